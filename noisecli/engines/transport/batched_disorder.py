"""Many draws of a small disordered network at once, each by inverting the A of `single`."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from noisecli.engines.transport.liouvillian import (
    Liouvillian,
    hopping_matrix,
    to_hermitian,
    to_real,
)
from noisecli.engines.transport.network import Network

MAX_SITES = 11
_CHUNK_ENTRIES = 2**17


@dataclass(frozen=True)
class Solved:
    """For T draws."""

    dwell: np.ndarray
    """(T, N) diagonals of X = A⁻¹(feed)."""
    currents: np.ndarray
    """(T, N, N)"""
    moment: np.ndarray
    """(T,) sink · diag(A⁻¹(X))."""
    sound: np.ndarray
    """(T,) False where a mode is dark or slow, or digits were lost. Those need `single`."""


def seconds(sites: int) -> float:
    return 1e-5 + 4e-10 * sites**6


@np.errstate(all="ignore")
def solve_draws(
    clean: Network, removal: np.ndarray, feed: np.ndarray, changes: np.ndarray
) -> Solved:
    """`changes` are (T, N, N) additions to the Hamiltonian."""
    parts = zip(*_chunks(clean, removal, feed, changes), strict=True)
    return Solved(*map(np.concatenate, parts))


def _chunks(
    clean: Network, removal: np.ndarray, feed: np.ndarray, changes: np.ndarray
) -> Iterator[tuple[np.ndarray, ...]]:
    size, step = clean.size, max(_CHUNK_ENTRIES // clean.size**4, 1)
    decay = Liouvillian.single(clean, removal).decay[0].ravel()
    diagonal = slice(None, None, size + 1)
    for first in range(0, len(changes), step):
        hamiltonians = clean.hamiltonian + changes[first : first + step]
        matrices = np.diag(decay) - hopping_matrix(hamiltonians)
        inverses = np.full_like(matrices, np.nan)
        with suppress(np.linalg.LinAlgError):
            inverses = np.linalg.inv(matrices)
        # A⁻¹ is a positive map, so the longest stay on a site gives its norm.
        stays = inverses[:, diagonal, diagonal].sum(axis=2)
        rate = decay.max() + size * np.abs(hamiltonians).max(axis=(1, 2))
        sound = (stays.min(axis=1) > 0) & (stays.max(axis=1) * rate < 1e9)
        solutions = [to_real(feed).reshape(1, -1, 1)]
        for _ in range(2):
            source = solutions[-1]
            solution = inverses @ source
            for _ in range(2):
                solution += (correction := inverses @ (source - matrices @ solution))
            arrived, doubt = (
                own[:, diagonal, 0] @ clean.sink for own in (solution, abs(correction))
            )
            sound &= (doubt < 1e-11 * arrived) & (
                arrived > 1e-14 * (solution[:, diagonal, 0] @ removal)
            )
            solutions.append(solution)
        states = to_hermitian(solutions[1].reshape(-1, size, size))
        currents = 2 * (hamiltonians.swapaxes(1, 2) * states).imag
        yield np.maximum(solutions[1][:, diagonal, 0], 0), currents, arrived, sound
