"""Measure the energy; m times, wait and measure something else; measure the energy again."""

from dataclasses import dataclass

import numpy as np

from noisecli.numerics.matrix_checks import density_matrix, hermitian, trace_preserving
from noisecli.probability.distributions import Distribution
from noisecli.quantum.repeated import Generalised, Projective, dagger
from noisecli.quantum.spectrum import Spectrum
from noisecli.quantum.states import thermal_log_weights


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
        sizes = np.bincount(energy.level_of)
        logs = thermal_log_weights(energy.values, beta)[np.cumsum(sizes) - 1] + np.log(sizes)
        return cls(logs, [np.eye(size) / size for size in sizes])

    @classmethod
    def of(cls, energy: Spectrum, state: np.ndarray) -> "Start":
        """For a (d, d) density matrix. Coherence within a level survives."""
        rotated = dagger(energy.vectors) @ density_matrix(state) @ energy.vectors
        weights, states = [], []
        for within in energy.slices:
            values, vectors = np.linalg.eigh(rotated[within, within])
            values = np.maximum(values, 0)
            weights.append(values.sum())
            values = (
                values / values.sum() if values.any() else np.full(len(values), 1 / len(values))
            )
            states.append((vectors * values) @ dagger(vectors))
        permuted = np.count_nonzero(energy.vectors) == len(state)
        with np.errstate(divide="ignore"):
            return cls(np.log(np.divide(weights, sum(weights))), states, 0.0 if permuted else 2e-16)


@dataclass(frozen=True)
class Protocol:
    energy: Spectrum
    start: Start
    measurement: Projective | Generalised
    """In the energy basis; see `observable` and `povm`."""
    count: int
    interval: Distribution
    quenched: bool = False
    """Whether a run keeps its first interval, rather than drawing each anew."""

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
        if isinstance(self.measurement, Projective):
            return int((np.bincount(self.measurement.outcome_of) ** 2).sum())
        return len(self.energy.vectors) ** 2

    def is_thermal(self, beta: float) -> bool:
        """After the first measurement."""
        thermal = Start.thermal(self.energy, beta)
        states = zip(self.start.states, thermal.states, strict=True)
        even = all(np.abs(own - mixed).max() < 1e-9 for own, mixed in states)
        return even and np.allclose(
            self.start.log_probabilities, thermal.log_probabilities, 1e-14, 1e-8
        )

    @property
    def unital(self) -> bool:
        one = np.eye(len(self.energy.vectors))
        return bool(np.abs(self.measurement.apply(one) - one).max() < 1e-14 * len(one))


def observable(energy: Spectrum, matrix: np.ndarray) -> Projective:
    """The projective measurement of a (d, d) observable; equal eigenvalues are one outcome."""
    spectrum = Spectrum.of(hermitian(matrix))
    return Projective(dagger(energy.vectors) @ spectrum.vectors, spectrum.level_of)


def povm(energy: Spectrum, kraus: np.ndarray) -> Generalised:
    """The measurement with these (K, d, d) Kraus operators."""
    return Generalised(dagger(energy.vectors) @ trace_preserving(kraus) @ energy.vectors)
