# exp_average is linear in the excited population, and 1 at the thermal one. That gives the slope.
title: The slope of ⟨exp(−βQ)⟩ in the excited population
engine: heat
task: statistics
beta: 1
params: {a: sqrt(overlap), overlap: 0.5, excited: 1}
sweep:
  measurement.interval: [2.103, {discrete: {values: [0.01, 3], probabilities: [0.3, 0.7]}}]
  overlap: {linspace: [0, 1, 101]}
system:
  hamiltonian: {diag: [1, -1]}
  state: {diag: [excited, 1 - excited]}
measurement:
  observable: {pauli: {Z: 2 * a**2 - 1, X: -2 * a * sqrt(1 - a**2)}}
  count: 5
  interval: {discrete: {values: [0.01, 3], probabilities: [0.3, 0.7]}}
figures:
  - x: overlap
    y: (exp_average - 1) * (1 + exp(-2))
    names: {measurement.interval: [fixed intervals, random intervals]}
    x_label: "|a|²"
    y_label: ∂⟨exp(−βQ)⟩ / ∂c₁
