"""A network's master equation, for one particle or for many that block each other."""

import numpy as np

from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.sectors import sectors_of
from noisecli.quantum.dynamics.block_lindblad import BlockLindblad, Transfer


def single_particle_equation(network: Network, removal: np.ndarray) -> BlockLindblad:
    """For one excitation, or for the moments of free particles, which obey the same equation."""
    return BlockLindblad(
        [network.hamiltonian], [np.eye(network.size)], [removal], network.dephasing
    )


def sector_hamiltonians(network: Network) -> list[np.ndarray]:
    """Return H for 0, 1, ..., N excitations on sites that each hold at most one."""
    sectors = sectors_of(network.size, network.fermions)
    first, second = network.links.T
    hamiltonians = []
    for count, excited in enumerate(sectors.occupations):
        hamiltonian = sectors.hamiltonian(count, network.hamiltonian)
        if network.interaction:
            excited_pairs = (excited[:, first] * excited[:, second]).sum(axis=1)
            hamiltonian[np.diag_indices(len(excited))] += network.interaction * excited_pairs
        hamiltonians.append(hamiltonian)
    return hamiltonians


def many_body_equation(network: Network, source: Source, adjoint: bool = False) -> BlockLindblad:
    """For two-level sites or fermions: a block for each number of excitations, from the
    vacuum up.
    """
    sectors = sectors_of(network.size, network.fermions)
    up, down = source.gain, network.removal + source.loss
    hamiltonians = [-h if adjoint else h for h in sector_hamiltonians(network)]
    leaving = [excited @ down + (1 - excited) @ up for excited in sectors.occupations]
    equation = BlockLindblad(hamiltonians, sectors.occupations, leaving, network.dephasing)
    # The adjoint carries each entry the other way.
    equation.transfers = transfers(equation, network, *((up, down) if adjoint else (down, up)))
    return equation


def transfers(
    equation: BlockLindblad, network: Network, down: np.ndarray, up: np.ndarray
) -> list[Transfer]:
    """Return the jumps a and a† of every site, which have these (N,) rates."""
    sectors, found = sectors_of(network.size, network.fermions), []
    for count in range(1, network.size + 1):
        for site in np.flatnonzero(down + up).tolist():
            lowering = sectors.lowering(count, site)
            lower, upper = (
                equation.places(count - 1, lowering.rows),
                equation.places(count, lowering.columns),
            )
            signs = np.outer(lowering.signs, lowering.signs).ravel()
            found.append(Transfer(site, lower, upper, down[site], up[site], signs))
    return found
