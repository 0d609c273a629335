"""What the survival of a run reveals about the distribution of the intervals."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.engines.zeno.return_probability import ReturnProbability
from noisecli.errors import suggest
from noisecli.probability.densities import Uniform, waiting_time
from noisecli.probability.distributions import Discrete, Distribution

LogSurvival = Callable[[Distribution], float]
"""ln of the survival, for any distribution of the intervals."""


def odds(log_p: float) -> float:
    """P / (1 − P)."""
    return math.exp(log_p) / -math.expm1(log_p) if log_p else math.inf


def squared_norm(decay: ReturnProbability, window: Distribution) -> float:
    """‖ln q‖²: the integral over a uniform window, or the sum over discrete intervals."""
    if isinstance(window, Discrete):
        return float((decay.log_q(window.values, zeros=True) ** 2).sum())
    assert isinstance(window, Uniform)
    return (
        window.width
        * window.expect(lambda t: decay.log_q(t)[:, None] ** 2, decay.oscillation()).value[0]
    )


@dataclass(frozen=True)
class Family:
    """A distribution with one of its numbers free. A probability is raised at the others' cost."""

    law: Distribution
    name: str

    def __post_init__(self) -> None:
        if self.name not in (known := self._parameters()):
            raise ValueError(f"the interval has no such parameter; {suggest(self.name, known)}")

    def _parameters(self) -> dict[str, float]:
        """Return each number of the distribution under the name by which it can be chosen."""
        law = self.law
        if not isinstance(law, Discrete):
            return {f.name: getattr(law, f.name) for f in dataclasses.fields(law)}  # type: ignore[arg-type]
        arrays = {"values": law.values} | (
            {"probabilities": law.probabilities} if len(law.values) > 1 else {}
        )
        return {
            f"{name}.{i}": array[k]
            for name, array in arrays.items()
            for k, i in enumerate(law.positions[:20])
        }

    @property
    def value(self) -> float:
        return self._parameters()[self.name]

    def at(self, value: float) -> Distribution | None:
        """None where that is no distribution of times."""
        law, (name, _, index) = self.law, self.name.partition(".")
        try:
            if not isinstance(law, Discrete):
                return waiting_time(dataclasses.replace(law, **{name: value}))  # type: ignore[type-var]
            chosen = law.positions == int(index)
            if name == "values":
                return waiting_time(
                    Discrete(np.where(chosen, value, law.values), law.probabilities)
                )
            return Discrete(
                law.values,
                np.where(chosen, value, law.probabilities * (1 - value) / (1 - self.value)),
            )
        except ValueError:
            return None


def information(log_survival: LogSurvival, family: Family, fastest: float) -> tuple[float, float]:
    """Return F = (∂P)² / (P (1 − P)) of one run's yes or no, and its relative error.

    `fastest` is the highest frequency in the system. The derivative is a finite difference whose
    step is quartered until Richardson's extrapolation settles.
    """
    law, here = family.law, log_survival(family.law)
    scales = [abs(family.value) or math.sqrt(law.moment(2))]
    if not family.name.startswith(("probabilities", "alpha")):  # The parameter is a time.
        scales += [math.sqrt(law.variance), 1 / (fastest or math.inf)]

    def slope(step: float) -> float:
        """A central difference of ln P, or a one-sided one at the edge of the family."""
        for offsets in ((-1, 0, 1), (0, 1, 2), (-2, -1, 0)):
            laws = [family.at(family.value + offset * step) for offset in offsets]
            if all(laws):
                pairs = zip(offsets, laws, strict=True)
                logs = [
                    log_survival(moved) if offset and moved else here for offset, moved in pairs
                ]
                return np.gradient(logs, step, edge_order=2)[offsets.index(0)]
        return math.nan

    step = 1e-2 * min(filter(None, scales))
    coarser, best, error = slope(step), math.nan, math.inf
    for _ in range(8):
        step /= 4
        finer = slope(step)
        correction = (finer - coarser) / 15
        if abs(correction) > 4 * error:  # Rounding has taken over.
            break
        if abs(correction) < error:
            best, error = finer + correction, abs(correction)
        if error <= 1e-6 * abs(best):
            break
        coarser = finer
    return (odds(here) * best**2, 2 * error / abs(best)) if best else (0.0, 0.0)


class MaximumLikelihood:
    """The parameter at which the mean survival equals the share of runs that survived."""

    def __init__(self, log_survival: LogSurvival, family: Family, reach: float) -> None:
        """Tabulate the stretch within `reach` of the truth on which ⟨P⟩ is monotonic."""
        at_truth = log_survival(family.law)
        table, trend = [(at_truth, family.value)], 0.0
        for side in (1, -1):
            previous = at_truth
            for value in family.value + side * reach * np.linspace(0, 1, 81)[1:]:
                if (law := family.at(value)) is None:
                    break
                log = log_survival(law)
                rise = side * (log - previous)
                trend = trend or np.sign(rise)
                if not rise * trend > 0:
                    break
                table.append((log, value))
                previous = log
        logs, self._values = np.array(sorted(table)).T
        self._survivals = np.exp(logs)

    def __call__(self, share: np.ndarray) -> np.ndarray:
        return np.interp(share, self._survivals, self._values)
