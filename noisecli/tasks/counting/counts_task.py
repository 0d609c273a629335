"""What the `counts` tasks of the heat and the entropy engine share."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from noisecli.probability.outcomes import distinct
from noisecli.probability.pair_counts import bootstrap
from noisecli.probability.rare_pairs import JointDraws, cautious_limits
from noisecli.runner.task import Cost, Findings, Progress, Quantity, Review, Task
from noisecli.store.result import Result
from noisecli.tasks.counting.settings import TallySettings

ItsSettings = TypeVar("ItsSettings", bound=TallySettings)


def count_quantities(name: str, scalars: dict[str, str]) -> dict[str, Quantity]:
    """For the quantity `name`, and these plug-in scalars."""
    ends = {
        "": "{}, plug-in",
        "_corrected": "{}, bias-corrected",
        "_low": "lower confidence limit of {}",
        "_high": "upper confidence limit of {}",
    }
    return {
        key + end: Quantity(text.format(meaning))
        for key, meaning in scalars.items()
        for end, text in ends.items()
    } | {
        f"{name}_moments": Quantity("raw moments", ("order",)),
        f"{name}_values": Quantity("every value that occurred", ("value",)),
        f"{name}_probabilities": Quantity("its share of the shots", ("value",)),
        "relation_holds": Quantity("1 if the confidence interval of exp_average holds 1, else 0"),
        "shots": Quantity("number of shots"),
        "order": Quantity("order of the moment"),
        "value": Quantity("index of the value"),
    }


class CountsTask(Task[ItsSettings]):
    sampled = False
    name: str

    @abstractmethod
    def quantity(self, first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> np.ndarray:
        """The value for each pair of outcomes."""

    @abstractmethod
    def scalars(
        self, first: np.ndarray, last: np.ndarray, weights: np.ndarray, values: np.ndarray
    ) -> dict[str, float]:
        """The plug-in results besides the mean."""

    @abstractmethod
    def ranges(self, joint: JointDraws) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """The least and the greatest value of each scalar result that each draw leaves possible."""

    @abstractmethod
    def extreme_outcomes(self) -> np.ndarray:
        """A few outcomes, among whose pairs one more shot would change the results most."""

    def cost(self) -> Cost:
        pairs, resamples = self.settings._tally.width, self.settings.resamples
        return Cost(1e8 + 16.0 * pairs * (resamples + 10), resamples * (2e-4 + 6e-7 * pairs))

    def _widen_limits(self, found: dict[str, Any], rng: np.random.Generator) -> list[str]:
        """Make the bootstrap's limits hold for rare pairs too. Warn if that is most of them.

        The wider of two limits counts: the bootstrap's allow for bias, the others for rarity.
        """
        settings, warnings = self.settings, []
        outcomes = self.extreme_outcomes()
        limits = cautious_limits(
            settings._tally, self.ranges, outcomes, settings.resamples, settings.confidence, rng
        )
        for name, (low, high) in limits.items():
            plain_low, plain_high = found[f"{name}_low"], found[f"{name}_high"]
            found[f"{name}_low"], found[f"{name}_high"] = min(low, plain_low), max(high, plain_high)
            if name == "exp_average" and high - plain_high > plain_high - plain_low + 1e-12:
                warnings.append(
                    f"a pair too rare for these shots could add {high - plain_high:.2g} to "
                    "exp_average, which its upper limit includes; so they hardly test the "
                    "fluctuation relation"
                )
        return warnings

    def exact(self, progress: Progress) -> Findings:
        settings, tally, name = self.settings, self.settings._tally, self.name
        pairs, negative = tally.pairs(tally.counts)
        seen, plain = pairs[2] > 0, self.quantity(*pairs)
        values, places = distinct(plain[seen], 1e-11 * np.abs(plain[seen]).max())
        orders = np.arange(1, settings.orders + 1)

        def statistics(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
            of_pairs = self.quantity(first, last, weights)
            return (
                {f"{name}_mean": weights @ of_pairs}
                | self.scalars(first, last, weights, of_pairs)
                | {
                    f"{name}_moments": weights @ of_pairs[:, None] ** orders,
                    f"{name}_probabilities": np.bincount(places, weights[seen]),
                }
            )

        rng = np.random.Generator(np.random.PCG64DXSM(settings.seed))
        found: dict[str, Any] = bootstrap(
            tally, statistics, settings.resamples, settings.confidence, rng
        )
        found |= {f"{name}_values": values, "shots": tally.counts.sum()}
        warnings = self._widen_limits(found, rng)
        if "exp_average" in found:
            found["relation_holds"] = (
                found["exp_average_low"] - 1e-12 <= 1 <= found["exp_average_high"] + 1e-12
            )
        if negative > 1e-12:
            warnings.append(
                f"the readout correction gave negative probabilities, {negative:.2g} in all; the "
                "nearest valid ones are used, which can bias the results; the limits allow for that"
            )
        if (lonely := (tally.counts == 1).sum() / tally.counts.sum()) > 0.02:
            warnings.append(
                f"{lonely:.0%} of the shots are the only one of their pair, so rare pairs are "
                "missing; the bias correction and the limits are unreliable"
            )
        return Findings(found, {"order": orders}, warnings)

    def review(self, result: Result) -> Review:
        if "relation_holds" not in result:
            return Review()
        holds = result["relation_holds"] == 1
        verdict = (
            "agree with" if holds.all() else "partly contradict" if holds.any() else "contradict"
        )
        return Review(
            notes=[
                f"At {self.settings.confidence:.4g} confidence the data {verdict} exp_average = 1."
            ]
        )
