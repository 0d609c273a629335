# The weights are the thesis's. It does not give the L's proportions or its meshes.
title: The L-shaped room's two meshes
engine: estimate
task: field
params: {side: sqrt(7.44 * 4/3)}
sweep:
  field.mesh.l_shape.cells: [34, 10]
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
  noise: {normal: {std: 0.3}}
estimator:
  method: mhmap
  mesh: {l_shape: {width: side, cells: 10}}
  dt: 10
  horizon: 5
  prior: 5
  arrival_weight: 1e3
  process_weight: 100
figures:
  - kind: mesh
    panels: field.mesh.l_shape.cells
    names: {field.mesh.l_shape.cells: [of the truth, of the filter]}
    x_label: x (m)
    y_label: y (m)
