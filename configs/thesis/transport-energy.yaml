# gamma is the thesis's, which is half the standard rate. It says only that the couplings lie
# between 0.2 and 0.5, and does not give the source's occupation.
title: Energy transferred through the diamond
engine: transport
task: dynamics
times: {geomspace: [0.05, 100, 150]}
params: {sign: 1, detuning: 0, gamma: 0, g01: 0.3, g02: 0.3, g13: 0.5, g23: 0.5}
sweep:
  sign: [1, -1]
  gamma: [0, 2]
  detuning: [0, 3]
network:
  statistics: two_level
  hamiltonian:
    graph:
      sites: 4
      energies: [0, 0, detuning, 0]
      couplings: [[0, 1, sign * g01], [0, 2, g02], [1, 3, g13], [2, 3, g23]]
  dephasing: [0, 0, 2 * gamma, 0]
source: {site: 0, rate: 0.5, occupation: 0.1}
sink: {site: 3, rate: 1}
figures:
  - x: time
    y: transferred_energy
    names: {sign: [constructive, destructive], gamma: γ₂, detuning: ω₂}
    x_label: time (inverse rates)
    y_label: transferred energy (photons)
    panels:
      - {panels: sign}
      - {panels: sign, title: the start, x_scale: log, y_scale: log, x_limits: [0.05, 10], y_limits: [1e-12, 1]}
