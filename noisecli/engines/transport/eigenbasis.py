"""An approximate inverse of −L for weak dephasing: the coherent part, inverted exactly.

In the eigenbasis of H, the entry [a, b] turns at E_a − E_b and fades at about the mean of the two
levels' rates. Dividing by that takes four matrix products in single precision, real if H is.
The populations of the levels obey a rate equation, which is solved too, since it holds the slow
modes.

That treats the jumps as one mean rate, though they spare whatever lies far from the source and the
sink. So the vector is first multiplied by α / (α − D), where D is the dissipator in the basis of
sites: one step of the alternating-direction method. The faster the jumps, the more it saves.

Rounding breaks symmetries here. So this is only for an equation whose solution is unique.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from noisecli.engines.transport.jump_modes import JumpModes
from noisecli.engines.transport.preconditioners import fix_the_trace
from noisecli.quantum.dynamics.block_lindblad import BlockLindblad, Transfer
from noisecli.quantum.dynamics.superoperators import dagger, to_hermitian, to_real

RESTART = 40
"""The basis that GMRES needs with this inverse."""
_NEARLY_DEGENERATE = 1e-5
"""Levels this close, relative to the spectrum's width, may mix freely."""
_SHIFT_SHARE = 0.6
"""α over the typical gap between levels. The number of steps changes little from 0.3 to 0.8."""


@dataclass(frozen=True)
class _Block:
    energies: np.ndarray
    vectors: np.ndarray
    """(states, levels)"""
    weights: np.ndarray
    """Their squared moduli."""


