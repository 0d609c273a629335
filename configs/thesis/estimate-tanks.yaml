# The weights are the thesis's. It does not give the prior, so that is the middle of the range.
# quick: --trials 4
title: Two tanks with one level switch
engine: estimate
task: simulate
trials: 100
steps: 800
keep_run: true
params: {C1: 0.05, C2: 0.01, R1: 2, R2: 15, L: 2, area: 1}
sweep:
  estimator.method: [lsmhe, pwmhe]
system:
  states: [pressure1, pressure2, flow]
  continuous: true
  dt: 0.01
  A: [[0, 0, -1/C1], [0, -1/(R2*C2), 1/C2], [1/L, -1/L, -R1/L]]
  B: [[1/C1], [0], [0]]
  inputs: [1 + 0.75 * sin(2*pi*0.5*t)]
  initial: {uniform: {low: 0, high: 10}}
  process_noise: {uniform: {low: -0.01, high: 0.01}}
sensors:
  C: [[0, C2/area, 0]]
  thresholds: [0.17]
  noise: {uniform: {low: -0.01, high: 0.01}}
estimator:
  method: lsmhe
  horizon: 5
  prior: [5, 5, 5]
  arrival_weight: 1e6
  process_weight: 1e-8
  sensor_weight: 1e6
figures:
  - name: run
    x: time
    x_label: time (s)
    y:
      - {of: truth, label: "true", at: {estimator.method: lsmhe}}
      - {of: lagged, label: least squares, style: dashed, at: {estimator.method: lsmhe}}
      - {of: lagged, label: piecewise quadratic, style: dotted, at: {estimator.method: pwmhe}}
    panels:
      - {at: {state: pressure1}, y_label: first pressure (Pa)}
      - {at: {state: pressure2}, y_label: second pressure (Pa)}
      - {at: {state: flow}, y_label: flow (m³/s)}
      - y:
          - {of: true_output, label: "true", at: {estimator.method: lsmhe}}
          - {of: output, label: least squares, style: dashed, at: {estimator.method: lsmhe}}
          - {of: output, label: piecewise quadratic, style: dotted, at: {estimator.method: pwmhe}}
        y_label: level in the second tank (m)
      - {y: {of: readings, style: steps}, at: {estimator.method: lsmhe}, y_label: switch (0 or 1)}
  - name: error
    x: time
    y:
      - {of: rmse_lagged_t, label: least squares, at: {estimator.method: lsmhe}}
      - {of: rmse_lagged_t, label: piecewise quadratic, style: dashed, at: {estimator.method: pwmhe}}
      - {of: rmse_open_loop_t, label: no sensor, style: dotted, at: {estimator.method: lsmhe}}
    x_label: time (s)
    y_label: RMSE of the state (mixed units)
