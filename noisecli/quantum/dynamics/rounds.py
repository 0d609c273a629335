"""Waiting and measuring, over and over, with nobody reading the outcomes.

Everything is in the energy basis, where a wait multiplies ρ entry by entry by 1 + `change`, with
change[a, b] = E[e^(−i(E_a − E_b)τ)] − 1. One round is the transfer matrix 1 + D. It is kept as D,
since a short wait changes the state by less than the rounding of 1.
"""

from abc import ABC, abstractmethod

import numpy as np

from noisecli.quantum.dynamics.superoperators import dagger, on_entries

FLOPS = 1e10
CALL_SECONDS = 2e-5


class Measurement(ABC):
    """A channel, and n coordinates for the states that it leaves behind."""

    @abstractmethod
    def operators(self) -> np.ndarray:
        """The (K, d, d) Kraus operators."""

    @abstractmethod
    def apply(self, states: np.ndarray) -> np.ndarray:
        """(..., d, d) states after the measurement."""

    @abstractmethod
    def enter(self, state: np.ndarray, within: slice) -> np.ndarray:
        """(n,) coordinates after measuring a state that lives on these basis vectors."""

    @abstractmethod
    def increment(self, change: np.ndarray) -> np.ndarray:
        """(B, n, n) matrices D, for (B, d, d) changes."""

    @abstractmethod
    def populations(self, coordinates: np.ndarray) -> np.ndarray:
        """(..., d, k) diagonals of the states with (..., n, k) coordinates."""


class Projective(Measurement):
    """ρ → Σ Π ρ Π. The coordinates are the entries of ρ's blocks in the observable's basis."""

    def __init__(self, vectors: np.ndarray, outcome_of: np.ndarray) -> None:
        self.vectors, self.outcome_of = vectors, outcome_of
        self._same = outcome_of[:, None] == outcome_of
        self._rows, self._columns = np.nonzero(self._same)

    def operators(self) -> np.ndarray:
        spans = (self.vectors[:, self.outcome_of == k] for k in range(self.outcome_of.max() + 1))
        return np.array([span @ dagger(span) for span in spans])

    def apply(self, states: np.ndarray) -> np.ndarray:
        rotated = dagger(self.vectors) @ states @ self.vectors
        return self.vectors @ (self._same * rotated) @ dagger(self.vectors)

    def enter(self, state: np.ndarray, within: slice) -> np.ndarray:
        rows = self.vectors[within]
        return (dagger(rows) @ state @ rows)[self._same]

    def increment(self, change: np.ndarray) -> np.ndarray:
        left, right = self.vectors[:, self._rows], self.vectors[:, self._columns].conj()
        total = np.zeros((len(change), left.shape[1], left.shape[1]), complex)
        for a in range(len(left)):
            basis = left[a] * right  # Row a of each coordinate's matrix.
            total += dagger(basis) @ (change[:, a, :, None] * basis)
        return total

    def populations(self, coordinates: np.ndarray) -> np.ndarray:
        diagonals = self.vectors[:, self._rows] * self.vectors[:, self._columns].conj()
        return (diagonals @ coordinates).real


class Generalised(Measurement):
    """ρ → Σ K ρ K†. The coordinates are all the entries of ρ."""

    def __init__(self, kraus: np.ndarray) -> None:
        self.kraus = kraus

    def operators(self) -> np.ndarray:
        return self.kraus

    def apply(self, states: np.ndarray) -> np.ndarray:
        return np.asarray(sum(k @ states @ dagger(k) for k in self.kraus))

    def enter(self, state: np.ndarray, within: slice) -> np.ndarray:
        columns = self.kraus[:, :, within]
        return (columns @ state @ dagger(columns)).sum(axis=0).ravel()

    def increment(self, change: np.ndarray) -> np.ndarray:
        channel = on_entries([(operator, operator) for operator in self.kraus])
        return channel - np.eye(len(channel)) + channel * change.reshape(len(change), 1, -1)

    def populations(self, coordinates: np.ndarray) -> np.ndarray:
        return coordinates[..., :: self.kraus.shape[-1] + 1, :].real


def after_rounds(increment: np.ndarray, rounds: int, start: np.ndarray) -> np.ndarray:
    """(1 + D)^rounds · start, squaring by D → 2D + D²."""
    state = np.broadcast_to(start, increment.shape[:-2] + start.shape)
    while rounds:
        if rounds & 1:
            state = state + increment @ state
        rounds >>= 1
        if rounds:
            increment = 2 * increment + increment @ increment
    return state


def after_endless_rounds(increment: np.ndarray, start: np.ndarray, scale: float) -> np.ndarray:
    """Return the long-run mean of (1 + D)^m · start, its projection on the null space of D.

    D's entries have been rounded relative to `scale`. The result is NaN if that hides whether some
    mode is fixed.
    """
    left, singular_values, right = np.linalg.svd(increment)
    rounding = 2e-15 * (len(singular_values) + 8) * scale
    fixed = singular_values <= rounding
    conserved, fixed_states = dagger(left)[fixed], dagger(right[fixed])
    final = fixed_states @ np.linalg.solve(conserved @ fixed_states, conserved @ start)
    return final * np.nan if (singular_values[~fixed] < 100 * rounding).any() else final


def squaring_seconds(size: int, coordinates: int, rounds: int) -> float:
    """The rough cost of `increment` and `after_rounds` for one change."""
    return 8 * coordinates**2 * (size**2 + coordinates * rounds.bit_length()) / FLOPS
