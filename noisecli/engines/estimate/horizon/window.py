"""The problem that each step solves, over the states x_0 ... x_K of the window:

    ½‖x_0 − prior‖²_P + ½ Σ ‖w_k‖²_Q + Σ penalty(z_ki),    w_k = x_{k+1} − A_k x_k − b_k.

A term's z is a row times x_k, or times w_k, plus a shift. Sensors and constraints are all terms.
A weight is held as Uᵀ diag(d) U, with U unit upper triangular.
"""

from typing import NamedTuple

import numpy as np

from noisecli.numerics.by_reference import by_reference
from noisecli.numerics.compiled import in_place, pasted


@by_reference
class Window(NamedTuple):
    x: np.ndarray  # (stages, n)
    prior: np.ndarray
    prior_d: np.ndarray
    prior_u: np.ndarray
    process_d: np.ndarray
    process_u: np.ndarray
    A: np.ndarray  # (1 or stages, n, n)
    b: np.ndarray  # (stages, n)
    rows: np.ndarray  # (1 or stages, terms, n)
    shift: np.ndarray  # (stages, terms), as are low and high
    low: np.ndarray
    high: np.ndarray
    gain: np.ndarray  # (terms,) 1 / scale; 0 switches a term off
    kind: np.ndarray
    sensors: int  # The first terms are the sensors,
    state_terms: int  # and those from this one on act on w.


@by_reference
class Linear(NamedTuple):
    """The arguments of every part of the cost, at a point or along a direction."""

    arrival: np.ndarray  # U (x_0 − prior)
    process: np.ndarray  # U w_k
    z: np.ndarray


@by_reference
class Work(NamedTuple):
    at: Linear
    along: Linear
    a: np.ndarray  # The penalties' arguments.
    b: np.ndarray
    step: np.ndarray
    d: np.ndarray  # (stages, n) pivots of the factorisation
    u: np.ndarray  # (stages, n, 2n + 1): for x_k, the right-hand side, and x_{k+1}
    carried_d: np.ndarray  # What stage 0 alone says of x_1.
    carried_u: np.ndarray
    row: np.ndarray
    pull: np.ndarray  # (terms,) the constraints' multipliers at stage 0; positive at a low limit


def factors(weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """d and U of a positive definite weight."""
    upper = np.linalg.cholesky(weight).T
    return upper.diagonal() ** 2, np.ascontiguousarray(upper / upper.diagonal()[:, None])


def diagonals(window: Window) -> np.ndarray:
    """(2, n) diagonals of P and Q, which set the scale of a state that is itself near 0."""
    return np.array([window.prior_d @ window.prior_u**2, window.process_d @ window.process_u**2])


def workspace(window: Window) -> Work:
    """Make the scratch arrays for a window of this size."""
    (stages, n), terms = window.x.shape, window.low.shape
    at, along = (Linear(np.zeros(n), np.zeros((stages, n)), np.zeros(terms)) for _ in range(2))
    shapes = (
        terms,
        terms,
        (stages, n),
        (stages, n),
        (stages, n, 2 * n + 1),
        n,
        (n, n + 1),
        2 * n + 1,
        terms[1],
    )
    return Work(at, along, *map(np.zeros, shapes))


@pasted
def flat(array: np.ndarray) -> np.ndarray:
    return array.reshape(array.size)


@in_place
def project(window: Window, x: np.ndarray, length: int, constant: float, out: Linear) -> None:
    """Fill `out` for the point x (`constant` 1) or the direction x (`constant` 0)."""
    n, A, rows, gain = x.shape[1], window.A, window.rows, window.gain
    arrival, process, z = out.arrival, out.process, out.z
    for i in range(n):
        total = 0.0
        for j in range(i, n):
            total += window.prior_u[i, j] * (x[0, j] - constant * window.prior[j])
        arrival[i] = total
    for k in range(length):
        ka, kc, last = min(k, len(A) - 1), min(k, len(rows) - 1), k == length - 1
        for i in range(n):
            total = 0.0
            if not last:
                total = x[k + 1, i] - constant * window.b[k, i]
                for j in range(n):
                    total -= A[ka, i, j] * x[k, j]
            process[k, i] = total
        for term in range(len(gain)):
            total = constant * window.shift[k, term]
            for j in range(n):
                total += rows[kc, term, j] * (
                    x[k, j] if term < window.state_terms else process[k, j]
                )
            z[k, term] = total
        for i in range(n):
            for j in range(i + 1, n):
                process[k, i] += window.process_u[i, j] * process[k, j]


@in_place
def evaluate(window: Window, work: Work, length: int, terms: int) -> None:
    """Set the cost's arguments at `window.x`, with only the first `terms` terms switched on."""
    project(window, window.x, length, 1.0, work.at)
    z, a, b, low, high = work.at.z, work.a, work.b, window.low, window.high
    for k in range(length):
        for term in range(len(window.gain)):
            gain = window.gain[term]
            if term < terms and gain > 0 and (term < window.state_terms or k < length - 1):
                a[k, term] = gain * (z[k, term] - low[k, term])
                b[k, term] = gain * (high[k, term] - z[k, term])
            else:
                a[k, term] = b[k, term] = np.inf
