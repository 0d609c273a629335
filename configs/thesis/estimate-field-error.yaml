# The weights are the thesis's. It does not give the L's proportions or its meshes, nor the noise.
# quick: --trials 3
title: A field watched by five sensors at random places
engine: estimate
task: field
trials: 100
error_points: 304
params: {side: sqrt(7.44 * 4/3)}
field:
  mesh: {l_shape: {width: side, cells: 34}}
  diffusivity: 0.01
  dirichlet: {bottom: 30}
  initial: 0
  dt: 1
  duration: 1200
sensors:
  count: 5
  redraw: true
  thresholds: {uniform: {low: 0.05, high: 29.95}}
  noise: {normal: {std: 0.1}}
estimator:
  method: mhmap
  mesh: {l_shape: {width: side, cells: 10}}
  dt: 10
  horizon: 5
  prior: 5
  arrival_weight: 1e3
  process_weight: 100
figures:
  - x: time
    y: [{of: rmse_t, label: MH-MAP}, {of: rmse_open_loop_t, label: no sensors, style: dashed}]
    x_label: time (s)
    y_label: RMSE of the concentration (g/m²)
