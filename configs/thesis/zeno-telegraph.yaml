title: A qubit under telegraph noise
engine: zeno
task: correlated
trials: 1000
realisations: 50
average_over: 2000
sweep:
  field.telegraph.switch_time: [10 ms, 100 us, 1 us, 10 ns]
system:
  hamiltonian: {pauli: {Z: 2*pi*5 MHz}}
  noise_hamiltonian: {pauli: {X: 1}}
  state: {basis: 0}
field:
  telegraph: {values: [2*pi*1 MHz, 2*pi*5 MHz]}
measurement: {count: 30, interval: 100 ns}
figures:
  - x: measurements
    y:
      - {of: time_average_m, label: time averages of 50 runs, style: faint}
      - {of: p_mean_m, label: "ensemble average, exact"}
      - {of: p_std_m, label: standard deviation, style: dashed}
      - {of: p_mean_m_mc, label: "ensemble average, simulated"}
    panels: field.telegraph.switch_time
    names: {field.telegraph.switch_time: [τc = 10 ms, τc = 100 µs, τc = 1 µs, τc = 10 ns]}
    x_label: measurements m
    y_label: survival probability
