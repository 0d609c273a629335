title: Random intervals against even ones of the same mean
engine: zeno
task: survival
curve_points: 1
params: {p1: 0.5}
sweep:
  p1: {linspace: [0, 0.9, 451]}
system:
  hamiltonian: {chain: {sites: 3, energies: [30, 20, 10], coupling: 100}, scale: 2*pi kHz}
  state: [1, 0, 1]
measurement:
  count: 100
  interval: {discrete: {values: [10 us, (24 - 10 * p1) / (1 - p1) us], probabilities: [p1, 1 - p1]}}
figures:
  - x: p1
    x_label: probability p₁ of the interval of 10 µs
    panels:
      - y: [{of: p_typical, label: random intervals}, {of: p_even, label: even intervals, style: dashed}]
        y_label: most probable survival
      - y: [{of: log_p_typical, label: random intervals}, {of: log_p_even, label: even intervals, style: dashed}]
        y_label: its logarithm
