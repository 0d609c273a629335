"""The least-squares, piecewise-quadratic and MH-MAP estimators."""

from typing import TYPE_CHECKING, Literal

import numpy as np
from numpy.typing import ArrayLike

from noisecli.engines.estimate.estimator import Estimator, Samples, Status, Track
from noisecli.engines.estimate.forecast import Forecaster
from noisecli.engines.estimate.horizon import sliding
from noisecli.engines.estimate.horizon.active_set import active_set_for
from noisecli.engines.estimate.horizon.assumed_density import Belief
from noisecli.engines.estimate.horizon.bounds import Bounds, Polyhedron
from noisecli.engines.estimate.horizon.crossings import Crossings
from noisecli.engines.estimate.horizon.gauss_newton import GaussNewton
from noisecli.engines.estimate.horizon.newton import minimise
from noisecli.engines.estimate.horizon.penalties import HINGE
from noisecli.engines.estimate.horizon.window import Window, factors, workspace
from noisecli.engines.estimate.model_check import ModelCheck
from noisecli.engines.estimate.plant import LinearPlant, Plant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.engines.estimate.weights import ModelWeights

if TYPE_CHECKING:
    from noisecli.engines.estimate.horizon.constrained import ConstrainedSolver

METHODS = ("lsmhe", "pwmhe", "mhmap")


