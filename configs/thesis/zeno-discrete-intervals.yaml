title: Survival of an entangled state, for two, three or four intervals
engine: zeno
task: survival
realisations: 1
curve_points: 25
sweep:
  measurement.interval.discrete:
    - {values: [1 ns, 3 ns], probabilities: [0.3, 0.7]}
    - {values: [1 ns, 3 ns, 2 ns], probabilities: [0.3, 0.2, 0.5]}
    - {values: [1 ns, 3 ns, 2 ns, 0.5 ns], probabilities: [0.3, 0.2, 0.05, 0.45]}
system:
  hamiltonian: {chain: {sites: 3, energies: [30, 20, 10], coupling: 100}, scale: 2*pi kHz}
  state: [1, 0, 1]
measurement:
  count: 2000
figures:
  - names: {measurement.interval.discrete: [d = 2, d = 3, d = 4]}
    x: measurements
    y: [{of: p_typical_m, label: most probable}, {of: runs_m, label: one run, style: points}]
    x_label: measurements m
    y_label: survival probability
