"""Random products of a few matrices, several factors at a time from a table of all their orders."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from noisecli.numerics.compiled import in_place, inlined, kernel
from noisecli.numerics.simd import (
    WIDTH,
    aligned,
    load,
    multiply_add,
    plus_i_times,
    prefetch,
    repeated,
    store,
)

_MAX_TABLE = 1024
_TABLE_ENTRIES = 2**21
_STATE_ENTRIES = 2**17
"""So many entries of states go through the draws together. They should stay in the cache."""
_DRAWS_AT_ONCE = 2**21


def has_table(choices: int, size: int) -> bool:
    return choices <= min(_MAX_TABLE, max(_TABLE_ENTRIES // size**2, 8))


def longest_length(choices: int, size: int, count: int) -> int:
    """A table takes time to make, which only long runs repay."""
    most = min(_MAX_TABLE, _TABLE_ENTRIES // size**2, 5 * count)
    return max(length for length in range(1, 11) if length == 1 or choices**length <= most)


@dataclass(frozen=True)
class Products:
    """K products of `length` contractions each, with their probabilities and durations."""

    length: int
    matrices: np.ndarray
    odds: np.ndarray
    durations: np.ndarray
    least: float
    """A lower bound on their singular values."""

    @classmethod
    def of(cls, matrices: np.ndarray, odds: np.ndarray, durations: np.ndarray) -> "Products":
        return cls(1, matrices, odds, durations, np.linalg.svd(matrices, compute_uv=False).min())

    def times(self, other: "Products") -> "Products":
        products = np.tensordot(self.matrices, other.matrices, (2, 1)).swapaxes(1, 2)
        return Products(
            self.length + other.length,
            products.reshape(-1, *products.shape[2:]),
            np.outer(self.odds, other.odds).ravel(),
            np.add.outer(self.durations, other.durations).ravel(),
            self.least * other.least,
        )

    def power(self, exponent: int) -> "Products":
        if exponent == 1:
            return self
        half = self.power(exponent // 2)
        return half.times(half.times(self) if exponent % 2 else half)

    @cached_property
    def _columns(self) -> np.ndarray:
        """(K, d, d padded to a multiple of three packs)"""
        padding = -self.matrices.shape[1] % (3 * WIDTH // 2)
        columns = np.pad(self.matrices.swapaxes(1, 2), [(0, 0), (0, 0), (0, padding)])
        return aligned(columns.astype(complex))

    @cached_property
    def _alias(self) -> tuple[np.ndarray, np.ndarray]:
        return alias_table(self.odds)

    def apply(
        self,
        count: int,
        rng: np.random.Generator,
        states: np.ndarray,
        logs: np.ndarray,
        clock: np.ndarray,
    ) -> None:
        """`count` draws on each of the (T, d, r) states, which stay normalised.

        The ln of the norm² that they lose is added to `logs`, and the time they take to `clock`.
        """
        together = math.ceil(len(states) / math.ceil(states.size / _STATE_ENTRIES))
        without_underflow = int(200 / max(-math.log(self.least + 1e-80), 0.1))
        draws = min(without_underflow, _DRAWS_AT_ONCE // together)
        for first in range(0, len(states) * (count > 0), together):
            some = slice(first, first + together)
            columns = states[some].swapaxes(1, 2)
            vectors = aligned(np.zeros((*columns.shape[:2], self._columns.shape[2]), complex))
            vectors[..., : columns.shape[2]] = columns
            for done in range(0, count, draws):
                uniforms = rng.random((min(draws, count - done), len(columns)))
                _draw_and_multiply(
                    self._columns, *self._alias, self.durations, uniforms, vectors, clock[some]
                )
                _normalise(vectors, logs[some])
            columns[...] = vectors[..., : columns.shape[2]]


def alias_table(odds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Walker's: in the k-th of K equal cells, draw k with the chance `keep[k]`, else `other[k]`."""
    keep, other = odds * (len(odds) / odds.sum()), np.arange(len(odds))
    poor, rich = other[keep < 1].tolist(), other[keep >= 1].tolist()
    while poor and rich:
        taker, giver = poor.pop(), rich.pop()
        other[taker] = giver
        keep[giver] -= 1 - keep[taker]
        (poor if keep[giver] < 1 else rich).append(giver)
    return keep, other


