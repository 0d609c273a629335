"""The parameters' bounds, and the coordinates from 0 to 1 in which the search moves."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

_WIDE = 20.0
"""A positive range whose ends are further apart than this factor is searched logarithmically."""
_RELATIVE_STEP = 1e-6


@dataclass(frozen=True)
class Box:
    """Rates may differ by many orders, but in these coordinates all parameters have one size."""

    low: np.ndarray
    high: np.ndarray

    @property
    def size(self) -> int:
        return len(self.low)

    @cached_property
    def _is_logarithmic(self) -> np.ndarray:
        return (self.low > 0) & (self.high > _WIDE * self.low)

    @cached_property
    def _log_range(self) -> np.ndarray:
        """ln(high / low), or a harmless 1 for a linear parameter."""
        ratio = np.divide(self.high, self.low, np.full(self.size, np.e), where=self._is_logarithmic)
        return np.log(ratio)

    def values(self, point: np.ndarray) -> np.ndarray:
        """Return the parameters at a (..., size) point. The ends give the bounds to the bit."""
        linear = self.low + point * (self.high - self.low)
        values = np.where(self._is_logarithmic, self.low * np.exp(point * self._log_range), linear)
        return np.where(point >= 1, self.high, np.clip(values, self.low, self.high))

    @np.errstate(divide="ignore", invalid="ignore")
    def point(self, values: np.ndarray) -> np.ndarray:
        """Undo `values`."""
        linear = (values - self.low) / (self.high - self.low)
        logarithmic = np.log(values / self.low) / self._log_range
        return np.clip(np.where(self._is_logarithmic, logarithmic, linear), 0, 1)

    def slopes(self, point: np.ndarray) -> np.ndarray:
        """Return d value / d coordinate for each parameter."""
        logarithmic = self.values(point) * self._log_range
        return np.where(self._is_logarithmic, logarithmic, self.high - self.low)

    def difference_steps(self, point: np.ndarray) -> np.ndarray:
        """Return steps for finite differences: a small share of each value, or near 0 of
        its range.
        """
        return _RELATIVE_STEP * np.clip(np.abs(self.values(point)) / self.slopes(point), 1e-3, 1)
