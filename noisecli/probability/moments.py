"""Central moments of a sample, in a form that merges batch by batch."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Moments:
    """The count, the mean, the extremes, and the sums of (x − mean)^k for k = 2, 3, 4.

    The sums are in units of `scale`, a power of two, so that values near 1e-200 or 1e200 keep
    their standard error. Each field but `count` has the shape of one trial's value.
    """

    count: int
    mean: np.ndarray
    scale: np.ndarray
    sum2: np.ndarray
    sum3: np.ndarray
    sum4: np.ndarray
    least: np.ndarray
    most: np.ndarray

    @classmethod
    @np.errstate(invalid="ignore", over="ignore")
    def of(cls, values: np.ndarray) -> "Moments":
        """The moments over the first axis."""
        # NumPy is quickest along a long contiguous axis.
        long = len(values) ** 2 > np.size(values)
        values = np.asarray(values, float, order="F" if long else "C")
        least, most = values.min(axis=0), values.max(axis=0)
        scale = np.ldexp(0.5, np.frexp(np.maximum(np.maximum(most, -least), 1e-300))[1])
        deviation = values / scale
        # Measuring from the first value makes the spread of equal values exactly zero.
        origin = np.where(np.isfinite(deviation[0]), deviation[0], 0)
        mean = origin + (deviation - origin).mean(axis=0)
        deviation -= mean
        square = deviation**2
        sum2, sum3, sum4 = (p.sum(axis=0) for p in (square, square * deviation, square**2))
        return cls(len(values), mean * scale, scale, sum2, sum3, sum4, least, most)

    @np.errstate(invalid="ignore", over="ignore")
    def merge(self, other: "Moments") -> "Moments":
        """The moments of both samples together."""
        count = self.count + other.count
        scale = np.maximum(self.scale, other.scale)
        shifted = self.mean + (other.mean - self.mean) * (other.count / count)
        mean = np.where(np.isnan(shifted), self.mean + other.mean, shifted)
        sum2, sum3, sum4 = self._sums_about(mean, scale) + other._sums_about(mean, scale)
        extremes = np.minimum(self.least, other.least), np.maximum(self.most, other.most)
        return Moments(count, mean, scale, sum2, sum3, sum4, *extremes)

    def _sums_about(self, centre: np.ndarray, scale: np.ndarray) -> np.ndarray:
        ratio, d = self.scale / scale, (self.mean - centre) / scale
        s2, s3, s4 = self.sum2 * ratio**2, self.sum3 * ratio**3, self.sum4 * ratio**4
        return np.array(
            [
                s2 + self.count * d**2,
                s3 + 3 * d * s2 + self.count * d**3,
                s4 + 4 * d * s3 + 6 * d**2 * s2 + self.count * d**4,
            ]
        )

    @property
    @np.errstate(invalid="ignore", divide="ignore")
    def error(self) -> np.ndarray:
        """The standard error of the mean; NaN for a single trial."""
        return self.scale * np.sqrt(self.sum2 / (self.count * (self.count - 1.0)))

    @property
    def variance(self) -> np.ndarray:
        """The unbiased sample variance."""
        return self.error**2 * self.count

    @property
    @np.errstate(invalid="ignore", divide="ignore")
    def variance_error(self) -> np.ndarray:
        """The standard error of `variance`."""
        n = np.float64(self.count)
        excess = self.sum4 / n - (self.sum2 / n) ** 2 * (n - 3) / (n - 1)
        return self.scale**2 * np.sqrt(np.maximum(excess, 0) / n)

    @property
    @np.errstate(invalid="ignore")
    def carriers(self) -> np.ndarray:
        """Roughly how many trials carry the variance; NaN when there is none."""
        return self.sum2**2 / self.sum4


def merge_each(old: dict[str, Moments], new: dict[str, Moments]) -> dict[str, Moments]:
    return old | {
        name: old[name].merge(added) if name in old else added for name, added in new.items()
    }
