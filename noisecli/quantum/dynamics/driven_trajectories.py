"""Quantum-jump trajectories under a generator with drives.

A state evolves without jumps until its squared norm falls to a uniform random number. Then one jump
is applied, chosen in proportion to its rate in that state (Dalibard, Castin and Mølmer, 1992).
"""

import numpy as np

from noisecli.quantum.dynamics.driven import StateFlow
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.sampling import draw_outcomes

_BISECTIONS = 14
"""A jump is placed to 1 / 2^14 of a time step, which biases no mean by more than the square."""


class DrivenTrajectories:
    """Follows many trajectories together, from `start` on."""

    def __init__(self, generator: Generator, start: float, end: float) -> None:
        states = StateFlow(generator, start, end)
        self._basis, self._flow = states.basis, states.flow
        self._operators = np.array([jump.scaled for jump in generator.in_basis(self._basis).jumps])

    def advance(
        self, rng: np.random.Generator, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow (R, d) states, each over its own span. Also return the (R, J) jump counts."""
        states, now = (vectors @ self._basis.conj())[:, :, None], starts.astype(float)
        counts = np.zeros((len(vectors), len(self._operators)))
        going = np.arange(len(vectors))
        while len(going):
            floors = 1 - rng.random(len(going))
            states[going], now[going] = self._flow.advance_above(
                states[going], now[going], ends[going], floors
            )
            jumping = now[going] < ends[going]
            going = going[jumping]
            if len(going):
                before, now[going] = self._at_jump(
                    states[going], now[going], ends[going], floors[jumping]
                )
                states[going], chosen = self._jump(rng, before)
                counts[going, chosen] += 1
        normalised = states[..., 0] / np.linalg.norm(states, axis=1)
        return normalised @ self._basis.T, counts

    def _at_jump(
        self, states: np.ndarray, now: np.ndarray, ends: np.ndarray, floors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Find by bisection when, within the next step, each norm² reaches its floor."""
        width = self._flow.step_ends(now, ends) - now
        for _ in range(_BISECTIONS):
            width = width / 2
            moved = self._flow.equation.step(states, now, width)
            still_above = (np.abs(moved) ** 2).sum(axis=(1, 2)) >= floors
            states = np.where(still_above[:, None, None], moved, states)
            now = now + width * still_above
        return self._flow.equation.step(states, now, width / 2), now + width / 2

    def _jump(self, rng: np.random.Generator, states: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Apply one jump to each of (R, d, 1) states. Return them normalised, and which it was."""
        branches = self._operators @ states[:, None]
        weights = (np.abs(branches) ** 2).sum(axis=(2, 3))
        rows, chosen = np.arange(len(states)), draw_outcomes(rng, weights)
        return branches[rows, chosen] / np.sqrt(weights[rows, chosen])[:, None, None], chosen
