"""The entropy production σ = ln(forward / backward) of the pair of outcomes of two measurements.

For a unital channel that is ln(p_in(m) / r_m) − ln(p_fin(k) / r_k), with r an outcome's rank.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from noisecli.probability.outcomes import Outcomes
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.two_point import TwoPointMeasurement

EMPTY = 1e-15
"""An empty level changes ⟨e^(−σ)⟩ by a finite step, so cos²(π/2) must count as 0."""
_TINY = 1e-300


class PairTable(NamedTuple):
    """The probability and the entropy production of each pair [m, k] of outcomes."""

    joint: np.ndarray
    sigma: np.ndarray


def unital_sigma(joint: np.ndarray, first_rank: np.ndarray, last_rank: np.ndarray) -> np.ndarray:
    """Return σ[m, k] for a unital channel. It is finite, and meaningless where no pair occurs."""
    initial = np.log(np.maximum(joint.sum(axis=1), _TINY) / first_rank)
    final = np.log(np.maximum(joint.sum(axis=0), _TINY) / last_rank)
    return initial[:, None] - final


def possible(joint: np.ndarray) -> np.ndarray:
    """Mark the pairs whose two outcomes both occur."""
    return np.outer(joint.sum(axis=1) > 0, joint.sum(axis=0) > _TINY)


class Process(TwoPointMeasurement):
    """A two-point measurement, with the entropy that it produces."""

    @property
    def uniform(self) -> bool:
        """Whether the state is fully mixed within each first outcome, as the theorems need."""
        weights = self.start.weights
        evenly_shared = (self.first.gather(weights) / self.first.rank)[self.first.outcome_of]
        return bool(np.abs(weights - evenly_shared).max() < 1e-12)

    @cached_property
    def backward(self) -> np.ndarray | None:
        """The reversed process's probability of each pair; None if there is no reversal.

        The reversed channel has the Kraus operators π^½ K† π^−½, for a fixed point π of full rank
        (Crooks, Phys. Rev. A 77, 034101, 2008).
        """
        reversed_transitions = self.transitions
        if not self.unital:
            size = len(self.start.weights)
            fixed_point, error = self.channel.fixed_point(size, self.drift)
            values, vectors = np.linalg.eigh(fixed_point)
            if not values[0] > (1e-9 + 1e6 * error) * values[-1]:
                return None
            root = (vectors * values**0.5) @ dagger(vectors)
            inverse_root = (vectors * values**-0.5) @ dagger(vectors)
            reversed_transitions, _ = self.channel.transitions(
                root @ self.start.vectors, inverse_root @ self.last.vectors, np.empty((0, size))
            )
        return self.by_outcome(reversed_transitions) * self.joint.sum(axis=0) / self.last.rank

    @cached_property
    def system_sigma(self) -> np.ndarray:
        """The system's own change of entropy, for each pair."""
        return unital_sigma(self.joint, self.first.rank, self.last.rank)

    @cached_property
    @np.errstate(divide="ignore", invalid="ignore")
    def sigma(self) -> np.ndarray:
        """ln(forward / backward) for each pair, or `system_sigma` if there is no reversal."""
        if self.unital or self.backward is None:
            return self.system_sigma
        # A transition that only rounding makes possible has no meaningful ratio.
        occurs = self.joint > 1e-14 * self.joint.sum(axis=1, keepdims=True)
        log_ratio = np.log(self.joint / np.maximum(self.backward, _TINY))
        return np.where(occurs, log_ratio, self.system_sigma)

    @cached_property
    def parts(self) -> list[PairTable]:
        """Each subsystem's own table. There are none if only one observable is of the whole."""
        if len(self.first.shape) != len(self.last.shape):
            return []
        tables = []
        for index, ranks in enumerate(zip(self.first.ranks, self.last.ranks, strict=True)):
            shape = (*_around(self.first.shape, index), *_around(self.last.shape, index))
            joint = self.joint.reshape(shape).sum(axis=(0, 2, 3, 5))
            tables.append(PairTable(joint, unital_sigma(joint, *ranks)))
        return tables

    def relative_entropy(self) -> float:
        """Return S(ρ_fin ‖ ρ_T), between the states before and after the last measurement."""
        keeps_spectrum = self.channel.is_unitary
        eigenvalues = self.start.weights if keeps_spectrum else np.linalg.eigvalsh(self.final_state)
        p_last = self.joint.sum(axis=0)
        eigenvalues, seen = eigenvalues[eigenvalues > 0], p_last > 0
        entropy_before = -eigenvalues @ np.log(eigenvalues)
        entropy_after = -p_last[seen] @ np.log(p_last[seen] / self.last.rank[seen])
        return max(entropy_after - entropy_before, 0.0)


def _around(shape: list[int], index: int) -> tuple[int, int, int]:
    """Return the numbers of outcomes of the subsystems before one, of it, and of those after it."""
    return math.prod(shape[:index]), shape[index], math.prod(shape[index + 1 :])


def outcomes(joint: np.ndarray, sigma: np.ndarray, weights: np.ndarray | None = None) -> Outcomes:
    """Return the distribution of σ, or with `weights` another one on the same values."""
    mask = possible(joint)
    return Outcomes.of(sigma[mask], (joint if weights is None else weights)[mask])
