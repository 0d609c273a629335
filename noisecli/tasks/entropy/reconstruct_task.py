"""The `reconstruct` task."""

import math
from collections.abc import Mapping
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from noisecli.engines.entropy.production import Process
from noisecli.engines.entropy.reconstruction import (
    MOMENT_METHODS,
    PROBABILITY_METHODS,
    Part,
    Reconstruction,
    reconstruct,
)
from noisecli.probability.moments import Moments
from noisecli.probability.outcomes import (
    Outcomes,
    convolved,
    convolved_moments,
)
from noisecli.quantum.dynamics.propagators import Effort
from noisecli.report.curves import by_point
from noisecli.report.distributions import draw_with_distribution
from noisecli.runner.task import Cost, Estimate, Findings, Progress, Quantity, Review, Task
from noisecli.store.result import Result
from noisecli.tasks.entropy.reconstruct_settings import ReconstructSettings
from noisecli.tasks.entropy.settings import accuracy_warnings

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_VALUE, _ORDER, _PARTS = ("value",), ("order",), ("subsystem", "order")
MAX_CONDITION = 1e10
MAX_PRINTED = 8
"""Levels, up to which the states to prepare are printed under the table."""


def _by_method(
    name: str, meaning: str, methods: tuple[str, ...], axes: tuple[str, ...] = ()
) -> dict[str, Quantity]:
    return {name + end: Quantity(f"{meaning} ({end[1:] or 'direct fit'})", axes) for end in methods}


