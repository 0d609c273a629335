"""The `production` task."""

from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.entropy.channels import Channel
from noisecli.engines.entropy.production import Process, outcomes
from noisecli.probability.moments import Moments
from noisecli.quantum.sampling import draw_outcomes
from noisecli.quantum.two_point import (
    characteristic,
    convolved,
    convolved_moments,
)
from noisecli.report.distributions import draw_with_distribution
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Task
from noisecli.scenario.sweeps import ComplexGrid
from noisecli.store.result import Result
from noisecli.tasks.entropy.settings import EntropyChannel, EntropySettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_GRID, _VALUE = ("u_real", "u_imag"), ("value",)


class ProductionSettings(EntropySettings):
    channel: EntropyChannel
    characteristic_at: ComplexGrid | None = None


class EntropyProduction(Task[ProductionSettings]):
    model = ProductionSettings
    quantities: ClassVar = {
        "sigma_mean": Quantity("mean entropy production of the whole system"),
        "exp_average": Quantity("mean of exp(-sigma)"),
        "entropy_change": Quantity("mean of the system's own part of sigma"),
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
    per_trial: ClassVar = {"sigma_mean": "the entropy production of one run"}
    headline = ("sigma_mean", "sigma_mean_mc", "sigma_local_mean", "exp_average", "exp_average_mc")

    @cached_property
    def built(self) -> tuple[Channel, list[str]]:
        return self.settings.channel.build()

    @cached_property
    def process(self) -> Process:
        return self.settings.process(self.built[0])

    def cost(self) -> Cost:
        (memory, seconds, trial), size = self.settings.channel.cost(), self.settings.size
        branches = max(
            1 if step.kraus is None else len(step.kraus)
            for step in self.settings.channel.steps or [self.settings.channel]
        )
        return Cost(
            memory,
            seconds,
            trial,
            300 + 60 * size * (1 + branches) + 40 * self.settings.orders,
            40.0 * size**2,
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
            "relation_expected": reversible and process.uniform and process.weights.all(),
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
        axes = {"order": np.arange(1, settings.orders + 1)}
        if (grid := settings.characteristic_at) is not None:
            axes |= {"u_real": grid.real, "u_imag": grid.imag}
            whole_g, *own = (
                characteristic(s, np.log(p), grid.real, grid.imag)
                for p, s in [(joint, process.sigma), *process.parts]
            )
            for name, g in (
                ("characteristic", whole_g),
                ("subsystem_characteristic", np.array(own)),
            )[: 1 + bool(own)]:
                values |= {f"{name}_real": g.real, f"{name}_imag": g.imag}
        return Findings(
            values, axes, self._doubts(values), {"sigma_mean": 1e-10, "sigma_local_mean": 1e-10}
        )

    def _local(self, entropy_change: float) -> dict[str, Any]:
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
        process, warnings = self.process, list(self.built[1])
        if not process.drift < 1e-8:
            warnings.append(f"rounding changed the total probability by {process.drift:.1g}")
        if process.backward is None:
            warnings.append(
                "the channel is not unital, and has no time reversal, since no fixed point of "
                "full rank can be resolved; sigma is only the system's own entropy change"
            )
        elif not process.unital:
            warnings.append(
                "the channel is not unital, so sigma uses the time reversal about its fixed point; "
                "entropy_change and the subsystems' results leave out the environment"
            )
        if not process.uniform:
            warnings.append(
                "the state is not fully mixed within a degenerate first outcome, so "
                "the fluctuation theorems need not hold"
            )
        if values["relation_expected"] and not abs(values["exp_average"] - 1) < 1e-7:
            warnings.append(
                "exp_average must be 1 here, but is "
                f"{values['exp_average']:.10g}; transitions near rounding matter"
            )
        if (
            process.unital
            and process.uniform
            and values["relative_entropy"] > values["sigma_mean"] + 1e-8
        ):
            warnings.append("relative_entropy must not exceed sigma_mean, but does")
        return warnings

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        process = self.process
        drawn = rng.choice(len(process.weights), size, p=process.weights)
        odds = (
            np.abs(
                process.channel.sample(rng, process.starts.T[drawn]) @ process.last.vectors.conj()
            )
            ** 2
        )
        first = process.first.outcome_of[drawn]
        last = process.last.outcome_of[draw_outcomes(rng, odds)]
        valid = np.where(np.isnan(odds[:, 0]), np.nan, 1)
        sigma = valid * process.sigma[first, last]
        trials = {
            "sigma_mean": sigma,
            "exp_average": np.exp(-sigma),
            "sigma_moments": np.cumprod(np.tile(sigma[:, None], self.settings.orders), axis=1),
        }
        if process.parts:
            places = zip(
                process.parts,
                np.unravel_index(first, process.first.shape),
                np.unravel_index(last, process.last.shape),
                strict=True,
            )
            trials["sigma_local_mean"] = valid * sum(own[m, k] for (_, own), m, k in places)
        return trials

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        return {f"{name}_mc": Estimate.mean(own) for name, own in moments.items()}

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        panels = {
            "mean entropy production ⟨σ⟩": ("sigma_mean", "sigma_local_mean"),
            "⟨exp(−σ)⟩": ("exp_average",),
        }
        stems = {
            "forward": ("sigma_values", "sigma_probabilities"),
            "backward, at −σ": ("sigma_values", "backward_probabilities"),
            "convolution": ("sigma_local_values", "sigma_local_probabilities"),
        }
        draw_with_distribution(figure, result, panels, stems, "entropy production σ")


TASK = EntropyProduction
