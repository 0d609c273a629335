"""Channels between two measurements in the computational basis."""

from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Protocol

import numpy as np

from noisecli.quantum.lindblad import Lindblad
from noisecli.quantum.sampling import draw_outcomes
from noisecli.quantum.spectrum import Spectrum

if TYPE_CHECKING:
    from noisecli.quantum.jumps import Unravelling


class Channel(Protocol):
    def transitions(self) -> np.ndarray:
        """p[m, k], the probability to find k after starting in m."""

    def sample(self, rng: np.random.Generator, starts: np.ndarray) -> np.ndarray:
        """The final outcome of one run from each of these basis states; −1 if it did not finish."""


class KrausChannel:
    """ρ → Σ K ρ K†, for (K, d, d) operators. A unitary is a single one."""

    def __init__(self, kraus: np.ndarray) -> None:
        self._weights = np.abs(kraus) ** 2

    def transitions(self) -> np.ndarray:
        return self._weights.sum(axis=0).T

    def sample(self, rng: np.random.Generator, starts: np.ndarray) -> np.ndarray:
        branch = draw_outcomes(rng, self._weights.sum(axis=1).T[starts])
        return draw_outcomes(rng, self._weights[branch, :, starts])


class LindbladChannel:
    """Each jump operator includes the square root of its rate."""

    def __init__(
        self, hamiltonian: np.ndarray, jumps: Sequence[np.ndarray], duration: float
    ) -> None:
        self.equation = Lindblad(hamiltonian, jumps, duration)
        self._parts = hamiltonian, jumps, duration

    def transitions(self) -> np.ndarray:
        return self.equation.transitions()

    def sample(self, rng: np.random.Generator, starts: np.ndarray) -> np.ndarray:
        runs = self._unravelling.run(rng, np.eye(self.equation.size)[starts])
        return runs.outcome if runs.finished else np.full(len(starts), -1)

    @cached_property
    def _unravelling(self) -> "Unravelling":
        from noisecli.quantum.jumps import Jump, Unravelling  # Exact runs need no numba.

        hamiltonian, jumps, duration = self._parts
        return Unravelling([hamiltonian], [Jump(operator) for operator in jumps], duration)


def propagator(hamiltonian: np.ndarray, duration: float) -> np.ndarray:
    """e^(−iHt), up to a phase."""
    spectrum = Spectrum.of(hamiltonian)
    turned = spectrum.vectors * np.expm1(-1j * spectrum.values * duration)
    return np.eye(len(turned)) + turned @ spectrum.vectors.conj().T
