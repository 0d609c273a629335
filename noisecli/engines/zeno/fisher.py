"""What the survival of a run reveals about the distribution of the intervals."""

import dataclasses
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.engines.zeno import survival
from noisecli.engines.zeno.return_probability import Decay
from noisecli.errors import suggest
from noisecli.probability.densities import Uniform, waiting_time
from noisecli.probability.distributions import Discrete, Distribution

Average = Callable[[Decay, Distribution, int], survival.Logarithm]


def log_q_series(decay: Decay, order: int) -> np.ndarray:
    """β_k / k! for k = 1 ... order: the Taylor coefficients of ln q, from the energy's moments."""
    term, amplitude = decay.weights.astype(complex), np.ones(order + 1, complex)
    for k in range(1, order + 1):
        term = term * (-1j * decay.levels / k)
        amplitude[k] = term.sum()
    logarithm = np.zeros(order + 1, complex)
    for k in range(1, order + 1):
        logarithm[k] = amplitude[k] - (np.arange(k) * logarithm[:k]) @ amplitude[k:0:-1] / k
    return 2 * logarithm[1:].real + 0.0


def odds(log_p: float) -> float:
    """P / (1 − P)."""
    return math.exp(log_p) / -math.expm1(log_p) if log_p else math.inf


def squared_norm(decay: Decay, window: Distribution) -> float:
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


def information(decay: Decay, family: Family, count: int, average: Average) -> tuple[float, float]:
    """F = (∂P)² / (P (1 − P)) of one run's yes or no, and its relative error."""
    law, here = family.law, average(decay, family.law, count).value
    scales = [abs(family.value) or math.sqrt(law.moment(2))]
    if not family.name.startswith(("probabilities", "alpha")):  # The parameter is a time.
        scales += [math.sqrt(law.variance), 1 / (decay.oscillation().fastest or math.inf)]

    def slope(step: float) -> float:
        for offsets in ((-1, 0, 1), (0, 1, 2), (-2, -1, 0)):
            if all(laws := [family.at(family.value + k * step) for k in offsets]):
                pairs = zip(offsets, laws, strict=True)
                logs = [average(decay, own, count).value if k and own else here for k, own in pairs]
                return np.gradient(logs, step, edge_order=2)[offsets.index(0)]
        return math.nan

    step = 1e-2 * min(filter(None, scales))
    last, best, error = slope(step), math.nan, math.inf
    for _ in range(8):
        new = slope(step := step / 4)
        if (change := abs(new - last) / 15) > 4 * error:  # Rounding has taken over.
            break
        if change < error:
            best, error = new + (new - last) / 15, change
        if error <= 1e-6 * abs(best):
            break
        last = new
    return (odds(here) * best**2, 2 * error / abs(best)) if best else (0.0, 0.0)


class MaximumLikelihood:
    """The parameter at which the mean survival equals the share of runs that survived."""

    def __init__(self, decay: Decay, family: Family, count: int, reach: float) -> None:
        """The search covers the stretch within `reach` of the truth on which ⟨P⟩ is monotonic."""
        here = (family.value, survival.annealed(decay, family.law, count).value)
        table, trend = [here], 0.0
        for side in (1, -1):
            last = here[1]
            for value in family.value + side * reach * np.linspace(0, 1, 81)[1:]:
                if (law := family.at(value)) is None:
                    break
                log = survival.annealed(decay, law, count).value
                trend = trend or np.sign(side * (log - last))
                if not side * (log - last) * trend > 0:
                    break
                table.append((value, last := log))
        self._values, logs = np.array(sorted(table, key=lambda row: row[1])).T
        self._survivals = np.exp(logs)

    def __call__(self, share: np.ndarray) -> np.ndarray:
        return np.interp(share, self._survivals, self._values)
