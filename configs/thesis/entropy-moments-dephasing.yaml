# Gamma is the thesis's, which is half the standard rate.
title: Moments of the gate's entropy production against dephasing
engine: entropy
task: production
params: {phi: pi / 7, Gamma: 0}
sweep:
  Gamma: [0, 0.005, 0.01, 0.015, 0.02, 0.03, 0.04, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1, 1.2]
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
  - x: Gamma
    y:
      - {of: sigma_moments, label: "the whole, A−B"}
      - {of: sigma_local_moments, label: "the convolution, A+B", style: dashed}
    panels: order
    names: {order: k}
    x_label: dephasing Γ (rad/s)
    y_label: ⟨σᵏ⟩
