title: The fluctuation relation for a qubit measured at random intervals
engine: heat
task: statistics
trials: 1000
beta: 1
params: {a: 0.5, excited: 0.2}
sweep:
  a: [0, 0.1, 0.5]
  excited: {linspace: [0, 1, 11]}
system:
  hamiltonian: {diag: [1, -1]}
  state: {diag: [excited, 1 - excited]}
measurement:
  observable: {pauli: {Z: 2 * a**2 - 1, X: -2 * a * sqrt(1 - a**2)}}
  count: 5
  interval: {discrete: {values: [0.01, 3], probabilities: [0.3, 0.7]}}
figures:
  - x: excited
    y: [{of: exp_average, label: exact}, {of: exp_average_mc, label: simulated}]
    marks: {of: 1 / (1 + exp(2)), label: thermal state}
    x_label: excited population c₁
    y_label: ⟨exp(−βQ)⟩
