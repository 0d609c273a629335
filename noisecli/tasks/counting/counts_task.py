"""What the `counts` tasks of the heat and the entropy engine share."""

from abc import abstractmethod
from typing import Any, TypeVar

import numpy as np

from noisecli.probability.pair_counts import bootstrap
from noisecli.quantum.two_point import distinct
from noisecli.runner.task import Cost, Findings, Progress, Quantity, Review, Task
from noisecli.store.result import Result
from noisecli.tasks.counting.settings import TallySettings

_RARE = 5
Own = TypeVar("Own", bound=TallySettings)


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


class CountsTask(Task[Own]):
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
    def exponents(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Outcomes, and for each a and b: a pair adds exp(a[first] + b[last]) to exp_average."""

    def _unseen_share(self) -> float:
        """How much a pair that occurred hardly or never might add to exp_average."""
        tally, (outcomes, *exponents) = self.settings._tally, self.exponents()
        often = set(
            zip(
                *(own[tally.counts > _RARE].tolist() for own in (tally.first, tally.last)),
                strict=True,
            )
        )
        firsts, lasts = (np.argsort(-own)[:300].tolist() for own in exponents)
        largest = max(
            (
                exponents[0][m] + exponents[1][k]
                for m in firsts
                for k in lasts
                if (outcomes[m], outcomes[k]) not in often
            ),
            default=-np.inf,
        )
        return -np.log((1 - self.settings.confidence) / 2) * np.exp(largest) / tally.counts.sum()

    def cost(self) -> Cost:
        tally = self.settings._tally
        pairs = len(tally.counts) if tally.confusions is None else tally.size**2
        return Cost(
            16.0 * pairs * (self.settings.resamples + 10),
            self.settings.resamples * (2e-4 + 3e-7 * pairs),
        )

    def exact(self, progress: Progress) -> Findings:
        settings, tally, name = self.settings, self.settings._tally, self.name
        pairs, negative = tally.pairs(tally.counts)
        seen, plain = pairs[2] > 0, self.quantity(*pairs)
        values, places = distinct(plain[seen], 1e-11 * np.abs(plain[seen]).max())
        orders = np.arange(1, settings.orders + 1)

        def statistics(first: np.ndarray, last: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
            own = self.quantity(first, last, weights)
            return (
                {f"{name}_mean": weights @ own}
                | self.scalars(first, last, weights, own)
                | {
                    f"{name}_moments": weights @ own[:, None] ** orders,
                    f"{name}_probabilities": np.bincount(places, weights[seen]),
                }
            )

        rng = np.random.Generator(np.random.PCG64DXSM(settings.seed))
        found: dict[str, Any] = bootstrap(
            tally, statistics, settings.resamples, settings.confidence, rng
        )
        found |= {f"{name}_values": values, "shots": tally.counts.sum()}
        warnings = []
        if "exp_average" in found:
            if (unseen := self._unseen_share()) > found["exp_average_high"] - found[
                "exp_average_low"
            ]:
                warnings.append(
                    f"a pair too rare for these shots could add {unseen:.2g} to exp_average, which "
                    "its upper limit includes; so they hardly test the fluctuation relation"
                )
            found["exp_average_high"] += unseen
            found["relation_holds"] = (
                found["exp_average_low"] - 1e-12 <= 1 <= found["exp_average_high"] + 1e-12
            )
        if negative > 1e-12:
            warnings.append(
                f"the readout correction gave negative probabilities, {negative:.2g} in all; the "
                "nearest valid ones are used, which can bias the results"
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
