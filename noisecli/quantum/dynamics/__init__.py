"""How a quantum state evolves: one description, `generator.Generator`, and its propagators.

| what is wanted | constant generator | with drives |
|---|---|---|
| density matrices after a fixed time | `lindblad` | `driven_stage` |
| the same after each of many times | `constant_flow` | `driven_flow` |
| quantum-jump trajectories | `trajectories` | `driven_trajectories` |

`propagators` chooses between the two columns, and `channel` joins fixed stages into one map.
The rest are fast paths for special structure: `rounds` for repeated measurements without decay,
`block_lindblad` for a conserved number, and `squaring` and `krylov` for integrals over time.
"""
