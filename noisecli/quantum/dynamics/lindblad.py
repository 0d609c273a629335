"""Density matrices after a fixed time under a constant generator.

A small system takes the exponential of its Liouvillian. A large one takes a Chebyshev series, which
needs only products of the Liouvillian with states. SciPy's `expm_multiply` would serve, but it
draws random numbers, and so does not give the same bits twice.
"""

import math
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import expm
from scipy.linalg.blas import daxpy
from scipy.special import jv

from noisecli.numerics.krylov import Operator
from noisecli.numerics.matrix_checks import norm_bound
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.krylov import KrylovSteps
from noisecli.quantum.dynamics.squaring import with_integrals
from noisecli.quantum.dynamics.superoperators import sparse_superoperator, to_matrices, to_vectors
from noisecli.quantum.spectrum import centred

if TYPE_CHECKING:
    from noisecli.quantum.dynamics.trajectories import Unravelling

_FLOPS = 1e10
_MAX_DECAY = 3.5
"""The dissipators' norm over one step of the series, which keeps its terms below a few hundred."""
_MAX_TURN = 40.0
"""The largest phase over one step."""
_CHUNK_ENTRIES = 2**19
_DENSE_INTEGRALS = 20
"""Up to this many levels, integrals over time use the Liouvillian as a matrix."""


