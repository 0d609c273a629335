"""The `correlated` task."""

import math
from collections.abc import Callable, Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.zeno import renewal_field
from noisecli.engines.zeno.telegraph import Telegraph
from noisecli.probability.atoms import Atoms, condensed
from noisecli.probability.distributions import Discrete
from noisecli.probability.moments import Moments
from noisecli.quantum.spectrum import centred
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.store.result import Result
from noisecli.tasks.zeno import figures
from noisecli.tasks.zeno.correlated_settings import CorrelatedSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_CURVE = ("measurements",)
_CHUNK_ENTRIES = 2**20
_SCALARS = {
    "p_mean": "survival averaged over runs",
    "p_std": "its standard deviation between runs",
    "accumulated_std": "sum of that after each measurement",
}


class Correlated(Task[CorrelatedSettings]):
    model = CorrelatedSettings
    quantities: ClassVar = (
        {name: Quantity(meaning) for name, meaning in _SCALARS.items()}
        | {f"{name}_m": Quantity(f"{name} after m measurements", _CURVE) for name in _SCALARS}
        | {
            "p_typical": Quantity(
                "exp(m E[ln q]), the limit of the time average if the field ever changes"
            ),
            "p_mean_poisson": Quantity("the Poisson approximation of p_mean"),
            "p_std_poisson": Quantity("the Poisson approximation of p_std"),
            "time_average_mean": Quantity("mean over the trials of a run's mean of P(j)^(m/j)"),
            "runs_m": Quantity("survival of single runs", ("realisation", *_CURVE)),
            "time_average": Quantity("each single run's mean of P(j)^(m/j)", ("realisation",)),
            "time_average_m": Quantity(
                "the same for each m, from runs of `average_over`", ("realisation", *_CURVE)
            ),
            "p_unmeasured": Quantity(
                "survival with no measurements, by the master equation", ("time",)
            ),
        }
        | {name: Quantity(name) for name in ("measurements", "realisation", "time")}
    )
    per_trial: ClassVar = {"p": "one run's survival", "time_average": "one run's time average"}
    headline = ("p_mean", "p_mean_mc", "p_mean_poisson", "p_typical", "p_std", "accumulated_std")

    @cached_property
    def marks(self) -> np.ndarray:
        return self.settings.marks(self.settings.measurement.count)

    @cached_property
    def telegraph(self) -> Telegraph | None:
        system, given = self.settings.system, self.settings.field.telegraph
        if system is None or given is None:
            return None
        return Telegraph(
            system.hamiltonian,
            system.noise_hamiltonian,
            system.vector(),
            given.values,
            given.switch_time,
        )

    def _q(self, drawn: np.ndarray) -> np.ndarray:
        """For values of the field, or of q itself."""
        if (system := self.settings.system) is None:
            return drawn
        values, where = np.unique(drawn, return_inverse=True)
        step, found = max(_CHUNK_ENTRIES // system.hamiltonian.size, 1), []
        for start in range(0, len(values), step):
            fields = values[start : start + step, None, None]
            energies, vectors = np.linalg.eigh(
                centred(system.hamiltonian) + fields * system.noise_hamiltonian
            )
            weights = np.abs(system.vector().conj() @ vectors) ** 2
            turned = weights * np.exp(-1j * energies * (self.settings.measurement.interval or 0))
            found.append(np.abs(turned.sum(axis=1) / weights.sum(axis=1)) ** 2)
        return np.minimum(np.concatenate(found), 1)[where].reshape(drawn.shape)

    def cost(self) -> Cost:
        settings, count = self.settings, self.settings.measurement.count
        size = len(settings.system.hamiltonian) if settings.system else 1
        law = settings.field.step_survival or settings.field.values
        step = 1e-7 if isinstance(law, Discrete) else 2e-6 * size
        values = len(law.values) if isinstance(law, Discrete) else 3000
        exact, memory = 1e-2 + 5e-9 * count * values, 1e8
        if (flips := settings.field.telegraph) is not None:
            step = (1 + (settings.measurement.interval or 0) / flips.switch_time) * 5e-8 * size**2
            exact, memory = 1e-2 + 2e-8 * count + 1e-7 * size**6, 3e8 + 640 * size**4
        return Cost(
            memory + 50.0 * settings.average_over * settings.realisations,
            exact + (count + settings.average_over) * step * settings.realisations,
            count * step,
            60.0 * (len(self.marks) + 4),
        )

    def exact(self, progress: Progress) -> Findings:
        settings = self.settings
        values: dict[str, Any] = {}
        warnings: list[str] = []
        axes = {"measurements": self.marks}
        if self.telegraph is None:
            curves, values, warnings = self._held_field()
        else:
            curves = self.telegraph.curves(settings.measurement.interval or 0, self.marks)
            if settings.unmeasured_times is not None:
                axes["time"] = settings.unmeasured_times
                values["p_unmeasured"] = self.telegraph.unmeasured(settings.unmeasured_times)
        known = {
            n: c
            for n, c in zip(_SCALARS, vars(curves).values(), strict=True)
            if not np.isnan(c).all()
        }
        values = (
            {name: curve[-1] for name, curve in known.items()}
            | {f"{name}_m": curve for name, curve in known.items()}
            | values
        )
        if settings.realisations:
            values["runs_m"], values["time_average"] = self._runs(
                settings.realisation_stream(), settings.realisations
            )
        if settings.average_over:
            values["time_average_m"] = self._long_averages(settings.average_over)
        blurred = (
            self.telegraph
            and 0 < values.get("p_std", 0) < 1e-5 * values["p_mean"] * self.marks[-1] ** 0.5
        )
        warnings += ["p_std is so small that rounding may spoil it"] if blurred else []
        return Findings(values, axes, warnings, {"p_std": 1e-7})

    def _step_law(self, fineness: int) -> tuple[np.ndarray, np.ndarray]:
        """Values of ln q, and their probabilities."""
        settings, given = self.settings, self.settings.measurement
        law = settings.field.step_survival or settings.field.values
        assert law is not None
        if isinstance(law, Discrete):
            return np.log(self._q(law.values)), law.probabilities
        period, size = math.inf, 1

        def log_q(values: np.ndarray) -> np.ndarray:
            return np.log(np.maximum(self._q(values), 1e-300))

        if settings.system is not None:
            levels = np.linalg.eigvalsh(settings.system.noise_hamiltonian)
            # q^m has peaks that are √m times narrower than q's own.
            rate = np.ptp(levels) * (given.interval or 0) * max(math.sqrt(given.count) / 4, 1)
            period, size = 2 * math.pi / rate if rate else math.inf, len(levels)
        atoms = Atoms.of(law, period, fineness, log_q, max(6000 // size**2, 100))
        leaks, odds = condensed(-log_q(atoms.values), atoms.weights)
        return -leaks, odds

    def _held_field(self) -> tuple[renewal_field.Curves, dict[str, Any], list[str]]:
        count, update = self.settings.measurement.count, self.settings.field.update_probability or 0
        (logs, odds), coarse = self._step_law(2), self._step_law(1)
        finer, rough = (
            np.array(
                [count * w @ x, count * np.log1p(w @ np.expm1(x)), np.log(w @ np.exp(count * x))]
            )
            for x, w in ((logs, odds), coarse)
        )
        error = np.nan_to_num(np.abs(finer - rough), posinf=0)[finer > -700].max(initial=0)
        warnings = [
            f"the exact values may be off by a fraction {error:.1g}: q oscillates too often over "
            "the field's range; `trials` gives a check"
        ] * bool(error > 1e-6)
        q, values = np.exp(logs), {"p_typical": np.exp(finer[0])}
        if update:
            mean, second = (
                renewal_field.poisson_moment(q**power, odds, update, count) for power in (1, 2)
            )
            values |= {"p_mean_poisson": mean, "p_std_poisson": math.sqrt(max(second - mean**2, 0))}
        return renewal_field.exact_curves(q, odds, float(update), self.marks), values, warnings

    def _steps(self, rng: np.random.Generator, trials: int) -> Callable[[int], np.ndarray]:
        """A function that gives the next (trials, n) values of q."""
        given, telegraph = self.settings.field, self.telegraph
        if telegraph is not None:
            field, interval = rng.integers(0, 2, trials), self.settings.measurement.interval
            return lambda n: telegraph.sample(rng, field, np.full(n, interval), True)
        law = given.step_survival or given.values
        assert law is not None
        current = self._q(law.sample(rng, trials))

        def draw(n: int) -> np.ndarray:
            renew = rng.random((trials, n)) < (given.update_probability or 0)
            fresh = np.zeros((trials, n))
            if renew.any():
                fresh[renew] = self._q(law.sample(rng, int(renew.sum())))
            return renewal_field.held(fresh, renew, current)

        return draw

    def _runs(self, rng: np.random.Generator, trials: int) -> tuple[np.ndarray, np.ndarray]:
        """P at the marks, and the time average."""
        draw, marks, count = self._steps(rng, trials), self.marks, int(self.marks[-1])
        curves, (total, average) = np.empty((trials, len(marks))), np.zeros((2, trials))
        step = max(_CHUNK_ENTRIES // trials, 1)
        for done in range(0, count, step):
            logs = total[:, None] + np.cumsum(np.log(draw(min(step, count - done))), axis=1)
            inside = (marks > done) & (marks <= done + step)
            curves[:, inside], total = np.exp(logs[:, marks[inside] - done - 1]), logs[:, -1]
            average += np.exp(logs * count / (done + 1 + np.arange(logs.shape[1]))).sum(axis=1)
        return curves, average / count

    def _long_averages(self, length: int) -> np.ndarray:
        """(1 / M) Σ_j P(j)^(m/j) over single runs of M measurements, at each mark m."""
        draw = self._steps(self.settings.realisation_stream(), self.settings.realisations)
        rates = np.cumsum(np.log(draw(length)), axis=1) / np.arange(1, length + 1)
        return np.transpose([np.exp(mark * rates).mean(axis=1) for mark in self.marks])

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        curves, average = self._runs(rng, size)
        values = {"p": curves[:, -1], "curve": curves, "time_average": average}
        if len(self.marks) == self.marks[-1]:
            values["every_step"] = np.ones(size)
        if self.telegraph is not None and self.settings.unmeasured_times is not None:
            waits = np.diff(self.settings.unmeasured_times, prepend=0)
            values["unmeasured"] = self.telegraph.sample(
                rng, rng.integers(0, 2, size), waits, False
            )
        return values

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        results = {"time_average_mean": Estimate.mean(moments["time_average"])}
        for end, survival in (("", moments["p"]), ("_m", moments["curve"])):
            results |= {
                f"p_mean{end}_mc": Estimate.mean(survival),
                f"p_std{end}_mc": Estimate.variance(survival).root(),
            }
        if "every_step" in moments:
            # The terms come from the same runs, so their errors are added, not their squares.
            spread = results["p_std_m_mc"]
            sums = Estimate(np.cumsum(spread.value), np.cumsum(np.asarray(spread.error)))
            results["accumulated_std_m_mc"] = sums
        return results | (
            {"p_unmeasured_mc": Estimate.mean(moments["unmeasured"])}
            if "unmeasured" in moments
            else {}
        )

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        figures.draw_correlated(figure, result)


TASK = Correlated
