# The thesis gives only alpha > 2.
title: Survival for intervals with a power-law tail
engine: zeno
task: survival
realisations: 1
curve_points: 25
sweep:
  measurement.interval.pareto.alpha: [2.5, 3, 4, 5]
system:
  hamiltonian: {chain: {sites: 3, energies: [30, 20, 10], coupling: 100}, scale: 2*pi kHz}
  state: [1, 0, 1]
measurement:
  count: 2000
  interval: {pareto: {scale: 1 ns}}
figures:
  - names: {measurement.interval.pareto.alpha: α}
    x: measurements
    y: [{of: p_typical_m, label: most probable}, {of: runs_m, label: one run, style: points}]
    x_label: measurements m
    y_label: survival probability
