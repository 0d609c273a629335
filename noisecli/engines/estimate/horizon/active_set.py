"""A short cut for a linear window in which few readings pull at the estimate.

The states are linear in x_0 and in the pull α_i of each reading, by tables that never change. So a
Newton step needs only the m readings that have curvature: with y their targets, H their curvatures
and K their covariance under the disturbances, it minimises

    ‖x_0 − prior‖²_P + ‖y − z(x_0, 0)‖²_S⁻¹,    S = K + H⁻¹,    and then α = S⁻¹ (y − z(x_0, 0)).

It takes whole steps. Whenever they do not settle, or S is ill-conditioned, `newton` takes over.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon.banded_qr import absorb
from noisecli.engines.estimate.horizon.penalties import (
    HINGE,
    LOGISTIC,
    derivatives,
    leaves_parabola,
)
from noisecli.engines.estimate.horizon.window import Window, Work, flat
from noisecli.numerics.compiled import inner

_MAX_ENTRIES = 2**22
_MAX_GROWTH = 30.0
"""Of an unstable mode over the window. It costs as many times the rounding."""
_LEAST_PIVOT = 1e-5
_MAX_STEPS = 16
_NO_TABLES = np.empty((0, 0)), np.empty((0, 0)), np.empty(0)


class Pulls(NamedTuple):
    """There are M readings in a window. The first n rows of a table are for x_0."""

    to_z: np.ndarray  # (n + M, M)
    to_x: np.ndarray  # (n + M, stages · n)
    reach: np.ndarray  # (n + 1,) the largest effect of each x_0 on a z, and the largest of K
    z: np.ndarray  # (3, M) from the prior alone, now, and after the step
    active: np.ndarray  # (m,) the most that it is worth while to take
    system: np.ndarray  # (m, m + n + 1): S, the outputs' rows, and the misses


def pulls_for(window: Window) -> Pulls:
    """Without room for any reading, if the short cut does not suit."""
    (stages, n), p = window.x.shape, window.sensors
    suits = len(window.A) == 1 and len(window.gain) == p and LOGISTIC not in window.kind
    tables = _NO_TABLES
    if suits and p * stages**2 * (n + p) <= _MAX_ENTRIES:
        process = window.process_u.T * window.process_d @ window.process_u
        tables = _tables(
            stages, n, *(matrix.tobytes() for matrix in (window.A, window.rows, process))
        )
    most = min(tables[0].shape[1], int((30 * stages * n**2 * (n + 2)) ** (1 / 3)))
    scratch = np.zeros((3, stages * p)), np.zeros(most, np.uint32), np.zeros((most, most + n + 1))
    return Pulls(*tables, *scratch)


@lru_cache(maxsize=2)
def _tables(stages: int, n: int, *matrices: bytes) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    A, C, process = (np.frombuffer(packed).reshape(-1, n) for packed in matrices)
    if stages * np.log(max(np.abs(np.linalg.eigvals(A)).max(), 1)) > np.log(_MAX_GROWTH):
        return _NO_TABLES
    p, spread = len(C), np.linalg.inv(process)
    seen = np.empty((stages, p, n))  # C A^k
    seen[0] = C
    for k in range(1, stages):
        seen[k] = seen[k - 1] @ A
    to_x = np.zeros((n + stages * p, stages, n))
    to_x[:n, 0] = np.eye(n)
    for k in range(1, stages):
        to_x[:, k] = to_x[:, k - 1] @ A.T
        to_x[n + k * p :, k] += seen[: stages - k].reshape(-1, n) @ spread
    to_z = (to_x @ C.T).reshape(len(to_x), -1)
    return to_z, to_x.reshape(len(to_x), -1), np.r_[np.abs(to_z[:n]).max(axis=1), to_z[n:].max()]


@inner
def by_pulls(window: Window, work: Work, pulls: Pulls, length: int) -> bool:
    """Move `window.x` to the minimum, or return False and leave it as it is."""
    if not len(pulls.active):
        return False
    n, p, z, to_z = window.x.shape[1], window.sensors, pulls.z, pulls.to_z
    _start(window, work, pulls, length)
    variance = _largest_variance(window, pulls.reach, work.row)
    for _ in range(_MAX_STEPS):
        m = _gather(window, pulls, length, 1e-13 / variance)
        if m < 0 or not _solve(window, work, pulls, m):
            return False
        for i in range(length * p):
            z[2, i] = z[0, i]
        _add_effects(pulls, to_z, work.row, n, m, z[2])
        if _settles(window, z, length):
            if _pulls_outwards(window, pulls, m, variance):
                return False
            for j in range(n):
                work.row[j] += window.prior[j]
            x, forced = flat(window.x), flat(work.step)
            for i in range(len(x)):
                x[i] = forced[i]
            _add_effects(pulls, pulls.to_x, work.row, n, m, x)
            return True
        for i in range(length * p):
            z[1, i] = z[2, i]
    return False


@inner
def _start(window: Window, work: Work, pulls: Pulls, length: int) -> None:
    """The response to the inputs alone goes in `work.step`."""
    n, z, forced, C = window.x.shape[1], pulls.z, work.step, window.rows[0]
    driven = False
    for value in flat(window.b):
        driven |= value != 0
    flat(forced)[:] = 0
    flat(z[:2])[:] = 0
    if driven:
        for k in range(length - 1):
            for i in range(n):
                total = window.b[k, i]
                for j in range(n):
                    total += window.A[0, i, j] * forced[k, j]
                forced[k + 1, i] = total
        _add_outputs(C, forced[:length], z[0])
    _add_effects(pulls, pulls.to_z, window.prior, n, 0, z[0])
    _add_outputs(C, window.x[:length], z[1])


@inner
def _largest_variance(window: Window, reach: np.ndarray, spare: np.ndarray) -> float:
    """A bound on that of any z before the readings."""
    total = reach[-1]
    for j in range(len(window.prior)):
        spare[j] = reach[j]
        for i in range(j):
            spare[j] += abs(window.prior_u[i, j]) * spare[i]
        total += spare[j] ** 2 / window.prior_d[j]
    return total


@inner
def _gather(window: Window, pulls: Pulls, length: int, least: float) -> int:
    """List the readings with H above `least`, with H⁻¹ and y − z. Returns m, or −1 for too many."""
    m, p, z, system = 0, window.sensors, pulls.z, pulls.system
    for sensor in range(p):
        gain, kind = window.gain[sensor], window.kind[sensor]
        for k in range(length):
            i = k * p + sensor
            a = gain * (z[1, i] - window.low[k, sensor])
            b = gain * (window.high[k, sensor] - z[1, i])
            slope, curvature = derivatives(kind, a, b)
            if curvature * gain**2 > least:
                if m == len(pulls.active):
                    return -1
                pulls.active[m], system[m, m] = i, 1 / (curvature * gain**2)
                system[m, -1] = z[1, i] - z[0, i] - slope / (curvature * gain)
                m += 1
    return m


@inner
def _solve(window: Window, work: Work, pulls: Pulls, m: int) -> bool:
    """x_0 − prior goes in `work.row`, and α in the last column of the system."""
    n, to_z, active, system = window.x.shape[1], pulls.to_z, pulls.active, pulls.system
    d, u, row = work.d, work.u, work.row
    for i in range(m):
        system[i, i] += to_z[n + active[i], active[i]]
        for j in range(i + 1, m):
            system[i, j] = to_z[n + active[i], active[j]]
        for j in range(n):
            system[i, m + j] = to_z[j, active[i]]
        system[i, m + n] = system[i, -1]
    for i in range(n):
        d[0, i], u[0, i, n] = window.prior_d[i], 0
        for j in range(i + 1, n):
            u[0, i, j] = window.prior_u[i, j]
    # Elimination makes the rows independent, each with the pivot as its variance.
    for i in range(m):
        if not system[i, i] > _LEAST_PIVOT * to_z[n + active[i], active[i]]:
            return False
        weight = 1 / system[i, i]
        for below in range(i + 1, m):
            share = system[i, below] * weight
            for j in range(np.uint64(below), np.uint64(m + n + 1)):
                system[below, j] -= share * system[i, j]
        for j in range(n + 1):
            row[j] = system[i, m + j]
        absorb(d, u, 0, row, weight, n + 1)
    for i in range(n - 1, -1, -1):
        row[i] = u[0, i, n]
        for j in range(i + 1, n):
            row[i] -= u[0, i, j] * row[j]
    for i in range(m - 1, -1, -1):
        total = system[i, m + n]
        for j in range(n):
            total -= system[i, m + j] * row[j]
        for j in range(i + 1, m):
            total -= system[i, j] * system[j, -1]
        system[i, -1] = total / system[i, i]
    return True


@inner
def _add_effects(
    pulls: Pulls, table: np.ndarray, first: np.ndarray, n: int, m: int, out: np.ndarray
) -> None:
    for cause in range(n + m):
        size = first[cause] if cause < n else pulls.system[cause - n, -1]
        effect = table[cause if cause < n else n + pulls.active[cause - n]]
        for i in range(len(out)):
            out[i] += size * effect[i]


@inner
def _settles(window: Window, z: np.ndarray, length: int) -> bool:
    """Whether the quadratic model holds over the whole step."""
    p = window.sensors
    for sensor in range(p):
        gain, kind = window.gain[sensor], window.kind[sensor]
        for k in range(length):
            old, new = z[1, k * p + sensor], z[2, k * p + sensor]
            a, b = gain * (old - window.low[k, sensor]), gain * (window.high[k, sensor] - old)
            if not abs(new) * gain < 1e9:
                return False
            # A hinge that sits on its corner can flip for ever, by rounding alone.
            move = new - old
            if leaves_parabola(kind, a, b, gain * move) and abs(move) > 4e-15 * _largest(
                z, sensor, p
            ):
                return False
    return True


@inner
def _pulls_outwards(window: Window, pulls: Pulls, m: int, variance: float) -> bool:
    """Whether a hinge might, by enough to matter.

    A stiff one is missed by less than the rounding of z, so only α tells on which side it is.
    """
    p = window.sensors
    for row in range(m):
        k, sensor = divmod(pulls.active[row], p)
        z, low, high = pulls.z[1, k * p + sensor], window.low[k, sensor], window.high[k, sensor]
        rounding = 4e-16 * (abs(z) + abs(pulls.z[0, k * p + sensor])) * window.gain[sensor] ** 2
        outwards = (pulls.system[row, -1] * (-1 if z <= low else 1) + rounding) * variance
        one_sided = window.kind[sensor] == HINGE and low < high
        if one_sided and outwards > 0 and outwards > 1e-9 * _largest(pulls.z, sensor, p):
            return True
    return False


@inner
def _largest(z: np.ndarray, sensor: int, p: int) -> float:
    largest = 0.0
    for i in range(sensor, z.shape[1], p):
        largest = max(largest, abs(z[1, i]))
    return largest


@inner
def _add_outputs(C: np.ndarray, x: np.ndarray, z: np.ndarray) -> None:
    for sensor in range(len(C)):
        for j in range(x.shape[1]):
            if C[sensor, j] != 0:
                for k in range(len(x)):
                    z[k * len(C) + sensor] += C[sensor, j] * x[k, j]
