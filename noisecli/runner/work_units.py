"""How a sweep point's trials are cut into batches, and those gathered into units of work."""

import hashlib
import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from noisecli.runner.task import Cost

BATCH_SECONDS = 0.1
BATCH_MEMORY = 64e6
MAX_BATCH = 2**16
MAX_UNIT = 128
"""Batches."""


class Unit(NamedTuple):
    """`size` trials from number `first` on, or with size 0 the exact part of a point."""

    point: int
    first: int
    size: int
    seconds: float


@dataclass(frozen=True)
class Point:
    key: bytes
    """Equal keys mean equal batches, in any sweep and for any number of trials."""
    trials: int
    rel_error: float | None
    keep_trials: bool
    cost: Cost

    @cached_property
    def batch_size(self) -> int:
        """A power of two that depends on neither the machine nor the number of trials."""
        fits = BATCH_MEMORY / self.cost.trial_memory, BATCH_SECONDS / self.trial_seconds
        return 2 ** int(math.log2(max(min(MAX_BATCH, *fits), 1)))

    @property
    def batches(self) -> int:
        return -(-self.trials // self.batch_size)

    @property
    def trial_seconds(self) -> float:
        return max(self.cost.trial_seconds, 1e-8)

    @property
    def exact_seconds(self) -> float:
        return self.cost.exact_seconds + 1e-3

    @property
    def memory(self) -> float:
        return self.cost.memory + min(self.trials, self.batch_size) * self.cost.trial_memory

    def full_size(self, first: int) -> int:
        """The trials in the unit that starts at `first`, unless the end cuts it short.

        A unit grows to 1/32 of what precedes it, so a long run has few to save and to send.
        """
        doublings = 0 if self.keep_trials else max((first // self.batch_size).bit_length() - 6, 0)
        return self.batch_size * min(2**doublings, MAX_UNIT)

    def units(self, index: int, first: int = 0, stop: float = math.inf) -> Iterator[Unit]:
        """Those of its trials that start from `first` and before `stop`."""
        while first < min(self.trials, stop):
            size = min(self.full_size(first), self.trials - first)
            yield Unit(index, first, size, size * self.trial_seconds)
            first += size


def chunks(units: Iterator[Unit], seconds: float = BATCH_SECONDS) -> Iterator[list[Unit]]:
    """Cheap units travel together."""
    chunk, total = [], 0.0
    for unit in units:
        chunk.append(unit)
        total += unit.seconds
        if total >= seconds:
            yield chunk
            chunk, total = [], 0.0
    if chunk:
        yield chunk


def stream(seed: int, labels: Mapping[str, Any], batch: int) -> np.random.Generator:
    """The random numbers of one batch.

    They are keyed by the point's values rather than its position, so a point keeps its numbers
    when the sweep is extended, reordered or pinned.
    """
    words = np.frombuffer(hashlib.sha256(stream_name(labels)).digest()[:16], "<u4").tolist()
    sequence = np.random.SeedSequence(seed, spawn_key=(*words, batch))
    return np.random.Generator(np.random.PCG64DXSM(sequence))


def stream_name(labels: Mapping[str, Any]) -> bytes:
    named = sorted((k, v if isinstance(v, str) else float(v)) for k, v in labels.items())
    return repr(named).encode()
