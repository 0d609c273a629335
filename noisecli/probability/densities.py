"""The continuous distributions."""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.numerics.quadrature import Accuracy, integrate
from noisecli.probability.distributions import Continuous, Discrete, Distribution, Shape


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

    @property
    def variance(self) -> float:
        return self.width**2 / 12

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

    @property
    def variance(self) -> float:
        return self.mean**2

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.exponential(self.mean, shape)

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        x = frequency * self.mean
        return -1j * x / (1 + 1j * x)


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

    @property
    def variance(self) -> float:
        hazard = self.density(np.zeros(1))[0] * self.std
        return self.std**2 * (1 + self._cut * hazard - hazard**2)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        if self._cut == -37:
            return rng.normal(self.mean, self.std, shape)
        from scipy.special import ndtri

        standard = -ndtri((1 - rng.random(shape)) * _gaussian_tail(self._cut))
        return np.maximum(self.mean + self.std * standard, self.low)

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        """Return E[exp(−iωτ)] − 1 at each frequency ω."""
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
class Logistic(Continuous):
    """P(x < v) = 1 / (1 + e^(−(v − mean) / scale))."""

    mean: float
    scale: float

    def __post_init__(self) -> None:
        _require_positive(scale=self.scale)

    @property
    def variance(self) -> float:
        return (self.scale * math.pi) ** 2 / 3

    @property
    def start(self) -> float:
        return self.mean - 50 * self.scale

    @property
    def width(self) -> float:
        return 100 * self.scale

    def density(self, offset: np.ndarray) -> np.ndarray:
        return 1 / (4 * self.scale * np.cosh(offset / (2 * self.scale) - 25) ** 2)

    def mass_beyond(self, offset: float) -> float:
        return 1 / (1 + math.exp(min(offset / self.scale - 50, 700)))

    def landmarks(self) -> np.ndarray:
        return self.scale * np.arange(0, 100, 2)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return rng.logistic(self.mean, self.scale, shape)

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        x = np.clip(np.pi * self.scale * np.abs(frequency), 1e-150, 700)
        series = -(x**2) / 6 * (1 - x**2 / 30 * (1 - 4 * x**2 / 63))
        return np.expm1(
            -1j * frequency * self.mean + np.where(x < 0.02, series, np.log(x / np.sinh(x)))
        )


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

    @property
    def variance(self) -> float:
        if self.alpha <= 2:
            return math.inf
        return (self.scale / (self.alpha - 1)) ** 2 * self.alpha / (self.alpha - 2)

    def sample(self, rng: np.random.Generator, shape: Shape) -> np.ndarray:
        return self.scale * (1 + rng.pareto(self.alpha, shape))

    def phase_change(self, frequency: np.ndarray) -> np.ndarray:
        sizes, where = np.unique(np.abs(frequency) * self.scale, return_inverse=True)
        change = np.array([self._phase_change(x) for x in sizes])[where].reshape(frequency.shape)
        return np.where(frequency < 0, change.conj(), change)

    def moment(self, order: int) -> float:
        finite = self.alpha > order
        return self.scale**order * self.alpha / (self.alpha - order) if finite else math.inf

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
    if isinstance(law, Logistic) and law.start < 0:
        raise ValueError("an interval cannot be negative, but a logistic tail is; use `normal`")
    lowest = law.start if isinstance(law, Continuous) else 0.0
    if isinstance(law, Discrete):
        lowest = law.values.min()
    if lowest < 0:
        raise ValueError(f"an interval cannot be negative, found {lowest:g}")
    return law
