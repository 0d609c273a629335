"""An active-set method for a linear window in which few readings pull at the estimate.

The states are linear in x_0 and in the force α_i of each reading. So a Newton step needs only the m
readings that have curvature: with y their targets, H their curvatures and K their covariance under
the disturbances, it minimises

    ‖x_0 − prior‖²_P + ‖y − z(x_0, 0)‖²_S⁻¹,    S = K + H⁻¹,    and then α = S⁻¹ (y − z(x_0, 0)).

A short window solves with S by `response_tables`, and a long one by `skipping_smoother`. The one
that is not used is passed as None, and is then not even compiled.

The steps are whole ones. Whenever they do not settle, or S is ill-conditioned, `newton` takes over.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon import response_tables, skipping_smoother
from noisecli.engines.estimate.horizon.active_readings import ActiveReadings, start_first_state
from noisecli.engines.estimate.horizon.penalties import (
    HINGE,
    LOGISTIC,
    PROBIT,
    derivatives,
    leaves_parabola,
)
from noisecli.engines.estimate.horizon.response_tables import ResponseTables
from noisecli.engines.estimate.horizon.skipping_smoother import Smoother
from noisecli.engines.estimate.horizon.window import Window, Work, flat
from noisecli.numerics.compiled import in_place

_MAX_TABLE_ENTRIES = 2**22
_MAX_TABLE_STAGES = {HINGE: 450, PROBIT: 160}
"""Up to here the tables are the quicker. Fewer readings are active under a hinge."""
_MAX_SMOOTHER_STATES = 12
"""The smoother is compiled for each number of states, which for more would take too long."""
_MAX_GROWTH = 30.0
"""Of an unstable mode over the window. It costs as many times the rounding."""
_MAX_STEPS = 24


class ActiveSet(NamedTuple):
    """What `find_minimum` needs. All are None for a window that this method does not suit."""

    readings: ActiveReadings | None = None
    tables: ResponseTables | None = None
    smoother: Smoother | None = None


def active_set_for(window: Window) -> ActiveSet:
    """Choose the linear solver, and make room for it."""
    (stages, n), p = window.x.shape, window.sensors
    if len(window.A) > 1 or len(window.gain) > p or LOGISTIC in window.kind:
        return ActiveSet()
    growth_rate = np.log(max(np.abs(np.linalg.eigvals(window.A[0])).max(), 1))
    tables_fit = p * stages**2 * (n + p) <= _MAX_TABLE_ENTRIES
    smoother_fits = n <= _MAX_SMOOTHER_STATES
    if stages * growth_rate > np.log(_MAX_GROWTH) or not (tables_fit or smoother_fits):
        return ActiveSet()

    by_tables = tables_fit and (stages <= _MAX_TABLE_STAGES[window.kind[0]] or not smoother_fits)
    weight = window.process_u.T * window.process_d @ window.process_u
    plant = (matrix.tobytes() for matrix in (window.A, window.rows, weight))
    disturbed, reach, *matrices = _responses(stages, n, by_tables, *plant)
    room = stages * p
    if by_tables:  # With more active readings than this, `newton` is cheaper than eliminating S.
        room = min(room, int((30 * stages * n**2 * (n + 2)) ** (1 / 3)))
    readings = ActiveReadings(
        from_prior=np.zeros(stages * p),
        now=np.zeros(stages * p),
        stepped=np.zeros(stages * p),
        numbers=np.zeros(room, np.int64),
        softness=np.zeros(room),
        miss=np.zeros(room),
        force=np.zeros(room),
        disturbed=disturbed,
        largest_disturbed=disturbed.max(),
        reach=reach,
    )
    if by_tables:
        to_outputs, to_states = matrices
        system = np.zeros((room, room + n + 1))
        return ActiveSet(readings, tables=ResponseTables(to_outputs, to_states, system))
    return ActiveSet(readings, smoother=Smoother.of(window.rows[0], *matrices))


@lru_cache(maxsize=2)
def _responses(stages: int, n: int, by_tables: bool, *plant: bytes) -> tuple[np.ndarray, ...]:
    """Return `disturbed`, `reach`, and the solver's two tables. Trials of one plant share them."""
    A, C, weight = (np.frombuffer(packed).reshape(-1, n) for packed in plant)
    covariance = np.linalg.inv(weight)
    powers, covariances = np.zeros((2, stages, n, n))
    powers[0] = np.eye(n)
    for k in range(1, stages):
        powers[k] = powers[k - 1] @ A
        covariances[k] = A @ covariances[k - 1] @ A.T + covariance
    seen = C @ powers
    disturbed = np.einsum("pi,kij,pj->kp", C, covariances, C).ravel()
    tables = (
        response_tables.response_tables(A, C, covariance, seen)
        if by_tables
        else (powers, covariances)
    )
    return disturbed, np.abs(seen).max(axis=(0, 1)), *tables


