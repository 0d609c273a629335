# Slow noise acts as static disorder. Fast noise acts as dephasing at 2 std^2 correlation_time.
title: Fluctuating site energies carry an excitation up a staircase
engine: transport
task: efficiency
trials: 300
params: {memory: 1}
sweep:
  network.fluctuation.process: [ornstein_uhlenbeck, telegraph]
  memory: {geomspace: [0.01, 100, 5]}
network:
  hamiltonian: {chain: {sites: 4, energies: [0, 3, 6, 9], coupling: 1}}
  loss: 0.05
  fluctuation: {process: telegraph, std: 2, correlation_time: memory}
initial: {basis: 0}
sink: {site: 3, rate: 1}
