"""Approximate inverses of shift − L."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from noisecli.engines.transport.network import Network
from noisecli.numerics.krylov import Operator
from noisecli.numerics.lyapunov import Lyapunov
from noisecli.quantum.dynamics.block_lindblad import BlockLindblad
from noisecli.quantum.dynamics.superoperators import to_hermitian, to_real

RESTART = 16
"""The basis that GMRES needs with `IncoherentHopping`."""


def strongly_dephased(network: Network) -> bool:
    """Whether every site dephases faster than any coupling can move an excitation."""
    return bool(network.dephasing.min() > np.abs(network.couplings).max())


def preconditioner(network: Network, liouvillian: BlockLindblad, shift: float = 0.0) -> Operator:
    """Return the approximate inverse of shift − L that suits this network."""
    if strongly_dephased(network):
        return IncoherentHopping(liouvillian, shift)
    return between_jumps(liouvillian, shift)


def fix_the_trace(rates: np.ndarray) -> None:
    """Make a matrix of rates that conserves probability invertible, in place.

    The vacuum's equation gets a multiple of the total probability. A leak from the vacuum alone
    would do too, but is badly conditioned in a network that is seldom empty.
    """
    rates[0] += rates[0, 0]


def between_jumps(liouvillian: BlockLindblad, shift: float) -> Operator:
    """The exact evolution between jumps, which leaves GMRES the chain of states just after one.

    It keeps every symmetry, so an iteration from the vacuum meets only states that can be reached.
    """
    pairs = zip(liouvillian.hamiltonians, liouvillian.damping, strict=True)
    solvers = [Lyapunov(hamiltonian, damping + shift) for hamiltonian, damping in pairs]

    def solve(vector: np.ndarray) -> np.ndarray:
        blocks = zip(solvers, liouvillian.blocks(vector), strict=True)
        return np.concatenate(
            [to_real(solver.solve(to_hermitian(block))).ravel() for solver, block in blocks]
        )

    return solve


class _Links(NamedTuple):
    """The pairs of states that H couples directly. Every array has one entry for each pair."""

    entry: np.ndarray  # The place of their coherence in the state's vector.
    first: np.ndarray  # The number of the first state, counted through all blocks.
    second: np.ndarray
    carried: np.ndarray  # The flow of population that a unit coherence carries.
    driven: np.ndarray  # The coherence that a unit difference of the two populations drives.


class IncoherentHopping:
    """For strong dephasing: coherences follow the populations, which obey a rate equation.

    A coherence responds to what drives it by 1 / (decay + i · gap). Through it, two coupled states
    exchange population at the rate 2 |H[a, b]|² Re(response).
    """

    def __init__(self, liouvillian: BlockLindblad, shift: float) -> None:
        self._liouvillian = liouvillian
        first_states = np.cumsum([0, *liouvillian.sizes])
        self._states = first_states[-1]
        rates = np.zeros((self._states, self._states), order="F")
        responses, links = [], []
        for block, (hamiltonian, decay) in enumerate(
            zip(liouvillian.hamiltonians, liouvillian.decay, strict=True)
        ):
            off_diagonal = ~np.eye(len(hamiltonian), dtype=bool)
            energies = hamiltonian.diagonal().real
            poles = decay + shift + 1j * (energies[:, None] - energies)
            response = off_diagonal / np.where(off_diagonal, poles, 1)
            responses.append(response)

            hops = 2 * np.abs(hamiltonian) ** 2 * response.real
            states = slice(first_states[block], first_states[block + 1])
            rates[states, states] = np.diag(decay.diagonal() + hops.sum(axis=0)) - hops
            a, b = np.nonzero(hamiltonian * off_diagonal)
            couplings = hamiltonian[a, b]
            links.append(
                _Links(
                    entry=liouvillian.edges[block] + a * len(hamiltonian) + b,
                    first=states.start + a,
                    second=states.start + b,
                    carried=couplings.imag - couplings.real,
                    driven=to_real(1j * response[a, b] * couplings),
                )
            )
        self._links = _Links(*map(np.concatenate, zip(*links, strict=True)))
        self._add_transfers(rates)
        rates[np.diag_indices_from(rates)] += shift + 1e-13 * rates.diagonal()
        if liouvillian.transfers and not shift:
            fix_the_trace(rates)
        triangles, self._pivots = lu_factor(rates, overwrite_a=True, check_finite=False)

        real_parts = np.concatenate([response.real.ravel() for response in responses])
        imaginary_parts = [r.imag.copy() if r.imag.any() else np.empty(0) for r in responses]
        self._tables = {np.dtype(float): [triangles, real_parts, *imaginary_parts]}

    def _add_transfers(self, rates: np.ndarray) -> None:
        """Enter the jumps between blocks into the rate equation.

        A transfer lists places in the state's vector. Those of populations become states' numbers.
        """
        state_at = np.full(self._liouvillian.unknowns, -1)
        state_at[self._liouvillian.diagonal] = np.arange(self._states)
        for transfer in self._liouvillian.transfers:
            is_population = state_at[transfer.lower] >= 0
            lower, upper = (
                state_at[transfer.lower[is_population]],
                state_at[transfer.upper[is_population]],
            )
            rates[lower, upper] -= transfer.rate_down
            rates[upper, lower] -= transfer.rate_up

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        """Apply the approximate inverse, in the vector's precision."""
        if vector.dtype not in self._tables:
            doubles = self._tables[np.dtype(float)]
            self._tables[vector.dtype] = [table.astype(vector.dtype) for table in doubles]
        triangles, real_parts, *imaginary_parts = self._tables[vector.dtype]
        liouvillian, links = self._liouvillian, self._links

        # First the coherences respond to their own sources,
        result = real_parts * vector
        blocks = zip(
            liouvillian.blocks(result), liouvillian.blocks(vector), imaginary_parts, strict=True
        )
        for result_block, block, imaginary in blocks:
            if imaginary.size:
                result_block += imaginary * block.T
        # then the flows that they carry feed the populations,
        flows = links.carried * result[links.entry]
        fed = np.bincount(links.first, flows, self._states) - np.bincount(
            links.second, flows, self._states
        )
        fed = (fed + vector[liouvillian.diagonal]).astype(vector.dtype)
        populations = lu_solve((triangles, self._pivots), fed, check_finite=False)
        # and the populations drive the coherences in turn.
        result[links.entry] += links.driven * (populations[links.first] - populations[links.second])
        result[liouvillian.diagonal] = populations
        return result
