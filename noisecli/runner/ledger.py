"""Which of a plan's work is done, and which is missing."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

from noisecli.runner.compute import Outcome
from noisecli.runner.parts import Parts
from noisecli.runner.plan import Plan
from noisecli.runner.records import Label, Record
from noisecli.runner.reduction import Reduction
from noisecli.runner.stored_work import Earlier
from noisecli.runner.work_units import Unit

_SMALL_RECORD = 10_000
"""Bytes. An exact part this small stays in memory, since reading it back would slow a sweep."""


class Shard(NamedTuple):
    number: int
    total: int


class Ledger:
    def __init__(self, plan: Plan, parts: Parts, earlier: Earlier) -> None:
        self.plan, self.parts, self.earlier = plan, parts, earlier
        self.reductions = [Reduction(plan.kind, p, earlier.kept(p)) for p in plan.points]
        self.failures: dict[int, str] = {}
        self.adaptive = any(point.rel_error for point in plan.points)

    def label(self, unit: Unit) -> Label:
        return Label(self.plan.points[unit.point].key, unit.first, unit.size)

    def enter(self, outcome: Outcome) -> None:
        unit, record = outcome
        if not isinstance(record, str):
            self.parts.add(self.label(unit), record)
            if not unit.size and len(record) < _SMALL_RECORD:
                self.reductions[unit.point].exact = record
        elif unit.point not in self.failures:
            self.failures[unit.point] = record
            self.parts.add(Label.failure(self.label(unit).key), record.encode(errors="replace"))

    def advance(self, shard: Shard | None = None) -> None:
        """Add up each point's records in order, as far as they go."""
        for index, reduction in enumerate(self.reductions):
            if shard and not (self.adaptive and index % shard.total == shard.number):
                continue
            reduction.exact = reduction.exact or self.parts.get(Label(reduction.point.key, 0, 0))
            for unit in reduction.point.units(index, reduction.trials):
                if reduction.precise or (record := self.parts.get(self.label(unit))) is None:
                    break
                reduction.add(record, unit.size)

    @property
    def complete(self) -> bool:
        return all(reduction.complete for reduction in self.reductions)

    def missing(
        self, shard: Shard | None = None, skipped: Callable[[Unit], None] = lambda unit: None
    ) -> Iterator[Unit]:
        """What to compute next. With `rel_error` that is a guess, and more may follow."""
        for unit, owner in self._needed(shard.total if shard else 1):
            if shard is None or owner == shard.number:
                if unit.point in self.failures or self._done(unit):
                    skipped(unit)
                else:
                    yield unit

    def missing_shards(self, total: int) -> list[int]:
        found: set[int] = set()
        for unit, owner in self._needed(total):
            if owner not in found and not self._done(unit):
                found.add(owner)
                if len(found) == total:
                    break
        return sorted(found)

    def seconds(self, shard: Shard | None) -> float:
        """Predicted for all that `missing` will yield or skip."""
        total = sum(
            reduction.point.exact_seconds + reduction.goal * reduction.point.trial_seconds
            for reduction in self.reductions
        )
        return total / (shard.total if shard else 1)

    def _needed(self, shards: int) -> Iterator[tuple[Unit, int]]:
        """Each unit with its shard. Only a whole point can tell when it is precise enough."""
        for position, unit in enumerate(
            self.plan.units([reduction.goal for reduction in self.reductions])
        ):
            # Shifting each round keeps one shard from getting every exact part.
            yield unit, (unit.point if self.adaptive else position + position // shards) % shards

    def _done(self, unit: Unit) -> bool:
        reduction = self.reductions[unit.point]
        added = unit.first < reduction.trials if unit.size else reduction.exact is not None
        return added or self.parts.get(self.label(unit)) is not None

    def beyond_gaps(self) -> Iterator[tuple[Unit, Record]]:
        """The trials that are finished, but that `advance` could not reach."""
        later: dict[bytes, list[Label]] = {}
        for label in self.parts.labels():
            later.setdefault(label.key, []).append(label)
        for index, reduction in enumerate(self.reductions):
            start = math.inf if reduction.precise else reduction.trials
            for label in later.get(reduction.point.key, ()):
                unit = next(reduction.point.units(index, label.first), None)
                fits = unit is not None and label.first >= start and unit.size == label.size
                if unit is not None and fits and (record := self.parts.get(label)):
                    yield unit, record

    def recorded_failures(self) -> dict[int, str]:
        """Of any earlier run, at the points that are still not complete."""
        records = {
            index: self.parts.get(Label.failure(reduction.point.key))
            for index, reduction in enumerate(self.reductions)
            if not reduction.complete
        }
        return {index: bytes(text).decode() for index, text in records.items() if text is not None}

    def describe(self, failures: dict[int, str], most: int = 10) -> list[str]:
        """A line for each of the first failed points."""
        first_points = sorted(failures)[:most]
        lines = [self.plan.describe_failure(index, failures[index]) for index in first_points]
        return lines + [f"and {len(failures) - most} more points"] * (len(failures) > most)
