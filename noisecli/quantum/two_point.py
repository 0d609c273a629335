"""The two-point measurement: measure, let a channel act, and measure again.

Heat, work and entropy production are all functions of the two outcomes.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, reduce

import numpy as np

from noisecli.numerics.matrix_products import product
from noisecli.quantum.dynamics.channel import Channel
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.sampling import draw_outcomes
from noisecli.quantum.spectrum import Spectrum


@dataclass(frozen=True)
class Mixture:
    """The state Σ w_i |i⟩⟨i| that a measurement leaves. Each |i⟩ belongs to one outcome."""

    vectors: np.ndarray
    """(d, d) orthonormal columns, in the order of the observable's own."""
    weights: np.ndarray
    """(d,)"""

    def density(self) -> np.ndarray:
        return self.vectors * self.weights @ dagger(self.vectors)


@dataclass(frozen=True)
class Observable:
    """A projective measurement. Its outcomes are numbered by ascending eigenvalue."""

    vectors: np.ndarray
    """(d, d) eigenvectors, as columns."""
    outcome_of: np.ndarray
    """(d,) the outcome that each belongs to."""
    ranks: list[np.ndarray]
    """For each subsystem, how many states each of its outcomes has. The whole counts as one."""

    @classmethod
    def of(cls, matrices: Sequence[np.ndarray]) -> "Observable":
        """Return the joint measurement of one matrix for each subsystem."""
        return cls.of_spectra([Spectrum.of(matrix) for matrix in matrices])

    @classmethod
    def of_spectra(cls, spectra: Sequence[Spectrum]) -> "Observable":
        """Do the same for matrices that are diagonalised already."""
        ranks = [np.bincount(spectrum.level_of) for spectrum in spectra]
        labels = np.meshgrid(*(spectrum.level_of for spectrum in spectra), indexing="ij")
        outcome_of = np.ravel_multi_index(labels, list(map(len, ranks))).ravel()
        return cls(reduce(np.kron, (spectrum.vectors for spectrum in spectra)), outcome_of, ranks)

    @property
    def shape(self) -> list[int]:
        """The number of outcomes of each subsystem."""
        return list(map(len, self.ranks))

    @property
    def rank(self) -> np.ndarray:
        """How many states each joint outcome has."""
        return np.bincount(self.outcome_of)

    def projectors(self) -> np.ndarray:
        """Return the (outcomes, d, d) Kraus operators of the measurement."""
        spans = (self.vectors[:, self.outcome_of == outcome] for outcome in range(len(self.rank)))
        return np.array([span @ dagger(span) for span in spans])

    def gather(self, rows: np.ndarray) -> np.ndarray:
        """Add up those of the d rows that belong to one outcome."""
        total = np.zeros((math.prod(self.shape), *rows.shape[1:]))
        np.add.at(total, self.outcome_of, rows)
        return total

    def _degenerate_outcomes(self) -> list[np.ndarray]:
        return [np.flatnonzero(self.outcome_of == k) for k in np.flatnonzero(self.rank > 1)]

    def collapse(self, state: np.ndarray) -> Mixture:
        """Measure a (d, d) state. Coherence within an outcome survives."""
        rotated, vectors = product(dagger(self.vectors), state, self.vectors), self.vectors.copy()
        weights = rotated.diagonal().real.copy()
        for members in self._degenerate_outcomes():
            weights[members], rotation = np.linalg.eigh(rotated[np.ix_(members, members)])
            vectors[:, members] = vectors[:, members] @ rotation
        return Mixture(vectors, np.maximum(weights, 0))

    def collapse_mixture(self, mixture: Mixture) -> Mixture:
        """Measure a mixture, and keep weights that a density matrix would lose to rounding."""
        overlaps, vectors = (
            product(dagger(self.vectors), mixture.vectors),
            self.vectors.astype(complex),
        )
        root = np.where(np.abs(overlaps) < 1e-14, 0, overlaps) * np.sqrt(mixture.weights)
        weights = (np.abs(root) ** 2).sum(axis=1)  # The state is root · root†.
        for members in self._degenerate_outcomes():
            rotation, singular_values, _ = np.linalg.svd(root[members], full_matrices=False)
            vectors[:, members] = vectors[:, members] @ rotation
            weights[members] = singular_values**2
        return Mixture(vectors, weights)


@dataclass(frozen=True)
class SampledPairs:
    """The two outcomes of each of some runs, and what happened between them."""

    first: np.ndarray
    last: np.ndarray
    jumps: np.ndarray
    """(runs, J) how often each of the channel's jumps occurred."""
    validity: np.ndarray
    """1, or NaN for a run that could not be followed. Results are multiplied by it."""


@dataclass(frozen=True)
class TwoPointMeasurement:
    """Measure `first`, which leaves the state `start`; apply the channel; measure `last`."""

    channel: Channel
    first: Observable
    last: Observable
    start: Mixture

    @cached_property
    def _evolved(self) -> tuple[np.ndarray, np.ndarray]:
        """The transitions, and the images of the identity and of `start`."""
        mixtures = np.array([np.ones(len(self.start.weights)), self.start.weights])
        return self.channel.transitions(self.start.vectors, self.last.vectors, mixtures)

    @property
    def transitions(self) -> np.ndarray:
        """(d, d) probabilities from each vector of `start` to each eigenvector of `last`."""
        if self.channel.is_unitary:  # Nothing then asks for the images, which cost the most.
            return self._transitions_alone
        return self._evolved[0]

    @cached_property
    def _transitions_alone(self) -> np.ndarray:
        no_mixtures = np.empty((0, len(self.start.weights)))
        return self.channel.transitions(self.start.vectors, self.last.vectors, no_mixtures)[0]

    @property
    def final_state(self) -> np.ndarray:
        """The (d, d) state just before the last measurement."""
        return self._evolved[1][1]

    def by_outcome(self, by_vector: np.ndarray) -> np.ndarray:
        """Add up a (d, d) table over vectors into one over the two measurements' outcomes."""
        return self.last.gather(self.first.gather(by_vector).T).T

    @cached_property
    def joint(self) -> np.ndarray:
        """p[m, k], the probability of the first outcome m and the last outcome k."""
        return self.by_outcome(self.start.weights[:, None] * self.transitions)

    @property
    def drift(self) -> float:
        """How far rounding has moved a total probability from 1."""
        return float(np.abs(self.transitions.sum(axis=1) - 1).max())

    @property
    def unital(self) -> bool:
        """Whether the channel leaves the identity as it is."""
        if self.channel.is_unitary:
            return True
        image_of_identity = self._evolved[1][0]
        excess = np.abs(image_of_identity - np.eye(len(image_of_identity))).max()
        return bool(excess < 1e-10 + 10 * self.drift + self.channel.error)

    def sample(self, rng: np.random.Generator, runs: int) -> SampledPairs:
        """Draw the first outcome, follow a trajectory through the channel, and draw the last."""
        drawn = rng.choice(len(self.start.weights), runs, p=self.start.weights)
        states, jumps = self.channel.sample(rng, self.start.vectors.T[drawn])
        chances = np.abs(states @ self.last.vectors.conj()) ** 2
        return SampledPairs(
            first=self.first.outcome_of[drawn],
            last=self.last.outcome_of[draw_outcomes(rng, chances)],
            jumps=jumps,
            validity=np.where(np.isnan(chances[:, 0]), np.nan, 1),
        )
