"""The covariance of the parameters at the best fit, and the combinations that the data
leave open.
"""

from dataclasses import dataclass

import numpy as np

_UNRESOLVED = 1e-4
"""A combination that changes the predictions by this share of what its members do is not fixed."""
_MEMBER = 0.02
"""A parameter with a smaller weight in such a combination is no part of it."""


@dataclass(frozen=True)
class Curvature:
    covariance: np.ndarray
    """(k, k), within the directions that the data do fix."""
    unresolved: np.ndarray
    """(k,) whether a parameter takes part in a direction that they do not."""
    rank: int

    @classmethod
    def of(cls, root: np.ndarray) -> "Curvature":
        """Invert the Fisher information rootᵀ root, for a (rows, k) array."""
        lengths = np.linalg.norm(root, axis=0)
        lengths = np.where(lengths > 1e-7, lengths, np.inf)  # What moves nothing gets a 0 column.
        _, singular_values, directions = np.linalg.svd(root / lengths, full_matrices=False)
        resolved = singular_values > _UNRESOLVED
        inverse_root = directions[resolved] / singular_values[resolved, None] / lengths
        weights = np.linalg.norm(directions[~resolved], axis=0)
        return cls(inverse_root.T @ inverse_root, weights > _MEMBER, int(resolved.sum()))

    @property
    def std(self) -> np.ndarray:
        """(k,) standard errors, infinite for a parameter that is not resolved."""
        return np.where(self.unresolved, np.inf, np.sqrt(self.covariance.diagonal()))
