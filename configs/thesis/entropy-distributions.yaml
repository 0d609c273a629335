# Gamma is the thesis's, which is half the standard rate.
# The nodes span [0, N], as in the thesis.
title: True and reconstructed distributions of the entropy production
engine: entropy
task: reconstruct
params: {noisy: 0, phi: (1 - noisy) * pi / 7 + noisy * 5 * pi / 6, Gamma: 0.2 * noisy}
sweep:
  noisy: [0, 1]
  reconstruction:
    - {target: composite, nodes: 20, range: {low: 0, high: 20}}
    - {target: local, nodes: 10, range: {low: 0, high: 10}}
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
    title: True and reconstructed distributions for the unitary gate
    at: {noisy: 0}
    x: sigma_values
    y:
      - {of: sigma_probabilities, label: "true", style: stems}
      - {of: probabilities_reconstructed, label: direct fit, style: points}
      - {of: probabilities_reconstructed_pseudo_inverse, label: pseudo-inverse, style: points}
    panels: reconstruction
    names: {reconstruction: ["the whole, A−B", "the convolution, A+B"]}
    x_label: entropy production σ
    y_label: probability
    y_limits: [-0.02, 0.5]
    note: For the whole, the pseudo-inverse is far off the scale.
  - name: dephased
    title: True and reconstructed distributions for the dephased gate
    at: {noisy: 1}
    x: sigma_values
    y:
      - {of: sigma_probabilities, label: "true", style: stems}
      - {of: probabilities_reconstructed, label: direct fit, style: points}
      - {of: probabilities_reconstructed_pseudo_inverse, label: pseudo-inverse, style: points}
    panels: reconstruction
    names: {reconstruction: ["the whole, A−B", "the convolution, A+B"]}
    x_label: entropy production σ
    y_label: probability
    y_limits: [-0.02, 0.5]
    note: For the whole, the pseudo-inverse is far off the scale.
