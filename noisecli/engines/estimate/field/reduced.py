"""The window of a moving-horizon filter for a field, reduced to the values at the sensors.

The window holds the states x_0 … x_N, where N is the horizon. For the plant x' = A x + b, and the
prior guess x̄ at x_0, the filter minimises

    ½ P ‖x_0 − x̄‖² + ½ Q Σ_k ‖x_{k+1} − A x_k − b‖² + (a cost of the outputs z alone).

P is the arrival weight and Q the process weight. The first two terms are a Gaussian prior, under
which z has a mean z̄ and a covariance K. So the minimum has z = z̄ + Kα for some coefficients α, one
for each output, and those terms then cost ½αᵀKα. A filter need only find α, and the states follow:

    x_0 = x̄ + g_0 / P,    x_k = A x_{k−1} + b + g_k / Q,    with g_k = Σ_{j≥k} (C A^(j−k))ᵀ α_j.

g_k is the pull of the readings from sample k on. With p sensors, z and α are flat arrays of
p(N + 1) numbers, the oldest sample first, however large the number n of states is.
"""

import numpy as np

from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.field.stepping import Stepper
from noisecli.engines.estimate.horizon.output_space_newton import add_rows


class ReducedWindow:
    """The matrices that all windows share. Each weight is one number, the same at every vertex."""

    def __init__(
        self, plant: Diffusion, horizon: int, arrival_weight: float, process_weight: float
    ) -> None:
        self.plant = plant
        self.horizon = horizon
        self._arrival_weight = arrival_weight
        self._process_weight = process_weight
        self._stepper = Stepper(plant)
        self._sensor_count = sensors = plant.C.shape[0]
        self._response, self._offset = _outputs_from_first_state(plant, horizon)

        from_arrival = self._response @ self._response.T
        from_process = _process_covariance(from_arrival, sensors)
        self.covariance = from_arrival / arrival_weight + from_process / process_weight
        """K. A window that is not yet full has its leading block."""

        # Row i is what α_i adds, by moving x_1, to the outputs of the model run from there.
        self._carried_over = from_arrival[:, sensors:] / arrival_weight
        self._carried_over[sensors:] += from_arrival[:-sensors, :-sensors] / process_weight

    def expected_outputs(self, prior: np.ndarray) -> np.ndarray:
        """Compute z̄ for a full window: the outputs of the model run from the (n,) prior x̄."""
        return self._response @ prior + self._offset

    def slide(
        self, prior: np.ndarray, expected: np.ndarray, alpha: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Turn a full window's x̄, z̄ and α into the next window's x̄ and z̄. That x̄ is this x_1."""
        sensors = self._sensor_count
        first_state = prior.copy()
        add_rows(self._response, alpha / self._arrival_weight, first_state)
        second_state = self._stepper.next(first_state[:, None])[:, 0]
        add_rows(self._response, alpha[sensors:] / self._process_weight, second_state)

        # Correcting the samples that both windows share is cheaper than `expected_outputs`.
        newest = self._response[-sensors:] @ second_state + self._offset[-sensors:]
        next_expected = np.concatenate([expected[sensors:], newest])
        add_rows(self._carried_over, alpha, next_expected[:-sensors])
        return second_state, next_expected

    def last_states(self, priors: np.ndarray, alphas: np.ndarray) -> np.ndarray:
        """Compute the newest state of each of up to `simd.WIDTH` windows of equal length.

        The arguments hold x̄ and α, and like the result they have a row for each window.
        """

        def pull(sample: int) -> np.ndarray:
            """Compute the (n, windows) g_k of this sample, from the α that are not zero."""
            from_sample_on = alphas[:, sample * self._sensor_count :]
            active = np.flatnonzero(from_sample_on.any(axis=0))
            return (from_sample_on[:, active] @ self._response[active]).T

        states = priors.T + pull(0) / self._arrival_weight
        for sample in range(1, alphas.shape[1] // self._sensor_count):
            states = self._stepper.next(states) + pull(sample) / self._process_weight
        return states.T


def _outputs_from_first_state(plant: Diffusion, horizon: int) -> tuple[np.ndarray, np.ndarray]:
    """Find the response and the offset in z̄ = response · x̄ + offset.

    The (p(N + 1), n) response stacks the blocks C A^k. The offset is the run from x̄ = 0.
    """
    transposed_blocks = [plant.C.T.toarray()]
    run_from_zero = [np.zeros(plant.states)]
    for _ in range(horizon):
        transposed_blocks.append(plant.adjoint(transposed_blocks[-1]))
        run_from_zero.append(plant.next(run_from_zero[-1]))
    response = np.vstack([block.T for block in transposed_blocks])
    return response, plant.outputs(np.array(run_from_zero)).ravel()


def _process_covariance(from_arrival: np.ndarray, sensors: int) -> np.ndarray:
    """Find the covariance D of z if each step adds noise of unit variance to every state.

    `from_arrival` is the covariance G of z if x_0 alone has such noise. Noise at a later step has
    the same effect, delayed, so in p × p blocks D[j, k] = D[j − 1, k − 1] + G[j − 1, k − 1].
    """
    covariance = np.zeros(from_arrival.shape)
    for start in range(sensors, len(covariance), sensors):
        sample, previous = slice(start, start + sensors), slice(start - sensors, start)
        covariance[sample, sensors:] = (
            covariance[previous, :-sensors] + from_arrival[previous, :-sensors]
        )
    return covariance
