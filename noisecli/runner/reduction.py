"""Putting a point's exact values and batches together, and checking one against the other."""

from collections.abc import Iterator

import numpy as np

from noisecli.probability.moments import Moments
from noisecli.runner.compute import Batch
from noisecli.runner.task import Estimate, Findings, Task

MIN_CARRIERS = 3


class Reduction:
    """Batches must be added in order, which makes the sums independent of who computed them."""

    def __init__(self, exact: Findings) -> None:
        self.exact = exact
        self.moments: dict[str, Moments] = {}

    def add(self, batch: Batch) -> None:
        for name, new in batch.moments.items():
            self.moments[name] = self.moments[name].merge(new) if name in self.moments else new

    def finish(self, kind: type[Task], trials: int) -> Findings:
        values, warnings = dict(self.exact.values), list(self.exact.warnings)
        for name, estimate in (kind.summary(self.moments) if trials else {}).items():
            values[name] = estimate.value
            if estimate.error is not None:
                values[f"{name}_se"] = estimate.error
                if np.ndim(estimate.value) == 0 and (name in kind.headline or name.endswith("_mc")):
                    warnings += self._doubts(name, estimate, trials)
        lost = [
            n
            for n, v in values.items()
            if n not in self.exact.values and np.ndim(v) and np.isnan(v).all() and np.size(v)
        ]
        lost += [n for n, v in self.exact.values.items() if np.ndim(v) == 0 and np.isnan(v)]
        if (lost := [name for name in lost if not name.endswith("_se")]) and not warnings:
            warnings.append(f"{', '.join(lost)} could not be computed for this input")
        return Findings(values, self.exact.axes, warnings)

    def _doubts(self, name: str, estimate: Estimate, trials: int) -> Iterator[str]:
        assert estimate.error is not None
        twin = name.removesuffix("_mc") if name.endswith("_mc") else ""
        value, error = float(estimate.value), float(estimate.error)
        floor = self.exact.floors.get(twin, 0.0) + 1e-9 * abs(value)
        if np.isnan(value) and not np.isnan(self.exact.values.get(twin, 0.0)):
            yield f"{name} is undefined, because some trials gave no value or did not converge"
        if twin in self.exact.values and trials > 1:
            exact = float(self.exact.values[twin])
            # Five standard errors, widened as Student's t is for few trials.
            if abs(value - exact) > 5 * error * (1 + 10 / (trials - 1)) + floor:
                yield (
                    f"{name} disagrees with the exact {twin} = {exact:.6g} by {value - exact:.2g} "
                    f"± {error:.2g}; outcomes too rare for {trials:,} trials may carry it"
                )
                return
        if trials >= 100 and estimate.carriers < MIN_CARRIERS and error > floor:
            yield f"a few trials dominate {name}, so its standard error is unreliable"
