"""Adaptive quadrature that evaluates thousands of panels in one call of the integrand."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

# Maps n points to an (n, k) array: k functions that are integrated together.
Integrand = Callable[[np.ndarray], np.ndarray]

_COARSE_NODES, _COARSE_WEIGHTS = np.polynomial.legendre.leggauss(10)
_FINE_NODES, _FINE_WEIGHTS = np.polynomial.legendre.leggauss(21)
_NODES = np.concatenate([_COARSE_NODES, _FINE_NODES])
_PANELS_PER_CALL = 256
POINTS_PER_PANEL = len(_NODES)


@dataclass(frozen=True)
class Integral:
    """Values and estimates of their absolute errors, both of shape (k,)."""

    value: np.ndarray
    error: np.ndarray


@dataclass(frozen=True)
class Accuracy:
    """The error to reach, and the most evaluations of the integrand to spend on it."""

    rtol: float = 1e-10
    atol: float = 0.0
    budget: int = 4_000_000

    def allowed(self, value: np.ndarray) -> np.ndarray:
        return self.rtol * np.abs(value) + self.atol


def integrate(function: Integrand, edges: np.ndarray, accuracy: Accuracy) -> Integral:
    """∫ function from edges[0] to edges[-1], halving the panels that hold most of the error."""
    low, high = edges[:-1], edges[1:]
    value, error = _panels(function, low, high)
    spent = len(low) * POINTS_PER_PANEL
    while spent < accuracy.budget:
        allowed = accuracy.allowed(value.sum(axis=0))
        unmet = error.sum(axis=0) > allowed
        split = (error[:, unmet] > allowed[unmet] / len(low)).any(axis=1)
        split &= high - low > 1e-13 * np.abs(high)
        if not split.any():
            break
        middle = (low[split] + high[split]) / 2
        new_low, new_high = np.r_[low[split], middle], np.r_[middle, high[split]]
        new_value, new_error = _panels(function, new_low, new_high)
        low, high = np.r_[low[~split], new_low], np.r_[high[~split], new_high]
        value, error = np.r_[value[~split], new_value], np.r_[error[~split], new_error]
        spent += len(new_low) * POINTS_PER_PANEL
    return Integral(value.sum(axis=0), error.sum(axis=0))


def _panels(function: Integrand, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """The 21-point Gauss rule on each panel, and its distance from the 10-point rule."""
    values, errors = [], []
    for start in range(0, len(low), _PANELS_PER_CALL):
        chunk = slice(start, start + _PANELS_PER_CALL)
        half = (high[chunk] - low[chunk])[:, None] / 2
        points = low[chunk, None] + half * (1 + _NODES)
        samples = function(points.ravel()).reshape(*points.shape, -1)
        coarse = half * (_COARSE_WEIGHTS @ samples[:, : len(_COARSE_NODES)])
        fine = half * (_FINE_WEIGHTS @ samples[:, len(_COARSE_NODES) :])
        values.append(fine)
        errors.append(np.abs(fine - coarse))
    return np.concatenate(values), np.concatenate(errors)
