"""The Newton step of a window, in one forward and one backward sweep over its stages.

The step solves a block-banded least-squares problem. Its rows are rotated in one at a time, by
Givens rotations without square roots. The normal equations are never formed, because weights that
differ by 1e14 would leave nothing of the smaller ones.
"""

import numpy as np

from noisecli.engines.estimate.horizon.penalties import derivatives
from noisecli.engines.estimate.horizon.window import Window, Work
from noisecli.numerics.compiled import in_place, inlined


@in_place
def factorise(window: Window, work: Work, length: int) -> None:
    """Rotate every row of the Newton problem into the triangles `work.d` and `work.u`.

    Stage k's triangle gives x_k from x_(k+1). What is left of a row of the dynamics passes to stage
    k + 1.
    """
    n, A, rows, gain = window.x.shape[1], window.A, window.rows, window.gain
    d, u, row, process_u = work.d, work.u, work.row, window.process_u
    for k in range(length):
        for i in range(n):
            d[k, i] = 0
            for j in range(2 * n + 1):
                u[k, i, j] = 0
    for i in range(n):
        d[0, i], u[0, i, n] = window.prior_d[i], -work.at.arrival[i]
        for j in range(i + 1, n):
            u[0, i, j] = window.prior_u[i, j]
    for k in range(length):
        ka, kc = min(k, len(A) - 1), min(k, len(rows) - 1)
        if k == 1:
            for i in range(n):
                work.carried_d[i] = d[1, i]
                for j in range(n + 1):
                    work.carried_u[i, j] = u[1, i, j]
        # The terms come first, and then the n rows of the dynamics.
        for term in range(len(gain) + (n if k < length - 1 else 0)):
            if term < len(gain):
                slope, curvature = derivatives(window.kind[term], work.a[k, term], work.b[k, term])
                if curvature == 0:
                    continue
                weight, row[n] = curvature * gain[term] ** 2, -slope / (curvature * gain[term])
                if term < window.state_terms:
                    for j in range(n):
                        row[j] = rows[kc, term, j]
                    absorb(d, u, k, row, weight, n + 1)
                    continue
                for j in range(n):
                    row[n + 1 + j] = rows[kc, term, j]
            else:
                i = term - len(gain)
                weight, row[n] = window.process_d[i], -work.at.process[k, i]
                for j in range(n):
                    row[n + 1 + j] = process_u[i, j]
            for j in range(n):
                row[j] = 0
            for i in range(n):
                if row[n + 1 + i] != 0:
                    for j in range(n):
                        row[j] -= row[n + 1 + i] * A[ka, i, j]
            weight = absorb(d, u, k, row, weight, 2 * n + 1)
            for j in range(n):
                row[j] = row[n + 1 + j]
            absorb(d, u, k + 1, row, weight, n + 1)


@inlined
def absorb(d: np.ndarray, u: np.ndarray, k: int, row: np.ndarray, weight: float, end: int) -> float:
    """Rotate a weighted row into stage k's triangle. Returns the weight of what is left of it."""
    for j in range(d.shape[1]):
        lead = row[j]
        gained = weight * lead * lead
        if gained > 1e-300:
            inverse = 1 / (d[k, j] + gained)
            keep, take = d[k, j] * inverse, weight * lead * inverse
            d[k, j] += gained
            weight *= keep
            for column in range(j + 1, end):
                entry = row[column]
                row[column] = entry - lead * u[k, j, column]
                u[k, j, column] = keep * u[k, j, column] + take * entry
    return weight


@in_place
def substitute(work: Work, length: int) -> None:
    step, u, n = work.step, work.u, work.step.shape[1]
    for k in range(length - 1, -1, -1):
        for i in range(n - 1, -1, -1):
            total = u[k, i, n]
            if k < length - 1:
                for j in range(n):
                    total -= u[k, i, n + 1 + j] * step[k + 1, j]
            for j in range(i + 1, n):
                total -= u[k, i, j] * step[k, j]
            step[k, i] = total
