# The thesis's caption says 1 µs for the short interval, but its numbers need 2 µs.
title: Arithmetic and geometric averages of the survival
engine: zeno
task: survival
params: {short: 2, p1: 0.5}
sweep:
  short: [1, 2]
  p1: [0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99]
system:
  hamiltonian: {pauli: {X: 2*pi*2.5 kHz}}
  state: {basis: 0}
measurement:
  count: 100
  interval: {discrete: {values: [short us, 10 us], probabilities: [p1, 1 - p1]}}
  approximation: quadratic
figures:
  - kind: table
    x: p1
    y: [{of: p_quenched, label: arithmetic}, {of: p_typical, label: geometric}]
    panels: short
    names: {short: [τ₁ = 1 µs, τ₁ = 2 µs], p1: p₁}
