"""Many draws of a small disordered network, each by solving with the A of `single_particle`."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from noisecli.engines.transport.equations import single_particle_equation
from noisecli.engines.transport.network import Network, net_currents
from noisecli.quantum.dynamics.superoperators import commutator, to_hermitian, to_real

MAX_SITES = 11
_CHUNK_ENTRIES = 2**17
_ELIMINATED_AT_ONCE = 512
_WORTH_COMPILING = 256
"""With fewer draws in a batch, loading the compiled solver takes longer than it saves."""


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
    decay = single_particle_equation(clean, removal).decay[0]
    hamiltonians = clean.hamiltonian + changes
    solved = Solved(
        np.zeros(changes.shape[:2]),
        np.zeros(changes.shape),
        np.zeros(len(changes)),
        np.zeros(len(changes), bool),
    )
    methods = [(_by_inverting, max(_CHUNK_ENTRIES // clean.size**4, 1))]
    if len(changes) >= _WORTH_COMPILING and len(clean.links) and not hamiltonians.imag.any():
        methods.insert(0, (_by_elimination, _ELIMINATED_AT_ONCE))
    for method, at_once in methods:
        waiting = np.flatnonzero(~solved.sound)
        for first in range(0, len(waiting), at_once):
            draws = waiting[first : first + at_once]
            diagonals, moments = method(hamiltonians[draws], decay, feed)
            fastest_rate = decay.max() + clean.size * np.abs(hamiltonians[draws]).max(axis=(1, 2))
            solved.dwell[draws] = np.maximum(diagonals.dwell, 0)
            solved.currents[draws] = net_currents(hamiltonians[draws], moments)
            solved.moment[draws] = diagonals.moment @ clean.sink
            solved.sound[draws] = diagonals.are_sound(clean.sink, removal, fastest_rate)
    return solved


class _Diagonals(NamedTuple):
    """The (T, N) diagonals of some solutions, and of the last corrections to them."""

    dwell: np.ndarray  # A⁻¹(feed)
    dwell_correction: np.ndarray
    moment: np.ndarray  # A⁻²(feed)
    moment_correction: np.ndarray
    stays: np.ndarray  # A⁻¹(identity). A⁻¹ is a positive map, so the largest gives its norm.

    def are_sound(
        self, sink: np.ndarray, removal: np.ndarray, fastest_rate: np.ndarray
    ) -> np.ndarray:
        """Mark the draws with no slow mode, and with enough digits in what arrives."""
        sound = (self.stays.min(axis=1) > 0) & (self.stays.max(axis=1) * fastest_rate < 1e9)
        for populations, correction in (
            (self.dwell, self.dwell_correction),
            (self.moment, self.moment_correction),
        ):
            arrived, doubt = populations @ sink, np.abs(correction) @ sink
            sound &= (doubt < 1e-11 * arrived) & (arrived > 1e-14 * (populations @ removal))
        return sound


def _by_elimination(
    hamiltonians: np.ndarray, decay: np.ndarray, feed: np.ndarray
) -> tuple[_Diagonals, np.ndarray]:
    """The quick way, for real Hamiltonians. Of X it gives the imaginary part, which
    currents need.
    """
    from noisecli.engines.transport.real_disorder import solve_real_draws  # Loads numba.

    diagonals, imaginary = solve_real_draws(np.ascontiguousarray(hamiltonians.real), decay, feed)
    return _Diagonals(*diagonals), 1j * imaginary


def _by_inverting(
    hamiltonians: np.ndarray, decay: np.ndarray, feed: np.ndarray
) -> tuple[_Diagonals, np.ndarray]:
    """Invert A = diag(decay) + i[H, ·] for each of (T, N, N) Hamiltonians. Also return each X."""
    size = len(decay)
    diagonal = slice(None, None, size + 1)
    matrices = np.diag(decay.ravel()) - commutator(hamiltonians)
    inverses = np.full_like(matrices, np.nan)
    with suppress(np.linalg.LinAlgError):
        inverses = np.linalg.inv(matrices)

    def refined(source: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        solution = inverses @ source
        for _ in range(2):
            correction = inverses @ (source - matrices @ solution)
            solution += correction
        return solution, correction

    dwell, dwell_correction = refined(to_real(feed).reshape(1, -1, 1))
    moment, moment_correction = refined(dwell)
    diagonals = _Diagonals(
        dwell[:, diagonal, 0],
        dwell_correction[:, diagonal, 0],
        moment[:, diagonal, 0],
        moment_correction[:, diagonal, 0],
        stays=inverses[:, diagonal, diagonal].sum(axis=2),
    )
    return diagonals, to_hermitian(dwell.reshape(-1, size, size))
