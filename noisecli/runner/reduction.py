"""Putting a point's exact values and batches together, and checking one against the other."""

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from noisecli.probability.moments import Moments, merge_each
from noisecli.runner.records import (
    Label,
    Record,
    Sums,
    decode_findings,
    decode_sums,
    encode_sums,
    frame,
)
from noisecli.runner.task import Estimate, Findings, Task
from noisecli.runner.work_units import BATCH_SECONDS, Point

if TYPE_CHECKING:
    from noisecli.runner.stored_work import Kept

MIN_CARRIERS = 3
MIN_TRIALS = 100
"""Fewer say too little about their own error to stop on."""
_SMALL = 1e6
"""Bytes."""


class Reduction:
    """Units must be added in order, which makes the sums independent of who computed them."""

    def __init__(self, kind: type[Task], point: Point, kept: "Kept | None" = None) -> None:
        """`kept` is what an earlier store holds of this point."""
        self.kind, self.point = kind, point
        self.exact = kept.exact if kept else None
        self.trials, self.error = 0, math.inf
        self.moments: dict[str, Moments] = {}
        self._whole = 0, self.moments
        if kept and kept.sums:
            self.add(kept.sums, kept.trials)

    def add(self, record: Record, size: int) -> None:
        whole = size >= self.point.full_size(self.trials)
        self.moments = merge_each(self.moments, decode_sums(record).moments)
        self.trials += size
        if whole:
            self._whole = self.trials, self.moments
        if self.point.rel_error:
            self.error = self._relative_error()

    def _estimates(self) -> dict[str, Estimate]:
        moments = dict(self.moments)
        seconds = moments.pop("trial_seconds", None)
        timed = {} if seconds is None else {"trial_seconds": Estimate(seconds.mean, None)}
        return self.kind.summary(moments) | timed

    def _main(self) -> tuple[str, Estimate]:
        """The first Monte Carlo number of the table."""
        estimates = self._estimates()
        names = [name for name, estimate in estimates.items() if estimate.error is not None]
        scalars = [
            n
            for n in (*self.kind.headline, *names)
            if n in names and not np.ndim(estimates[n].value)
        ]
        return (
            (scalars[0], estimates[scalars[0]]) if scalars else ("", Estimate(np.zeros(()), None))
        )

    def _relative_error(self) -> float:
        estimate = self._main()[1]
        value = abs(float(estimate.value))
        if self.trials < MIN_TRIALS or estimate.error is None or not 0 < value < math.inf:
            return math.inf
        # Where hardly any trial differs, an outcome of probability 3 / n may not have come up.
        unseen = 0.0 if estimate.carriers >= MIN_CARRIERS else 3 / self.trials
        return max(float(np.nan_to_num(estimate.error, nan=math.inf)) / value, unseen)

    @property
    def precise(self) -> bool:
        return self.error <= (self.point.rel_error or 0)

    @property
    def complete(self) -> bool:
        return self.exact is not None and (self.precise or self.trials == self.point.trials)

    @property
    def goal(self) -> int:
        """The trials to have next. Where the run stops does not depend on this guess."""
        if self.precise or not self.point.rel_error:
            return self.trials if self.precise else self.point.trials
        growth = min(self.error / self.point.rel_error, 3) ** 2
        return min(max(math.ceil(self.trials * growth), MIN_TRIALS), self.point.trials)

    def worth_keeping(self) -> Iterator[Record]:
        """Framed records for the store, of what would take time to compute again."""
        assert self.exact is not None
        (trials, moments), key = self._whole, self.point.key
        dear = self.point.exact_seconds > BATCH_SECONDS
        if trials or (dear and (self.trials or len(self.exact) < _SMALL)):
            yield from (frame(Label(key, 0, 0), self.exact), self.exact)
        if trials:
            record = encode_sums(Sums(moments, {}))
            yield from (frame(Label(key, 0, trials), record), record)

    @np.errstate(all="ignore")
    def findings(self, complete: bool | None) -> Findings:
        """In a partial store, `complete` says whether this point is."""
        exact = Findings({}) if self.exact is None else decode_findings(self.exact)
        kind, trials = self.kind, self.trials
        values, warnings = dict(exact.values), list(exact.warnings)
        for name, estimate in (self._estimates() if trials else {}).items():
            values[name] = estimate.value
            if estimate.error is not None:
                values[f"{name}_se"] = estimate.error
                if np.ndim(estimate.value) == 0 and (name in kind.headline or name.endswith("_mc")):
                    warnings += _doubts(exact, name, estimate, trials)
        lost = [
            n
            for n, v in values.items()
            if n not in exact.values and np.ndim(v) and np.isnan(v).all() and np.size(v)
        ]
        lost += [n for n, v in exact.values.items() if v.ndim == 0 and math.isnan(v)]
        if (lost := [name for name in lost if not name.endswith("_se")]) and not warnings:
            warnings.append(f"{', '.join(lost)} could not be computed for this input")
        if self.point.rel_error and not self.precise and complete is not False:
            name = self._main()[0] or "the main result"
            warnings.append(f"{name} did not reach `rel_error` within the cap on `trials`")
        if self.point.trials and (self.point.rel_error or complete is not None):
            values["trials_used"] = trials
        if complete is not None:
            values["complete"] = complete
        return Findings(values, exact.axes, warnings)


def _doubts(findings: Findings, name: str, estimate: Estimate, trials: int) -> Iterator[str]:
    assert estimate.error is not None
    twin = name.removesuffix("_mc") if name.endswith("_mc") else ""
    value, error = float(estimate.value), float(estimate.error)
    floor = findings.floors.get(twin, 0.0) + 1e-9 * abs(value)
    if np.isnan(value) and not np.isnan(findings.values.get(twin, 0.0)):
        yield f"{name} is undefined, because some trials gave no value or did not converge"
    if twin in findings.values and trials > 1:
        exact = float(findings.values[twin])
        # Five standard errors, widened as Student's t is for few trials.
        if abs(value - exact) > 5 * error * (1 + 10 / (trials - 1)) + floor:
            yield (
                f"{name} disagrees with the exact {twin} = {exact:.6g} by {value - exact:.2g} "
                f"± {error:.2g}; outcomes too rare for {trials:,} trials may carry it"
            )
            return
    if trials >= 100 and estimate.carriers < MIN_CARRIERS and error > floor:
        yield f"a few trials dominate {name}, so its standard error is unreliable"
