# The thesis gives neither the chain's coupling nor the number of measurements.
# Its coupling has the matrix element 2, but only with 1 does a pulse swap the two spins, as it says.
# quick: --trials 50
title: Three Zeno protocols against the size of the subspace
engine: zeno
task: dynamics
trials: 1000
params: {size: 5, element: 1}
sweep:
  protocol.kind: [projective, pulsed, continuous]
  size: [1, 2, 3, 4, 5, 6, 7, 8, 9, 10]
system:
  hamiltonian: {chain: {sites: 12, coupling: 2*pi*5 kHz}}
  state: {w_state: size}
  subspace: size
protocol:
  coupling: {graph: {sites: 12, couplings: [[size, size + 1, element]]}}
measurement:
  count: 50
  interval: {discrete: {values: [3 us, 5 us]}}
figures:
  - x: size
    x_label: sites ν in the subspace
    panels:
      - {y: fidelity_mc, y_label: fidelity}
      - {y: p_mean, y_label: probability in the subspace}
    names: {protocol.kind: [projective, pulsed, continuous]}