class LindbladStage:
    """The map e^(L · duration), for a generator with jumps and without drives."""

    def __init__(self, generator: Generator, duration: float) -> None:
        self.generator, self.duration, self.size = generator, duration, generator.size
        self.jumps = generator.jumps
        hamiltonian = centred(generator.hamiltonian)
        self._turning = np.ptp(np.linalg.eigvalsh(hamiltonian)) * duration
        operators = [*(jump.scaled for jump in self.jumps), *generator.gains]
        self._decay = sum(norm_bound(operator) ** 2 for operator in operators) * duration

        # Beside a fast turn, the polynomials grow more quickly away from the imaginary axis.
        mixed = math.sqrt(self._decay * self._turning) / 6
        self._steps = math.ceil(max(self._decay / _MAX_DECAY, mixed, self._turning / _MAX_TURN))
        self._step_norm = (self._turning + self._decay) / max(self._steps, 1)

        self._dense_gains = [gain for gain in generator.gains if self._is_dense(gain)]
        self._sparse_gains = [gain for gain in generator.gains if not self._is_dense(gain)]
        self._all_sparse = not self._dense_gains and np.count_nonzero(hamiltonian) < 16 * self.size

    def _is_dense(self, operator: np.ndarray) -> bool:
        return bool(np.count_nonzero(operator) > 4 * self.size)

    @property
    def _series_seconds(self) -> float:
        products = 1 + 2 * len(self._dense_gains)
        one_term = 8 * products * self.size**4 / _FLOPS + 3e-8 * self.size**3 + 5e-5
        return (25 + self._step_norm) * self._steps * one_term / (5 if self._all_sparse else 1)

    @property
    def _exponential_seconds(self) -> float:
        return 8 * self.size**6 * (8 + math.log2(self._turning + self._decay + 1)) / _FLOPS

    @property
    def seconds(self) -> float:
        """Roughly, to evolve d states."""
        return min(self._series_seconds, self._exponential_seconds)

    @property
    def memory(self) -> float:
        """Roughly, in bytes."""
        if self._exponential_seconds < self._series_seconds:
            return 16 * 9 * self.size**4
        return 16 * 8 * max(_CHUNK_ENTRIES, self.size**2) + 500 * self.size**2 * len(self.jumps)

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """Return the (B, d, d) Hermitian matrices at the end, by whichever method is cheaper."""
        if self._exponential_seconds < self._series_seconds:
            return self.by_exponential(states)
        return self.by_series(states)

    @cached_property
    def _exponential(self) -> np.ndarray:
        return expm(self.generator.liouvillian() * self.duration)

    def by_exponential(self, states: np.ndarray) -> np.ndarray:
        """Evolve (B, d, d) states with the exponential as a (d², d²) matrix."""
        return to_matrices(to_vectors(states) @ self._exponential.T)

    def by_series(self, states: np.ndarray) -> np.ndarray:
        """Evolve (B, d, d) states in steps, each by the series of Tal-Ezer and Kosloff (1984).

        For one step's Liouvillian L, whose norm is at most R, and Bessel functions J,

            e^L = J_0(R) φ_0 + 2 Σ J_k(R) φ_k,    φ_0 = 1, φ_1 = L / R, φ_(k+1) = 2 L φ_k / R +
            φ_(k−1).
        """
        if not self._steps:
            return states
        vectors = np.ascontiguousarray(to_vectors(states).T)
        doubled = self._liouvillian_times(2 * self.duration / self._steps / self._step_norm)
        weights = 2 * jv(np.arange(int(2 * self._step_norm) + 60), self._step_norm)
        negligible = 1e-17 * np.abs(vectors).max()
        for _ in range(self._steps):
            previous, term = vectors, doubled(vectors) / 2
            vectors = weights[0] / 2 * vectors
            for order, weight in enumerate(weights[1:], 1):
                daxpy(term.ravel(), vectors.ravel(), a=weight)  # vectors += weight · term
                in_tail = order > self._step_norm and abs(weight) < 1e-17
                if in_tail and abs(weight) * np.abs(term).max() <= negligible:
                    break
                following = doubled(term)
                following += previous
                previous, term = term, following
        return to_matrices(vectors.T)

    def _liouvillian_times(self, scale: float) -> Operator:
        """Return a function that multiplies (d², B) real vectors by scale · L."""
        size = self.size
        if self._all_sparse:
            matrix = scale * sparse_superoperator(self.generator.sandwiches(), size)
            return lambda vectors: matrix @ vectors
        drift = scale * self.generator.drift
        sparse_part = scale * sparse_superoperator([(k, k) for k in self._sparse_gains], size)

        def apply(vectors: np.ndarray) -> np.ndarray:
            # With the states along the last axis, each product is one call of the library.
            blocks = vectors.reshape(size, size, -1)
            states = (0.5 + 0.5j) * blocks + (0.5 - 0.5j) * blocks.swapaxes(0, 1)
            # dρ/dt = X + X†, where X = Gρ + ½ Σ K (Kρ)†.
            half = _from_left(drift, states)
            for gain in self._dense_gains:
                half += _from_left(scale / 2 * gain, _from_left(gain, states).conj().swapaxes(0, 1))
            change = half.real + half.imag + (half.real - half.imag).swapaxes(0, 1)
            return change.reshape(vectors.shape) + sparse_part @ vectors

        return apply

    def mean_jumps(self, state: np.ndarray) -> np.ndarray:
        """Return how often each jump occurs on average, ∫ Tr(rate L†L ρ) dt, from a
        (d, d) state.
        """
        rates, end = to_vectors(self.generator.jump_rates), np.array([self.duration])
        if self.size <= _DENSE_INTEGRALS:
            course = with_integrals(self.generator.liouvillian(), to_vectors(state), end)
            return rates @ course.integral[0]
        steps = KrylovSteps(self._liouvillian_times(1.0), lambda vectors: vectors @ rates.T)
        return steps.run(to_vectors(state), end, lambda fraction: None).integral[0]

    @cached_property
    def _unravelling(self) -> "Unravelling":
        from noisecli.quantum.dynamics.trajectories import Unravelling  # Exact runs need no numba.

        return Unravelling.of(self.generator, self.duration)

    def sample(
        self, rng: np.random.Generator, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow one trajectory from each of (B, d) states. Also return its (B, J) jump counts.

        The states are NaN if a trajectory needs too many jumps.
        """
        runs = self._unravelling.run(rng, np.nan_to_num(vectors))
        sound = runs.finished and np.isfinite(vectors).all()
        return runs.states * (1 if sound else np.nan), runs.counts


def _from_left(matrix: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Multiply each of (d, d, B) states by a matrix."""
    return (matrix @ states.reshape(len(matrix), -1)).reshape(states.shape)
