"""The `dynamics` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.zeno.confined_runs import Driven, Runs, Steady
from noisecli.engines.zeno.confinement import MAX_SQUARING, Confinement, fidelity, mean_survival
from noisecli.engines.zeno.matrix_products import has_table, longest_length
from noisecli.probability import distributions
from noisecli.probability.distributions import Discrete, is_fixed
from noisecli.probability.moments import Moments
from noisecli.quantum.spectrum import centred
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.dynamics_settings import ConfinementSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE = ("measurements",)
_MAX_HALVINGS = 10


class ZenoDynamics(Task[ConfinementSettings]):
    model = ConfinementSettings
    quantities: ClassVar = {
        "p_mean": Quantity("mean probability to be in the subspace at the end"),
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
    headline = ("p_mean", "p_mean_mc", "fidelity", "fidelity_mc", "p_averaged", "p_initial")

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

    @cached_property
    def first_step(self) -> float:
        system, mean = self.system, self.even.values[0]
        times = np.linspace(0, mean * self.settings.measurement.count, 20_001)
        rate = np.linalg.norm(centred(system.hamiltonian + system.coupling), 2)
        rate += sum(
            np.linalg.norm(op, 2) * np.abs(amplitude(times)).max()
            for op, amplitude in system.drives
        )
        return min(mean / 2, 1 / (rate or 1 / mean), self.settings.system.max_step or math.inf)

    @cached_property
    def step(self) -> tuple[float, float]:
        """The drives' time step, halved until a run with even intervals settles, and its error."""
        step, last, change = 2 * self.first_step, None, math.inf
        for _ in range(_MAX_HALVINGS):
            step /= 2
            runs = Runs.start(self.system, 1)
            Driven(self.system, self.even, step).advance(
                runs, self.settings.measurement.count, self.settings.own_stream()
            )
            state = np.r_[runs.states * np.exp(runs.logs / 2), runs.ideal]
            if last is not None and (change := np.abs(state - last).max() / 15) < 1e-9:
                break
            last = state
        return step, change

    @cached_property
    def stepper(self) -> Steady | Driven:
        if self.system.drives:
            return Driven(self.system, self.interval, self.step[0])
        return Steady(self.system, self.interval, self.settings.measurement.count)

    def cost(self) -> Cost:
        (size, rank), count = self.system.start.shape, self.settings.measurement.count
        trial = count * (6e-8 + 4e-9 * size**2 * rank)
        if isinstance(self.interval, Discrete) and has_table(len(self.interval.values), size):
            trial /= 20 * longest_length(len(self.interval.values), size, count)
        exact = min(count * (1e-5 + 2e-9 * size**3), 5.0 if size <= MAX_SQUARING else math.inf)
        if self.system.drives:
            trial = count * self.even.values[0] / self.first_step * (2e-6 + 4e-7 * size**2 * rank)
            exact = 5 * trial
        memory = 1e8 + 400 * size**2 + 80 * min(size, MAX_SQUARING) ** 4
        return Cost(
            memory,
            exact + trial * self.settings.realisations,
            trial + 2e-6,
            100 + 100 * size * rank,
        )

    def _curves(self, trials: int, marks: np.ndarray) -> tuple[np.ndarray, Runs]:
        runs, rng, curves = Runs.start(self.system, trials), self.settings.own_stream(), []
        for rounds in np.diff(marks, prepend=0).tolist():
            self.stepper.advance(runs, rounds, rng)
            curves.append(runs.survival(self.system))
        return np.transpose(curves), runs

    def _escape_rates(self, marks: np.ndarray) -> np.ndarray:
        """The mean variance of H − ΠHΠ along the ideal evolution, up to each mark."""
        system, durations = self.system, marks * self.even.values[0]
        if not system.drives:
            return np.array([system.mean_escape_rate(duration) for duration in durations])
        return Driven(system, self.even, self.step[0]).escape_integrals(durations) / durations

    def exact(self, progress: Progress) -> Findings:
        system, given, warnings = self.system, self.settings.measurement, []
        marks, second = self.settings.marks(given.count), min(given.interval.moment(2), 1e300)
        values: dict[str, Any] = {}
        if not system.drives:
            values["p_mean_m"] = mean_survival(system, self.interval, marks)
            ideal = (system.ideal(mark * self.even.values)[0] for mark in marks)
            values["escape_rate_m"] = np.array([system.escape_rate(state, 0) for state in ideal])
        elif not self.step[1] < 1e-7:
            warnings.append(
                "the time steps did not converge, and may be off by "
                f"{self.step[1]:.1g}; is an amplitude discontinuous?"
            )
        if is_fixed(self.interval):
            curves, runs = self._curves(1, marks)
            values = (
                {"p_mean_m": curves[0]}
                | values
                | {"fidelity": fidelity(runs.ideal, runs.states)[0]}
            )
        elif system.drives and not self.settings.trials:
            warnings.append("with drives and random intervals the survival needs `trials`")
        if "p_mean_m" in values:
            values["p_mean"] = values["p_mean_m"][-1]
        values["p_averaged_m"] = np.exp(-marks * (second * self._escape_rates(marks)))
        values["p_averaged"] = values["p_averaged_m"][-1]
        values["p_initial"] = math.exp(
            -given.count * (second * system.escape_rate(system.start, 0))
        )
        if self.settings.realisations:
            values["runs_m"] = self._curves(self.settings.realisations, marks)[0]
        return Findings(
            values, {"measurements": marks}, warnings, {"p_mean": 1e-8, "fidelity": 1e-8}
        )

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        runs = Runs.start(self.system, size)
        self.stepper.advance(runs, self.settings.measurement.count, rng)
        return {"p_mean": runs.survival(self.system), "fidelity": fidelity(runs.ideal, runs.states)}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {f"{name}_mc": Estimate.mean(own) for name, own in moments.items()}

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_dynamics(figure, result)


TASK = ZenoDynamics
