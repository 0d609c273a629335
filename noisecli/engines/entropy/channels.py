"""Channels, as sequences of stages."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from noisecli.numerics.krylov import gmres
from noisecli.quantum.lindblad import Lindblad
from noisecli.quantum.magnus import GAUSS, MIXING
from noisecli.quantum.repeated import dagger
from noisecli.quantum.sampling import draw_outcomes
from noisecli.quantum.spectrum import Spectrum, centred

if TYPE_CHECKING:
    from noisecli.quantum.jumps import Unravelling

MAX_PIECES = 2**13
_CHUNK_ENTRIES = 2**19
Drive = tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]


@dataclass(frozen=True)
class KrausStage:
    """ρ → Σ K ρ K†, for (K, d, d) operators. A unitary is a single one."""

    kraus: np.ndarray

    def evolve(self, states: np.ndarray) -> np.ndarray:
        return np.asarray(sum(k @ states @ dagger(k) for k in self.kraus))

    def sample(self, rng: np.random.Generator, vectors: np.ndarray) -> np.ndarray:
        branches = vectors @ self.kraus.swapaxes(1, 2)
        weights = (np.abs(branches) ** 2).sum(axis=2).T
        chosen, trials = draw_outcomes(rng, weights), np.arange(len(vectors))
        return branches[chosen, trials] / np.sqrt(weights[trials, chosen])[:, None]


class LindbladStage(Lindblad):
    @cached_property
    def _unravelling(self) -> "Unravelling":
        from noisecli.quantum.jumps import Jump, Unravelling  # Exact runs need no numba.

        return Unravelling(
            [self._hamiltonian], [Jump(jump) for jump in self._jumps], self._duration
        )

    def sample(self, rng: np.random.Generator, vectors: np.ndarray) -> np.ndarray:
        """NaN if a trajectory needs too many jumps."""
        runs = self._unravelling.run(rng, np.nan_to_num(vectors))
        return runs.states * (1 if runs.finished and np.isfinite(vectors).all() else np.nan)


Stage = KrausStage | LindbladStage


@dataclass(frozen=True)
class Evolution:
    """A Lindblad equation from the time `start` on. Each jump includes the root of its rate."""

    hamiltonian: np.ndarray
    jumps: Sequence[np.ndarray]
    duration: float
    drives: Sequence[Drive] = ()
    start: float = 0.0
    max_step: float = math.inf

    def _stage(self, hamiltonian: np.ndarray, duration: float) -> Stage:
        if self.jumps:
            return LindbladStage(hamiltonian, self.jumps, duration)
        spectrum = Spectrum.of(hamiltonian)
        turned = spectrum.vectors * np.expm1(-1j * spectrum.values * duration)
        return KrausStage((np.eye(len(turned)) + turned @ dagger(spectrum.vectors))[None])

    def _pieces(self, count: int) -> list[Stage]:
        """Fourth-order Magnus steps, each of which is two stages with constant Hamiltonians."""
        step = self.duration / count
        times = self.start + step * (np.arange(count)[:, None] + GAUSS)
        weights = [
            2 * amplitude(times.ravel()).reshape(count, 2) @ MIXING.T
            for _, amplitude in self.drives
        ]
        operators = np.array([operator for operator, _ in self.drives])
        halves = np.reshape(weights, (len(operators), -1)).T
        return merged(
            self._stage(centred(self.hamiltonian) + np.tensordot(w, operators, 1), step / 2)
            for w in halves
        )

    @property
    def first_count(self) -> int:
        """Enough steps to see every feature of the amplitudes that 20,000 samples show."""
        count = max(8, math.ceil(self.duration / self.max_step))
        for _, amplitude in self.drives:
            values = amplitude(self.start + np.linspace(0, self.duration, 20_001))
            count = max(
                count, math.ceil(2e4 * np.abs(np.diff(values)).max() / (np.ptp(values) or 1))
            )
        return min(count, MAX_PIECES // 2)

    def stages(self) -> tuple[list[Stage], float]:
        """With drives the steps are halved until a probe state settles. Also gives their error."""
        if not self.drives:
            return [self._stage(self.hamiltonian, self.duration)], 0.0
        probe = np.exp(1j * np.arange(len(self.hamiltonian)) ** 2) / math.sqrt(
            len(self.hamiltonian)
        )
        count, last = self.first_count, None
        while True:
            stages = self._pieces(count)
            state = Channel(stages).evolve(np.outer(probe, probe.conj())[None])
            change = math.inf if last is None else float(np.linalg.norm(state - last))
            if change < 1e-8 or 2 * count > MAX_PIECES:
                return stages, change
            count, last = 2 * count, state


def merged(stages: Iterable[Stage]) -> list[Stage]:
    """Unitaries are multiplied into the Kraus operators before them."""
    kept: list[Stage] = []
    for stage in stages:
        if (
            kept
            and isinstance(stage, KrausStage)
            and len(stage.kraus) == 1
            and isinstance(kept[-1], KrausStage)
        ):
            kept[-1] = KrausStage(stage.kraus @ kept[-1].kraus)
        else:
            kept.append(stage)
    return kept


@dataclass(frozen=True)
class Channel:
    stages: Sequence[Stage]

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """(B, d, d) Hermitian matrices."""
        for stage in self.stages:
            states = stage.evolve(states)
        return states

    def transitions(
        self, starts: np.ndarray, ends: np.ndarray, mixtures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """[i, k] = ⟨k| Φ(|i⟩⟨i|) |k⟩, for any columns of `starts` and `ends`.

        Also Φ(Σ wᵢ |i⟩⟨i|) for each row w of `mixtures`, which takes no further evolution.
        """
        if len(self.stages) == 1 and isinstance(stage := self.stages[0], KrausStage):
            table = np.asarray(sum(np.abs(dagger(ends) @ k @ starts) ** 2 for k in stage.kraus))
            return table.T, self.evolve(starts * mixtures[:, None] @ dagger(starts))
        rows, step = [], max(_CHUNK_ENTRIES // len(starts) ** 2, 1)
        images = np.zeros((len(mixtures), *starts.shape), complex)
        for first in range(0, len(starts), step):
            vectors = starts.T[first : first + step]
            states = self.evolve(vectors[:, :, None] * vectors[:, None].conj())
            rows.append((ends.conj() * (states @ ends)).sum(axis=1).real)
            images += np.tensordot(mixtures[:, first : first + step], states, 1)
        return np.maximum(np.vstack(rows), 0), images

    def sample(self, rng: np.random.Generator, vectors: np.ndarray) -> np.ndarray:
        """One trajectory from each row."""
        for stage in self.stages:
            vectors = stage.sample(rng, vectors)
        return vectors

    def fixed_point(self, size: int) -> tuple[np.ndarray, float]:
        """The long-run mean of Φⁿ(1 / d), a fixed point of the highest rank, and its error."""

        def hermitian(vector: np.ndarray) -> np.ndarray:
            block = vector.reshape(size, size)
            return (0.5 + 0.5j) * block + (0.5 - 0.5j) * block.T

        def change(vector: np.ndarray) -> np.ndarray:
            state = self.evolve(hermitian(vector)[None])[0]
            return (state.real + state.imag).ravel() - vector

        start = np.eye(size).ravel() / size
        found = gmres(change, 0 * start, start, 1e-13, 1500)
        return hermitian(found.vector), found.error
