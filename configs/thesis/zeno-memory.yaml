title: Survival under noise with a memory
engine: zeno
task: correlated
trials: 1000
curve_points: 500
sweep:
  field.update_probability: [0, 0.03, 0.1, 0.5, 1]
field:
  step_survival: {discrete: {values: [0.999, 0.9], probabilities: [0.8, 0.2]}}
measurement: {count: 500}
figures:
  - name: mean
    title: The ensemble average under noise with a memory
    x: measurements
    y:
      - {of: p_mean_m, label: exact}
      - {of: p_mean_poisson**(measurements / 500), label: Poisson approximation}
      - {of: p_mean_m_mc, label: simulated}
    names: {field.update_probability: update probability}
    x_label: measurements m
    y_label: mean survival probability
  - name: spread
    title: The spread between runs under noise with a memory
    x: measurements
    y: [{of: p_std_m, label: exact}, {of: p_std_m_mc, label: simulated}]
    names: {field.update_probability: update probability}
    x_label: measurements m
    y_label: standard deviation of the survival
  - name: accumulated
    title: The accumulated spread under noise with a memory
    x: measurements
    y: [{of: accumulated_std_m, label: exact}, {of: accumulated_std_m_mc, label: simulated}]
    names: {field.update_probability: update probability}
    x_label: measurements m
    y_label: accumulated standard deviation
