title: Survival after 100 evenly spaced measurements
engine: zeno
task: survival
params: {interval: 1}
sweep:
  interval: {linspace: [0.25, 25, 100]}
system:
  hamiltonian: {pauli: {X: 2*pi*2.5 kHz}}
  state: {basis: 0}
measurement:
  count: 100
  interval: interval us
figures:
  - x: interval
    y: p_typical
    x_label: interval τ (µs)
    y_label: survival probability
    note: Theory alone; we do not have the laboratory's data.
