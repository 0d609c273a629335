# Can a few threshold sensors follow a pollutant through a room?
# The thesis's L of 7.44 m², fed from its bottom edge. The truth has 936 vertices, the filter 96.
# For your own region, use `mesh: {file: room.msh}` and name its physical curves under `dirichlet`.
title: A pollutant spreading through an L-shaped room
engine: estimate
task: field
trials: 20
params: {side: sqrt(7.44 * 4/3)}
sweep:
  estimator.method: [mhmap, fast_mhmap]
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
  arrival_weight: 1
  process_weight: 100
