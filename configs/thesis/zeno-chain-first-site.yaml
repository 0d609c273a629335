# The thesis gives neither the chain's coupling nor the number of measurements.
title: An excitation that starts on the first site
engine: zeno
task: dynamics
realisations: 1
curve_points: 500
params: {size: 9}
sweep:
  size: [1, 2, 3, 4, 5, 6, 7, 8, 9]
system:
  hamiltonian: {chain: {sites: 12, coupling: 2*pi*5 kHz}}
  state: {basis: 0}
  subspace: size
measurement:
  count: 1000
  interval: {discrete: {values: [1 us, 5 us]}}
figures:
  - x: measurements
    y: [{of: runs_m, label: one run}, {of: p_averaged_m, label: predicted, style: dashed}]
    names: {size: ν}
    x_label: measurements m
    y_label: survival probability
    panels:
      - {title: ν = 9, at: {size: 9}}
      - {title: ν = 9, at: {size: 9}, y: escape_rate_m / (2*pi*5e3)**2, y_label: ideal population of site 9}
      - {title: every ν}
