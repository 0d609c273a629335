"""A field's window, reduced to its sensed values.

The arrival and process terms of the cost are a Gaussian prior over the window's states, and the
readings see those only through the p(N + 1) outputs z. So every minimum has z = z̄ + Kα, where z̄
comes from the model run from the prior and K is the outputs' prior covariance, and these terms
cost ½αᵀKα. The dense algebra has the size of z, however many vertices there are.
"""

import numpy as np

from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.field.stepping import Stepper
from noisecli.engines.estimate.horizon.output_space_newton import add_rows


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
        # What each α adds, through the second state, to the outputs of the model run from there.
        self._handed_on = overlap[:, p:] / arrival_weight
        self._handed_on[p:] += overlap[:-p, :-p] / process_weight
        self._stepper, self._sensors = Stepper(plant), p

    def free_outputs(self, prior: np.ndarray) -> np.ndarray:
        """z̄ of a full window, flat, the oldest sample first."""
        return self._seen @ prior + self._offset

    def slide(
        self, prior: np.ndarray, free: np.ndarray, alpha: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The next window's prior, which is this one's second state, and its z̄."""
        p, first = self._sensors, prior.copy()
        add_rows(self._seen, alpha / self._arrival, first)
        second = self._stepper.next(first[:, None])[:, 0]
        add_rows(self._seen, alpha[p:] / self._process, second)
        free = np.concatenate([free[p:], self._seen[-p:] @ second + self._offset[-p:]])
        add_rows(self._handed_on, alpha, free[:-p])
        return second, free

    def last_states(self, priors: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        """x̂(t | t) for up to a pack of equally long windows, which are the rows of all three."""

        def pulls(first: int) -> np.ndarray:
            rows = np.flatnonzero(alphas[:, first:].any(axis=0))
            return (alphas[:, first + rows] @ self._seen[rows]).T

        states = priors.T + pulls(0) / self._arrival
        for first in range(self._sensors, alphas.shape[1], self._sensors):
            states = self._stepper.next(states) + pulls(first) / self._process
        return states.T
