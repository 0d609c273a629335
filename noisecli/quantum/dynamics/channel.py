"""A quantum channel Φ: gates, measurements and spans of evolution, one after the other."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisecli.numerics.krylov import gmres
from noisecli.numerics.matrix_products import product
from noisecli.quantum.dynamics.generator import Jump
from noisecli.quantum.dynamics.kraus import KrausStage
from noisecli.quantum.dynamics.propagators import Evolution, Stage
from noisecli.quantum.dynamics.superoperators import dagger, to_matrices, to_vectors

_CHUNK_ENTRIES = 2**19

Part = KrausStage | Evolution


@dataclass(frozen=True)
class Channel:
    parts: Sequence[Part]
    """As they were described."""
    stages: Sequence[Stage]
    """The maps that they make."""
    error: float
    """An estimate of the error that the time steps of drives leave."""

    @classmethod
    def of(cls, parts: Sequence[Part]) -> "Channel":
        """Work out each part's map. A unitary is multiplied into the Kraus operators before it."""
        stages: list[Stage] = []
        total_error = 0.0
        for part in parts:
            stage, error = part.stage() if isinstance(part, Evolution) else (part, 0.0)
            total_error += error
            previous = stages[-1] if stages else None
            after_kraus = isinstance(previous, KrausStage)
            if after_kraus and isinstance(stage, KrausStage) and len(stage.kraus) == 1:
                stages[-1] = KrausStage(stage.kraus @ previous.kraus)  # type: ignore[union-attr]
            else:
                stages.append(stage)
        return cls(parts, stages, total_error)

    def tilted(self) -> "Channel":
        """Return the map that weights each history with exp(−the entropy given to the baths)."""
        return Channel.of(
            [
                replace(part, generator=replace(part.generator, tilt=1.0))
                if isinstance(part, Evolution)
                else part
                for part in self.parts
            ]
        )

    @property
    def jumps(self) -> list[Jump]:
        """Of all stages, in the order in which they are counted."""
        return [jump for stage in self.stages for jump in stage.jumps]

    @property
    def is_unitary(self) -> bool:
        return all(isinstance(stage, KrausStage) and len(stage.kraus) == 1 for stage in self.stages)

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """Apply Φ to (B, d, d) Hermitian matrices."""
        for stage in self.stages:
            states = stage.evolve(states)
        return states

    def mean_jumps(self, state: np.ndarray) -> np.ndarray:
        """Return how often each of the `jumps` occurs on average, from a (d, d) state."""
        counts = [np.zeros(0)]
        for stage in self.stages:
            counts.append(stage.mean_jumps(state))
            state = stage.evolve(state[None])[0]
        return np.concatenate(counts)

    def sample(
        self, rng: np.random.Generator, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow one trajectory from each of (B, d) states. Also return its (B, J) jump counts."""
        counts = [np.zeros((len(vectors), 0))]
        for stage in self.stages:
            vectors, stage_counts = stage.sample(rng, vectors)
            counts.append(stage_counts)
        return vectors, np.hstack(counts)

    def transitions(
        self, starts: np.ndarray, ends: np.ndarray, mixtures: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return T[i, k] = ⟨k| Φ(|i⟩⟨i|) |k⟩, for the columns i of `starts` and k of `ends`.

        Also returns Φ(Σ w_i |i⟩⟨i|) for each row w of `mixtures`, which takes no further evolution.
        """
        only_stage = self.stages[0] if len(self.stages) == 1 else None
        if isinstance(only_stage, KrausStage):
            return _kraus_transitions(only_stage.kraus, starts, ends, mixtures)
        rows, at_once = [], max(_CHUNK_ENTRIES // len(starts) ** 2, 1)
        images = np.zeros((len(mixtures), *starts.shape), complex)
        for first in range(0, len(starts), at_once):
            chunk = slice(first, first + at_once)
            vectors = starts.T[chunk]
            states = self.evolve(vectors[:, :, None] * vectors[:, None].conj())
            rows.append((ends.conj() * (states @ ends)).sum(axis=1).real)
            images += np.tensordot(mixtures[:, chunk], states, 1)
        return np.maximum(np.vstack(rows), 0), images

    def fixed_point(self, size: int, rounding: float) -> tuple[np.ndarray, float]:
        """Return the long-run mean of Φⁿ(1 / d), a fixed point of the highest rank, and its error.

        `rounding` is the error of Φ itself, which is large after very many periods. Such a Φ has no
        exact fixed point, so the trace that it loses is put back, and no more digits are asked for.
        """
        fully_mixed = np.eye(size).ravel() / size

        def change(vector: np.ndarray) -> np.ndarray:
            difference = to_vectors(self.evolve(to_matrices(vector)[None])[0]) - vector
            return difference - difference[:: size + 1].sum() * fully_mixed

        found = gmres(change, np.zeros(size**2), fully_mixed, max(1e-13, 3 * rounding), 1500)
        return to_matrices(found.vector), found.error


def _kraus_transitions(
    kraus: np.ndarray, starts: np.ndarray, ends: np.ndarray, mixtures: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Do `Channel.transitions` for (K, d, d) operators, which move all the vectors at once."""
    table, images = np.zeros(starts.shape), np.zeros((len(mixtures), *starts.shape), complex)
    for operator in kraus:
        moved = product(operator, starts)
        table += np.abs(product(dagger(ends), moved)) ** 2
        for image, weights in zip(images, mixtures, strict=True):
            image += (moved * weights) @ dagger(moved)
    return table.T, images
