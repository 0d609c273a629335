"""Distributions of one real number: a waiting time, a site energy, a sensor's noise."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from noisecli.probability.oscillating import Oscillation, average
from noisecli.probability.quadrature import Accuracy, Integral, Integrand, integrate

Shape = int | tuple[int, ...]
_CHUNK = 4096
_DEFAULT_ACCURACY = Accuracy()


class Distribution(ABC):
    @abstractmethod
    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        """Independent draws."""

    @abstractmethod
    def tail(self, value: float) -> float:
        """The probability of a draw of at least `value`."""

    @abstractmethod
    def expect(
        self, function: Integrand, oscillation: Oscillation, accuracy: Accuracy = _DEFAULT_ACCURACY
    ) -> Integral:
        """E[function(τ)], for a function that maps n values to an (n, k) array."""

    @abstractmethod
    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        """E[e^(−iωτ)] − 1 for each ω, keeping the digits of its real part at small ωτ."""


@dataclass(frozen=True, eq=False)
class Discrete(Distribution):
    """A finite set of values. Those with no probability are dropped."""

    values: np.ndarray
    probabilities: np.ndarray

    def __post_init__(self) -> None:
        values, weights = np.asarray(self.values, float), np.asarray(self.probabilities, float)
        if values.ndim != 1 or values.shape != weights.shape:
            raise ValueError(f"expected one probability for each of the {values.size} values")
        if not (weights >= 0).all():
            raise ValueError(f"a probability cannot be negative, found {weights.min():g}")
        if abs(weights.sum() - 1) > 1e-8:
            raise ValueError(f"the probabilities must sum to 1, but sum to {weights.sum():.10g}")
        object.__setattr__(self, "values", values[weights > 0])
        object.__setattr__(self, "probabilities", weights[weights > 0] / weights.sum())

    @classmethod
    def fixed(cls, value: float) -> "Discrete":
        return cls(np.array([value]), np.ones(1))

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.choice(self.values, shape, p=self.probabilities)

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


@dataclass(frozen=True)
class Uniform(Continuous):
    low: float
    high: float

    def __post_init__(self) -> None:
        if not self.low < self.high:
            raise ValueError(f"low ({self.low:g}) must be below high ({self.high:g})")

    @property
    def start(self) -> float:
        return self.low

    @property
    def width(self) -> float:
        return self.high - self.low

    def density(self, offset: np.ndarray) -> np.ndarray:
        return np.full(offset.shape, 1 / self.width)

    def mass_beyond(self, offset: float) -> float:
        return max(1 - offset / self.width, 0.0)

    def landmarks(self) -> np.ndarray:
        return np.empty(0)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.uniform(self.low, self.high, shape)

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        x = frequency * self.width / 2
        sinc = np.sinc(x / np.pi)
        series = -(x**2) / 6 * (1 - x**2 / 20 * (1 - x**2 / 42 * (1 - x**2 / 72)))
        turn = np.expm1(-0.5j * frequency * (self.low + self.high))
        return turn * sinc + np.where(np.abs(x) < 0.1, series, sinc - 1)


@dataclass(frozen=True)
class Exponential(Continuous):
    mean: float

    def __post_init__(self) -> None:
        _require_positive(mean=self.mean)

    @property
    def start(self) -> float:
        return 0.0

    @property
    def width(self) -> float:
        return 700 * self.mean

    def density(self, offset: np.ndarray) -> np.ndarray:
        return np.exp(-offset / self.mean) / self.mean

    def mass_beyond(self, offset: float) -> float:
        return math.exp(-offset / self.mean)

    def landmarks(self) -> np.ndarray:
        return self.mean * 2.0 ** np.arange(10)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.exponential(self.mean, shape)

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        x = frequency * self.mean
        return -(x**2 + 1j * x) / (1 + x**2)


@dataclass(frozen=True)
class Normal(Continuous):
    """A Gaussian of this mean and std, optionally cut off below `low` and renormalised."""

    mean: float
    std: float
    low: float = -math.inf

    def __post_init__(self) -> None:
        _require_positive(std=self.std)
        if self._cut > 6:
            raise ValueError("low is more than 6 std above the mean, which leaves almost nothing")

    @property
    def _cut(self) -> float:
        return max((self.low - self.mean) / self.std, -37.0)

    @property
    def start(self) -> float:
        return max(self.low, self.mean - 37 * self.std)

    @property
    def width(self) -> float:
        return (37 - self._cut) * self.std

    def density(self, offset: np.ndarray) -> np.ndarray:
        norm = math.sqrt(2 * math.pi) * self.std * _gaussian_tail(self._cut)
        return np.exp(-((self._cut + offset / self.std) ** 2) / 2) / norm

    def mass_beyond(self, offset: float) -> float:
        return _gaussian_tail(self._cut + offset / self.std) / _gaussian_tail(self._cut)

    def landmarks(self) -> np.ndarray:
        return self.std * np.arange(0, 74, 2)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if self._cut == -37:
            return rng.normal(self.mean, self.std, shape)
        from scipy.special import ndtri

        standard = -ndtri((1 - rng.random(shape)) * _gaussian_tail(self._cut))
        return np.maximum(self.mean + self.std * standard, self.low)

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        x = frequency * self.std
        if self._cut < -9:
            return np.expm1(-1j * frequency * self.mean - x**2 / 2)
        from scipy.special import wofz

        # The closed form, by Faddeeva's function, cancels at small x; there, integrate.
        ratio = wofz((1j * self._cut - x) / np.sqrt(2)) / wofz(1j * self._cut / np.sqrt(2))
        change = np.exp(-1j * frequency * self.low) * ratio - 1
        small = np.abs(x) < 0.5
        edges = self.std * np.arange(0, 22)
        change[small] = _on_panels(self, edges, frequency[small])
        return change


@dataclass(frozen=True)
class Pareto(Continuous):
    """The power law α scale^α / τ^(α + 1) for τ ≥ scale."""

    alpha: float
    scale: float

    def __post_init__(self) -> None:
        _require_positive(alpha=self.alpha, scale=self.scale)
        if self.alpha < 0.1:
            raise ValueError("with alpha below 0.1 the draws overflow double precision")

    @property
    def start(self) -> float:
        return self.scale

    @property
    def width(self) -> float:
        return self.scale * math.expm1(min(690 / (self.alpha + 1), 400))

    def density(self, offset: np.ndarray) -> np.ndarray:
        return self.alpha / self.scale * np.exp(-(self.alpha + 1) * np.log1p(offset / self.scale))

    def mass_beyond(self, offset: float) -> float:
        return math.exp(-self.alpha * math.log1p(offset / self.scale))

    def landmarks(self) -> np.ndarray:
        return self.scale * np.expm1(np.linspace(0, math.log1p(self.width / self.scale), 350))

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.scale * (1 + rng.pareto(self.alpha, shape))

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        sizes, where = np.unique(np.abs(frequency) * self.scale, return_inverse=True)
        change = np.array([self._phase_change(x) for x in sizes])[where].reshape(frequency.shape)
        return np.where(frequency < 0, change.conj(), change)

    def _phase_change(self, x: float) -> complex:
        """In units of the scale: along the real axis until the phase is 1, then straight down."""
        if x == 0:
            return 0j
        turn = max(1 / x, 1.0)
        depth = np.r_[0, np.geomspace(1e-2 / max(self.alpha, 1), 50, 40)]
        below = integrate(
            lambda u: (1 - 1j * u / (x * turn)) ** -self.alpha * np.exp(-u), depth, Accuracy(1e-13)
        ).value[0]
        change = (np.expm1(-1j * x * turn) - np.exp(-1j * x * turn) * below) * turn**-self.alpha
        if turn > 1:
            marks = self.landmarks()
            end = min(self.scale * (turn - 1), self.width)
            frequency = np.array([x / self.scale])
            change += _on_panels(self, np.r_[marks[marks < end], end], frequency)[0]
        return complex(change)


def _on_panels(law: Continuous, edges: np.ndarray, frequency: np.ndarray) -> np.ndarray:
    """∫ density · (e^(−iωτ) − 1) over panels so short that one Gauss rule is exact on each."""
    nodes, weights = np.polynomial.legendre.leggauss(16)
    half = np.diff(edges)[:, None] / 2
    offsets = (edges[:-1, None] + half * (1 + nodes)).ravel()
    masses = (half * weights).ravel() * law.density(offsets)
    return np.array([masses @ np.expm1(-1j * w * (law.start + offsets)) for w in frequency])


def _gaussian_tail(z: float) -> float:
    return math.erfc(z / math.sqrt(2)) / 2


def _require_positive(**values: float) -> None:
    for name, value in values.items():
        if not 0 < value < math.inf:
            raise ValueError(f"{name} must be above 0, found {value:g}")


def waiting_time(law: Distribution) -> Distribution:
    """The same distribution, checked to be one of times. A far Gaussian tail is cut at zero."""
    if isinstance(law, Normal) and law.low == -math.inf:
        negative = _gaussian_tail(law.mean / law.std)
        if negative > 1e-6:
            raise ValueError(
                f"an interval cannot be negative, but {negative:.2g} of this distribution is; "
                "add `low: 0` to cut it off there"
            )
        return Normal(law.mean, law.std, 0.0)
    lowest = law.start if isinstance(law, Continuous) else 0.0
    if isinstance(law, Discrete):
        lowest = law.values.min()
    if lowest < 0:
        raise ValueError(f"an interval cannot be negative, found {lowest:g}")
    return law
