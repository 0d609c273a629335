"""The eigenvalues of a Hermitian matrix, grouped into levels."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True)
class Spectrum:
    levels: np.ndarray
    """(L,) distinct and ascending."""
    level_of: np.ndarray
    """(d,) the level that each eigenvector belongs to."""
    vectors: np.ndarray
    """(d, d) eigenvectors, as columns."""

    @classmethod
    def of(cls, matrix: np.ndarray) -> "Spectrum":
        """Eigenvalues that only rounding tells apart make one level."""
        offset = matrix.diagonal().real.mean()
        values, vectors = np.linalg.eigh(matrix - offset * np.eye(len(matrix)))
        rounding = 1e-13 * np.abs(values).max() * max(1, len(values) / 32) + 1e-15 * abs(offset)
        level_of = np.r_[0, np.cumsum(np.diff(values) > rounding)]
        levels = np.bincount(level_of, values) / np.bincount(level_of)
        return cls(levels + offset, level_of, vectors)

    @property
    def values(self) -> np.ndarray:
        """(d,) each eigenvector's eigenvalue."""
        return self.levels[self.level_of]

    @property
    def slices(self) -> list[slice]:
        """The eigenvectors of each level."""
        edges = np.searchsorted(self.level_of, np.arange(len(self.levels) + 1)).tolist()
        return [slice(edges[n], edges[n + 1]) for n in range(len(self.levels))]

    @property
    def nearly_degenerate(self) -> bool:
        """Whether two levels are so close that they may be meant as one."""
        return bool((np.diff(self.levels) < 1e-9 * np.ptp(self.levels)).any())
