# Gamma is the thesis's, which is half the standard rate.
# The nodes span [0, N], as in the thesis.
title: Reconstructed moments of the unitary gate
engine: entropy
task: reconstruct
params: {phi: pi / 7, Gamma: 0, N: 10}
sweep:
  phi: {linspace: [0, 2*pi, 61]}
system:
  dimensions: [2, 2]
  state: {diag: [6/25, 9/25, 4/25, 6/25]}
channel:
  hamiltonian: {pauli: {XX: phi / 50}}
  duration: 50
  jumps:
    - {operator: {diag: [1, 1, 0, 0]}, rate: 2 * Gamma}
    - {operator: {diag: [1, 0, 1, 0]}, rate: 2 * Gamma}
reconstruction: {target: local, nodes: N, range: {low: 0, high: N}}
figures:
  - x: phi
    y:
      - {of: sigma_moments, label: "A+B, true"}
      - {of: subsystem_moments, label: "A, true", style: dashed, at: {subsystem: 0}}
      - {of: moments_reconstructed_vandermonde, label: "A+B, reconstructed", style: points}
      - {of: subsystem_moments_reconstructed_vandermonde, label: "A, reconstructed", style: points, at: {subsystem: 0}}
    panels: order
    names: {order: k}
    x_label: gate phase φ (rad)
    y_label: ⟨σᵏ⟩
