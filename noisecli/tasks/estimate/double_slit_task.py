"""The `double_slit` task: noticing a which-path observer from the clicks alone."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.estimate.double_slit import Screen
from noisecli.engines.estimate.slit_state import SlitState
from noisecli.probability.moments import Moments
from noisecli.runner.task import Cost, Estimate, Findings, PairedTask, Progress, Quantity, Review
from noisecli.scenario.fields import (
    Index,
    Integer,
    Positive,
    Problem,
    Real,
    Section,
    default,
    within,
)
from noisecli.scenario.settings import Settings
from noisecli.store.result import Result
from noisecli.tasks.estimate.figures import draw_double_slit
from noisecli.tasks.estimate.settings.estimator import Horizon
from noisecli.tasks.estimate.settings.simulated import SomeTrials, Steps

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Fraction = Annotated[Real, within(0, 1)]


class ScreenSection(Section):
    """The pattern on the screen, and the state of the electron that makes it."""

    fringes: Positive
    """Periods of the interference across the central diffraction lobe."""
    visibility: Fraction = default("1")
    """Without the observer."""
    separation: Fraction = default("0")
    """How far from the centre each slit's own envelope lies; 0 for a distant screen."""
    position: Annotated[Real, within(-0.999, 0.999)] = default("0")
    """The electron's mean position at the slits, from −1 (all in one) to 1 (all in the other)."""
    momentum: Annotated[Real, within(-0.5, 0.5)] = default("0")
    """Its mean sideways momentum, as the shift of the pattern in half-widths of the
    central lobe.
    """
    phase: Real = default("0")
    """Between the two paths, in radians."""

    @model_validator(mode="after")
    def _is_a_state(self) -> Self:
        greatest = np.sqrt(1 - self.position**2)
        if self.visibility > greatest + 1e-12:
            raise Problem(f"at this `position` it can be at most {greatest:.6g}", "visibility")
        return self


class Detectors(Section):
    """The row of detectors on the screen."""

    count: Annotated[Integer, within(3, 1e5)]
    """Their number."""
    efficiency: Fraction = default("1")
    """The probability of a click when the electron arrives."""
    dark_count: Fraction = default("0")
    """The probability of a click, at each step and detector, when it does not."""


class Observer(Section):
    """Somebody who finds out which slit each electron takes."""

    arrives: Index
    """The first step at which the slits are watched."""
    visibility: Fraction = default("0")
    """What is left of it then."""


class SlitEstimator(Section):
    """The decision from a window of clicks."""

    horizon: Horizon
    """N: the last N + 1 steps are used."""
    threshold: Real = default("0")
    """The observer is declared when the window's log-likelihood ratio exceeds this."""
    state: bool = False
    """Also estimate the electron's state at the slits, from all steps before the observer."""


