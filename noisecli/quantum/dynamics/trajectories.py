"""Quantum-jump trajectories under a constant generator.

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

from noisecli.numerics.compiled import in_place, inlined
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.spectrum import centred

FINE_RUNGS = 17
"""A tick is at most 2^-17 of the fastest time scale."""
RUNGS = 48
"""Without a duration, the ladder of propagators has this many."""
_ENDLESS = -1
MAX_JUMPS = 2_000_000


@dataclass(frozen=True)
class SectorJump:
    """An operator, times the square root of its rate, from one sector to another."""

    operator: np.ndarray | sparray
    source: int = 0
    target: int = 0
    counter: int | None = None
    """Which of a trajectory's counts the jump adds to."""


@dataclass(frozen=True)
class Trajectories:
    """One entry for each trial. If one needs over MAX_JUMPS jumps, `finished` is False."""

    counts: np.ndarray
    """(trials, counters)"""
    time: np.ndarray
    states: np.ndarray
    """At the end, normalised; meaningful if the trial ends in the sector where it began."""
    finished: bool


class _Tables(NamedTuple):
    """The sectors and the jumps, as flat arrays for the kernel. The jumps are sorted by source."""

    sizes: np.ndarray  # (sectors,)
    ladder: np.ndarray  # (rungs, entries): every sector's propagator over 2^rung ticks, flattened
    ladder_start: np.ndarray  # (sectors + 1,) where each sector's entries begin
    first_jump: np.ndarray  # (sectors + 1,) the first jump out of each sector
    target: np.ndarray  # (jumps,)
    counter: np.ndarray  # (jumps,) −1 for a jump that is not counted
    first_entry: np.ndarray  # (jumps + 1,) where each operator's entries begin in the next three
    rows: np.ndarray
    columns: np.ndarray
    entries: np.ndarray


class _Room(NamedTuple):
    """The arrays that the kernel works in, so that it need not allocate any."""

    state: np.ndarray  # (largest sector,)
    spare: np.ndarray  # (largest sector,)
    weights: np.ndarray  # (jumps,)


