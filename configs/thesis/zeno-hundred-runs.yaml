title: A hundred runs of 2,000 measurements
engine: zeno
task: survival
realisations: 100
curve_points: 1
system:
  hamiltonian: {chain: {sites: 3, energies: [30, 20, 10], coupling: 100}, scale: 2*pi kHz}
  state: [1, 0, 1]
measurement:
  count: 2000
  interval: {discrete: {values: [1 ns, 3 ns], probabilities: [0.3, 0.7]}}
figures:
  - x: realisation
    y: [{of: p_typical, label: most probable}, {of: runs_m, label: single runs, style: points}]
    x_label: run
    y_label: survival probability
