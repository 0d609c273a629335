"""How predictions are compared with observations.

Each likelihood is given by residuals r, one for each row, such that −2 ln L = Σ r² + a constant.
So one least-squares optimiser serves them all.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc, gammaln, xlog1py, xlogy

_TINY = 1e-300
_MANY_COUNTS = 50
"""With more expected counts than this on both sides, a row's deviance is χ² with 1 degree."""


@dataclass(frozen=True)
class Gaussian:
    """Values with independent normal errors."""

    values: np.ndarray
    std: np.ndarray
    statistic = "chi2"

    @property
    def observed(self) -> np.ndarray:
        return self.values

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        return (self.values - predicted) / self.std

    def expected_std(self, predicted: np.ndarray) -> np.ndarray:
        return self.std

    def log_likelihood(self, predicted: np.ndarray) -> float:
        normalisation = np.log(self.std * math.sqrt(2 * math.pi)).sum()
        return -(self.residuals(predicted) ** 2).sum() / 2 - normalisation

    def p_value(self, predicted: np.ndarray, fitted: int) -> float:
        """Return the chance of a fit this bad or worse, if the model is right."""
        return chdtrc(len(predicted) - fitted, (self.residuals(predicted) ** 2).sum())


@dataclass(frozen=True)
class Binomial:
    """Counts of successes among independent shots. It has the methods of a `Gaussian`."""

    successes: np.ndarray
    shots: np.ndarray
    statistic = "deviance"

    @property
    def observed(self) -> np.ndarray:
        return self.successes / self.shots

    def residuals(self, predicted: np.ndarray) -> np.ndarray:
        """The signed roots of each row's deviance; NaN for a prediction that is no probability."""
        deviances = _deviance(self.successes, self.shots, predicted)
        is_probability = np.abs(predicted - 0.5) <= 0.5 + 1e-9
        signed_roots = np.sign(self.observed - predicted) * np.sqrt(deviances)
        return np.where(is_probability, signed_roots, np.nan)

    def expected_std(self, predicted: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(predicted * (1 - predicted), 0) / self.shots)

    def log_likelihood(self, predicted: np.ndarray) -> float:
        return _log_chance(self.successes, self.shots, predicted).sum()

    def p_value(self, predicted: np.ndarray, fitted: int) -> float:
        """With few counts the deviance is not χ², so a χ² of its true mean and variance is used."""
        rows, deviance = len(predicted), (self.residuals(predicted) ** 2).sum()
        moments = [_deviance_moments(*row) for row in zip(self.shots, predicted, strict=True)]
        mean, variance = np.sum(moments, axis=0)
        # The usual χ² serves if it errs little, or somewhat on the side of accepting the model.
        if -1 < (mean - rows) / math.sqrt(2 * rows) < 0.3 and variance < 1.3 * 2 * rows:
            return chdtrc(rows - fitted, deviance)
        if not (mean > 0 and variance > 0):  # Every outcome was certain, or equally likely.
            return float(deviance <= mean + 1e-9)
        scale = variance / (2 * mean)
        # Fitting lowers the deviance by about 1 for each parameter.
        return chdtrc(mean / scale, (deviance + fitted) / scale)


def _inside(chance: np.ndarray | float) -> np.ndarray:
    """Keep a probability off 0 and 1, where one stray count would cost infinitely much."""
    return np.clip(chance, _TINY, 1 - 1e-16)


def _log_chance(
    successes: np.ndarray, shots: np.ndarray | float, chance: np.ndarray | float
) -> np.ndarray:
    """Return the logarithm of the binomial probability."""
    failures, chance = shots - successes, _inside(chance)
    ways = gammaln(shots + 1) - gammaln(successes + 1) - gammaln(failures + 1)
    return ways + xlogy(successes, chance) + xlog1py(failures, -chance)


def _deviance(
    successes: np.ndarray, shots: np.ndarray | float, chance: np.ndarray | float
) -> np.ndarray:
    """Return 2 Σ count · ln(count / expected count), over the successes and the failures."""
    chance = _inside(chance)
    excess = successes / shots - chance
    of_successes = xlog1py(successes, np.maximum(excess / chance, -1))
    of_failures = xlog1py(shots - successes, np.maximum(-excess / (1 - chance), -1))
    return np.maximum(2 * (of_successes + of_failures), 0)


def _deviance_moments(shots: float, chance: float) -> tuple[float, float]:
    """Return the mean and the variance of one row's deviance."""
    rarer = max(min(chance, 1 - chance), 0)
    if shots * rarer > _MANY_COUNTS:
        return 1.0, 2.0
    counts = np.arange(min(shots, 3 * _MANY_COUNTS) + 1)
    weights, deviances = np.exp(_log_chance(counts, shots, rarer)), _deviance(counts, shots, rarer)
    mean = weights @ deviances
    return mean, weights @ (deviances - mean) ** 2
