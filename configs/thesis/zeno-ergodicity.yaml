title: Time and ensemble averages part as the noise remembers longer
engine: zeno
task: correlated
trials: 1000
realisations: 50
average_over: 2000
sweep:
  field.update_probability: [0, 0.1, 0.5, 1]
field:
  step_survival: {discrete: {values: [0.999, 0.9], probabilities: [0.8, 0.2]}}
measurement: {count: 200}
figures:
  - x: measurements
    y:
      - {of: time_average_m, label: time averages of 50 runs, style: faint}
      - {of: p_mean_m, label: "ensemble average, exact"}
      - {of: p_typical**(measurements / 200), label: "time average, theory", style: dashed}
      - {of: p_mean_m_mc, label: "ensemble average, simulated"}
    panels: field.update_probability
    names: {field.update_probability: update probability}
    x_label: measurements m
    y_label: survival probability
