# The weights are the thesis's. It does not give the L's proportions or its meshes.
# quick: --trials 2
title: The field's error against the noise of twenty sensors
engine: estimate
task: field
trials: 30
error_points: 304
params: {side: sqrt(7.44 * 4/3), variance: 1, power: 1}
sweep:
  power: [1, -1]  # P and Q as precisions, and as covariances.
  variance: {geomspace: [1e-4, 100, 7]}
field:
  mesh: {l_shape: {width: side, cells: 34}}
  diffusivity: 0.01
  dirichlet: {bottom: 30}
  initial: 0
  dt: 1
  duration: 1200
sensors:
  count: 20
  thresholds: {uniform: {low: 0.05, high: 29.95}}
  noise: {normal: {std: sqrt(variance)}}
estimator:
  method: mhmap
  mesh: {l_shape: {width: side, cells: 10}}
  dt: 10
  horizon: 5
  prior: 5
  arrival_weight: 1e3^power
  process_weight: 100^power
figures:
  - x: variance
    y: [{of: rmse, label: MH-MAP}, {of: rmse_open_loop, label: no sensors, style: dashed}]
    x_label: variance of the sensor noise (g²/m⁴)
    x_scale: log
    y_scale: log
    panels: power
    names: {power: [P and Q as precisions, P and Q as covariances]}
    y_label: RMSE of the concentration (g/m²)
