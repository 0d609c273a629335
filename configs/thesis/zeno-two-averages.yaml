title: Geometric and arithmetic averages against the second interval
engine: zeno
task: survival
params: {p1: 0.5, long: 10}
sweep:
  p1: [0.2, 0.5, 0.8]
  long: {linspace: [2, 25, 47]}
system:
  hamiltonian: {pauli: {X: 2*pi*2.5 kHz}}
  state: {basis: 0}
measurement:
  count: 100
  interval: {discrete: {values: [2 us, long us], probabilities: [p1, 1 - p1]}}
figures:
  - x: long
    y: [{of: p_typical, label: geometric}, {of: p_quenched, label: arithmetic, style: dashed}]
    panels: p1
    names: {p1: p₁}
    x_label: second interval τ₂ (µs)
    y_label: survival probability
    y_limits: [0, 1]
    note: Theory alone; we do not have the laboratory's data.
