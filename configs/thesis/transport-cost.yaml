# The thesis does not give its networks, so this is a chain, fed at one end and drained at the other.
# quick: --set 'sweep.sites=[2, 3, 4, 5, 6, 7, 8]'
title: The cost of one evolution against the number of sites
engine: transport
task: dynamics
timing: true
times: {linspace: [0, 40, 21]}
params: {sites: 4}
sweep:
  network.statistics: [two_level, boson]
  sites: [2, 3, 4, 5, 6, 7, 8, 9, 10, 11]
network:
  hamiltonian: {chain: {sites: sites, coupling: 0.4}}
  dephasing: 0.6
source: {site: 0, rate: 0.5, occupation: 0.1}
sink: {site: sites - 1, rate: 1}
figures:
  - x: sites
    y: {of: exact_seconds, style: points}
    names: {network.statistics: [two-level sites, bosons]}
    y_label: processor time (s)
    y_scale: log
    note: From seven two-level sites on, the method is Krylov steps.
