"""Many draws of a small disordered network, each by inverting the A of `single_particle`."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from noisecli.engines.transport.equations import single_particle_equation
from noisecli.engines.transport.network import Network, net_currents
from noisecli.quantum.dynamics.superoperators import commutator, to_hermitian, to_real

MAX_SITES = 11
_CHUNK_ENTRIES = 2**17


class Solved(NamedTuple):
    """For T draws."""

    dwell: np.ndarray
    """(T, N) diagonals of X = A⁻¹(feed)."""
    currents: np.ndarray
    """(T, N, N)"""
    moment: np.ndarray
    """(T,) sink · diag(A⁻¹(X))."""
    sound: np.ndarray
    """(T,) False where a mode is dark or slow, or digits were lost. Those need `single_particle`.
    """


def seconds(sites: int) -> float:
    """Roughly, for one draw."""
    return 1e-5 + 4e-10 * sites**6


@np.errstate(all="ignore")
def solve_draws(
    clean: Network, removal: np.ndarray, feed: np.ndarray, changes: np.ndarray
) -> Solved:
    """`changes` are (T, N, N) additions to the Hamiltonian."""
    at_once = max(_CHUNK_ENTRIES // clean.size**4, 1)
    decay = single_particle_equation(clean, removal).decay[0].ravel()
    chunks = [
        _solve_chunk(
            clean.hamiltonian + changes[first : first + at_once], decay, clean.sink, removal, feed
        )
        for first in range(0, len(changes), at_once)
    ]
    return Solved(*map(np.concatenate, zip(*chunks, strict=True)))


def _solve_chunk(
    hamiltonians: np.ndarray,
    decay: np.ndarray,
    sink: np.ndarray,
    removal: np.ndarray,
    feed: np.ndarray,
) -> Solved:
    """Invert A = diag(decay) + i[H, ·] for each of (T, N, N) Hamiltonians."""
    size = len(sink)
    diagonal = slice(None, None, size + 1)
    matrices = np.diag(decay) - commutator(hamiltonians)
    inverses = np.full_like(matrices, np.nan)
    with suppress(np.linalg.LinAlgError):
        inverses = np.linalg.inv(matrices)
    # A⁻¹ is a positive map, so the longest stay on a site gives its norm.
    stays = inverses[:, diagonal, diagonal].sum(axis=2)
    fastest_rate = decay.max() + size * np.abs(hamiltonians).max(axis=(1, 2))
    sound = (stays.min(axis=1) > 0) & (stays.max(axis=1) * fastest_rate < 1e9)

    def refined(source: np.ndarray) -> np.ndarray:
        """Return A⁻¹ source, and clear `sound` where what arrives has too few digits."""
        solution = inverses @ source
        for _ in range(2):
            correction = inverses @ (source - matrices @ solution)
            solution += correction
        populations, doubt = solution[:, diagonal, 0], np.abs(correction[:, diagonal, 0]) @ sink
        arrived = populations @ sink
        sound[~((doubt < 1e-11 * arrived) & (arrived > 1e-14 * (populations @ removal)))] = False
        return solution

    dwell = refined(to_real(feed).reshape(1, -1, 1))
    moment = refined(dwell)[:, diagonal, 0] @ sink
    currents = net_currents(hamiltonians, to_hermitian(dwell.reshape(-1, size, size)))
    return Solved(np.maximum(dwell[:, diagonal, 0], 0), currents, moment, sound)
