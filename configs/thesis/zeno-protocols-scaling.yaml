# The thesis gives neither the chain's coupling nor the number of measurements.
title: The leak as the measurements grow denser, over a fixed time
engine: zeno
task: dynamics
params: {denser: 1, element: 1}
sweep:
  protocol.kind: [projective, pulsed, continuous]
  denser: [1, 2, 4, 8, 16, 32, 64, 128]
system:
  hamiltonian: {chain: {sites: 12, coupling: 2*pi*5 kHz}}
  state: {w_state: 5}
  subspace: 5
protocol:
  coupling: {graph: {sites: 12, couplings: [[5, 6, element]]}}
measurement:
  count: 200 * denser
  interval: 3 / denser us
figures:
  - x: 3 / denser
    y: {of: 1 - p_mean, style: points}
    names: {protocol.kind: [projective, pulsed, continuous]}
    x_label: interval (µs)
    y_label: leak 1 − P
    x_scale: log
    y_scale: log
