"""Measure the energy; m times, wait and measure something else; measure the energy again."""

from dataclasses import dataclass, replace

import numpy as np

from noisecli.numerics.matrix_checks import density_matrix, hermitian, trace_preserving
from noisecli.probability.distributions import Distribution
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.rounds import Generalised, Projective
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.spectrum import Spectrum
from noisecli.quantum.states import thermal_log_weights
from noisecli.quantum.two_point import Observable


@dataclass(frozen=True)
class Start:
    """The outcome of the first energy measurement."""

    log_probabilities: np.ndarray
    """(L,) for each level."""
    states: list[np.ndarray]
    """The state within each level, once that level is found."""
    rounding: float = 0.0
    """The absolute error in each probability."""

    @classmethod
    def thermal(cls, energy: Spectrum, beta: float) -> "Start":
        """For the Gibbs state, whose logarithms stay exact where its weights underflow."""
        sizes = np.bincount(energy.level_of)
        logs = thermal_log_weights(energy.values, beta)[np.cumsum(sizes) - 1] + np.log(sizes)
        return cls(logs, [np.eye(size) / size for size in sizes])

    @classmethod
    def of(cls, energy: Spectrum, state: np.ndarray) -> "Start":
        """For a (d, d) density matrix. Coherence within a level survives."""
        measured = Observable.of_spectra([energy]).collapse(density_matrix(state))
        rotation = dagger(energy.vectors) @ measured.vectors
        probabilities, states = [], []
        for within in energy.slices:
            weights, vectors = measured.weights[within], rotation[within, within]
            probabilities.append(weights.sum())
            # An empty level still needs some state, which then carries no weight.
            shares = (
                weights / weights.sum()
                if weights.any()
                else np.full(len(weights), 1 / len(weights))
            )
            states.append((vectors * shares) @ dagger(vectors))
        is_diagonal = np.count_nonzero(energy.vectors) == len(state)
        with np.errstate(divide="ignore"):
            logs = np.log(np.divide(probabilities, sum(probabilities)))
        return cls(logs, states, 0.0 if is_diagonal else 2e-16)


@dataclass(frozen=True)
class Protocol:
    """All that decides the distribution of the heat."""

    energy: Spectrum
    start: Start
    measurement: Projective | Generalised
    """In the energy basis; see `observable` and `povm`."""
    count: int
    interval: Distribution
    quenched: bool = False
    """Whether a run keeps its first interval, rather than drawing each anew."""
    decay: Generator | None = None
    """If there are jumps, the generator of the waits, in the energy basis."""

    def with_count(self, count: int) -> "Protocol":
        return replace(self, count=count)

    @property
    def heats(self) -> np.ndarray:
        """Q[n, l] = E_l − E_n, from level n to level l."""
        return self.energy.levels - self.energy.levels[:, None]

    @property
    def resolution(self) -> float:
        """Heats closer than this are one value."""
        levels = self.energy.levels
        return min(1e-12 * np.ptp(levels), np.diff(levels).min(initial=np.inf) / 4)

    @property
    def coordinates(self) -> int:
        """The size of the transfer matrix."""
        if isinstance(self.measurement, Projective) and self.decay is None:
            return int((np.bincount(self.measurement.outcome_of) ** 2).sum())
        return len(self.energy.vectors) ** 2

    def is_thermal(self, beta: float) -> bool:
        """Whether the state after the first measurement is the Gibbs state at this β."""
        thermal = Start.thermal(self.energy, beta)
        states = zip(self.start.states, thermal.states, strict=True)
        even = all(np.abs(state - mixed).max() < 1e-9 for state, mixed in states)
        return even and np.allclose(
            self.start.log_probabilities, thermal.log_probabilities, 1e-14, 1e-8
        )

    @property
    def unital(self) -> bool:
        """Whether the measurement and the waits both leave the identity as it is."""
        identity = np.eye(len(self.energy.vectors))
        excess = np.abs(self.measurement.apply(identity) - identity).max()
        return bool(excess < 1e-14 * len(identity)) and (self.decay is None or self.decay.unital)


def observable(energy: Spectrum, matrix: np.ndarray) -> Projective:
    """The projective measurement of a (d, d) observable; equal eigenvalues are one outcome."""
    spectrum = Spectrum.of(hermitian(matrix))
    return Projective(dagger(energy.vectors) @ spectrum.vectors, spectrum.level_of)


def povm(energy: Spectrum, kraus: np.ndarray) -> Generalised:
    """The measurement with these (K, d, d) Kraus operators."""
    return Generalised(dagger(energy.vectors) @ trace_preserving(kraus) @ energy.vectors)
