"""Quantum-jump trajectories of a Lindblad equation.

Between jumps ψ follows e^(Gt), G = −iH − ½ΣL†L, until its squared norm falls to a uniform draw.
That moment is found by bisection with the propagators of 1, 2, 4, ... ticks, so the cost grows
with the number of jumps and not with the stiffness. The space may split into sectors, such as
excitation numbers, that only jumps connect.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, sparray

from noisecli.numerics.compiled import inner, kernel
from noisecli.quantum.spectrum import centred

FINE_RUNGS = 17
"""A tick is at most 2^-17 of the fastest time scale."""
RUNGS = 48
MAX_JUMPS = 2_000_000


@dataclass(frozen=True)
class Jump:
    """An operator, times the square root of its rate, from one sector to another."""

    operator: np.ndarray | sparray
    source: int = 0
    target: int = 0
    counted: bool = False


@dataclass(frozen=True)
class Trajectories:
    """One entry for each trial. If one needs over MAX_JUMPS jumps, `finished` is False."""

    clicks: np.ndarray
    """The number of counted jumps."""
    time: np.ndarray
    states: np.ndarray
    """At the end, normalised; meaningful if the trial ends in the sector where it began."""
    finished: bool


class _Tables(NamedTuple):
    sizes: np.ndarray
    ladder: np.ndarray  # (rung, entries of every sector's propagator)
    ladder_start: np.ndarray
    first_jump: np.ndarray  # For each sector; the jumps are sorted by their source.
    target: np.ndarray
    counted: np.ndarray
    first_entry: np.ndarray
    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


class Unravelling:
    """Trials last for `duration`, or without one until they jump into sector 0 or stop jumping."""

    def __init__(
        self, hamiltonians: Sequence[np.ndarray], jumps: Sequence[Jump], duration: float = math.inf
    ) -> None:
        jumps = sorted(jumps, key=lambda jump: jump.source)
        operators = [coo_array(jump.operator) for jump in jumps]
        generators = [-1j * centred(h) for h in hamiltonians]
        for jump, operator in zip(jumps, operators, strict=True):
            generators[jump.source] -= (operator.conj().T @ operator).toarray() / 2
        fastest = max(np.abs(generator).sum(axis=0).max() for generator in generators) or 1.0
        if duration == math.inf:
            rungs, self._tick, self._ticks = RUNGS, 2.0**-FINE_RUNGS / fastest, -1
        else:
            rungs = min(math.ceil(math.log2(max(duration * fastest, 1))) + FINE_RUNGS + 1, 62)
            self._ticks = 2 ** (rungs - 1)
            self._tick = duration / self._ticks
        sizes = np.array([len(generator) for generator in generators])
        self._tables = _Tables(
            sizes,
            np.hstack([_ladder(self._tick * generator, rungs) for generator in generators]),
            np.r_[0, np.cumsum(sizes**2)],
            np.searchsorted([jump.source for jump in jumps], np.arange(len(sizes) + 1)),
            np.array([jump.target for jump in jumps], np.int64),
            np.array([jump.counted for jump in jumps], np.int64),
            np.cumsum([0, *(operator.nnz for operator in operators)]),
            _joined([operator.row for operator in operators], np.int64),
            _joined([operator.col for operator in operators], np.int64),
            _joined([operator.data for operator in operators], complex),
        )

    def run(self, rng: np.random.Generator, starts: np.ndarray, sector: int = 0) -> Trajectories:
        """One trial from each row of `starts`, a normalised state in `sector`."""
        (clicks, ticks), starts = np.zeros((2, len(starts))), np.array(starts, complex, order="C")
        done = _run(self._tables, rng, starts, sector, self._ticks, clicks, ticks)
        return Trajectories(clicks, ticks * self._tick, starts, done)


def _joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.zeros(0), *arrays]).astype(kind)


def _ladder(step: np.ndarray, rungs: int) -> np.ndarray:
    ladder = np.empty((rungs, step.size), complex)
    increment = step + step @ (step / 2 + step @ step / 6)
    for rung in range(rungs):
        ladder[rung] = (increment + np.eye(len(step))).ravel()
        increment = 2 * increment + increment @ increment
    return ladder


@kernel
def _run(
    tables: _Tables,
    rng: np.random.Generator,
    starts: np.ndarray,
    first_sector: int,
    duration: int,
    clicks: np.ndarray,
    ticks: np.ndarray,
) -> bool:
    state = np.zeros(tables.sizes.max(), np.complex128)
    spare = state.copy()
    weights = np.zeros(len(tables.target))
    for trial in range(len(starts)):
        sector, left = first_sector, duration
        state[: starts.shape[1]] = starts[trial]
        for _ in range(MAX_JUMPS):
            waited, jumps = _wait(tables, sector, state, spare, 1 - rng.random(), left)
            ticks[trial] += waited
            left -= waited if duration >= 0 else 0
            if not jumps:
                break
            first, count = tables.first_jump[sector], tables.first_jump[sector + 1]
            for jump in range(first, count):
                weights[jump - first] = _jump(tables, jump, state, spare)
            chosen = _choose(weights[: count - first], rng.random())
            if chosen < 0:  # Only rounding lowered the norm.
                state /= math.sqrt(_norm(state, tables.sizes[sector]))
                continue
            scale = 1 / math.sqrt(_jump(tables, first + chosen, state, spare))
            sector = tables.target[first + chosen]
            for i in range(tables.sizes[sector]):
                state[i] = spare[i] * scale
            clicks[trial] += tables.counted[first + chosen]
            if duration < 0 and sector == 0:
                break
        else:
            return False
        if sector == first_sector:
            scale = 1 / math.sqrt(max(_norm(state, tables.sizes[sector]), 1e-300))
            for i in range(starts.shape[1]):
                starts[trial, i] = state[i] * scale
    return True


@inner
def _wait(
    tables: _Tables, sector: int, state: np.ndarray, spare: np.ndarray, floor: float, left: int
) -> tuple[int, bool]:
    """Evolve until the squared norm passes `floor`. Returns the ticks, and whether it did."""
    size, top = tables.sizes[sector], len(tables.ladder) - 1
    rung, rising, waited = min(FINE_RUNGS, top), True, 0
    while rung >= 0:
        fits = left < 0 or waited + (1 << rung) <= left
        if fits and _evolve(tables, sector, rung, state, spare) >= floor:
            for i in range(size):
                state[i] = spare[i]
            waited += 1 << rung
            if rung == top:
                return waited, False
        else:
            rising = False
        rung += 1 if rising else -1
    if waited == left:
        return waited, False
    _evolve(tables, sector, 0, state, spare)
    for i in range(size):
        state[i] = spare[i]
    return waited + 1, True


@inner
def _evolve(tables: _Tables, sector: int, rung: int, state: np.ndarray, out: np.ndarray) -> float:
    size, start, ladder = tables.sizes[sector], tables.ladder_start[sector], tables.ladder
    for i in range(size):
        total = 0j
        for j in range(size):
            total += ladder[rung, start + i * size + j] * state[j]
        out[i] = total
    return _norm(out, size)


@inner
def _jump(tables: _Tables, jump: int, state: np.ndarray, out: np.ndarray) -> float:
    size = tables.sizes[tables.target[jump]]
    for i in range(size):
        out[i] = 0
    for entry in range(tables.first_entry[jump], tables.first_entry[jump + 1]):
        out[tables.rows[entry]] += tables.entries[entry] * state[tables.columns[entry]]
    return _norm(out, size)


@inner
def _norm(vector: np.ndarray, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += vector[i].real ** 2 + vector[i].imag ** 2
    return total


@inner
def _choose(weights: np.ndarray, uniform: float) -> int:
    """An index in proportion to its weight, or −1 if all are 0."""
    left, chosen = uniform * weights.sum(), -1
    for index in range(len(weights)):
        if weights[index] > 0:
            chosen = index
            left -= weights[index]
            if left < 0:
                break
    return chosen
