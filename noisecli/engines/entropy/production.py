"""The entropy production σ = ln(forward / backward) of the pair of outcomes of two measurements.

For a unital channel that is ln(p_in(m) / r_m) − ln(p_fin(k) / r_k), with r an outcome's rank.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from noisecli.engines.entropy.channels import Channel
from noisecli.quantum.repeated import dagger
from noisecli.quantum.spectrum import Spectrum
from noisecli.quantum.two_point import Outcomes

EMPTY = 1e-15
"""An empty level changes ⟨e^(−σ)⟩ by a finite step, so cos²(π/2) must count as 0."""
_TINY = 1e-300


@dataclass(frozen=True)
class Observable:
    vectors: np.ndarray
    outcome_of: np.ndarray
    """For each column of `vectors`."""
    ranks: list[np.ndarray]
    """Of each outcome of each subsystem. An observable of the whole has one entry."""

    @classmethod
    def of(cls, matrices: Sequence[np.ndarray]) -> "Observable":
        """The joint measurement of one matrix per subsystem.

        Outcomes ascend with the eigenvalues.
        """
        spectra = [Spectrum.of(matrix) for matrix in matrices]
        ranks = [np.bincount(spectrum.level_of) for spectrum in spectra]
        labels = np.meshgrid(*(spectrum.level_of for spectrum in spectra), indexing="ij")
        outcome_of = np.ravel_multi_index(labels, list(map(len, ranks))).ravel()
        return cls(reduce(np.kron, (spectrum.vectors for spectrum in spectra)), outcome_of, ranks)

    @property
    def shape(self) -> list[int]:
        return list(map(len, self.ranks))

    @property
    def rank(self) -> np.ndarray:
        return np.bincount(self.outcome_of)

    def gather(self, rows: np.ndarray) -> np.ndarray:
        """Sum the rows that belong to one outcome."""
        total = np.zeros((math.prod(self.shape), *rows.shape[1:]))
        np.add.at(total, self.outcome_of, rows)
        return total

    def collapse(self, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Columns and weights of the measured state. Coherence within an outcome survives."""
        rotated, vectors = dagger(self.vectors) @ state @ self.vectors, self.vectors.copy()
        weights = rotated.diagonal().real.copy()
        for outcome in np.flatnonzero(self.rank > 1):
            own = np.flatnonzero(self.outcome_of == outcome)
            weights[own], turn = np.linalg.eigh(rotated[np.ix_(own, own)])
            vectors[:, own] = vectors[:, own] @ turn
        return vectors, np.maximum(weights, 0)

    def collapse_mixture(
        self, states: np.ndarray, weights: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The same for a mixture of these columns, keeping weights far below rounding."""
        overlaps, vectors = dagger(self.vectors) @ states, self.vectors.astype(complex)
        factor = np.where(np.abs(overlaps) < 1e-14, 0, overlaps) * np.sqrt(weights)
        weights = (np.abs(factor) ** 2).sum(axis=1)
        for outcome in np.flatnonzero(self.rank > 1):
            own = np.flatnonzero(self.outcome_of == outcome)
            turn, sizes, _ = np.linalg.svd(factor[own], full_matrices=False)
            vectors[:, own], weights[own] = vectors[:, own] @ turn, sizes**2
        return vectors, weights


def unital_sigma(joint: np.ndarray, first_rank: np.ndarray, last_rank: np.ndarray) -> np.ndarray:
    """For each pair. It is finite, and meaningless where the pair cannot occur."""
    initial, final = (
        np.log(np.maximum(joint.sum(axis), _TINY) / r)
        for axis, r in ((1, first_rank), (0, last_rank))
    )
    return initial[:, None] - final


def possible(joint: np.ndarray) -> np.ndarray:
    """The pairs whose two outcomes both occur."""
    return np.outer(joint.sum(axis=1) > 0, joint.sum(axis=0) > _TINY)


@dataclass(frozen=True)
class Process:
    """Measure `first`, apply the channel, and measure `last`.

    The first measurement leaves a mixture of the columns of `starts`, with `weights`.
    """

    channel: Channel
    first: Observable
    last: Observable
    starts: np.ndarray
    weights: np.ndarray

    @cached_property
    def _evolved(self) -> tuple[np.ndarray, np.ndarray]:
        """The transitions, and the images of the identity and of the measured state."""
        mixtures = np.array([np.ones(len(self.weights)), self.weights])
        return self.channel.transitions(self.starts, self.last.vectors, mixtures)

    @property
    def transitions(self) -> np.ndarray:
        """Between single basis vectors."""
        return self._evolved[0]

    def _gathered(self, fine: np.ndarray) -> np.ndarray:
        return self.last.gather(self.first.gather(fine).T).T

    @cached_property
    def joint(self) -> np.ndarray:
        return self._gathered(self.weights[:, None] * self.transitions)

    @cached_property
    def excess(self) -> float:
        """How far the channel is from unital."""
        return float(np.abs(self._evolved[1][0] - np.eye(len(self.starts))).max())

    @property
    def unital(self) -> bool:
        return self.excess < 1e-10 + 10 * self.drift

    @property
    def drift(self) -> float:
        return float(np.abs(self.transitions.sum(axis=1) - 1).max())

    @property
    def uniform(self) -> bool:
        """Whether the state is fully mixed within each first outcome, as the theorems need."""
        even = (self.first.gather(self.weights) / self.first.rank)[self.first.outcome_of]
        return bool(np.abs(self.weights - even).max() < 1e-12)

    @cached_property
    def backward(self) -> np.ndarray | None:
        """The reversed process's probability of each pair; None if there is no reversal.

        The reversed channel has the Kraus operators π^½ K† π^−½, for a fixed point π of full rank.
        """
        reversed_transitions = self.transitions
        if not self.unital:
            fixed, error = self.channel.fixed_point(len(self.starts))
            values, vectors = np.linalg.eigh(fixed)
            if not values[0] > 1e-9 * values[-1] + 1e6 * error * values[-1]:
                return None
            root, inverse = ((vectors * values**power) @ dagger(vectors) for power in (0.5, -0.5))
            ends, none = inverse @ self.last.vectors, np.empty((0, len(values)))
            reversed_transitions = self.channel.transitions(root @ self.starts, ends, none)[0]
        return self._gathered(reversed_transitions) * self.joint.sum(axis=0) / self.last.rank

    @cached_property
    def system_sigma(self) -> np.ndarray:
        """The system's own change of entropy."""
        return unital_sigma(self.joint, self.first.rank, self.last.rank)

    @cached_property
    @np.errstate(divide="ignore", invalid="ignore")
    def sigma(self) -> np.ndarray:
        if self.unital or self.backward is None:
            return self.system_sigma
        # A transition that only rounding makes possible has no meaningful ratio.
        real = self.joint > 1e-14 * self.joint.sum(axis=1, keepdims=True)
        return np.where(
            real, np.log(self.joint / np.maximum(self.backward, _TINY)), self.system_sigma
        )

    @cached_property
    def parts(self) -> list[tuple[np.ndarray, np.ndarray]]:
        """Each subsystem's joint probabilities and σ; none if an observable is of the whole."""
        shapes, parts = (self.first.shape, self.last.shape), []
        for index in range(len(shapes[0]) if len(shapes[0]) == len(shapes[1]) else 0):
            split = [
                n
                for s in shapes
                for n in (math.prod(s[:index]), s[index], math.prod(s[index + 1 :]))
            ]
            joint = self.joint.reshape(split).sum(axis=(0, 2, 3, 5))
            parts.append(
                (joint, unital_sigma(joint, self.first.ranks[index], self.last.ranks[index]))
            )
        return parts

    def relative_entropy(self) -> float:
        """S(ρ_fin ‖ ρ_T), between the states before and after the last measurement."""
        values, found = np.linalg.eigvalsh(self._evolved[1][1]), self.joint.sum(axis=0)
        values, seen = values[values > 0], found > 0
        return max(
            values @ np.log(values) - found[seen] @ np.log(found[seen] / self.last.rank[seen]), 0.0
        )


def outcomes(joint: np.ndarray, sigma: np.ndarray, weights: np.ndarray | None = None) -> Outcomes:
    """The distribution of σ, or with `weights` another one on the same values."""
    mask = possible(joint)
    return Outcomes.of(sigma[mask], (joint if weights is None else weights)[mask])
