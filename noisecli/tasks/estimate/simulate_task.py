"""The `simulate` task: an estimator's error on random trajectories."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.estimator import INFEASIBLE, Estimator, Status, Track
from noisecli.engines.estimate.simulation import Run
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review
from noisecli.store.result import Result
from noisecli.tasks.estimate import review, scoring
from noisecli.tasks.estimate.figures import draw_errors
from noisecli.tasks.estimate.settings.estimator import ScoredSettings
from noisecli.tasks.estimate.settings.simulated import SimulatedSettings, SimulatedTask

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_KINDS = {
    "": "x(t|t)",
    "_smoothed": "x(t|t+N)",
    "_lagged": "x(t|t+N-1), which the thesis scores",
    "_open_loop": "the model run without sensors",
}
_STATES, _OUTPUTS = ("time", "state"), ("time", "sensor")
_Z95 = 1.959963984540054


class SimulateSettings(SimulatedSettings, ScoredSettings):
    """An estimator on random trajectories, whose true states are known."""

    keep_run: bool = False
    """Also store one run's states, outputs and readings."""

    @model_validator(mode="after")
    def _can_be_scored(self) -> Self:
        self.design().check_estimator()
        self.require_samples(self.samples)
        return self


def _error_quantities() -> dict[str, Quantity]:
    quantities = {}
    for kind, of in _KINDS.items():
        meanings = {
            f"rmse{kind}": f"root mean square of the error's norm, for {of}",
            f"nrmse{kind}": f"rmse{kind} over the root mean square of the true state's norm",
        }
        for name, meaning in meanings.items():
            quantities[name] = Quantity(f"{meaning}, after the burn-in")
            quantities[f"{name}_t"] = Quantity(meaning, ("time",))
        quantities[f"output_rmse{kind}"] = Quantity(f"RMS error of the sensed quantities, for {of}")
    return quantities


class Simulate(SimulatedTask[SimulateSettings]):
    model = SimulateSettings
    quantities: ClassVar = (
        _error_quantities()
        | review.QUANTITIES
        | {
            "coverage": Quantity(
                "fraction of true states within 1.96 estimate_std of the estimate"
            ),
            "model_rejected": Quantity("fraction of the trials whose readings reject the model"),
            "truth": Quantity("the true state in one run", _STATES),
            "estimate": Quantity("x(t|t) in that run", _STATES),
            "smoothed": Quantity("x(t|t+N) in that run", _STATES),
            "lagged": Quantity("x(t|t+N-1) in that run", _STATES),
            "true_output": Quantity("the sensed quantity in that run", _OUTPUTS),
            "output": Quantity("the same according to the estimate", _OUTPUTS),
            "readings": Quantity("the readings of that run", _OUTPUTS),
        }
        | {name: Quantity(name) for name in ("time", "state", "sensor")}
    )
    per_trial: ClassVar = {
        f"mse{kind}": f"mean square error of {of}, after the burn-in" for kind, of in _KINDS.items()
    }
    headline = ("rmse", "rmse_open_loop", "nrmse", "nrmse_open_loop", "coverage")

    def cost(self) -> Cost:
        (seconds, memory), steps = self.design.step_cost(), self.settings.samples
        memory += 100.0 * steps * (self.design.plant.states + self.design.sensors.count)
        return Cost(
            memory,
            0,
            1e-3 + steps * seconds,
            400.0 * steps,
            100.0 * steps,
            "use fewer steps or a shorter horizon",
        )

    def exact(self, progress: Progress) -> Findings:
        values: dict[str, Any] = {
            "sensor_noise_std": review.noise_level(self.design.sensors.noise),
            "scored_from": self.settings.scored_from(self.design.horizon),
        }
        axes = {"time": self.times, "state": np.array(self.settings.system.state_names, object)}
        values |= self._one_run() if self.settings.keep_run else {}
        return Findings(values, axes, self.design.warnings())

    def _track(self, estimator: Estimator, run: Run) -> Track:
        return estimator.run(run.readings, self.inputs, thresholds=self.setpoints)

    def _outputs(self, states: np.ndarray) -> np.ndarray:
        return self.design.plant.outputs(states, self.inputs)

    def _one_run(self) -> dict[str, Any]:
        """Simulate and estimate one more run, to be stored whole."""
        rng = np.random.Generator(np.random.PCG64DXSM(self.settings.seed))
        world_rng, estimator_rng = rng.spawn(2)
        run = self.run(world_rng)
        track = self._track(self.design.estimators(estimator_rng)[0], run)
        return {
            "truth": run.states,
            "estimate": track.estimate,
            "true_output": self._outputs(run.states),
            "output": self._outputs(track.estimate),
            "readings": run.readings,
        } | ({} if track.smoothed is None else {"smoothed": track.smoothed, "lagged": track.lagged})

    @np.errstate(over="ignore", invalid="ignore")
    def trial(self, rng: np.random.Generator) -> dict[str, Any]:
        world_rng, estimator_rng = rng.spawn(2)
        run = self.run(world_rng)
        estimator, without_sensors = self.design.estimators(estimator_rng)
        track, open_loop = self._track(estimator, run), self._track(without_sensors, run)
        scored = slice(self.settings.scored_from(self.design.horizon), None)

        size, true_outputs = (run.states**2).sum(axis=1), self._outputs(run.states)
        values: dict[str, Any] = {"size_t": size, "size": size[scored].mean()}
        estimates = {
            "": track.estimate,
            "_smoothed": track.smoothed,
            "_lagged": track.lagged,
            "_open_loop": open_loop.estimate,
        }
        for kind, states in estimates.items():
            if states is None:
                continue
            square = ((states - run.states) ** 2).sum(axis=1)
            values[f"mse{kind}_t"], values[f"mse{kind}"] = square, square[scored].mean()
            values[f"output{kind}"] = ((self._outputs(states) - true_outputs)[scored] ** 2).mean()
            for end in ("", "_t"):  # The error of a ratio of two means needs their covariance.
                values[f"product{kind}{end}"] = values[f"mse{kind}{end}"] * values[f"size{end}"]
        if track.std is not None:
            inside_band = np.abs(track.estimate - run.states) <= _Z95 * track.std
            values["coverage"] = inside_band[scored].mean()
        if track.model_evidence is not None:
            values["model_rejected"] = bool(estimator.model_failures)
        plant = self.design.plant
        return values | {
            "unconverged_windows": (track.status == Status.UNCONVERGED).sum(),
            "infeasible_windows": np.isin(track.status, INFEASIBLE).sum(),
            "coarse_trials": scoring.is_coarse(plant, run.states, self.inputs, self.times),
        }

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        results = {}
        for kind in (kind for kind in _KINDS if f"mse{kind}" in moments):
            for end in ("", "_t"):
                square, product = moments[f"mse{kind}{end}"], moments[f"product{kind}{end}"]
                results[f"rmse{kind}{end}"] = Estimate.mean(square).root()
                results[f"nrmse{kind}{end}"] = Estimate.ratio(
                    square, moments[f"size{end}"], product
                ).root()
            results[f"output_rmse{kind}"] = Estimate.mean(moments[f"output{kind}"]).root()
        for share in ("coverage", "model_rejected"):
            if share in moments:
                results[share] = Estimate.mean(moments[share])
        return results | review.counts(moments)

    def review(self, result: Result) -> Review:
        return review.review_errors(result)

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_errors(figure, result)


TASK = Simulate
