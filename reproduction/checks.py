"""A check of one sentence of the thesis, and the verdict that it gives.

`lines` are those of the thesis's LaTeX source. The thesis states most claims in words, so a numeric
limit is our reading of those words, and the report prints it beside the number found.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np

from noisecli import Result

REPRODUCED, CORRECTED = "reproduced", "reproduced after a stated correction"
FAILED, UNTESTABLE = "not reproduced", "not testable here"


@dataclass(frozen=True)
class Check:
    lines: str
    text: str
    """The criterion, and the numbers found."""
    holds: bool | None
    """None if it cannot be tested here."""
    corrected: "Check | None" = None
    """The same with the thesis's statement put right."""

    @property
    def verdict(self) -> str:
        if self.holds is None:
            return UNTESTABLE
        if self.holds:
            return REPRODUCED
        return CORRECTED if self.corrected and self.corrected.holds else FAILED

    def or_else(self, corrected: "Check") -> "Check":
        return replace(self, corrected=corrected)


def verdict(checks: list[Check]) -> str:
    """A figure has the worst verdict among those of its checks that can be tested."""
    order = [UNTESTABLE, REPRODUCED, CORRECTED, FAILED]
    return max((check.verdict for check in checks), key=order.index)


def below(lines: str, what: str, value: float, limit: float) -> Check:
    return Check(lines, f"{what}: {value:.3g} (must be below {limit:.3g})", bool(value < limit))


def above(lines: str, what: str, value: float, limit: float) -> Check:
    return Check(lines, f"{what}: {value:.3g} (must be above {limit:.3g})", bool(value > limit))


def ordered(lines: str, what: str, values: np.ndarray, sign: int) -> Check:
    """Check that the values rise (1) or fall (−1) throughout, by more than rounding."""
    word, listed = "rise" if sign > 0 else "fall", ", ".join(f"{value:.3g}" for value in values)
    is_ordered = np.all(sign * np.diff(values) > 1e-9 * np.abs(values[1:]) + 1e-14)
    return Check(lines, f"{what}: {listed} (must {word})", bool(is_ordered))


def untestable(lines: str, reason: str) -> Check:
    return Check(lines, reason, None)


def scanned(
    lines: str, what: str, found: Mapping[str, float], low: float = -np.inf, high: float = np.inf
) -> Check:
    """Judge a claim over the values of a parameter that the thesis does not give.

    It holds if the number lies between `low` and `high` for at least two of them.
    """
    inside = {choice: low < value < high for choice, value in found.items()}
    sides = [
        f"{word} {limit:g}"
        for word, limit in (("above", low), ("below", high))
        if np.isfinite(limit)
    ]
    parts = [
        f"{what} must be {' and '.join(sides)}, and is for {sum(inside.values())} of "
        f"{len(found)} choices"
    ]
    for word, wanted in (("Holds", True), ("Fails", False)):
        if listed := [
            f"{choice} ({found[choice]:.3g})" for choice in found if inside[choice] == wanted
        ]:
            parts.append(f"{word} for {'; '.join(listed)}")
    return Check(lines, ". ".join(parts), bool(sum(inside.values()) >= 2))


def misfit(found: np.ndarray, expected: np.ndarray) -> float:
    """Return the largest difference, over the largest expected value."""
    return np.nanmax(np.abs(found - expected)) / np.nanmax(np.abs(expected))


def deviations(store: Result, name: str, expected: np.ndarray, floor: float = 1e-9) -> float:
    """Return the largest distance of a Monte Carlo result from `expected`, in standard errors."""
    return np.max(np.abs(store[name] - expected) / (store[f"{name}_se"] + floor))
