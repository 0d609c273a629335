"""A Lindblad equation, dρ/dt = −i[H, ρ] + Σ LρL† − ½{L†L, ρ}."""

import math
from collections.abc import Sequence
from functools import cached_property

import numpy as np
from scipy.linalg import expm
from scipy.linalg.blas import daxpy
from scipy.sparse import csr_array
from scipy.special import jv

from noisecli.numerics.krylov import Operator
from noisecli.quantum.spectrum import centred

_FLOPS = 1e10
_MAX_DECAY = 3.5
"""The dissipators' norm over one step, which makes terms of at most a few hundred."""
_MAX_TURN = 40.0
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
        turning = np.ptp(np.linalg.eigvalsh(self._hamiltonian)) * duration
        decay = 2 * sum(_norm(jump) ** 2 for jump in jumps) * duration
        # Beside a fast turn, the polynomials grow more quickly away from the imaginary axis.
        needed = max(decay / _MAX_DECAY, math.sqrt(decay * turning) / 6, turning / _MAX_TURN)
        self._steps = math.ceil(needed)
        self._reach = (turning + decay) / max(self._steps, 1)
        self._sparse = not any(self._dense) and np.count_nonzero(self._hamiltonian) < 16 * self.size
        term = 8 * (1 + 2 * sum(self._dense)) * self.size**4 / _FLOPS + 3e-8 * self.size**3 + 5e-5
        self._series_seconds = (25 + self._reach) * self._steps * term / (5 if self._sparse else 1)
        self._expm_seconds = 8 * self.size**6 * (8 + math.log2(turning + decay + 1)) / _FLOPS

    @property
    def seconds(self) -> float:
        return min(self._series_seconds, self._expm_seconds)

    @property
    def memory(self) -> float:
        if self._expm_seconds < self._series_seconds:
            return 16 * 9 * self.size**4
        return 16 * 8 * max(_CHUNK_ENTRIES, self.size**2) + 500 * self.size**2 * len(self._jumps)

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """(B, d, d) Hermitian matrices at the end, by whichever method is cheaper."""
        if self._expm_seconds < self._series_seconds:
            return self.by_exponential(states)
        return self.by_series(states)

    @cached_property
    def _exponential(self) -> np.ndarray:
        drift, one = self._drift(), np.eye(self.size)
        generator = np.kron(drift, one) + np.kron(one, drift.conj())
        for jump in self._jumps:
            generator += np.kron(jump, jump.conj())
        return expm(generator * self._duration)

    def by_exponential(self, states: np.ndarray) -> np.ndarray:
        return (states.reshape(len(states), -1) @ self._exponential.T).reshape(states.shape)

    def by_series(self, states: np.ndarray) -> np.ndarray:
        """In Chebyshev polynomials. SciPy's expm_multiply would draw random numbers."""
        if not self._steps:
            return states
        # Each is a column of Re ρ + Im ρ.
        vectors = np.ascontiguousarray((states.real + states.imag).reshape(len(states), -1).T)
        doubled = self._doubled()
        weights = 2 * jv(np.arange(int(2 * self._reach) + 60), self._reach)
        negligible = 1e-17 * np.abs(vectors).max()
        for _ in range(self._steps):
            # With φ_k = iᵏ T_k(L / iR), e^L is the sum of these weights times φ_k.
            older, term, vectors = vectors, doubled(vectors) / 2, weights[0] / 2 * vectors
            for order, weight in enumerate(weights[1:], 1):
                daxpy(term.ravel(), vectors.ravel(), a=weight)
                if (
                    abs(weight) < 1e-17
                    and order > self._reach
                    and abs(weight) * np.abs(term).max() <= negligible
                ):
                    break
                older, term = term, np.add(new := doubled(term), older, out=new)
        blocks = vectors.T.reshape(states.shape)
        return (0.5 + 0.5j) * blocks + (0.5 - 0.5j) * blocks.swapaxes(1, 2)

    def _doubled(self) -> Operator:
        """2L / R, for the L of one step and the bound R on its norm."""
        scale = 2 * self._duration / self._steps / self._reach
        return (self._sparse_generator if self._sparse else self._dense_generator)(scale)

    def _on_real_vectors(self, pairs: list[tuple[np.ndarray, np.ndarray]]) -> csr_array:
        """ρ → Σ A ρ B†, which must be Hermitian."""
        size, entries = self.size, [(np.zeros(0, int), np.zeros(0, int), np.zeros(0))]
        for left, right in pairs:
            (a, c), (b, d) = np.array(left.nonzero())[:, :, None], right.nonzero()
            values = left[a, c] * right[b, d].conj()
            for part, columns in ((values.real, c * size + d), (values.imag, d * size + c)):
                kept = part != 0
                entries.append(((a * size + b)[kept], columns[kept], part[kept]))
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        return csr_array((values, (rows, columns)), shape=(size**2, size**2))

    def _sparse_generator(self, scale: float) -> Operator:
        drift, one = self._drift(), np.eye(self.size)
        pairs = [(drift, one), (one, drift), *((jump, jump) for jump in self._jumps)]
        matrix = scale * self._on_real_vectors(pairs)
        return lambda vectors: matrix @ vectors

    def _dense_generator(self, scale: float) -> Operator:
        size = self.size
        drift = scale * self._drift()
        kinds = list(zip(self._jumps, self._dense, strict=True))
        sparse = scale * self._on_real_vectors([(jump, jump) for jump, full in kinds if not full])

        def generator(vectors: np.ndarray) -> np.ndarray:
            blocks = vectors.reshape(size, size, -1)
            states = (0.5 + 0.5j) * blocks + (0.5 - 0.5j) * blocks.swapaxes(0, 1)
            half = _times(drift, states)
            for jump in (jump for jump, full in kinds if full):
                half += _times(scale / 2 * jump, _times(jump, states).conj().swapaxes(0, 1))
            change = half.real + half.imag + (half.real - half.imag).swapaxes(0, 1)
            return change.reshape(vectors.shape) + sparse @ vectors

        return generator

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