class EigenbasisInverse:
    """Called with a vector, it applies the approximate inverse in that vector's precision."""

    def __init__(self, liouvillian: BlockLindblad) -> None:
        self._liouvillian = liouvillian
        self._blocks = []
        for hamiltonian in liouvillian.hamiltonians:
            energies, vectors = np.linalg.eigh(
                hamiltonian if hamiltonian.imag.any() else hamiltonian.real
            )
            self._blocks.append(_Block(energies, vectors, np.abs(vectors) ** 2))
        self._starts = np.cumsum([0, *liouvillian.sizes])
        self._tables: dict[np.dtype, list[tuple[np.ndarray, ...]]] = {}

        mean_decay = sum(float(rates.sum()) for rates in liouvillian.decay) / liouvillian.unknowns
        largest_block = self._blocks[np.argmax(liouvillian.sizes)]
        typical_gap = math.sqrt(2 * largest_block.energies.var()) or mean_decay
        self._shift = _SHIFT_SHARE * typical_gap
        self._fading_left = typical_gap / (typical_gap + mean_decay)
        """The share of the decay for which the step in the eigenbasis still has to account."""

    def least_exit_weight(self, exits: np.ndarray) -> float:
        """Return how little of an excited eigenstate can lie on the sites of the mask `exits`.

        If that is above 0, every state can reach the vacuum, so there is one steady state.
        """
        least = 1.0
        for block, occupations in zip(self._blocks, self._liouvillian.occupations, strict=True):
            if not occupations.any():
                continue
            can_leave = block.vectors[occupations[:, exits].any(axis=1)]
            is_apart = np.diff(block.energies) > _NEARLY_DEGENERATE * np.ptp(block.energies)
            for level in np.split(can_leave, np.flatnonzero(is_apart) + 1, axis=1):
                least = min(least, np.linalg.eigvalsh(dagger(level) @ level)[0])
        return least

    @cached_property
    def _rate_factors(self) -> tuple[np.ndarray, np.ndarray]:
        """The LU factors of the matrix by which the levels' populations lose and gain."""
        liouvillian, starts = self._liouvillian, self._starts
        rates = np.zeros((starts[-1], starts[-1]), order="F")
        for number, block in enumerate(self._blocks):
            levels = slice(starts[number], starts[number + 1])
            hops = _dephasing_hops(block, liouvillian.occupations[number], liouvillian.dephasing)
            leaving = liouvillian.decay[number].diagonal() @ block.weights
            rates[levels, levels] = np.diag(leaving + hops.sum(axis=0)) - hops
        for transfer in liouvillian.transfers:
            number = int(np.searchsorted(liouvillian.edges, transfer.lower[0], "right")) - 1
            lower, upper = (slice(starts[k], starts[k + 1]) for k in (number, number + 1))
            strengths = np.abs(self._lowering(number, transfer)) ** 2
            rates[lower, upper] -= transfer.rate_down * strengths
            rates[upper, lower] -= transfer.rate_up * strengths.T
        rates[np.diag_indices_from(rates)] *= 1 + 1e-13  # So that rounding leaves no pivot at 0.
        if liouvillian.transfers:
            fix_the_trace(rates)
        return lu_factor(rates, overwrite_a=True, check_finite=False)

    def _lowering(self, number: int, transfer: Transfer) -> np.ndarray:
        """Return a transfer's operator a between the levels of block `number` and of the next."""
        edges, sizes = self._liouvillian.edges, self._liouvillian.sizes
        # Its entries run over pairs of states, so the first row of them lists the states.
        states = math.isqrt(len(transfer.signs))
        emptied = (transfer.lower[:states] - edges[number]) % sizes[number]
        excited = (transfer.upper[:states] - edges[number + 1]) % sizes[number + 1]
        below, above = self._blocks[number].vectors, self._blocks[number + 1].vectors
        return dagger(below[emptied]) * transfer.signs[:states] @ above[excited]

    def _tables_in(self, precision: np.dtype) -> list[tuple[np.ndarray, ...]]:
        """Return each block's eigenvectors, and the two parts of its entries' responses."""
        if precision not in self._tables:
            self._tables[precision] = []
            for block, decay in zip(self._blocks, self._liouvillian.decay, strict=True):
                fading = self._fading_left * block.weights.T @ decay @ block.weights
                response = 1 / (fading + 1j * (block.energies[:, None] - block.energies))
                kind = np.result_type(precision, 1j if np.iscomplexobj(block.vectors) else 1.0)
                parts = (part.astype(precision) for part in (response.real, response.imag))
                self._tables[precision].append((block.vectors.astype(kind), *parts))
        return self._tables[precision]

    @cached_property
    def _jump_modes(self) -> tuple[JumpModes, np.ndarray]:
        """D's modes, and α / (α − D) on each. Jumps far slower than α are not worth their cost."""
        modes = JumpModes(self._liouvillian, least_rate=0.1 * self._shift)
        return modes, self._shift / (self._shift + modes.rates)

    def _through_jumps(self, vector: np.ndarray) -> np.ndarray:
        jump_modes, kept = self._jump_modes
        modes = jump_modes.of(vector)
        modes *= kept
        return jump_modes.entries(modes)

    def __call__(self, vector: np.ndarray) -> np.ndarray:
        tables = self._tables_in(vector.dtype)
        blocks = zip(self._liouvillian.blocks(self._through_jumps(vector)), tables, strict=True)
        sources = [_in_basis(vectors, block) for block, (vectors, _, _) in blocks]
        fed = np.concatenate([source.diagonal() for source in sources])
        populations = np.split(
            lu_solve(self._rate_factors, fed, check_finite=False), self._starts[1:-1]
        )
        result = np.empty_like(vector)
        for out, source, diagonal, (vectors, real, imaginary) in zip(
            self._liouvillian.blocks(result), sources, populations, tables, strict=True
        ):
            response = real * source + imaginary * source.T
            np.fill_diagonal(response, diagonal)
            out[...] = _in_basis(dagger(vectors), response)
        return result


def _in_basis(vectors: np.ndarray, block: np.ndarray) -> np.ndarray:
    """Return V† ρ V, where ρ and the result are Hermitian matrices held as real ones."""
    if np.iscomplexobj(vectors):
        return to_real(dagger(vectors) @ to_hermitian(block) @ vectors)
    return vectors.T @ block @ vectors


def _dephasing_hops(block: _Block, occupations: np.ndarray, dephasing: np.ndarray) -> np.ndarray:
    """Return Σ γ_i |⟨a|n_i|b⟩|², the rates at which dephasing moves population between levels."""
    hops = np.zeros(block.vectors.shape)
    for site in np.flatnonzero(dephasing):
        excited = block.vectors[occupations[:, site] > 0]
        hops += dephasing[site] * np.abs(dagger(excited) @ excited) ** 2
    np.fill_diagonal(hops, 0)
    return hops
