# The text does not list its graph's links. These synchronise for a coupling below 0.31625, which is
# the nearest to its 0.31685. What is written for one node is repeated at every node.
# quick: --trials 2
title: Six coupled oscillators with one switch each
engine: estimate
task: simulate
trials: 100
steps: 350
sweep:
  estimator.method: [lsmhe, pwmhe]
system:
  states: [position1, velocity1, position2, velocity2]
  continuous: true
  dt: 0.1
  A: [[0, 1, 0, 0], [-20, 0, 10, 0], [0, 0, 0, 1], [10, 0, -10, 0]]
  network:
    nodes: 6
    edges: [[0, 2], [0, 3], [0, 4], [0, 5], [1, 2], [1, 3], [1, 4]]
    coupling: 0.02
  initial:
    - {uniform: {low: 0.618 - 5, high: 0.618 + 5}}
    - {uniform: {low: -5, high: 5}}
    - {uniform: {low: 1 - 5, high: 1 + 5}}
    - {uniform: {low: -5, high: 5}}
sensors:
  C: [[0, 0, 1, 0]]
  thresholds: [0.5, 0.2, -0.5, -0.8, -0.2, 0.3]
  noise: {uniform: {low: -0.05, high: 0.05}}
estimator:
  method: lsmhe
  horizon: 100
  prior: [0.618, 0, 1, 0]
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
    x_limits: [0, 25]
    y_label: normalised RMSE
    y_scale: log
