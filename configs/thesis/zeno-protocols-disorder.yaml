# The thesis gives neither the chain's coupling nor the number of measurements.
# quick: --trials 50
title: Three Zeno protocols against the disorder of the intervals
engine: zeno
task: dynamics
trials: 1000
params: {kappa: 0}
sweep:
  system.state: [{w_state: 5}, {basis: 0}]
  protocol.kind: [projective, pulsed, continuous]
  kappa: {linspace: [0, 16/9, 9]}
system:
  hamiltonian: {chain: {sites: 12, coupling: 2*pi*5 kHz}}
  state: {w_state: 5}
  subspace: 5
protocol:
  coupling: {graph: {sites: 12, couplings: [[5, 6, 1]]}}
measurement:
  count: 500
  interval:
    discrete: {values: [3 - 1.5 * sqrt(kappa) us, 3 + 6 * sqrt(kappa) us], probabilities: [0.8, 0.2]}
figures:
  - x: 1 + kappa
    x_label: disorder 1 + κ
    names: {system.state: [W state, first site excited], protocol.kind: [projective, pulsed, continuous]}
    panels:
      - {panels: system.state, y: fidelity_mc, y_label: fidelity}
      - panels: system.state
        y:
          - {of: p_mean_mc, label: simulated}
          - {of: p_averaged, label: predicted}
        at: {protocol.kind: projective}
        y_label: survival, projective
