"""Density matrices after a fixed time under a generator with drives and jumps."""

from functools import cached_property

import numpy as np

from noisecli.quantum.dynamics.driven import DensityFlow
from noisecli.quantum.dynamics.driven_trajectories import DrivenTrajectories
from noisecli.quantum.dynamics.generator import Generator


class DrivenStage:
    """The evolution from the time `start` to `end`. It has the interface of a `LindbladStage`."""

    def __init__(self, generator: Generator, start: float, end: float) -> None:
        self.generator, self.jumps = generator, generator.jumps
        self._start, self._end = start, end
        self._flow = DensityFlow(generator, start, end, counting=True)
        self.error = self._flow.error

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """Return the (B, d, d) Hermitian matrices at the end."""
        return self._flow.across(states)[0]

    def mean_jumps(self, state: np.ndarray) -> np.ndarray:
        """Return how often each jump occurs on average, from a (d, d) state."""
        return self._flow.across(state[None])[1][0]

    @cached_property
    def _trajectories(self) -> DrivenTrajectories:
        return DrivenTrajectories(self.generator, self._start, self._end)

    def sample(
        self, rng: np.random.Generator, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow one trajectory from each of (B, d) states. Also return its (B, J) jump counts."""
        starts, ends = np.full(len(vectors), self._start), np.full(len(vectors), self._end)
        states, counts = self._trajectories.advance(
            rng, np.nan_to_num(vectors, nan=1), starts, ends
        )
        return states * (1 if np.isfinite(vectors).all() else np.nan), counts