@kernel
def _draw_and_multiply(
    columns: np.ndarray,
    keep: np.ndarray,
    other: np.ndarray,
    durations: np.ndarray,
    uniforms: np.ndarray,
    vectors: np.ndarray,
    clock: np.ndarray,
) -> None:
    """Multiply each trial's vectors by the products that (draws, trials) uniform numbers pick.

    `keep` and `other` are the alias table. The time that the products take is added to `clock`.

    The table is too large for the processor's nearest caches. So if the trials outnumber its
    products, those that picked the same one take their turns in a row, and it is fetched once.
    """
    trials = len(vectors)
    picks, turns = np.empty(trials, np.uint32), np.empty(trials, np.uint32)
    starts, spare = np.empty(len(keep) + 1, np.uint32), np.empty(vectors.shape[2], np.complex128)
    for trial in range(trials):
        turns[trial] = trial
    for draw in range(len(uniforms)):
        for trial in range(trials):
            place = uniforms[draw, trial] * len(keep)
            cell = np.uint32(place)
            picks[trial] = cell + (other[cell] - cell) * (place - cell >= keep[cell])
            clock[trial] += durations[picks[trial]]
        if trials > len(keep):
            _sort_by_pick(picks, starts, turns)
        _multiply(columns, picks, turns, vectors, spare)


@in_place
def _sort_by_pick(picks: np.ndarray, starts: np.ndarray, turns: np.ndarray) -> None:
    """Put the trials' numbers into `turns`, by a counting sort. `starts` is scratch space."""
    starts[:] = 0
    for pick in picks:
        starts[pick + 1] += 1
    for pick in range(1, len(starts)):
        starts[pick] += starts[pick - 1]
    for trial, pick in enumerate(picks):
        turns[starts[pick]] = trial
        starts[pick] += 1


@in_place
def _multiply(
    columns: np.ndarray,
    picks: np.ndarray,
    turns: np.ndarray,
    vectors: np.ndarray,
    spare: np.ndarray,
) -> None:
    """Twelve entries at a time: a, b, c sum the columns times Re x, and u, v, w times Im x."""
    size, doubles, rank = columns.shape[1], 2 * columns.shape[2], vectors.shape[1]
    for turn in range(len(turns)):
        trial = turns[turn]
        # Sorted turns jump about in memory, so the vector of a later one is asked for now.
        upcoming = turns[min(turn + 6, len(turns) - 1)] * rank * doubles
        for part in range(0, 3 * WIDTH, WIDTH):
            prefetch(vectors, upcoming + part)
        for r in range(rank):
            start = (trial * rank + r) * doubles
            for part in range(0, doubles, 3 * WIDTH):
                a = b = c = u = v = w = repeated(0.0)
                place = picks[trial] * size * doubles + part
                for j in range(size):
                    x = vectors[trial, r, j]
                    real, imaginary = repeated(x.real), repeated(x.imag)
                    pack = load(columns, place)
                    a, u = multiply_add(pack, real, a), multiply_add(pack, imaginary, u)
                    pack = load(columns, place + WIDTH)
                    b, v = multiply_add(pack, real, b), multiply_add(pack, imaginary, v)
                    pack = load(columns, place + 2 * WIDTH)
                    c, w = multiply_add(pack, real, c), multiply_add(pack, imaginary, w)
                    place += doubles
                if part + 3 * WIDTH < doubles:
                    _store(spare, part, a, b, c, u, v, w)
                else:
                    _store(vectors, start + part, a, b, c, u, v, w)
            for part in range(0, doubles - 3 * WIDTH, WIDTH):
                store(vectors, start + part, load(spare, part))


@inlined
def _store(array: np.ndarray, place: int, a: Any, b: Any, c: Any, u: Any, v: Any, w: Any) -> None:
    store(array, place, plus_i_times(a, u))
    store(array, place + WIDTH, plus_i_times(b, v))
    store(array, place + 2 * WIDTH, plus_i_times(c, w))


def _normalise(vectors: np.ndarray, logs: np.ndarray) -> None:
    parts = vectors.view(float)
    norms = np.einsum("tri,tri->t", parts, parts) + 1e-300
    parts *= norms[:, None, None] ** -0.5
    logs += np.log(norms)
