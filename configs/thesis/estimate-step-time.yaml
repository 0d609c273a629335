# A trial's time includes simulating the plant, so the estimator alone takes a little less.
# quick: --trials 2
title: Processor time for one step of the oscillator's estimator
engine: estimate
task: simulate
trials: 20
steps: 500
timing: true
burn_in: 150
sweep:
  estimator.method: [lsmhe, pwmhe]
  estimator.horizon: [1, 5, 20, 35, 50, 100, 150]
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
  - x: estimator.horizon
    y: {of: trial_seconds / 500 * 1e6, label: µs per step}
    x_label: horizon N
    names: {estimator.method: [least squares, piecewise]}
    panels:
      - {kind: table}
      - {y_label: time per step (µs), x_label: horizon N (samples)}
