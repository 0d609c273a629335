# Two masses on springs swing in their slow mode, with a random phase. The prior is far off.
# quick: --trials 4
title: A two-mass oscillator with one switch
engine: estimate
task: simulate
trials: 100
steps: 500
sweep:
  estimator.method: [lsmhe, pwmhe]
system:
  states: [position1, velocity1, position2, velocity2]
  continuous: true
  dt: 0.1
  A: [[0, 1, 0, 0], [-20, 0, 10, 0], [0, 0, 0, 1], [10, 0, -10, 0]]
  initial: [0.618, 0, 1, 0]
  lead_time: {uniform: {low: 0, high: 2*pi / sqrt(15 - 5*sqrt(5))}}
sensors:
  C: [[0, 0, 1, 0]]
  thresholds: [0.5]
  noise: {uniform: {low: -0.05, high: 0.05}}
estimator:
  method: lsmhe
  horizon: 100
  prior: {uniform: {low: -5, high: 5}}
  arrival_weight: 1e-5
  process_weight: 1
  sensor_weight: 1
figures:
  - x: time
    y:
      - {of: nrmse_lagged_t, label: least squares, at: {estimator.method: lsmhe}}
      - {of: nrmse_lagged_t, label: piecewise quadratic, at: {estimator.method: pwmhe}}
      - {of: nrmse_open_loop_t, label: no sensor, style: dotted, at: {estimator.method: lsmhe}}
    x_label: time at the start of the window (s)
    x_limits: [0, 40]
    y_label: normalised RMSE
    y_scale: log
