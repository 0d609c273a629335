"""Approximate inverses of shift − L."""

from functools import cache

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from noisecli.engines.transport.liouvillian import Liouvillian, to_hermitian, to_real
from noisecli.engines.transport.network import Network
from noisecli.numerics.krylov import Operator
from noisecli.numerics.lyapunov import Lyapunov

RESTART = 16
"""The basis that GMRES needs with `incoherent_hopping`."""


def strongly_dephased(network: Network) -> bool:
    couplings = np.abs(network.hamiltonian - np.diag(network.hamiltonian.diagonal()))
    return bool(network.dephasing.min() > couplings.max())


def preconditioner(network: Network, liouvillian: Liouvillian, shift: float = 0.0) -> Operator:
    return (incoherent_hopping if strongly_dephased(network) else between_jumps)(liouvillian, shift)


def between_jumps(liouvillian: Liouvillian, shift: float) -> Operator:
    """The exact evolution between jumps, which leaves GMRES the chain of states just after one.

    It keeps every symmetry, so an iteration from the vacuum meets only states that can be reached.
    """
    pairs = zip(liouvillian.hamiltonians, liouvillian.damping, strict=True)
    solvers = [Lyapunov(hamiltonian, damping + shift) for hamiltonian, damping in pairs]

    def solve(vector: np.ndarray) -> np.ndarray:
        blocks = zip(solvers, liouvillian.blocks(vector), strict=True)
        return np.concatenate([to_real(own.solve(to_hermitian(b))).ravel() for own, b in blocks])

    return solve


def incoherent_hopping(liouvillian: Liouvillian, shift: float) -> Operator:
    """For strong dephasing: coherences follow the populations, which obey a rate equation."""
    starts = np.cumsum([0, *liouvillian.sizes])
    rates, gains, links = np.zeros((starts[-1],) * 2, order="F"), [], []
    for k, (h, decay) in enumerate(zip(liouvillian.hamiltonians, liouvillian.decay, strict=True)):
        apart, span = ~np.eye(len(h), dtype=bool), slice(starts[k], starts[k + 1])
        gaps = h.diagonal().real[:, None] - h.diagonal().real
        gains.append(gain := apart / np.where(apart, decay + shift + 1j * gaps, 1))
        hops = 2 * np.abs(h) ** 2 * gain.real
        rates[span, span] = np.diag(decay.diagonal() + hops.sum(axis=0)) - hops
        a, b = np.nonzero(h * apart)
        entries = liouvillian.edges[k] + a * len(h) + b
        links.append((entries, starts[k] + a, starts[k] + b, h[a, b], gain[a, b]))
    place = np.full(liouvillian.unknowns, -1)
    place[liouvillian.diagonal] = np.arange(starts[-1])
    for low, high, down, up in liouvillian.flips:
        low, high = place[low][place[low] >= 0], place[high][place[high] >= 0]
        rates[low, high] -= down
        rates[high, low] -= up
    rates[np.diag_indices_from(rates)] += shift + 1e-13 * rates.diagonal()
    if liouvillian.flips and not shift:
        rates[0, 0] *= 2  # The rate equation is singular. A slow leak from the vacuum mends that.
    triangles, pivots = lu_factor(rates, overwrite_a=True, check_finite=False)
    entries, first, second, couplings, link_gains = map(np.concatenate, zip(*links, strict=True))
    # For a linked pair: the flow that its entry carries, and the entry that a difference drives.
    carried, driven = couplings.imag - couplings.real, to_real(1j * link_gains * couplings)
    real_gain = np.concatenate([gain.real.ravel() for gain in gains])
    turns = [gain.imag.copy() if gain.imag.any() else np.empty(0) for gain in gains]

    @cache
    def tables(kind: np.dtype) -> list[np.ndarray]:
        return [own.astype(kind, copy=False) for own in (triangles, real_gain, *turns)]

    def solve(vector: np.ndarray) -> np.ndarray:
        factors, gain, *own_turns = tables(vector.dtype)
        result = gain * vector
        for own, block, turn in zip(
            liouvillian.blocks(result), liouvillian.blocks(vector), own_turns, strict=True
        ):
            if turn.size:
                own += turn * block.T
        flows = carried * result[entries]
        fed = np.bincount(first, flows, starts[-1]) - np.bincount(second, flows, starts[-1])
        fed = (fed + vector[liouvillian.diagonal]).astype(vector.dtype)
        populations = lu_solve((factors, pivots), fed, check_finite=False)
        result[entries] += driven * (populations[first] - populations[second])
        result[liouvillian.diagonal] = populations
        return result

    return solve
