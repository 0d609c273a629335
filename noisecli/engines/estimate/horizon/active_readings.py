"""What the active-set method and its two linear solvers share."""

from typing import NamedTuple

import numpy as np

from noisecli.numerics.by_reference import by_reference
from noisecli.numerics.compiled import in_place

LEAST_PIVOT = 1e-5
"""A pivot of S below this share of its entry of K has lost too many digits."""


@by_reference
class ActiveReadings(NamedTuple):
    """The window's M readings, numbered k · p + sensor, of which m are active: they have
    curvature.
    """

    from_prior: np.ndarray  # (M,) each output z if the prior and the inputs alone acted
    now: np.ndarray  # (M,) each output before a step
    stepped: np.ndarray  # (M,) and after it
    numbers: np.ndarray  # (room,) the numbers of the active readings, ascending
    softness: np.ndarray  # (room,) their H⁻¹
    miss: np.ndarray  # (room,) their targets y, less `from_prior`
    force: np.ndarray  # (room,) their α
    disturbed: np.ndarray  # (M,) the variance that the disturbances give each z: K's diagonal
    largest_disturbed: float
    reach: np.ndarray  # (n,) the largest effect of each component of x_0 on any z


@in_place
def start_first_state(
    weight_d: np.ndarray, weight_u: np.ndarray, d: np.ndarray, u: np.ndarray
) -> None:
    """Begin the least-squares problem for x_0 − prior, in stage 0's triangle, with its weight P."""
    n = len(weight_d)
    for i in range(n):
        d[0, i], u[0, i, n] = weight_d[i], 0
        for j in range(i + 1, n):
            u[0, i, j] = weight_u[i, j]


@in_place
def solve_first_state(triangle: np.ndarray, shift: np.ndarray) -> None:
    """Put the solution x_0 − prior of that problem into `shift`, by back substitution."""
    n = len(triangle)
    for i in range(n - 1, -1, -1):
        shift[i] = triangle[i, n]
        for j in range(i + 1, n):
            shift[i] -= triangle[i, j] * shift[j]
