"""A field's window, reduced to its sensed values.

The arrival and process terms of the cost are a Gaussian prior over the window's states, and the
readings see those only through the p(N + 1) outputs z. So every minimum has z = z̄ + Kα, where z̄
comes from the model run from the prior and K is the outputs' prior covariance, and these terms
cost ½αᵀKα. The dense algebra has the size of z, however many vertices there are.
"""

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.horizon.penalties import all_derivatives

MAX_ITERATIONS = 300


class ReducedWindow:
    """What does not change from step to step. The weights are numbers, the same at each vertex."""

    def __init__(
        self, plant: Diffusion, horizon: int, arrival_weight: float, process_weight: float
    ) -> None:
        self.plant, self.horizon = plant, horizon
        self._arrival, self._process = arrival_weight, process_weight
        p, pulls = plant.C.shape[0], [plant.C.T.toarray()]
        resting = [np.zeros(plant.states)]
        for _ in range(horizon):
            pulls.append(plant.adjoint(pulls[-1]))
            resting.append(plant.next(resting[-1]))
        self._seen = np.vstack([own.T for own in pulls])  # Block k is C A^k.
        self._offset = plant.outputs(np.array(resting)).ravel()
        overlap = self._seen @ self._seen.T
        disturbed = np.zeros(overlap.shape)
        for start in range(p, len(overlap), p):
            before = slice(start - p, start)
            disturbed[start : start + p, p:] = disturbed[before, :-p] + overlap[before, :-p]
        self.covariance = overlap / arrival_weight + disturbed / process_weight
        """K. A window that is not yet full has its leading block."""

    def free_outputs(self, prior: np.ndarray, length: int) -> np.ndarray:
        """z̄, flat, the oldest sample first."""
        size = length * self.plant.C.shape[0]
        return self._seen[:size] @ prior + self._offset[:size]

    def states(self, prior: np.ndarray, alpha: np.ndarray) -> np.ndarray:
        """The window's (length, n) states for (length, p) coefficients."""
        later = np.zeros((len(alpha), alpha.size))  # Row k holds α from sample k on.
        for k in range(len(alpha)):
            later[k, : alpha[k:].size] = alpha[k:].ravel()
        pulls = later @ self._seen[: alpha.size]
        states = pulls / self._process
        states[0] = prior + pulls[0] / self._arrival
        for k in range(1, len(alpha)):
            states[k] += self.plant.next(states[k - 1])
        return states


def most_probable(
    covariance: np.ndarray,
    terms: tuple[np.ndarray, np.ndarray],
    room: tuple[np.ndarray, np.ndarray],
    alpha: np.ndarray,
) -> tuple[np.ndarray, bool]:
    """Minimise ½αᵀKα + Σ penalty(z̄ + Kα) by Newton's method, from `alpha`.

    `terms` are the penalties' kinds and gains, and `room` is z̄ − low and high − z̄.
    """
    kinds, gains = terms
    moved = covariance @ alpha
    a, b = gains * (room[0] + moved), gains * (room[1] - moved)
    for _ in range(MAX_ITERATIONS):
        slope, curvature = all_derivatives(kinds, a, b)
        residual = alpha + gains * slope
        # Readings that are already certain have no curvature, and drop out of the solve.
        active = np.flatnonzero(curvature * gains**2 * covariance.diagonal() > 1e-14)
        root = gains[active] * np.sqrt(curvature[active])
        system = root[:, None] * covariance[np.ix_(active, active)] * root + np.eye(len(active))
        step = -residual
        try:
            factors = cho_factor(system, check_finite=False)
        except np.linalg.LinAlgError:
            return alpha, False
        step[active] += root * cho_solve(
            factors, root * (covariance @ residual)[active], check_finite=False
        )
        along = covariance @ step
        if (
            np.abs(gains * along)[np.minimum(a, b) - np.abs(gains * along) < 74].max(initial=0)
            < 1e-6
        ):
            return alpha + step, True
        size = _line_search(kinds, a, b, gains * along, along @ alpha, along @ step)
        alpha, a, b = alpha + size * step, a + size * gains * along, b - size * gains * along
    return alpha, False


def _line_search(
    kinds: np.ndarray, a: np.ndarray, b: np.ndarray, rate: np.ndarray, offset: float, rise: float
) -> float:
    def slope(size: float) -> float:
        return (
            offset
            + size * rise
            + all_derivatives(kinds, a + size * rate, b - size * rate)[0] @ rate
        )

    enough, low, high, size = -0.1 * slope(0), 0.0, np.inf, 1.0
    for _ in range(100 if enough > 0 else 0):
        if abs(found := slope(size)) <= enough:
            break
        low, high = (size, high) if found < 0 else (low, size)
        size = min(2 * size, (low + high) / 2)
    return size