class DoubleSlitSettings(Settings):
    """Electrons through two slits, with an observer who arrives part of the way."""

    trials: SomeTrials = default("100")
    """The number of simulated experiments."""
    steps: Steps
    """Electrons in each trial."""
    screen: ScreenSection
    """The interference pattern."""
    detectors: Detectors
    """What records it."""
    observer: Observer
    """When somebody starts to watch the slits, and what that does."""
    estimator: SlitEstimator
    """How the observer is detected."""
    hits: Annotated[Integer, within(0, 1e7)] = default("0")
    """For how many unobserved electrons to store where they land."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        window, detectors = self.estimator.horizon + 1, self.detectors
        if detectors.count <= 2 * self.screen.fringes:
            raise Problem(
                f"it takes over {2 * self.screen.fringes:g} to resolve the fringes",
                "detectors",
                "count",
            )
        if detectors.efficiency <= detectors.dark_count:
            raise Problem(
                "must be above dark_count, or a click says nothing", "detectors", "efficiency"
            )
        if self.observer.visibility >= self.screen.visibility:
            raise Problem("must be below the screen's visibility", "observer", "visibility")
        if not window <= self.observer.arrives <= self.steps - window:
            raise Problem(
                f"leave a whole window of {window} steps before this, and another before the end",
                "observer",
                "arrives",
            )
        return self


class DoubleSlit(PairedTask[DoubleSlitSettings]):
    model = DoubleSlitSettings
    quantities: ClassVar = {
        "visibility_t": Quantity("mean of the estimated visibility", ("step",)),
        "true_visibility_t": Quantity("the true visibility", ("step",)),
        "declared_t": Quantity("probability that the observer is declared", ("step",)),
        "false_alarm_rate": Quantity(
            "fraction of the windows before the observer that declare one"
        ),
        "miss_rate": Quantity("fraction of the windows wholly after the arrival that do not"),
        "detection_delay": Quantity("mean steps from the arrival to the first declaration, if any"),
        "undetected": Quantity("fraction of the trials with no declaration after the arrival"),
        "rmse": Quantity("RMS error of the visibility, over all full windows"),
        "rmse_open_loop": Quantity("the same if the visibility is assumed to stay"),
        "pattern": Quantity("expected click rate without the observer", ("detector",)),
        "pattern_observed": Quantity("expected click rate with the observer", ("detector",)),
        "hit_position": Quantity("where each electron lands, across the fringes", ("hit",)),
        "hit_height": Quantity("and along them, from 0 to 1", ("hit",)),
        **{
            f"state_{name}": Quantity(f"mean of the estimated {name}") for name in SlitState._fields
        },
        **{f"state_{name}_rmse": Quantity("its RMS error") for name in SlitState._fields},
        "hit": Quantity("electron"),
        "step": Quantity("electron"),
        "detector": Quantity("position on the screen, in half-widths of the central lobe"),
    }
    per_trial: ClassVar = {
        "false_alarm_rate": "false alarm rate of one trial",
        "miss_rate": "miss rate of one trial",
        "delay": "detection delay of one trial; 0 if there was no detection",
        "undetected": "1 if there was no detection",
    }
    headline = (
        "false_alarm_rate",
        "miss_rate",
        "detection_delay",
        "state_position",
        "state_momentum",
        "rmse",
        "rmse_open_loop",
    )

    @cached_property
    def screen(self) -> Screen:
        detectors, given = self.settings.detectors, self.settings.screen
        return Screen(
            detectors.count,
            given.fringes,
            detectors.efficiency,
            detectors.dark_count,
            given.separation,
            SlitState(given.position, given.momentum, given.visibility, given.phase),
        )

    @cached_property
    def truth(self) -> np.ndarray:
        settings = self.settings
        watched = np.arange(settings.steps) >= settings.observer.arrives
        return np.where(watched, settings.observer.visibility, settings.screen.visibility)

    def cost(self) -> Cost:
        steps, count = self.settings.steps, self.settings.detectors.count
        seconds = 3e-4 + steps * (2e-8 * count + 8e-9 * self.settings.estimator.horizon)
        seconds += self.settings.estimator.state * (0.02 + 2e-7 * steps * count)
        return Cost(
            30.0 * steps * count, 0, seconds, 100.0 * steps, 40.0 * steps, "use fewer steps"
        )

    def exact(self, progress: Progress) -> Findings:
        screen, truth = self.screen, self.truth
        rates = (
            screen.dark_count + (screen.efficiency - screen.dark_count) * screen.pattern(v)
            for v in truth[[0, -1]]
        )
        values: dict[str, Any] = {"true_visibility_t": truth}
        values |= zip(("pattern", "pattern_observed"), rates, strict=True)
        scored = truth[self.settings.estimator.horizon :]
        values["rmse_open_loop"] = np.sqrt(np.mean((scored - truth[0]) ** 2))
        if self.settings.hits:
            rng = np.random.Generator(np.random.PCG64DXSM(self.settings.seed))
            values["hit_position"], values["hit_height"] = screen.hits(
                rng, truth[0], self.settings.hits
            )
        warnings = []
        if self.settings.estimator.state and not screen.separation:
            warnings.append("with no `screen.separation`, the clicks say nothing of the position")
        return Findings(values, {"detector": screen.positions}, warnings)

    def trial(self, rng: np.random.Generator) -> dict[str, Any]:
        screen, truth, arrives = self.screen, self.truth, self.settings.observer.arrives
        horizon, threshold = self.settings.estimator.horizon, self.settings.estimator.threshold
        before = screen.clicks(rng, truth[0], arrives)
        after = screen.clicks(rng, truth[-1], len(truth) - arrives)
        clicks = np.r_[before, after]
        visibility = screen.visibilities(clicks, horizon)
        declared = screen.evidence(clicks, horizon, truth[0], truth[-1]) > threshold
        return {
            "visibility_t": visibility,
            "declared_t": declared,
            "false_alarm_rate": declared[horizon:arrives].mean(),
            "miss_rate": 1 - declared[arrives + horizon :].mean(),
            "undetected": not declared[arrives:].any(),
            "detected": declared[arrives:].any(),
            "delay": declared[arrives:].argmax(),
            "square": np.mean((visibility - truth)[horizon:] ** 2),
            "pattern_mc": before.mean(axis=0),
            "pattern_observed_mc": after.mean(axis=0),
        } | (self._state_errors(before) if self.settings.estimator.state else {})

    def _state_errors(self, clicks: np.ndarray) -> dict[str, float]:
        """Return each number of the estimated state, and its squared error. NaN if unconverged."""
        truth, values = self.screen.state, {}
        state, converged = self.screen.most_probable_state(clicks)
        nearest_phase = truth.phase + np.angle(np.exp(1j * (state.phase - truth.phase)))
        for name, value in state._replace(phase=nearest_phase)._asdict().items():
            if name != "position" or self.screen.separation:
                values[f"state_{name}"] = value if converged else np.nan
                values[f"state_{name}_rmse"] = (values[f"state_{name}"] - getattr(truth, name)) ** 2
        return values

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        plain = (
            "visibility_t",
            "declared_t",
            "false_alarm_rate",
            "miss_rate",
            "undetected",
            "pattern_mc",
            "pattern_observed_mc",
        )
        means = {name: Estimate.mean(moments[name]) for name in plain}
        for name in (name for name in moments if name.startswith("state_")):
            mean = Estimate.mean(moments[name])
            means[name] = mean.root() if name.endswith("_rmse") else mean
        return means | {
            "detection_delay": Estimate.ratio(
                moments["delay"], moments["detected"], moments["delay"]
            ),
            "rmse": Estimate.mean(moments["square"]).root(),
        }

    def review(self, result: Result) -> Review:
        if not (worst := result["undetected"].max()):
            return Review()
        missed = f"up to {worst:.1%} of the trials never detect the observer"
        return Review(warnings=[f"{missed}, and are left out of detection_delay"])

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        draw_double_slit(figure, result)


TASK = DoubleSlit
