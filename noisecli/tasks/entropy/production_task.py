"""The `production` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.entropy import baths
from noisecli.engines.entropy.production import Process, outcomes
from noisecli.probability.moments import Moments
from noisecli.probability.outcomes import (
    characteristic,
    convolved,
    convolved_moments,
)
from noisecli.report.distributions import draw_with_distribution
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review, Task
from noisecli.scenario.sweeps import ComplexGrid
from noisecli.store.result import Result
from noisecli.tasks.entropy.settings import EntropyChannel, EntropySettings, accuracy_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID, _VALUE = ("u_real", "u_imag"), ("value",)


class ProductionSettings(EntropySettings):
    """The entropy production of a known process."""

    channel: EntropyChannel
    """What happens between the two measurements."""
    characteristic_at: ComplexGrid | None = None
    """The values of u at which to give ⟨exp(iuσ)⟩."""


class EntropyProduction(Task[ProductionSettings]):
    model = ProductionSettings
    quantities: ClassVar = {
        "sigma_mean": Quantity(
            "mean entropy production that the two outcomes show, ln(forward / backward)"
        ),
        "exp_average": Quantity("mean of exp(-sigma)"),
        "entropy_change": Quantity("mean of the system's own part of sigma"),
        "entropy_flow": Quantity("mean entropy that the thermal baths receive"),
        "sigma_total_mean": Quantity("total entropy production: entropy_change + entropy_flow"),
        "exp_average_total": Quantity("mean of exp(-total entropy production)"),
        "total_relation_expected": Quantity("1 if exp_average_total must be 1, else 0"),
        "bath_quanta": Quantity("mean net number of quanta that each bath receives", ("bath",)),
        "bath": Quantity("the jumps that have an occupation, in the order of the scenario"),
        "step_error": Quantity("estimate of the error from the time steps of the drives"),
        "relative_entropy": Quantity("of the final state to the measured one"),
        "unital": Quantity("1 if the channel is unital, else 0"),
        "relation_expected": Quantity("1 if exp_average must be 1, else 0"),
        "sigma_local_mean": Quantity("sum of the subsystems' mean entropy productions"),
        "subadditivity_gap": Quantity("sigma_local_mean less entropy_change"),
        "correlation_witness": Quantity(
            "area between the distribution functions of the whole and the convolution"
        ),
        "sigma_values": Quantity("every possible entropy production", _VALUE),
        "sigma_probabilities": Quantity("its probability", _VALUE),
        "backward_probabilities": Quantity(
            "the probability of its negative in the reversed process", _VALUE
        ),
        "sigma_moments": Quantity("raw moments of the entropy production", ("order",)),
        "subsystem_values": Quantity(
            "each subsystem's possible values", ("subsystem", "subsystem_value")
        ),
        "subsystem_probabilities": Quantity(
            "their probabilities", ("subsystem", "subsystem_value")
        ),
        "subsystem_moments": Quantity("each subsystem's raw moments", ("subsystem", "order")),
        "sigma_local_values": Quantity(
            "values of the convolution of the subsystems' distributions", ("local_value",)
        ),
        "sigma_local_probabilities": Quantity("their probabilities", ("local_value",)),
        "sigma_local_moments": Quantity("raw moments of that convolution", ("order",)),
        "characteristic_real": Quantity("real part of the mean of exp(i u sigma)", _GRID),
        "characteristic_imag": Quantity("its imaginary part", _GRID),
        "subsystem_characteristic_real": Quantity(
            "the same for each subsystem", ("subsystem", *_GRID)
        ),
        "subsystem_characteristic_imag": Quantity("its imaginary part", ("subsystem", *_GRID)),
    } | {
        name: Quantity(name)
        for name in ("order", "value", "subsystem", "subsystem_value", "local_value", *_GRID)
    }
    per_trial: ClassVar = {
        "sigma_mean": "the entropy production of one run",
        "sigma_total_mean": "its total entropy production, with the baths",
    }
    headline = (
        *("sigma_total_mean", "sigma_total_mean_mc", "entropy_flow"),
        *("sigma_mean", "sigma_mean_mc", "sigma_local_mean", "exp_average", "exp_average_mc"),
    )

    @cached_property
    def process(self) -> Process:
        return self.settings.process()

    def cost(self) -> Cost:
        channel, size = self.settings.channel, self.settings.size
        effort = channel.effort()
        branches = max(1 if step.kraus is None else len(step.kraus) for step in channel.all_steps)
        return Cost(
            memory=effort.memory,
            exact_seconds=effort.seconds * (2 if channel.baths else 1),
            trial_seconds=effort.trajectory_seconds,
            trial_memory=300 + 60 * size * (1 + branches) + 40 * self.settings.orders,
            result_memory=40.0 * size**2,
        )

    def exact(self, progress: Progress) -> Findings:
        process, settings = self.process, self.settings
        joint, whole = process.joint, outcomes(process.joint, process.sigma)
        reversible = process.backward is not None
        values: dict[str, Any] = {
            "sigma_mean": (joint * process.sigma).sum(),
            "exp_average": np.exp(np.log(joint) - process.sigma).sum(),
            "entropy_change": (joint * process.system_sigma).sum(),
            "relative_entropy": process.relative_entropy(),
            "unital": process.unital,
            "relation_expected": reversible and process.uniform and process.start.weights.all(),
            "sigma_values": whole.values,
            "sigma_probabilities": whole.probabilities,
            "sigma_moments": whole.moments(settings.orders),
        }
        if reversible:
            values["backward_probabilities"] = outcomes(
                joint, process.sigma, process.backward
            ).probabilities
        if process.parts:
            values |= self._local(values["entropy_change"])
        if settings.channel.baths:
            values |= self._with_baths(values["entropy_change"])
        if any(step.drives for step in settings.channel.all_steps):
            values["step_error"] = process.channel.error
        axes = {"order": np.arange(1, settings.orders + 1)}
        if (grid := settings.characteristic_at) is not None:
            axes |= {"u_real": grid.real, "u_imag": grid.imag}
            values |= self._characteristic_functions(grid)
        floors = dict.fromkeys(
            ("sigma_mean", "sigma_local_mean", "sigma_total_mean", "entropy_flow"), 1e-10
        )
        return Findings(values, axes, self._doubts(values), floors)

    def _characteristic_functions(self, grid: ComplexGrid) -> dict[str, np.ndarray]:
        """Return G(u) = ⟨exp(iuσ)⟩ of the whole and of each subsystem."""

        def on_grid(joint: np.ndarray, sigma: np.ndarray) -> np.ndarray:
            return characteristic(sigma, np.log(joint), grid.real, grid.imag)

        process = self.process
        functions = {"characteristic": on_grid(process.joint, process.sigma)}
        if process.parts:
            functions["subsystem_characteristic"] = np.array(
                [on_grid(*part) for part in process.parts]
            )
        real_parts = {f"{name}_real": function.real for name, function in functions.items()}
        return real_parts | {f"{name}_imag": function.imag for name, function in functions.items()}

    def _with_baths(self, entropy_change: float) -> dict[str, Any]:
        """Return what the thermal baths receive, and the total production."""
        channel = self.process.channel
        counts = channel.mean_jumps(self.process.start.density())
        flow = baths.entropy_flow(channel.jumps, counts)
        exp_average, must_be_one = baths.total_exp_average(self.process)
        return {
            "entropy_flow": flow,
            "sigma_total_mean": entropy_change + flow,
            "exp_average_total": exp_average,
            "total_relation_expected": must_be_one,
            "bath_quanta": baths.quanta_given(channel.jumps, counts, self.settings.channel.baths),
        }

    def _local(self, entropy_change: float) -> dict[str, Any]:
        """Return each subsystem's distribution of σ, and their sum as if they were independent."""
        process = self.process
        parts = [outcomes(*part) for part in process.parts]
        moments = [part.moments(self.settings.orders) for part in parts]
        table = np.full((2, len(parts), max(len(part.values) for part in parts)), np.nan)
        for index, part in enumerate(parts):
            table[:, index, : len(part.values)] = part.values, part.probabilities
        local = convolved_moments(moments)
        values = {
            "sigma_local_mean": local[0],
            "subadditivity_gap": local[0] - entropy_change,
            "sigma_local_moments": local,
            "subsystem_values": table[0],
            "subsystem_probabilities": table[1],
            "subsystem_moments": np.array(moments),
        }
        if (total := convolved(parts)) is not None:
            values |= {
                "sigma_local_values": total.values,
                "sigma_local_probabilities": total.probabilities,
            }
            values["correlation_witness"] = total.distance(
                outcomes(process.joint, process.system_sigma)
            )
        return values

    def _doubts(self, values: dict[str, Any]) -> list[str]:
        process, warnings = self.process, accuracy_warnings(self.process.channel)
        if not process.drift < 1e-8:
            warnings.append(f"rounding changed the total probability by {process.drift:.1g}")
        if process.backward is None:
            warnings.append(
                "the channel is not unital, and has no time reversal, since no fixed point of "
                "full rank can be resolved; sigma is only the system's own entropy change"
            )
        elif not process.unital and not self.settings.channel.baths:
            warnings.append(
                "the channel is not unital, so sigma uses the time reversal about its fixed point; "
                "entropy_change and the subsystems' results leave out the environment"
            )
        if self.settings.channel.baths:
            warnings += self._doubts_about_baths(values)
        if not process.uniform:
            warnings.append(
                "the state is not fully mixed within a degenerate first outcome, so "
                "the fluctuation theorems need not hold"
            )
        if values["relation_expected"] and not abs(values["exp_average"] - 1) < 1e-7:
            warnings.append(
                "exp_average must be 1 here, but is "
                f"{values['exp_average']:.10g}. Rounding has spoilt the rarest transitions; if "
                f"the Hamiltonian turns through very many periods, use a rotating frame"
            )
        if (
            process.unital
            and process.uniform
            and values["relative_entropy"] > values["sigma_mean"] + 1e-8
        ):
            warnings.append("relative_entropy must not exceed sigma_mean, but does")
        return warnings

    def _doubts_about_baths(self, values: dict[str, Any]) -> list[str]:
        if np.isinf(values["entropy_flow"]):
            return [
                "a bath with occupation 0 is at zero temperature, where every quantum brings "
                "infinite entropy; bath_quanta has what it receives"
            ]
        average = values["exp_average_total"]
        if abs(average - 1) < 1e-7:
            return []
        if values["total_relation_expected"]:
            return [f"exp_average_total must be 1 here, but is {average:.10g}"]
        if not self.process.start.weights.all():
            return []  # An empty level lowers the average, and that is right.
        return [
            f"exp_average_total is {average:.6g} rather than 1. entropy_flow counts only the jumps "
            "that have an `occupation`, and leaves out whatever else exchanges entropy"
        ]

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        process, runs = self.process, self.process.sample(rng, size)
        sigma = runs.validity * process.sigma[runs.first, runs.last]
        trials = {
            "sigma_mean": sigma,
            "exp_average": np.exp(-sigma),
            "sigma_moments": np.cumprod(np.tile(sigma[:, None], self.settings.orders), axis=1),
        }
        if process.parts:
            firsts = np.unravel_index(runs.first, process.first.shape)
            lasts = np.unravel_index(runs.last, process.last.shape)
            of_parts = zip(process.parts, firsts, lasts, strict=True)
            local = sum(part.sigma[first, last] for part, first, last in of_parts)
            trials["sigma_local_mean"] = runs.validity * local
        if bath_count := self.settings.channel.baths:
            jumps = process.channel.jumps
            flow = runs.validity * baths.entropy_flow(jumps, runs.jumps)
            total = process.system_sigma[runs.first, runs.last] + flow
            trials["bath_quanta"] = baths.quanta_given(jumps, runs.jumps, bath_count)
            trials["exp_average_total"] = np.exp(-total)
            if all(np.isfinite(jump.entropy) for jump in jumps):
                trials |= {"entropy_flow": flow, "sigma_total_mean": total}
        return trials

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {f"{name}_mc": Estimate.mean(of_trials) for name, of_trials in moments.items()}

    def review(self, result: Result) -> Review:
        if "sigma_total_mean" not in result:
            return Review()
        note = (
            "sigma_total_mean is the system's entropy_change plus the entropy_flow into the baths. "
            "sigma_mean is only what the two outcomes show, and is 0 in a steady state."
        )
        return Review(notes=[note])

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        panels: dict[str, tuple[str, ...]] = {
            "mean entropy production ⟨σ⟩": ("sigma_mean", "sigma_local_mean"),
            "⟨exp(−σ)⟩": ("exp_average",),
        }
        if "sigma_total_mean" in result:
            panels = {
                "mean entropy": (
                    "sigma_total_mean",
                    "entropy_flow",
                    "entropy_change",
                    "sigma_mean",
                ),
                "⟨exp(−total production)⟩": ("exp_average_total",),
            }
        stems = {
            "forward": ("sigma_values", "sigma_probabilities"),
            "backward, at −σ": ("sigma_values", "backward_probabilities"),
            "sum of parts": ("sigma_local_values", "sigma_local_probabilities"),
        }
        draw_with_distribution(figure, result, panels, stems, "entropy production σ")


TASK = EntropyProduction
