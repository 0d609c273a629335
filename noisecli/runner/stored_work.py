"""What a store keeps of its work, so that more trials or a longer sweep need only the rest."""

import io
from collections.abc import Iterator
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np

from noisecli.runner.plan import Plan
from noisecli.runner.records import Record, scan
from noisecli.runner.work_units import Point
from noisecli.store.reading import open_file

_SLAB = 2**16


class Kept(NamedTuple):
    exact: Record | None = None
    sums: Record | None = None
    trials: int = 0
    """How many the sums cover: all whole units."""


class Earlier(ExitStack):
    """The store stays open, so that it can be read even after another run has moved it."""

    def __init__(self, plan: Plan, store: Path | None) -> None:
        super().__init__()
        self._kept: dict[bytes, Kept] = {}
        self._points: dict[bytes, tuple[int, float]] = {}
        if store is not None:
            with suppress(OSError, KeyError, ValueError, RuntimeError):
                self._read(store, {point.key for point in plan.points})

    def _read(self, store: Path, wanted: set[bytes]) -> None:
        self._file = self.enter_context(open_file(store))
        keys, errors = (self._file[f"sums/{name}"][()] for name in ("keys", "rel_error"))
        self._points = {
            key.tobytes(): (index, errors[index])
            for index, key in enumerate(keys)
            if key.tobytes() in wanted
        }
        if not self._points:
            return
        records = io.BytesIO(self._file["sums/records"][()].tobytes())
        for label, place in list(scan(records)):
            if label.key in self._points:
                body, old = place.read(records), self._kept.get(label.key, Kept())
                self._kept[label.key] = (
                    Kept(old.exact, body, label.size) if label.size else Kept(body)
                )

    def kept(self, point: Point) -> Kept:
        kept = self._kept.get(point.key, Kept())
        # The sums are no use if this run might have stopped before their end.
        looser = kept.sums and point.rel_error and not point.rel_error <= self._points[point.key][1]
        return Kept(kept.exact) if looser or kept.trials > point.trials else kept

    def trials(self, point: Point) -> Iterator[tuple[str, int, np.ndarray]]:
        """The per-trial values behind the kept sums: each slab's stored name and first trial."""
        count = self.kept(point).trials
        for name, dataset in self._file.get("trials", {}).items() if count else ():
            if not dataset.is_scale:
                where = np.unravel_index(self._points[point.key][0], dataset.shape[:-1] or 1)
                for first in range(0, count, _SLAB):
                    slab = slice(first, min(first + _SLAB, count))
                    yield name, first, dataset[(*where[: dataset.ndim - 1], slab)]
