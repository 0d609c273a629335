title: The distribution of the survival after 100 measurements
engine: zeno
task: survival
trials: 1000
bins: 40
params: {long: 2}
sweep:
  long: [2, 10]
system:
  hamiltonian: {pauli: {X: 2*pi*2.5 kHz}}
  state: {basis: 0}
measurement:
  count: 100
  interval: {discrete: {values: [1 us, long us], probabilities: [0.8, 0.2]}}
figures:
  - x: exp(log_p_bins)
    y:
      - {of: distribution_mc, label: simulated runs, style: bars}
      - {of: distribution_gaussian, label: Gaussian form}
    marks:
      - {of: p_typical, label: geometric average}
      - {of: p_mean, label: ensemble average}
      - {of: p_quenched, label: arithmetic average}
    panels: long
    names: {long: [τ₂ = 2 µs, τ₂ = 10 µs]}
    x_label: survival probability
    y_label: probability of each bin
