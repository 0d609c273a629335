# Only `hits` matters to the figure. The fringes and their visibility are our choice.
title: Fringes build up from single electrons
engine: estimate
task: double_slit
trials: 2
steps: 200
sweep:
  hits: [100, 3000, 20000, 70000]
screen: {fringes: 8, visibility: 0.9}
detectors: {count: 400}
observer: {arrives: 100}
estimator: {horizon: 50}
figures:
  - x: hit_position
    y: {of: hit_height, style: dots}
    panels: hits
    names: {hits: electrons}
    x_label: position (half-widths of the central lobe)
    x_limits: [-1, 1]
    y_label: height (of the screen's)
    note: Simulated; these are not the experiment's pictures.
