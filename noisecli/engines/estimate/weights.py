"""The weights of an estimator's cost, which are precisions: inverse covariances."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from noisecli.numerics.matrix_checks import positive_definite

_NOISELESS_STD = 1e-9
"""A state without process noise is given this share of its prior's standard deviation per step.
That moves no estimate visibly, and keeps one kind of solver for every model."""


@dataclass(frozen=True)
class ModelWeights:
    """The precisions of the prior and of what each step adds to the state."""

    arrival: np.ndarray
    """(n, n)"""
    process: np.ndarray
    """(n, n)"""
    noiseless: np.ndarray
    """(n,) whether a state follows its equation exactly."""

    @classmethod
    def of(cls, arrival: ArrayLike, process: ArrayLike, states: int) -> "ModelWeights":
        """Take a number, a diagonal or a matrix for each. The process's diagonal may hold inf."""
        arrival_matrix = _checked(_as_matrix(arrival, states, "arrival_weight"), "arrival_weight")
        process_matrix = _as_matrix(process, states, "process_weight")
        noiseless = process_matrix.diagonal() == np.inf
        if noiseless.any():
            prior_variances = np.linalg.inv(arrival_matrix).diagonal()
            process_matrix[noiseless, noiseless] = _NOISELESS_STD**-2 / prior_variances[noiseless]
        return cls(arrival_matrix, _checked(process_matrix, "process_weight"), noiseless)

    @property
    def prior_covariance(self) -> np.ndarray:
        return _inverse(self.arrival)

    @property
    def process_covariance(self) -> np.ndarray:
        return _inverse(self.process)


def _as_matrix(weight: ArrayLike, size: int, name: str) -> np.ndarray:
    given = np.array(weight, float)
    if given.shape not in ((), (size,), (size, size)):
        raise ValueError(f"{name} is a number, {size} diagonal entries or a {size} × {size} matrix")
    return given if given.ndim == 2 else np.diag(np.broadcast_to(given, size))


def _checked(matrix: np.ndarray, name: str) -> np.ndarray:
    try:
        return positive_definite(matrix)
    except ValueError as error:
        raise ValueError(f"{name}: {error}") from None


def _inverse(precision: np.ndarray) -> np.ndarray:
    """Invert after scaling to a unit diagonal, so that very unequal weights lose no digits."""
    scales = np.sqrt(precision.diagonal())
    outer = np.outer(scales, scales)
    return np.ascontiguousarray(np.linalg.inv(precision / outer) / outer)