class MovingHorizon(Estimator):
    """At each step, the states of the last `horizon` + 1 samples that fit them best.

    Weights are precisions: a number, a diagonal or a matrix. A process weight of inf marks a state
    without process noise. Until the window is full it holds all samples so far. See
    docs/estimate.md for the costs.
    """

    def __init__(
        self,
        plant: Plant,
        sensors: Sensors,
        *,
        method: Literal["lsmhe", "pwmhe", "mhmap"],
        horizon: int,
        prior: ArrayLike,
        arrival_weight: ArrayLike,
        process_weight: ArrayLike,
        sensor_weight: ArrayLike = 1.0,
        arrival: Literal["fixed", "adaptive"] = "fixed",
        bounds: Bounds | None = None,
    ) -> None:
        super().__init__(plant, sensors, prior)
        if method not in METHODS or arrival not in ("fixed", "adaptive"):
            raise ValueError(f"method is one of {', '.join(METHODS)}; arrival is fixed or adaptive")
        if horizon < 1:
            raise ValueError(f"horizon must be at least 1, found {horizon}")
        self.method, self.horizon = method, horizon
        fixed = sliding.SMOOTHED if method == "mhmap" else sliding.PREDICTED
        self._arrival = sliding.ADAPTIVE if arrival == "adaptive" else fixed
        self._set_bounds(bounds or Bounds())
        weights = ModelWeights.of(arrival_weight, process_weight, plant.states)
        self._belief = Belief.of(self.prior, weights.prior_covariance)
        self._process_covariance = weights.process_covariance
        self._has_std = method == "mhmap" and arrival == "adaptive"
        self._window = self._first_window(weights, sensor_weight)
        self._work, self._length = workspace(self._window), 0
        self._active_set = active_set_for(self._window)
        self._crossings = Crossings(sensors)
        self._nonlinear = self._constrained = None
        if not isinstance(plant, LinearPlant):
            copies = 1 + (self._noise_bound is not None)
            self._nonlinear = GaussNewton(
                plant, self._window, self._work, copies, weights.noiseless
            )
        if len(self._window.gain) > sensors.count:
            self._constrained = self._constrained_solver()
        self._forecaster = None
        if method == "mhmap":  # The other methods give no probabilities that could be tested.
            self._model_check = ModelCheck(sensors.count, plant.dt)
            self._forecaster = Forecaster(
                plant,
                sensors,
                Belief.of(self.prior, weights.prior_covariance),
                self._process_covariance,
                self._state_set,
                self._disturbance_set,
            )

    @property
    def window(self) -> np.ndarray:
        """The estimates x̂(k | t) of the samples in the window, the oldest first."""
        return self._window.x[: self._length].copy()

    def _set_bounds(self, bounds: Bounds) -> None:
        """Check the bounds against the plant and the sensors, and keep them."""
        n = self.plant.states
        self._state_set = bounds.state or Polyhedron.everything(n)
        self._disturbance_set = bounds.disturbance or Polyhedron.everything(n)
        for name, limits in (("state", self._state_set), ("disturbance", self._disturbance_set)):
            if limits.rows.shape[1] != n:
                raise ValueError(f"the {name} bounds have {limits.rows.shape[1]} columns, not {n}")
            if limits.is_empty():
                raise ValueError(f"no {name} satisfies the bounds")
        self._noise_bound = None
        if bounds.noise is not None:
            self._noise_bound = self.sensors.for_each(bounds.noise, "the noise bound")

    def _first_window(self, weights: ModelWeights, sensor_weight: ArrayLike) -> Window:
        """Make the empty window. Its terms are the sensors, then the bounds."""
        plant, p, stages = self.plant, self.sensors.count, self.horizon + 1
        if self.method == "mhmap":
            kinds, gains = self.sensors.likelihoods()
        else:
            kinds = np.full(p, HINGE)
            gains = np.sqrt(self.sensors.for_each(sensor_weight, "sensor_weight"))
        if not np.isfinite(gains).all():
            raise ValueError("sensor_weight must be finite; for a hard limit, use the noise bound")
        linear = isinstance(plant, LinearPlant)
        A, C = (
            (plant.A, plant.C)
            if isinstance(plant, LinearPlant)
            else (np.eye(plant.states), np.zeros((p, plant.states)))
        )
        outputs = [C] if self._noise_bound is None else [C, C]
        rows = np.vstack([*outputs, self._state_set.rows, self._disturbance_set.rows])
        terms, copies = len(rows), (1 if linear else stages, 1, 1)
        return Window(
            np.zeros((stages, plant.states)),
            self.prior.copy(),
            *factors(weights.arrival),
            *factors(weights.process),
            A=np.ascontiguousarray(np.tile(A, copies)),
            b=np.zeros((stages, plant.states)),
            rows=np.ascontiguousarray(np.tile(rows, copies)),
            shift=np.zeros((stages, terms)),
            low=np.full((stages, terms), -np.inf),
            high=np.full((stages, terms), np.inf),
            gain=np.r_[gains, np.zeros(terms - p)],
            kind=np.r_[kinds, np.full(terms - p, HINGE)],
            sensors=p,
            state_terms=terms - len(self._disturbance_set.rows),
        )

    def _constrained_solver(self) -> "ConstrainedSolver":
        from noisecli.engines.estimate.horizon.constrained import ConstrainedSolver  # Loads OSQP.

        noise_terms = 0 if self._noise_bound is None else self.sensors.count
        return ConstrainedSolver(self._window, self._work, noise_terms)

    def _take(self, samples: Samples) -> Track:
        """Slide the window over the samples, and pick each kind of estimate from the windows."""
        before = self._length
        rows, status = self._slide(samples)
        # Sample k leaves the window, and so is final, at the step k + horizon.
        final = rows.oldest[max(self.horizon - before, 0) :]
        smoothed = np.concatenate([final[:-1], self._window.x[: self._length]])
        lagged = rows.second[max(self.horizon - 1 - before, 0) :]
        from_second = self._window.x[max(self._length - self.horizon, 0) : self._length]
        lagged = np.concatenate([lagged[:-1], from_second])
        std = rows.std if self._has_std else None
        track = Track(rows.newest, status, smoothed, std, lagged=lagged)
        if self._forecaster is None:
            return track
        return self._with_verdict(track, self._forecaster.tails(samples, track))

    def _slide(self, samples: Samples) -> tuple[sliding.Rows, np.ndarray]:
        """Solve one window for each sample. Return what was recorded, and each one's `Status`."""
        rows, window, work = self._rows(samples), self._window, self._work
        if self._nonlinear is None and self._constrained is None:
            self._length = sliding.advance(
                window, work, *self._active_set, self._belief, self._length, self._arrival, rows
            )
            return rows, np.where(rows.converged, Status.SOLVED, Status.UNCONVERGED)
        status = np.empty(len(rows.b), int)
        for t in range(len(status)):
            self._length = sliding.push(window, work, self._length, self._arrival, rows, t)
            if self._nonlinear is None:
                status[t] = self._solve_linear(self._length)
            else:
                self._nonlinear.push(samples.inputs[t], samples.times[t])
                status[t] = self._nonlinear.solve(self._length, self._solve_linear, self._breach)
            sliding.record(window, self._belief, self._length, rows, t)
        return rows, np.where(rows.converged, status, Status.UNCONVERGED)

    def _solve_linear(self, length: int) -> Status:
        if self._constrained is not None:
            return self._constrained.solve(length)
        return Status.SOLVED if minimise(self._window, self._work, length) else Status.UNCONVERGED

    def _breach(self, length: int) -> float:
        """Return the price of the bounds that the window's states break, for a line search."""
        if self._constrained is None:
            return 0.0
        return 2 * (self._constrained.violations(length) @ self._constrained.multipliers).sum()

    def _rows(self, samples: Samples) -> sliding.Rows:
        """Turn samples into the intervals of the window's terms, with room for the results."""
        count, n, p = len(samples.times), self.plant.states, self.sensors.count
        low, high, crossed = [samples.low], [samples.high], np.empty((count, 0))
        if self.method == "mhmap":
            low, high = [samples.low - self.sensors.biases], [samples.high - self.sensors.biases]
        elif self.method == "lsmhe":
            low, high = [np.full((count, p), -np.inf)], [np.full((count, p), np.inf)]
            crossed = self._crossings.values(samples)
        if self._noise_bound is not None:
            low.append(samples.low - self._noise_bound)
            high.append(samples.high + self._noise_bound)
        for limits in (self._state_set, self._disturbance_set):
            low.append(np.tile(limits.low, (count, 1)))
            high.append(np.tile(limits.high, (count, 1)))
        linear = isinstance(self.plant, LinearPlant)
        return sliding.Rows(
            self.plant.advance(np.zeros((count, n)), samples.inputs, samples.times)
            if linear
            else np.zeros((count, n)),
            np.ascontiguousarray(np.hstack(low)),
            np.ascontiguousarray(np.hstack(high)),
            np.ascontiguousarray(crossed),
            newest=np.empty((count, n)),
            oldest=np.empty((count, n)),
            second=np.empty((count, n)),
            std=np.empty((count * self._has_std, n)),
            converged=np.ones(count, bool),
            process_covariance=self._process_covariance,
        )
