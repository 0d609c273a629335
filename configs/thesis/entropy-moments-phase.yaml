# Gamma is the thesis's, which is half the standard rate.
title: Moments of the gate's entropy production against its phase
engine: entropy
task: production
params: {phi: pi / 7, Gamma: 0}
sweep:
  Gamma: [0, 0.2]
  phi: {linspace: [0, 2*pi, 121]}
system:
  dimensions: [2, 2]
  state: {diag: [6/25, 9/25, 4/25, 6/25]}
channel:
  hamiltonian: {pauli: {XX: phi / 50}}
  duration: 50
  jumps:
    - {operator: {diag: [1, 1, 0, 0]}, rate: 2 * Gamma}
    - {operator: {diag: [1, 0, 1, 0]}, rate: 2 * Gamma}
figures:
  - name: unitary
    title: Moments of the entropy production of the unitary gate
    at: {Gamma: 0}
    x: phi
    y:
      - {of: sigma_moments, label: "the whole, A−B"}
      - {of: sigma_local_moments, label: "the convolution, A+B", style: dashed}
    panels: order
    names: {order: k}
    x_label: gate phase φ (rad)
    y_label: ⟨σᵏ⟩
  - name: dephased
    title: Moments of the entropy production of the dephased gate
    at: {Gamma: 0.2}
    x: phi
    y:
      - {of: sigma_moments, label: "the whole, A−B"}
      - {of: sigma_local_moments, label: "the convolution, A+B", style: dashed}
    panels: order
    names: {order: k}
    x_label: gate phase φ (rad)
    y_label: ⟨σᵏ⟩
