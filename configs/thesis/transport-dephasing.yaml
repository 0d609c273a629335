# gamma is the thesis's, which is half the standard rate. It says only that the couplings lie
# between 0.2 and 0.5, and does not give the source's occupation.
title: Transmission of the diamond against dephasing
engine: transport
task: steady
params: {sign: 1, detuning: 0, gamma: 0, g01: 0.3, g02: 0.3, g13: 0.5, g23: 0.5}
sweep:
  sign: [1, -1]
  detuning: [0, 1, 2]
  gamma: {linspace: [0, 3, 61]}
reference: {sign: 1, detuning: 0, gamma: 0}
network:
  statistics: two_level
  hamiltonian:
    graph:
      sites: 4
      energies: [0, 0, detuning, 0]
      couplings: [[0, 1, sign * g01], [0, 2, g02], [1, 3, g13], [2, 3, g23]]
  dephasing: [0, 0, 2 * gamma, 0]
source: {site: 0, rate: 0.5, occupation: 0.1}
sink: {site: 3, rate: 1}
figures:
  - name: constructive
    title: Transmission against dephasing, with constructive interference
    at: {sign: 1}
    x: gamma
    y: transmission_relative
    panels: detuning
    columns: 3
    names: {gamma: γ₂, detuning: ω₂}
    x_label: dephasing γ₂ (inverse time)
    y_label: transmission / that without noise
    note: Theory alone; we do not have the laboratory's data.
  - name: destructive
    title: Transmission against dephasing, with destructive interference
    at: {sign: -1}
    x: gamma
    y: transmission_relative
    panels: detuning
    columns: 3
    names: {gamma: γ₂, detuning: ω₂}
    x_label: dephasing γ₂ (inverse time)
    y_label: transmission / that without noise
    note: Theory alone; we do not have the laboratory's data.
