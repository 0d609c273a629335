# Gamma is the thesis's, which is half the standard rate.
# The nodes span [0, N], as in the thesis.
title: Reconstructed moments against dephasing
engine: entropy
task: reconstruct
params: {phi: pi / 7, Gamma: 0, N: 10}
sweep:
  Gamma: [0, 0.01, 0.02, 0.03, 0.05, 0.07, 0.1, 0.15, 0.2, 0.3, 0.4, 0.6, 0.8, 1, 1.2]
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
  - x: Gamma
    y:
      - {of: sigma_moments, label: "A+B, true"}
      - {of: subsystem_moments, label: "A, true", style: dashed, at: {subsystem: 0}}
      - {of: moments_reconstructed_vandermonde, label: "A+B, reconstructed", style: points}
      - {of: subsystem_moments_reconstructed_vandermonde, label: "A, reconstructed", style: points, at: {subsystem: 0}}
    names: {order: k}
    x_label: dephasing Γ (rad/s)
    y_label: ⟨σᵏ⟩
    panels:
      - panels: order
      - y: [{of: moment_rmse_vandermonde, label: Vandermonde}, {of: moment_rmse, label: direct fit}]
        y_label: RMSE of the four moments
        y_scale: log
      - y:
          - {of: probability_rmse_pseudo_inverse, label: pseudo-inverse}
          - {of: probability_rmse, label: direct fit}
          - {of: probability_rmse_fourier, label: Fourier}
        y_label: RMSE of the probabilities
        y_scale: log