class Unravelling:
    """Trials last for `duration`, or without one until they jump into sector 0 or stop jumping."""

    def __init__(
        self,
        hamiltonians: Sequence[np.ndarray],
        jumps: Sequence[SectorJump],
        duration: float = math.inf,
        shortest: float = math.inf,
    ) -> None:
        """`shortest` is a span of time that `advance` must still resolve finely."""
        jumps = sorted(jumps, key=lambda jump: jump.source)
        operators = [coo_array(jump.operator) for jump in jumps]
        drifts = [-1j * centred(hamiltonian) for hamiltonian in hamiltonians]
        for jump, operator in zip(jumps, operators, strict=True):
            drifts[jump.source] -= (operator.conj().T @ operator).toarray() / 2
        fastest = max(np.abs(drift).sum(axis=0).max() for drift in drifts) or 1.0
        if duration == math.inf:
            time_scale = min(1 / fastest, shortest or math.inf)
            rungs, self._tick, self._ticks = RUNGS, 2.0**-FINE_RUNGS * time_scale, _ENDLESS
        else:
            rungs = min(math.ceil(math.log2(max(duration * fastest, 1))) + FINE_RUNGS + 1, 62)
            self._ticks = 2 ** (rungs - 1)
            self._tick = duration / self._ticks
        sizes = np.array([len(drift) for drift in drifts])
        counters = [-1 if jump.counter is None else jump.counter for jump in jumps]
        self._counters = max([0, *counters]) + 1
        self._tables = _Tables(
            sizes=sizes,
            ladder=np.hstack([_ladder(self._tick * drift, rungs) for drift in drifts]),
            ladder_start=np.cumsum([0, *sizes**2]),
            first_jump=np.searchsorted([jump.source for jump in jumps], np.arange(len(sizes) + 1)),
            target=np.array([jump.target for jump in jumps], np.int64),
            counter=np.array(counters, np.int64),
            first_entry=np.cumsum([0, *(operator.nnz for operator in operators)]),
            rows=_joined([operator.row for operator in operators], np.int64),
            columns=_joined([operator.col for operator in operators], np.int64),
            entries=_joined([operator.data for operator in operators], complex),
        )

    @classmethod
    def of(
        cls, generator: Generator, duration: float = math.inf, shortest: float = math.inf
    ) -> "Unravelling":
        """Treat the whole space as one sector, and count each jump on its own."""
        jumps = [
            SectorJump(jump.scaled, counter=index) for index, jump in enumerate(generator.jumps)
        ]
        return cls([generator.hamiltonian], jumps, duration, shortest)

    def run(self, rng: np.random.Generator, starts: np.ndarray, sector: int = 0) -> Trajectories:
        """Follow one trial from each row of `starts`, a normalised state in `sector`."""
        return self._follow(rng, starts, sector, np.full(len(starts), self._ticks))

    def advance(
        self, rng: np.random.Generator, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow (R, d) states, each over its own span. Also return the (R, J) jump counts."""
        ticks = np.minimum(np.rint((ends - starts) / self._tick), 2.0**62).astype(np.int64)
        runs = self._follow(rng, vectors, 0, ticks)
        if not runs.finished:
            raise ArithmeticError(f"one interval holds over {MAX_JUMPS:,} jumps; set `trials: 0`")
        return runs.states, runs.counts

    def _follow(
        self, rng: np.random.Generator, starts: np.ndarray, sector: int, durations: np.ndarray
    ) -> Trajectories:
        states = np.array(starts, complex, order="C")
        counts, ticks = np.zeros((len(states), self._counters)), np.zeros(len(states))
        tables = self._tables
        state = np.zeros(tables.sizes.max(), complex)
        room = _Room(state, spare=state.copy(), weights=np.zeros(len(tables.target)))
        finished = _run(tables, room, rng, states, sector, durations, counts, ticks)
        return Trajectories(counts, ticks * self._tick, states, finished)


def _joined(arrays: list[np.ndarray], kind: type) -> np.ndarray:
    return np.concatenate([np.zeros(0), *arrays]).astype(kind)


def _ladder(step: np.ndarray, rungs: int) -> np.ndarray:
    """Return the flattened e^(step · 2^rung), squaring e^step − 1 to keep its small digits."""
    ladder = np.empty((rungs, step.size), complex)
    increment = step + step @ (step / 2 + step @ step / 6)
    for rung in range(rungs):
        ladder[rung] = (increment + np.eye(len(step))).ravel()
        increment = 2 * increment + increment @ increment
    return ladder


@in_place
def _run(
    tables: _Tables,
    room: _Room,
    rng: np.random.Generator,
    starts: np.ndarray,
    first_sector: int,
    durations: np.ndarray,
    counts: np.ndarray,
    ticks: np.ndarray,
) -> bool:
    """Follow each trial for its duration in ticks, and leave its last state in `starts`.

    Fills in `counts` and the `ticks` that passed. Returns False if a trial had too many jumps.
    """
    state, spare, weights = room
    for trial in range(len(starts)):
        sector, left = first_sector, durations[trial]
        endless = left == _ENDLESS
        for i in range(starts.shape[1]):
            state[i] = starts[trial, i]
        for _ in range(MAX_JUMPS):
            waited, jumps = _wait(tables, sector, state, spare, 1 - rng.random(), left)
            ticks[trial] += waited
            left -= 0 if endless else waited
            if not jumps:
                break
            first, end = tables.first_jump[sector], tables.first_jump[sector + 1]
            for jump in range(first, end):
                weights[jump - first] = _jump(tables, jump, state, spare)
            chosen = _choose(weights[: end - first], rng.random())
            if chosen < 0:  # Only rounding lowered the norm.
                _normalise(state, tables.sizes[sector], state)
                continue
            _jump(tables, first + chosen, state, spare)
            sector = tables.target[first + chosen]
            _normalise(spare, tables.sizes[sector], state)
            if tables.counter[first + chosen] >= 0:
                counts[trial, tables.counter[first + chosen]] += 1
            if endless and sector == 0:
                break
        else:
            return False
        if sector == first_sector:
            _normalise(state, tables.sizes[sector], starts[trial])
    return True


@inlined
def _wait(
    tables: _Tables, sector: int, state: np.ndarray, spare: np.ndarray, floor: float, left: int
) -> tuple[int, bool]:
    """Evolve until the squared norm passes `floor`. Returns the ticks, and whether it did.

    The steps double until one overshoots the floor or the ticks that are `left`, and then halve.
    A span that has an end often holds no jump, so its first step is the longest that fits.
    """
    size, top = tables.sizes[sector], len(tables.ladder) - 1
    rung, rising, waited = min(FINE_RUNGS, top), True, 0
    while rung < top and 2 << rung <= left:
        rung += 1
    while rung >= 0 and waited != left:
        fits = left == _ENDLESS or waited + (1 << rung) <= left
        if fits and _evolve(tables, sector, rung, state, spare) >= floor:
            for i in range(size):
                state[i] = spare[i]
            waited += 1 << rung
            if rung == top and left == _ENDLESS:
                return waited, False
            if rung == top:
                continue
        else:
            rising = False
        rung += 1 if rising else -1
    if waited == left:
        return waited, False
    _evolve(tables, sector, 0, state, spare)
    for i in range(size):
        state[i] = spare[i]
    return waited + 1, True


@inlined
def _evolve(tables: _Tables, sector: int, rung: int, state: np.ndarray, out: np.ndarray) -> float:
    """Put the state after 2^rung ticks into `out`, and return its squared norm."""
    size, start, ladder = tables.sizes[sector], tables.ladder_start[sector], tables.ladder
    for i in range(size):
        total = 0j
        for j in range(size):
            total += ladder[rung, start + i * size + j] * state[j]
        out[i] = total
    return _squared_norm(out, size)


@in_place
def _jump(tables: _Tables, jump: int, state: np.ndarray, out: np.ndarray) -> float:
    """Put the state after a jump into `out`. Its squared norm, the jump's rate, is returned."""
    size = tables.sizes[tables.target[jump]]
    for i in range(size):
        out[i] = 0
    for entry in range(tables.first_entry[jump], tables.first_entry[jump + 1]):
        out[tables.rows[entry]] += tables.entries[entry] * state[tables.columns[entry]]
    return _squared_norm(out, size)


@in_place
def _squared_norm(vector: np.ndarray, size: int) -> float:
    total = 0.0
    for i in range(size):
        total += vector[i].real ** 2 + vector[i].imag ** 2
    return total


@in_place
def _normalise(vector: np.ndarray, size: int, out: np.ndarray) -> None:
    scale = 1 / math.sqrt(max(_squared_norm(vector, size), 1e-300))
    for i in range(size):
        out[i] = vector[i] * scale


@in_place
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
