"""Distributions of one real number: a waiting time, a site energy, a sensor's noise."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np

from noisecli.numerics.oscillatory_quadrature import Oscillation, average
from noisecli.numerics.quadrature import Accuracy, Integral, Integrand

Shape = int | tuple[int, ...]
_CHUNK = 4096
_FEW = 32
"""Up to so many values, comparing with each beats a search, whose branches are random."""
_DEFAULT_ACCURACY = Accuracy()


class Distribution(ABC):
    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        """Independent draws."""

    @property
    @abstractmethod
    def variance(self) -> float: ...

    @abstractmethod
    def tail(self, value: float) -> float:
        """The probability of a draw of at least `value`."""

    @abstractmethod
    def expect(
        self, function: Integrand, oscillation: Oscillation, accuracy: Accuracy = _DEFAULT_ACCURACY
    ) -> Integral:
        """E[function(τ)], for a function that maps n values to an (n, k) array."""

    def moment(self, order: int) -> float:
        """E[τ^order]."""
        return float(self.expect(lambda tau: tau[:, None] ** order, Oscillation()).value[0])

    @abstractmethod
    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        """E[e^(−iωτ)] − 1 for each ω, keeping the digits of its real part at small ωτ."""


@dataclass(frozen=True, eq=False)
class Discrete(Distribution):
    """A finite set of values. Those with no probability are dropped."""

    values: np.ndarray
    probabilities: np.ndarray
    positions: np.ndarray = field(init=False, repr=False)
    """Where the values that remain stood in the list."""

    def __post_init__(self) -> None:
        values, weights = np.asarray(self.values, float), np.asarray(self.probabilities, float)
        if values.ndim != 1 or values.shape != weights.shape:
            raise ValueError(f"expected one probability for each of the {values.size} values")
        if not (weights >= 0).all():
            raise ValueError(f"a probability cannot be negative, found {weights.min():g}")
        total = float(weights.sum())
        if abs(total - 1) > 1e-8:
            raise ValueError(f"the probabilities must sum to 1, but sum to {total:.10g}")
        (positions,) = weights.nonzero()
        object.__setattr__(self, "positions", positions)
        object.__setattr__(self, "values", values[positions])
        object.__setattr__(self, "probabilities", weights[positions] / total)

    @classmethod
    def fixed(cls, value: float) -> "Discrete":
        return cls(np.array([value]), np.ones(1))

    @property
    def variance(self) -> float:
        return float(self.probabilities @ (self.values - self.probabilities @ self.values) ** 2)

    def moment(self, order: int) -> float:
        return float(self.probabilities @ self.values**order)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.values.take(self.pick(rng, shape))

    def pick(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        """The indices of independent draws."""
        uniforms, edges = rng.random(shape), np.cumsum(self.probabilities[:-1])
        if len(edges) > _FEW or uniforms.size < 100 * len(edges):
            return edges.searchsorted(uniforms, "right")
        passed = np.zeros(shape, np.uint8)
        for edge in edges:
            passed += uniforms >= edge
        return passed.astype(np.intp)

    def tail(self, value: float) -> float:
        return float(self.probabilities[self.values >= value].sum())

    def expect(
        self, function: Integrand, oscillation: Oscillation, accuracy: Accuracy = _DEFAULT_ACCURACY
    ) -> Integral:
        total = self._sum(function, _CHUNK)
        return Integral(total, np.zeros(total.shape))

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        step = max(1, 2**20 // frequency.size)
        total = self._sum(lambda tau: np.expm1(-1j * np.outer(tau, frequency)), step)
        return total.reshape(frequency.shape)

    def _sum(self, function: Integrand, step: int) -> np.ndarray:
        if len(self.values) <= step:
            return self.probabilities @ function(self.values)
        chunks = (slice(start, start + step) for start in range(0, len(self.values), step))
        return np.asarray(sum(self.probabilities[c] @ function(self.values[c]) for c in chunks))


class Continuous(Distribution):
    """A density on [start, start + width], outside which it is zero or underflows."""

    @property
    @abstractmethod
    def start(self) -> float: ...

    @property
    @abstractmethod
    def width(self) -> float: ...

    @abstractmethod
    def density(self, offset: np.ndarray) -> np.ndarray: ...

    @abstractmethod
    def mass_beyond(self, offset: float) -> float: ...

    @abstractmethod
    def landmarks(self) -> np.ndarray: ...

    def tail(self, value: float) -> float:
        return self.mass_beyond(value - self.start) if value > self.start else 1.0

    def expect(
        self, function: Integrand, oscillation: Oscillation, accuracy: Accuracy = _DEFAULT_ACCURACY
    ) -> Integral:
        return average(self, function, oscillation, accuracy)


def is_fixed(law: Distribution) -> bool:
    return isinstance(law, Discrete) and len(law.values) == 1
