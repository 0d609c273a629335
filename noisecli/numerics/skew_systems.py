"""Many small linear systems with one pattern, solved eight at a time with SIMD:

    ⎡ D  −Bᵀ ⎤ ⎡u⎤   ⎡f⎤
    ⎣ B   E  ⎦ ⎣v⎦ = ⎣g⎦,    with D and E diagonal and not negative, and B sparse.

Eliminating v leaves S = D + Bᵀ E⁻¹ B, which is positive definite. So it needs no pivoting, and all
systems take the same steps. An entry of E near 0 is raised for that; refinement undoes the change.

In the kernels, an array's last axis runs over the eight systems, and `i * WIDTH` is its i-th pack.
"""

from typing import NamedTuple

import numpy as np

from noisecli.numerics.compiled import in_place, inlined
from noisecli.numerics.simd import WIDTH, load, minus, over, plus, repeated, store, times

_REFINEMENTS = 2


class Pattern(NamedTuple):
    """What the systems share. B's entries are sorted by row, and then by column."""

    diagonal: np.ndarray  # (size,) D, and then E
    inverse: np.ndarray  # (size − upper,) about 1 / E
    rows: np.ndarray  # (entries,) of B
    columns: np.ndarray  # (entries,)
    upper: int  # The number of unknowns u.


def solve_twice(
    pattern: Pattern, entries: np.ndarray, target: np.ndarray, probe: np.ndarray
) -> np.ndarray:
    """Solve T systems M, whose B has these (T, entries) values, for two (size,) vectors.

    Returns (5, T, size): M⁻¹ target and the last correction to it, M⁻² target and the last
    correction to that, and a rough M⁻¹ probe.
    """
    count, size = len(entries), len(target)
    padded = np.pad(entries, [(0, -count % WIDTH), (0, 0)], "edge")
    packs = np.ascontiguousarray(padded.reshape(-1, WIDTH, entries.shape[1]).swapaxes(1, 2))
    vectors = np.repeat(np.array([target, probe])[:, :, None], WIDTH, axis=2)
    results = np.empty((len(packs), 5, size, WIDTH))
    _solve_all(pattern, packs, vectors, np.empty((pattern.upper**2, WIDTH)), results)
    return results.transpose(1, 0, 3, 2).reshape(5, -1, size)[:, :count]


@in_place
def _solve_all(
    pattern: Pattern,
    packs: np.ndarray,
    vectors: np.ndarray,
    factors: np.ndarray,
    results: np.ndarray,
) -> None:
    """Fill in `solve_twice`'s five results, for each group of eight systems."""
    for group in range(len(packs)):
        entries, result = packs[group], results[group]
        _factorise(pattern, entries, factors)
        _refined(pattern, entries, factors, vectors[0], result[0], result[1], _REFINEMENTS)
        _refined(pattern, entries, factors, result[0], result[2], result[3], _REFINEMENTS)
        for i in range(len(pattern.diagonal)):
            store(result[4], i * WIDTH, load(vectors[1], i * WIDTH))
        _substitute(pattern, entries, factors, result[4])


@inlined
def _add_product(out: np.ndarray, i: int, a: object, b: object) -> None:
    store(out, i * WIDTH, plus(load(out, i * WIDTH), times(a, b)))


@inlined
def _subtract_product(out: np.ndarray, i: int, a: object, b: object) -> None:
    store(out, i * WIDTH, minus(load(out, i * WIDTH), times(a, b)))


@in_place
def _factorise(pattern: Pattern, entries: np.ndarray, factors: np.ndarray) -> None:
    """Find S = L Δ Lᵀ. `factors` gets L below its diagonal, Δ⁻¹ on it, and Δ Lᵀ above."""
    n, rows, columns = pattern.upper, pattern.rows, pattern.columns
    for i in range(n):
        for j in range(i + 1):
            store(factors, (i * n + j) * WIDTH, repeated(pattern.diagonal[i] * (i == j)))
    row_start = 0
    for entry in range(len(rows)):
        row_start = row_start if rows[row_start] == rows[entry] else entry
        weighted = times(load(entries, entry * WIDTH), repeated(pattern.inverse[rows[entry]]))
        for other in range(row_start, entry + 1):
            place = columns[entry] * n + columns[other]
            _add_product(factors, place, weighted, load(entries, other * WIDTH))
    for i in range(n):
        for j in range(i + 1):
            total = load(factors, (i * n + j) * WIDTH)
            for k in range(j):
                known = times(
                    load(factors, (k * n + i) * WIDTH), load(factors, (j * n + k) * WIDTH)
                )
                total = minus(total, known)
            if j < i:
                store(factors, (j * n + i) * WIDTH, total)
                store(
                    factors, (i * n + j) * WIDTH, times(total, load(factors, (j * n + j) * WIDTH))
                )
            else:
                store(factors, (i * n + i) * WIDTH, over(repeated(1.0), total))


@in_place
def _substitute(pattern: Pattern, entries: np.ndarray, factors: np.ndarray, x: np.ndarray) -> None:
    """Replace (f, g) by (u, v): S u = f + Bᵀ E⁻¹ g, and v = E⁻¹ (g − B u)."""
    n, rows, columns, inverse = pattern.upper, pattern.rows, pattern.columns, pattern.inverse
    for entry in range(len(rows)):
        scaled = times(load(x, (n + rows[entry]) * WIDTH), repeated(inverse[rows[entry]]))
        _add_product(x, columns[entry], load(entries, entry * WIDTH), scaled)
    for k in range(n):
        known = load(x, k * WIDTH)
        for i in range(k + 1, n):
            _subtract_product(x, i, load(factors, (i * n + k) * WIDTH), known)
        store(x, k * WIDTH, times(known, load(factors, (k * n + k) * WIDTH)))
    for k in range(n - 1, 0, -1):
        known = load(x, k * WIDTH)
        for i in range(k):
            _subtract_product(x, i, load(factors, (k * n + i) * WIDTH), known)
    for entry in range(len(rows)):
        u = load(x, columns[entry] * WIDTH)
        _subtract_product(x, n + rows[entry], load(entries, entry * WIDTH), u)
    for row in range(len(inverse)):
        place = (n + row) * WIDTH
        store(x, place, times(load(x, place), repeated(inverse[row])))


@in_place
def _refined(
    pattern: Pattern,
    entries: np.ndarray,
    factors: np.ndarray,
    target: np.ndarray,
    x: np.ndarray,
    correction: np.ndarray,
    refinements: int,
) -> None:
    """Solve M x = target from x = 0, each time correcting x by the true residual."""
    n, size = pattern.upper, len(pattern.diagonal)
    for i in range(size):
        store(x, i * WIDTH, repeated(0.0))
    for done in range(1 + refinements):
        for i in range(size):
            damped = times(repeated(pattern.diagonal[i]), load(x, i * WIDTH))
            store(correction, i * WIDTH, minus(load(target, i * WIDTH), damped))
        for entry in range(len(pattern.rows) if done else 0):
            row, column = n + pattern.rows[entry], pattern.columns[entry]
            value = load(entries, entry * WIDTH)
            _add_product(correction, column, value, load(x, row * WIDTH))
            _subtract_product(correction, row, value, load(x, column * WIDTH))
        _substitute(pattern, entries, factors, correction)
        for i in range(size):
            store(x, i * WIDTH, plus(load(x, i * WIDTH), load(correction, i * WIDTH)))
