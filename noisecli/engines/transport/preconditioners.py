"""Approximate inverses of shift − L for two-level sites."""

import numpy as np
from scipy.linalg import lu_factor, lu_solve

from noisecli.engines.transport.liouvillian import Liouvillian, to_hermitian, to_real
from noisecli.engines.transport.lyapunov import Lyapunov
from noisecli.engines.transport.network import Network
from noisecli.quantum.krylov import Operator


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
    spans = [slice(starts[k], starts[k + 1]) for k in range(len(liouvillian.sizes))]
    rates, gains, hoppings = np.zeros((starts[-1],) * 2), [], []
    for span, h, decay in zip(spans, liouvillian.hamiltonians, liouvillian.decay, strict=True):
        apart = ~np.eye(len(h), dtype=bool)
        gaps = h.diagonal().real[:, None] - h.diagonal().real
        gains.append(apart / np.where(apart, decay + shift + 1j * gaps, 1))
        hoppings.append(h * apart)
        hops = 2 * np.abs(hoppings[-1]) ** 2 * gains[-1].real
        rates[span, span] = np.diag(decay.diagonal() + hops.sum(axis=0)) - hops
    place = np.full(liouvillian.unknowns, -1)
    place[liouvillian.diagonal] = np.arange(starts[-1])
    for low, high, down, up in liouvillian.flips:
        low, high = place[low][place[low] >= 0], place[high][place[high] >= 0]
        rates[low, high] -= down
        rates[high, low] -= up
    # Without a shift the rate equation is singular. A slow leak from the vacuum mends that.
    rates[np.diag_indices_from(rates)] += shift + 1e-13 * rates.diagonal()
    rates[0, 0] *= 1 if shift else 2
    factors = lu_factor(rates, overwrite_a=True)

    def solve(vector: np.ndarray) -> np.ndarray:
        coherences = [
            g * to_hermitian(b) for g, b in zip(gains, liouvillian.blocks(vector), strict=True)
        ]
        fed = [
            2 * np.einsum("ab,ba->a", h, c).imag for h, c in zip(hoppings, coherences, strict=True)
        ]
        populations = lu_solve(
            factors, vector[liouvillian.diagonal] + np.concatenate(fed), check_finite=False
        )
        parts = []
        for span, h, gain, coherence in zip(spans, hoppings, gains, coherences, strict=True):
            own = populations[span]
            parts.append(
                (to_real(coherence + 1j * gain * h * (own[:, None] - own)) + np.diag(own)).ravel()
            )
        return np.concatenate(parts)

    return solve
