"""Finished work that waits in STORE.parts/, in a folder for each plan."""

import secrets
import shutil
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path

from noisecli import spool
from noisecli.disk import write_whole
from noisecli.errors import RunError
from noisecli.runner import manifest
from noisecli.runner.plan import Plan
from noisecli.runner.records import Label, Place, Record, frame, scan

MAX_WAITING = 2e6
"""Bytes."""
MIN_PAUSE, MAX_PAUSE = 0.5, 30.0
"""Seconds between files: a twentieth of the time so far, within these."""


class Parts:
    """Any plan's records serve another that has the same point. With `fresh`, none is used."""

    def __init__(
        self,
        plan: Plan,
        store: Path,
        tell: Callable[[str], None],
        shards: int | None = None,
        fresh: bool = False,
    ) -> None:
        self.plan, self.shards, self._tell = plan, shards, tell
        self.root = manifest.parts_root(store)
        self.folder = manifest.folder_for(store, plan.fingerprint)
        self._places: dict[Label, list[tuple[Path, Place]]] = {}
        self._waiting: dict[Label, Record] = {}
        self._waiting_bytes = 0
        self._damaged: set[Path] = set()
        self._described = False
        self._started = self._last_saved = time.monotonic()
        keys = {point.key for point in plan.points}
        for path in () if fresh else sorted(self.root.glob("*/*.part")):
            for label, place in self._scan(path):
                if label.key in keys:
                    self._places.setdefault(label, []).append((path, place))

    def _scan(self, path: Path) -> Iterator[tuple[Label, Place]]:
        try:
            with path.open("rb") as file:
                yield from scan(file)
        except (OSError, ValueError) as error:
            self._lose(path, error)

    def _lose(self, path: Path, error: Exception) -> None:
        if path not in self._damaged and not isinstance(error, FileNotFoundError):
            self._damaged.add(path)
            self._tell(f"{path} is damaged, so some of its batches must be computed again")

    def get(self, label: Label) -> Record | None:
        if label in self._waiting:
            return self._waiting[label]
        places = self._places.get(label, [])
        while places:
            path, place = places[-1]
            try:
                with path.open("rb") as file:
                    return place.read(file)
            except (OSError, ValueError) as error:
                self._lose(path, error)
                places.pop()
        return None

    def labels(self) -> list[Label]:
        """Of all records, sound or not, in order."""
        return sorted({*self._places, *self._waiting})

    def add(self, label: Label, record: Record) -> None:
        self._waiting[label] = record
        self._waiting_bytes += len(record)

    def save_if_due(self) -> None:
        now = time.monotonic()
        pause = min(max((now - self._started) / 20, MIN_PAUSE), MAX_PAUSE)
        if now - self._last_saved >= pause or self._waiting_bytes > MAX_WAITING:
            self.save()

    def save(self, even_nothing: bool = False) -> None:
        """Write what waits into one new file."""
        if not (self._waiting or even_nothing):
            return
        path, pieces, places, offset = self.folder / f"{secrets.token_hex(8)}.part", [], {}, 0
        for label, record in self._waiting.items():
            pieces += [head := frame(label, record), record]
            places[label] = Place.behind(head, offset)
            offset += len(head) + len(record)
        try:
            self._write(path, pieces)
        except OSError as error:
            raise RunError(
                f"cannot write in '{self.root}': {error.strerror}\n"
                "the batches saved so far are kept; mend that, and run the same command to continue"
            ) from None
        for label, place in places.items():
            self._places.setdefault(label, []).append((path, place))
        self._waiting, self._waiting_bytes, self._last_saved = {}, 0, time.monotonic()

    def _write(self, path: Path, pieces: list[Record]) -> None:
        for tries_left in (2, 1, 0):
            try:
                if not (self._described and (self.folder / manifest.NAME).exists()):
                    manifest.write(self.folder, self.plan, self.shards)
                    self._described = True
                if pieces:
                    write_whole(path, chain.from_iterable(map(spool.pieces, pieces)))
                return
            except (FileNotFoundError, FileExistsError):  # Another run is clearing the folder.
                if not tries_left:
                    raise

    def clear(self) -> None:
        """Once the store is in place: remove this plan's folder, and any that it supersedes."""
        self._waiting = {}
        trials = {point.key: point.trials for point in self.plan.points}
        for folder in self.root.glob("?" * manifest.NAME_LENGTH):
            labels = (label for path in folder.glob("*.part") for label, _ in self._scan(path))
            if folder == self.folder or self._superseded(labels, trials):
                shutil.rmtree(folder, ignore_errors=True)
        with suppress(OSError):
            self.root.rmdir()

    @staticmethod
    def _superseded(labels: Iterator[Label], trials: dict[bytes, int]) -> bool:
        """Failed points do not count. Without records, a plan's jobs have yet to start."""
        found = set(labels)
        sound = [label for label in found if Label.failure(label.key) not in found]
        return bool(found) and all(
            label.first + label.size <= trials.get(label.key, -1) for label in sound
        )