@in_place
def find_minimum(
    window: Window,
    work: Work,
    active: ActiveReadings,
    tables: ResponseTables | None,
    smoother: Smoother | None,
    length: int,
) -> bool:
    """Move `window.x` to the minimum, or return False and leave it as it is."""
    n, count, C = len(window.prior), length * window.sensors, window.rows[0]
    shift, undisturbed = work.row, work.step[:length]
    _follow_inputs(window.A[0], window.b, undisturbed)
    active.from_prior[:] = 0
    active.now[:] = 0
    _add_outputs(C, window.x[:length], active.now)
    if tables is not None:
        response_tables.add_effects(tables.to_outputs, window.prior, active, 0, active.from_prior)
    if smoother is not None:
        skipping_smoother.respond(smoother, window.prior, active, 0, length)
        _add(flat(smoother.states), flat(undisturbed))
    _add_outputs(C, undisturbed, active.from_prior)

    variance = _largest_variance(window, active, work.row)
    for _ in range(_MAX_STEPS):
        m = _gather(window, active, length, 1e-13 / variance)
        if m < 0:
            return False
        start_first_state(window.prior_d, window.prior_u, work.d, work.u)
        active.stepped[:] = 0
        _add(active.from_prior, active.stepped[:count])
        if tables is not None:
            if not response_tables.solve(tables, active, m, work.d, work.u, shift):
                return False
            response_tables.add_effects(tables.to_outputs, shift, active, m, active.stepped)
        if smoother is not None:
            if not skipping_smoother.solve(smoother, active, m, work.d, work.u, shift):
                return False
            skipping_smoother.respond(smoother, shift, active, m, length)
            _add_outputs(C, smoother.states[:length], active.stepped)
        if _settles(window, active, length):
            if _pulls_outwards(window, active, m, variance):
                return False
            x = flat(window.x[:length])
            x[:] = 0
            _add(flat(undisturbed), x)
            if tables is not None:
                _add(window.prior, shift[:n])
                response_tables.add_effects(tables.to_states, shift, active, m, x)
            if smoother is not None:
                _add(flat(smoother.states), x)
            return True
        for i in range(count):
            active.now[i] = active.stepped[i]
    return False


@in_place
def _add(values: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] += values[i]


@in_place
def _follow_inputs(A: np.ndarray, b: np.ndarray, states: np.ndarray) -> None:
    """Fill `states` with the response to the inputs alone: x_0 = 0, x_{k+1} = A x_k + b_k."""
    driven = False
    for value in flat(b):
        driven |= value != 0
    flat(states)[:] = 0
    for k in range(len(states) - 1 if driven else 0):
        for i in range(len(A)):
            total = b[k, i]
            for j in range(len(A)):
                total += A[i, j] * states[k, j]
            states[k + 1, i] = total


@in_place
def _largest_variance(window: Window, active: ActiveReadings, spare: np.ndarray) -> float:
    """Return a bound on the variance that any output has before the readings."""
    total = active.largest_disturbed
    for j in range(len(window.prior)):
        spare[j] = active.reach[j]
        for i in range(j):
            spare[j] += abs(window.prior_u[i, j]) * spare[i]
        total += spare[j] ** 2 / window.prior_d[j]
    return total


@in_place
def _gather(window: Window, active: ActiveReadings, length: int, least: float) -> int:
    """List the readings whose H is above `least`. Return their number, or −1 if there
    is no room.
    """
    m, sensor, low, high = 0, 0, flat(window.low), flat(window.high)
    for i in range(length * window.sensors):
        gain, z = window.gain[sensor], active.now[i]
        slope, curvature = derivatives(
            window.kind[sensor], gain * (z - low[i]), gain * (high[i] - z)
        )
        if curvature * gain**2 > least:
            if m == len(active.numbers):
                return -1
            active.numbers[m], active.softness[m] = i, 1 / (curvature * gain**2)
            active.miss[m] = z - active.from_prior[i] - slope / (curvature * gain)
            m += 1
        sensor = sensor + 1 if sensor + 1 < window.sensors else 0
    return m


@in_place
def _settles(window: Window, active: ActiveReadings, length: int) -> bool:
    """Say whether the quadratic model holds over the whole step."""
    p = window.sensors
    for sensor in range(p):
        gain, kind = window.gain[sensor], window.kind[sensor]
        for k in range(length):
            old, new = active.now[k * p + sensor], active.stepped[k * p + sensor]
            a, b = gain * (old - window.low[k, sensor]), gain * (window.high[k, sensor] - old)
            if not abs(new) * gain < 1e9:
                return False
            if leaves_parabola(kind, a, b, gain * (new - old)):
                # A hinge that sits on its corner can flip for ever, by rounding alone.
                rounding = 4e-15 * _largest_output(active.now, sensor, p)
                if abs(new - old) > rounding:
                    return False
    return True


@in_place
def _pulls_outwards(window: Window, active: ActiveReadings, m: int, variance: float) -> bool:
    """Say whether a hinge might pull its output out of its interval, by enough to matter.

    A stiff one is missed by less than the rounding of z, so only α tells on which side it is.
    """
    p = window.sensors
    for row in range(m):
        reading = active.numbers[row]
        k, sensor = divmod(reading, p)
        z, low, high = active.now[reading], window.low[k, sensor], window.high[k, sensor]
        rounding = 4e-16 * (abs(z) + abs(active.from_prior[reading])) * window.gain[sensor] ** 2
        outwards = (active.force[row] * (-1 if z <= low else 1) + rounding) * variance
        one_sided = window.kind[sensor] == HINGE and low < high
        if one_sided and outwards > 0 and outwards > 1e-9 * _largest_output(active.now, sensor, p):
            return True
    return False


@in_place
def _largest_output(outputs: np.ndarray, sensor: int, sensors: int) -> float:
    largest = 0.0
    for i in range(sensor, len(outputs), sensors):
        largest = max(largest, abs(outputs[i]))
    return largest


@in_place
def _add_outputs(C: np.ndarray, x: np.ndarray, z: np.ndarray) -> None:
    """Add C x_k to z, for each of the (stages, n) states."""
    for sensor in range(len(C)):
        for j in range(x.shape[1]):
            if C[sensor, j] != 0:
                for k in range(len(x)):
                    z[k * len(C) + sensor] += C[sensor, j] * x[k, j]
