"""A Lindblad equation, dρ/dt = −i[H, ρ] + Σ LρL† − ½{L†L, ρ}."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.sparse import csr_array, kron

from noisecli.quantum.spectrum import centred

_FLOPS = 1e10
_STEP = 4.0
"""The norm of one Taylor step. Its largest term, about 10, costs one digit."""
_CHUNK_ENTRIES = 2**19


class Lindblad:
    """Each jump operator includes the square root of its rate."""

    def __init__(
        self, hamiltonian: np.ndarray, jumps: Sequence[np.ndarray], duration: float
    ) -> None:
        self.size = len(hamiltonian)
        self._hamiltonian = centred(hamiltonian)
        self._jumps, self._duration = jumps, duration
        self._dense = [np.count_nonzero(jump) > 4 * self.size for jump in jumps]
        rate = 2 * _norm(self._hamiltonian) + 2 * sum(_norm(jump) ** 2 for jump in jumps)
        self._steps = math.ceil(rate * duration / _STEP)
        products = 1 + 2 * sum(self._dense)
        term = 8 * products * self.size**4 / _FLOPS + 3e-8 * self.size**3 + 5e-5
        self._taylor_seconds = 25 * self._steps * term
        self._expm_seconds = 8 * self.size**6 * (8 + math.log2(self._steps + 1)) / _FLOPS

    @property
    def seconds(self) -> float:
        return min(self._taylor_seconds, self._expm_seconds)

    @property
    def memory(self) -> float:
        if self._expm_seconds < self._taylor_seconds:
            return 16 * 9 * self.size**4
        return 16 * 8 * max(_CHUNK_ENTRIES, self.size**2) + 500 * self.size**2 * len(self._jumps)

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """(B, d, d) Hermitian matrices at the end, by whichever method is cheaper."""
        if self._expm_seconds < self._taylor_seconds:
            return self.by_exponential(states)
        return self.by_taylor_steps(states)

    @cached_property
    def _exponential(self) -> np.ndarray:
        drift, one = self._drift(), np.eye(self.size)
        generator = np.kron(drift, one) + np.kron(one, drift.conj())
        for jump in self._jumps:
            generator += np.kron(jump, jump.conj())
        return expm(generator * self._duration)

    def by_exponential(self, states: np.ndarray) -> np.ndarray:
        return (states.reshape(len(states), -1) @ self._exponential.T).reshape(states.shape)

    def by_taylor_steps(self, states: np.ndarray) -> np.ndarray:
        """Never forms the generator. SciPy's expm_multiply would draw random numbers."""
        size, drift = self.size, self._drift()
        dense = [jump for jump, full in zip(self._jumps, self._dense, strict=True) if full]
        sparse = csr_array((size**2, size**2), dtype=complex)
        for jump, full in zip(self._jumps, self._dense, strict=True):
            if not full:
                sparse += kron(csr_array(jump), csr_array(jump.conj()), format="csr")

        def derivative(states: np.ndarray) -> np.ndarray:
            half = _times(drift, states)
            for jump in dense:
                half += _times(jump / 2, _times(jump, states).conj().swapaxes(0, 1))
            half += (sparse @ states.reshape(size**2, -1)).reshape(states.shape) / 2
            return half + half.conj().swapaxes(0, 1)

        states = np.array(np.moveaxis(states, 0, -1), complex, order="C")
        negligible = 1e-18 * np.abs(states).max()
        for _ in range(self._steps):
            term, order = states, 0
            while order < _STEP or np.abs(term).max() > negligible:
                order += 1
                term = derivative(term) * (self._duration / self._steps / order)
                states = states + term
        return np.moveaxis(states, -1, 0)

    def _drift(self) -> np.ndarray:
        return -1j * self._hamiltonian - sum(jump.conj().T @ jump for jump in self._jumps) / 2


def _times(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    return (matrix @ states.reshape(len(matrix), -1)).reshape(states.shape)


def _norm(matrix: np.ndarray) -> float:
    """A bound on the spectral norm."""
    size = np.abs(matrix)
    return min(
        math.sqrt(size.sum(axis=0).max() * size.sum(axis=1).max()), np.linalg.norm(size).item()
    )