class Reconstruct(Task[ReconstructSettings]):
    model = ReconstructSettings
    quantities: ClassVar = (
        {
            "prepared": Quantity("populations to prepare at each setting", ("setting", "outcome")),
            "node": Quantity("phi of each setting", ("setting",)),
            "settings": Quantity("number of states to prepare"),
            "condition_number": Quantity("of the direct fit"),
            "sigma_mean": Quantity("true mean"),
            "sigma_mean_reconstructed": Quantity("mean from the direct fit"),
            "sigma_values": Quantity("the values of the entropy production", _VALUE),
            "sigma_probabilities": Quantity("true probabilities", _VALUE),
            "sigma_moments": Quantity("true raw moments", _ORDER),
            "subsystem_moments": Quantity("each part's true raw moments", _PARTS),
        }
        | _by_method(
            "probabilities_reconstructed",
            "reconstructed probabilities",
            PROBABILITY_METHODS,
            _VALUE,
        )
        | _by_method("moments_reconstructed", "reconstructed raw moments", MOMENT_METHODS, _ORDER)
        | _by_method("subsystem_moments_reconstructed", "each part's own", MOMENT_METHODS, _PARTS)
        | _by_method("probability_rmse", "RMS error of the probabilities", PROBABILITY_METHODS)
        | _by_method("moment_rmse", "RMS error of the moments", MOMENT_METHODS)
        | {name: Quantity(name) for name in ("setting", "outcome", "value", "order", "subsystem")}
    )
    per_trial: ClassVar = {"sigma_mean_reconstructed": "the direct fit's mean in one trial"}
    headline = (
        *("sigma_mean_reconstructed", "probability_rmse", "probability_rmse_pseudo_inverse"),
        *("condition_number", "settings"),
    )

    @cached_property
    def process(self) -> Process:
        return self.settings.process()

    @cached_property
    def initial(self) -> np.ndarray:
        return self.process.first.gather(self.process.start.weights)

    @cached_property
    def conditional(self) -> np.ndarray:
        """p(k | m), from each first outcome to each last one."""
        table = self.process.by_outcome(self.process.transitions)
        return table / table.sum(axis=1, keepdims=True)

    @cached_property
    def parts(self) -> list[Part]:
        labels = np.unravel_index(np.arange(self.settings.size), self.settings.part_sizes)
        return [Part(of_part, self.initial) for of_part in labels]

    @cached_property
    def node_sets(self) -> list[list[np.ndarray]]:
        """For each part: the direct fit's nodes and, in a simulation, the moments' own."""
        given = self.settings.reconstruction
        span = (given.range.low, given.range.high) if given.range else None
        kinds = (
            (False,) if span or self.settings.data or not self.settings.channel else (False, True)
        )
        return [[part.nodes(given.nodes, span, kind) for kind in kinds] for part in self.parts]

    @cached_property
    def states(self) -> np.ndarray:
        """The initial state, each part's for the direct fit, and each part's for the moments."""
        states = [self.initial]
        for nodes_of_parts in zip(*self.node_sets, strict=True):
            for part, nodes in zip(self.parts, nodes_of_parts, strict=True):
                states.append(part.prepared(nodes)[0])
        return np.vstack(states)

    def _invert(self, occupations: np.ndarray) -> list[Reconstruction]:
        """Reconstruct each part from the final occupations of all the `states`."""
        rest = occupations[1:].reshape(
            len(self.node_sets[0]), len(self.parts), -1, occupations.shape[1]
        )
        return [
            reconstruct(
                part,
                occupations[0],
                list(zip(nodes, rest[:, index], strict=True)),
                self.settings.orders,
            )
            for index, (part, nodes) in enumerate(zip(self.parts, self.node_sets, strict=True))
        ]

    @cached_property
    def occupations(self) -> np.ndarray:
        measured = self.settings._measured
        return (
            self.states @ self.conditional
            if measured is None
            else measured / measured.sum(axis=1, keepdims=True)
        )

    @cached_property
    def plain(self) -> list[Reconstruction]:
        return self._invert(self.occupations)

    def _results(self, found: list[Reconstruction]) -> dict[str, Any]:
        """The parts convolved. Each probability counts for the noise-free value of its pair."""
        sigmas, results = [part.sigma(self.occupations[0])[0].ravel() for part in self.parts], {}
        for end in PROBABILITY_METHODS:
            parts = [
                Outcomes.of(
                    np.concatenate([plain.values, sigma[part.pairs]]),
                    np.concatenate([np.zeros(len(plain.values)), part.probabilities[end]]),
                )
                for plain, part, sigma in zip(self.plain, found, sigmas, strict=True)
            ]
            results[f"probabilities_reconstructed{end}"] = self._convolved(parts).probabilities
        for end in MOMENT_METHODS:
            moments = [part.moments[end] for part in found]
            results[f"moments_reconstructed{end}"] = convolved_moments(moments)
            results[f"subsystem_moments_reconstructed{end}"] = np.array(moments)
        return results | {"sigma_mean_reconstructed": results["moments_reconstructed"][0]}

    @staticmethod
    def _convolved(parts: list[Outcomes]) -> Outcomes:
        if (total := convolved(parts)) is None:
            raise ArithmeticError("the convolution has millions of values; use fewer subsystems")
        return total

    @cached_property
    def true_parts(self) -> list[Outcomes]:
        joint, parts = self.initial[:, None] * self.conditional, []
        for part in self.parts:
            sigma, mask = part.sigma(self.occupations[0])
            spread = np.eye(part.labels.max() + 1)[part.labels]
            parts.append(Outcomes.of(sigma[mask], (spread.T @ joint @ spread)[mask]))
        return parts

    @cached_property
    def truth(self) -> Outcomes:
        return self._convolved(self.true_parts)

    def _squares(self, results: dict[str, Any]) -> dict[str, Any]:
        """The mean square errors of a simulation."""
        if self.settings.data is not None:
            return {}
        moments = self.truth.moments(self.settings.orders)
        return {
            f"probability_rmse{end}": np.mean(
                (results[f"probabilities_reconstructed{end}"] - self.truth.probabilities) ** 2
            )
            for end in PROBABILITY_METHODS
        } | {
            f"moment_rmse{end}": np.mean((results[f"moments_reconstructed{end}"] - moments) ** 2)
            for end in MOMENT_METHODS
        }

    def cost(self) -> Cost:
        effort = self.settings.channel.effort() if self.settings.channel else Effort.total([])
        trial = sum(2e-3 + 1e-4 * size**2 for size in self.settings.part_sizes)
        return Cost(
            effort.memory + 1e8, effort.seconds + trial, trial, 150.0 * self.settings.size**2
        )

    def exact(self, progress: Progress) -> Findings:
        settings = self.settings
        nodes = np.concatenate([[0], *(direct for direct, *_ in self.node_sets)])
        values: dict[str, Any] = {
            "prepared": self.states[: len(nodes)],
            "node": nodes,
            "settings": len(nodes),
        }
        if settings.channel is None and settings.data is None:
            return Findings(values)
        results, warnings = self._results(self.plain), accuracy_warnings(self.process.channel)
        support = self._convolved(
            [Outcomes(part.values, part.probabilities[""]) for part in self.plain]
        )
        values |= {
            "sigma_values": support.values,
            "condition_number": max(part.condition for part in self.plain),
        }
        if settings.data is None:
            moments = self.truth.moments(settings.orders)
            values |= {
                "sigma_mean": moments[0],
                "sigma_probabilities": self.truth.probabilities,
                "sigma_moments": moments,
                "subsystem_moments": [part.moments(settings.orders) for part in self.true_parts],
            }
            if not self.process.unital:
                warnings.append(
                    "the channel is not unital, so this is only the system's own entropy change"
                )
        if not (settings.reconstruction.shots and settings.trials):
            values |= results | {
                name: math.sqrt(square) for name, square in self._squares(results).items()
            }
        if not values["condition_number"] < MAX_CONDITION:
            most = max(len(part.values) for part in self.plain)
            warnings.append(
                f"these nodes do not determine the probabilities of all {most} values, though low "
                "moments may be right; use more nodes, or `target: local`"
            )
        if settings._measured is not None and not settings._counted:
            error = values["condition_number"] * 0.5 * 10.0 ** -_decimals(settings._measured)
            if error > 1e-4:
                warnings.append(
                    "rounding in the occupations' last digit alone may change a probability by "
                    f"{min(error, 1):.1g}; give counts, and `trials`, for error bars"
                )
        if settings._counted and not settings.trials:
            warnings.append(
                "the results have no error bars; `trials` resamples the counts for them"
            )
        return Findings(values, {"order": np.arange(1, settings.orders + 1)}, warnings)

    def batch(self, rng: np.random.Generator, size: int) -> dict[str, np.ndarray]:
        measured, trials = self.settings._measured, []
        shots = (
            np.full(len(self.occupations), self.settings.reconstruction.shots)
            if measured is None
            else measured.sum(axis=1).astype(int)
        )
        for _ in range(size):
            results = self._results(
                self._invert(rng.multinomial(shots, self.occupations) / shots[:, None])
            )
            trials.append(results | self._squares(results))
        return {name: np.array([trial[name] for trial in trials]) for name in trials[0]}

    @staticmethod
    def summary(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
        if "probability_rmse" not in moments:  # Resampled data, whose scatter is the error.
            return {
                f"{name}_se": Estimate(np.sqrt(of_trials.variance), None)
                for name, of_trials in moments.items()
            }
        means = {name: Estimate.mean(of_trials) for name, of_trials in moments.items()}
        return {name: mean.root() if "rmse" in name else mean for name, mean in means.items()}

    def review(self, result: Result) -> Review:
        if "sigma_values" in result:
            return Review()
        states = by_point(result, "prepared")
        notes = [
            f"Prepare these populations; `noisecli export {result.path or 'STORE'} prepared` has "
            f"every digit."
        ]
        if len(states) == 1 and states.shape[2] <= MAX_PRINTED:
            notes += [
                f"setting {k}: {' '.join(f'{p:.6f}' for p in row)}"
                for k, row in enumerate(states[0])
            ]
        return Review(notes=notes)

    @staticmethod
    def draw(figure: "Figure", result: Result) -> None:
        if "sigma_values" not in result:
            axes = figure.subplots()
            axes.plot(by_point(result, "prepared")[0], ".-")
            axes.set(xlabel="setting", ylabel="population to prepare, one line per outcome")
            return
        stems = {
            "true": ("sigma_values", "sigma_probabilities"),
            "direct fit": ("sigma_values", "probabilities_reconstructed"),
        }
        panels = {
            "RMSE of the probabilities": tuple(
                f"probability_rmse{end}" for end in PROBABILITY_METHODS
            ),
            "RMSE of the moments": tuple(f"moment_rmse{end}" for end in MOMENT_METHODS),
        }
        draw_with_distribution(figure, result, panels, stems, "entropy production σ")


def _decimals(numbers: np.ndarray) -> int:
    """Return with how many decimals these numbers were written, or 16 if with all."""
    enough = (count for count in range(16) if np.allclose(numbers.round(count), numbers, 1e-15, 0))
    return next(enough, 16)


TASK = Reconstruct
