# quick: --trials 3
title: Observability against the length of the window
engine: estimate
task: observability
trials: 100
steps: 500
params: {horizon: 100, threshold: 0.5}
sweep:
  horizon: {linspace: [10, 200, 39]}
system:
  states: [position1, velocity1, position2, velocity2]
  continuous: true
  dt: 0.1
  A: [[0, 1, 0, 0], [-20, 0, 10, 0], [0, 0, 0, 1], [10, 0, -10, 0]]
  initial: [0.618, 0, 1, 0]
  lead_time: {uniform: {low: 0, high: 2*pi / sqrt(15 - 5*sqrt(5))}}
sensors:
  C: [[0, 0, 1, 0]]
  thresholds: [threshold]
  noise: {uniform: {low: -0.05, high: 0.05}}
estimator:
  horizon: horizon
  arrival_weight: 1e-8
  process_weight: 1
  sensor_weight: 1
figures:
  - x: horizon
    y: [{of: delta, label: mean of the trials}, {of: delta_min, label: worst trial, style: dashed}]
    x_label: horizon N (samples)
    y_label: observability δ
