"""The `dynamics` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.zeno.confined_runs import Driven, Runs, Steady
from noisecli.engines.zeno.confinement import MAX_SQUARING, Confinement, fidelity, mean_survival
from noisecli.engines.zeno.matrix_products import has_table, longest_length
from noisecli.engines.zeno.open_confinement import OpenConfinement
from noisecli.probability import distributions
from noisecli.probability.distributions import Discrete, is_fixed
from noisecli.probability.moments import Moments
from noisecli.quantum.dynamics.propagators import Evolution, wait_seconds
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.scenario.generators import step_warnings
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.dynamics_settings import ConfinementSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE = ("measurements",)


class ZenoDynamics(Task[ConfinementSettings]):
    model = ConfinementSettings
    quantities: ClassVar = {
        "p_mean": Quantity(
            "chance that no test reports a departure; without tests, to end in the subspace"
        ),
        "p_unread": Quantity(
            "with jumps or imperfect tests: the final weight in the subspace, whatever was read"
        ),
        "step_error": Quantity("estimate of the error from the time steps of the drives"),
        "fidelity": Quantity("mean Uhlmann fidelity of a run's state to the ideal Zeno evolution"),
        "p_initial": Quantity("the weak Zeno limit with the initial state's variance"),
        "p_averaged": Quantity("the same with the variance averaged along the ideal evolution"),
        "p_mean_m": Quantity("p_mean after m intervals", _CURVE),
        "p_averaged_m": Quantity("p_averaged after m intervals", _CURVE),
        "escape_rate_m": Quantity("that variance in the ideal state after m intervals", _CURVE),
        "runs_m": Quantity("probability in the subspace in single runs", ("realisation", *_CURVE)),
        "measurements": Quantity("measurements or kicks"),
        "realisation": Quantity("realisation"),
    }
    per_trial: ClassVar = {"p_mean": "one run's survival", "fidelity": "one run's fidelity"}
    headline = (
        "p_mean",
        "p_mean_mc",
        "fidelity",
        "fidelity_mc",
        "p_averaged",
        "p_initial",
        "p_unread",
    )

    @cached_property
    def system(self) -> Confinement:
        return self.settings.build()

    @cached_property
    def even(self) -> Discrete:
        return Discrete.fixed(self.settings.measurement.interval.moment(1))

    @property
    def interval(self) -> distributions.Distribution:
        """A continuous coupling knows no intervals, and runs for their mean total."""
        return (
            self.even
            if self.settings.protocol.kind == "continuous"
            else self.settings.measurement.interval
        )

    @property
    def horizon(self) -> float:
        """The time that a run takes on average."""
        return self.settings.measurement.count * self.even.values[0]

    @cached_property
    def stepper(self) -> Steady | Driven:
        if self.system.generator.drives:
            return Driven(self.system, self.interval, self.horizon)
        return Steady(self.system, self.interval, self.settings.measurement.count)

    @cached_property
    def open_system(self) -> OpenConfinement:
        given, is_tested = self.settings.measurement, self.settings.protocol.kind == "projective"
        return OpenConfinement(self.system, given.detector, is_tested, self.interval, given.count)

    def cost(self) -> Cost:
        (size, rank), count = self.system.start.shape, self.settings.measurement.count
        generator, trial_memory = self.system.coupled, 100 + 100 * size * rank
        trial = count * (6e-8 + 4e-9 * size**2 * rank)
        if isinstance(self.interval, Discrete) and has_table(len(self.interval.values), size):
            trial /= 20 * longest_length(len(self.interval.values), size, count)
        exact = min(count * (1e-5 + 2e-9 * size**3), 5.0 if size <= MAX_SQUARING else math.inf)
        memory = 1e8 + 400 * size**2 + 80 * min(size, MAX_SQUARING) ** 4
        if generator.drives:
            trial = count * 4e-6 * size * rank
            exact = Evolution(generator, self.horizon).effort().seconds + 5 * trial
        if not self.settings.is_ideal:
            trial = count * (wait_seconds(generator, self.even.values[0]) + 2e-9 * size**4)
            exact, memory = exact + 4e-9 * size**6, memory + 200 * size**4
            trial_memory += 16 * count + 100 * size**2
        return Cost(memory, exact + trial * self.settings.realisations, trial + 2e-6, trial_memory)

    def _curves(self, trials: int, marks: np.ndarray) -> tuple[np.ndarray, Runs]:
        """Return the (trials, marks) survival of single runs, and their state at the end."""
        runs, rng, curves = Runs.start(self.system, trials), self.settings.realisation_stream(), []
        for rounds in np.diff(marks, prepend=0).tolist():
            self.stepper.advance(runs, rounds, rng)
            curves.append(runs.survival(self.system))
        return np.transpose(curves), runs

    def _escape_rates(self, marks: np.ndarray) -> np.ndarray:
        """The mean variance of H − ΠHΠ along the ideal evolution, up to each mark."""
        durations = marks * self.even.values[0]
        if isinstance(self.stepper, Driven):
            return self.stepper.escape_integrals(durations) / durations
        return np.array([self.system.mean_escape_rate(duration) for duration in durations])

    def exact(self, progress: Progress) -> Findings:
        settings, marks = self.settings, self.settings.marks(self.settings.measurement.count)
        values, warnings = (
            self._ideal_values(marks) if settings.is_ideal else self._open_values(marks)
        )
        if "p_mean_m" in values:
            values["p_mean"] = values["p_mean_m"][-1]
        elif not settings.trials:
            warnings.append("with drives and random intervals the survival needs `trials`")
        if self.system.generator.drives:
            driven = self.stepper if settings.is_ideal else None
            error = driven.error if isinstance(driven, Driven) else self.open_system.step_error
            values["step_error"] = error
            warnings += step_warnings(error)
        floors = {"p_mean": 1e-8, "fidelity": 1e-8}
        return Findings(values, {"measurements": marks}, warnings, floors)

    def _ideal_values(self, marks: np.ndarray) -> tuple[dict[str, Any], list[str]]:
        system, given = self.system, self.settings.measurement
        values: dict[str, Any] = {}
        if not system.generator.drives:
            values["p_mean_m"] = mean_survival(system, self.interval, marks)
            ideal = (system.ideal(mark * self.even.values)[0] for mark in marks)
            values["escape_rate_m"] = np.array([system.escape_rate(state, 0) for state in ideal])
        if is_fixed(self.interval):
            curves, runs = self._curves(1, marks)
            values.setdefault("p_mean_m", curves[0])
            values["fidelity"] = fidelity(runs.ideal, runs.states)[0]
        mean_square = min(given.interval.moment(2), 1e300)
        values["p_averaged_m"] = np.exp(-marks * (mean_square * self._escape_rates(marks)))
        values["p_averaged"] = values["p_averaged_m"][-1]
        first_rate = system.escape_rate(system.start, 0)
        values["p_initial"] = math.exp(-given.count * (mean_square * first_rate))
        if self.settings.realisations:
            values["runs_m"] = self._curves(self.settings.realisations, marks)[0]
        return values, []

    def _open_values(self, marks: np.ndarray) -> tuple[dict[str, Any], list[str]]:
        values, error = self.open_system.exact(marks)
        if runs := self.settings.realisations:
            values["runs_m"] = self.open_system.single_runs(
                self.settings.realisation_stream(), runs, marks
            )
        doubt = f"the average over intervals did not converge: p_mean may be off by {error:.1g}"
        return values, [doubt] if error > 1e-7 else []

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        if not self.settings.is_ideal:
            return self.open_system.sample(rng, size)
        runs = Runs.start(self.system, size)
        self.stepper.advance(runs, self.settings.measurement.count, rng)
        return {"p_mean": runs.survival(self.system), "fidelity": fidelity(runs.ideal, runs.states)}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {f"{name}_mc": Estimate.mean(of_trials) for name, of_trials in moments.items()}

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_dynamics(figure, result)


TASK = ZenoDynamics
