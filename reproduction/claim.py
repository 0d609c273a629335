"""What the thesis says of a figure, and the checks that judge it from the stores."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from noisecli import Result

REPRODUCED, CORRECTED, FAILED = "reproduced", "reproduced after a correction", "not reproduced"
_SCRAMBLES = 40


@dataclass(frozen=True)
class Check:
    """`text` gives the criterion and the numbers found."""

    text: str
    holds: bool | np.bool_
    corrected: "Check | None" = None
    """The same with the thesis's mistake put right."""

    @property
    def verdict(self) -> str:
        if self.holds:
            return REPRODUCED
        return CORRECTED if self.corrected and self.corrected.holds else FAILED


Checks = Iterator[Check]


@dataclass(frozen=True)
class Claim:
    label: str
    """In the thesis's source."""
    pictures: tuple[str, ...]
    """Each is SCENARIO, or SCENARIO/FIGURE for a named one."""
    text: str
    function: Callable[..., Checks]
    """It gets the store of each scenario."""

    @property
    def scenarios(self) -> list[str]:
        return list(dict.fromkeys(name.partition("/")[0] for name in self.pictures))

    @np.errstate(all="ignore")
    def checks(self, stores: list[Result]) -> list[Check]:
        return list(self.function(*stores))

    def unfailing(self, stores: list[Result]) -> list[str]:
        """The checks that also pass on every scrambling of the results, and so prove nothing."""
        rng, found = np.random.default_rng(0), self.checks(stores)
        left = {index for index, check in enumerate(found) if check.verdict != FAILED}
        for spread in np.linspace(0, 1, _SCRAMBLES if left else 0):
            again = self.checks([_scrambled(store, rng, spread) for store in stores])
            left -= {index for index, check in enumerate(again) if check.verdict == FAILED}
        return [found[index].text for index in sorted(left)]


def _scrambled(store: Result, rng: np.random.Generator, spread: float) -> Result:
    """With a spread of 0 every result is 1."""
    arrays = {
        name: (rng.permuted(array.ravel()).reshape(array.shape) if spread else 1)
        * np.exp(spread * (rng.normal(size=array.shape) + 6 * rng.normal()))
        for name, array in store.items()
        if not name.endswith("_se")
    }
    return replace(store, arrays=dict(store) | arrays)


def verdict(checks: list[Check]) -> str:
    return max((check.verdict for check in checks), key=[REPRODUCED, CORRECTED, FAILED].index)


class Chapter(list[Claim]):
    def __call__(self, label: str, *pictures: str) -> Callable[[Callable[..., Checks]], None]:
        """A decorator for a function whose docstring is the claim, in our words."""
        return lambda function: self.append(
            Claim(label, pictures, " ".join(str(function.__doc__).split()), function)
        )


def below(what: str, value: float, limit: float, corrected: Check | None = None) -> Check:
    return Check(f"{what}: {value:.3g} (must be below {limit:.3g})", value < limit, corrected)


def above(what: str, value: float, limit: float, corrected: Check | None = None) -> Check:
    return Check(f"{what}: {value:.3g} (must be above {limit:.3g})", value > limit, corrected)


def misfit(found: np.ndarray, expected: np.ndarray) -> float:
    """The largest difference, over the largest expected value."""
    return np.nanmax(np.abs(found - expected)) / np.nanmax(np.abs(expected))


def deviations(store: Result, name: str, expected: np.ndarray, floor: float = 1e-9) -> float:
    """The largest distance of a Monte Carlo result from `expected`, in standard errors."""
    return np.max(np.abs(store[name] - expected) / (store[f"{name}_se"] + floor))


def listed(values: np.ndarray) -> str:
    return ", ".join(f"{value:.3g}" for value in values)


def ordered(what: str, values: np.ndarray, sign: int) -> Check:
    """Whether they rise (1) or fall (−1) throughout."""
    word = "rise" if sign > 0 else "fall"
    return Check(f"{what}: {listed(values)} (must {word})", np.all(sign * np.diff(values) > 0))
