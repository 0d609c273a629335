"""Moving the window along a log."""

import math
from typing import NamedTuple

import numpy as np

from noisecli.engines.estimate.horizon.active_readings import ActiveReadings
from noisecli.engines.estimate.horizon.active_set import find_minimum
from noisecli.engines.estimate.horizon.assumed_density import Belief, predict, take_reading
from noisecli.engines.estimate.horizon.banded_qr import factorise
from noisecli.engines.estimate.horizon.newton import minimise
from noisecli.engines.estimate.horizon.response_tables import ResponseTables
from noisecli.engines.estimate.horizon.skipping_smoother import Smoother
from noisecli.engines.estimate.horizon.window import Window, Work, evaluate, flat
from noisecli.numerics.by_reference import by_reference
from noisecli.numerics.compiled import in_place

PREDICTED, SMOOTHED, ADAPTIVE = range(3)
"""The next prior: A x̂_0 + b_0, or x̂_1, or the mean and weight that stage 0 implies for x_1."""
_SOFT = 1e-40


@by_reference
class Rows(NamedTuple):
    """What T new samples add to the window, and what is recorded for each."""

    b: np.ndarray  # (T, n)
    low: np.ndarray  # (T, terms)
    high: np.ndarray
    crossed: np.ndarray  # (T, sensors) the threshold crossed since the sample before, or NaN
    newest: np.ndarray  # (T, n)
    oldest: np.ndarray
    second: np.ndarray  # (T, n) the state N − 1 samples before the newest
    std: np.ndarray  # (T or 0, n)
    converged: np.ndarray
    process_covariance: np.ndarray  # (n, n)


@in_place
def advance(
    window: Window,
    work: Work,
    active: ActiveReadings | None,
    tables: ResponseTables | None,
    smoother: Smoother | None,
    belief: Belief,
    length: int,
    arrival: int,
    rows: Rows,
) -> int:
    """Take in every row, for a linear plant without constraints. Returns the window's length."""
    for t in range(len(rows.b)):
        length = push(window, work, length, arrival, rows, t)
        found = False
        if active is not None:
            found = find_minimum(window, work, active, tables, smoother, length)
        rows.converged[t] = found or minimise(window, work, length)
        record(window, belief, length, rows, t)
    return length


@in_place
def push(window: Window, work: Work, length: int, arrival: int, rows: Rows, t: int) -> int:
    """Append row t, dropping the oldest stage if the window is full, and guess its state."""
    x, n, guess = window.x, window.x.shape[1], work.step[0]
    if length:
        _predict(window, length - 1, guess)
    else:
        for j in range(n):
            guess[j] = window.prior[j]
    if length == len(x):
        _next_prior(window, work, arrival)
        length -= 1
        for array in (x, window.b, window.low, window.high):
            earlier, later = flat(array[:-1]), flat(array[1:])
            for i in range(len(later)):
                earlier[i] = later[i]
    for j in range(n):
        x[length, j], window.b[length, j] = guess[j], rows.b[t, j]
    for term in range(len(window.gain)):
        window.low[length, term], window.high[length, term] = rows.low[t, term], rows.high[t, term]
    for sensor in range(rows.crossed.shape[1]):
        if length and not np.isnan(rows.crossed[t, sensor]):
            window.low[length - 1, sensor] = rows.crossed[t, sensor]
            window.high[length - 1, sensor] = rows.crossed[t, sensor]
    return length + 1


@in_place
def record(window: Window, belief: Belief, length: int, rows: Rows, t: int) -> None:
    """Note the window's newest and oldest states in row t, and the error to expect, if asked."""
    states, newest = window.x.shape[1], length - 1
    second = 1 if length == len(window.x) else 0
    for j in range(states):
        rows.newest[t, j], rows.oldest[t, j] = window.x[newest, j], window.x[0, j]
        rows.second[t, j] = window.x[second, j]
    if len(rows.std):
        _update_belief(window, belief, newest, rows.process_covariance)
        for j in range(states):
            # The mean square error of an estimate is the variance plus its offset from the mean.
            offset = belief.mean[j] - window.x[newest, j]
            rows.std[t, j] = math.sqrt(max(belief.covariance[j, j], 0) + offset**2)
            rows.converged[t] &= np.isfinite(rows.std[t, j])


@in_place
def _update_belief(window: Window, belief: Belief, k: int, process_covariance: np.ndarray) -> None:
    """Carry the belief on to stage k with the window's own linear model, and update it."""
    if k:
        A = window.A[min(k - 1, len(window.A) - 1)]
        predict(belief, A, window.b[k - 1], process_covariance)
    output_rows = window.rows[min(k, len(window.rows) - 1)]
    for sensor in range(window.sensors):
        take_reading(
            belief,
            output_rows[sensor],
            window.shift[k, sensor],
            window.low[k, sensor],
            window.high[k, sensor],
            window.kind[sensor],
            window.gain[sensor],
        )


@in_place
def _next_prior(window: Window, work: Work, arrival: int) -> None:
    """Set the prior of the window that begins one sample later, by the rule `arrival`."""
    prior, n = window.prior, len(window.prior)
    if arrival == PREDICTED:
        _predict(window, 0, prior)
        return
    if arrival == ADAPTIVE:
        stages = min(len(window.x), 2)
        evaluate(window, work, stages, window.sensors)
        # An active constraint keeps its pull but loses its stiffness, which would pass for
        # perfect knowledge. A hinge far outside a very soft limit does just that.
        for term in range(window.sensors, len(window.gain)):
            window.gain[term] = _SOFT
            if work.pull[term] > 0:
                work.a[0, term] = -work.pull[term] / _SOFT
            elif work.pull[term] < 0:
                work.b[0, term] = work.pull[term] / _SOFT
        factorise(window, work, stages)
        for i in range(n - 1, -1, -1):
            window.prior_d[i], prior[i] = work.carried_d[i], work.carried_u[i, n]
            for j in range(i + 1, n):
                window.prior_u[i, j] = work.carried_u[i, j]
                prior[i] -= work.carried_u[i, j] * prior[j]
    for i in range(n):
        prior[i] = window.x[1, i] + (prior[i] if arrival == ADAPTIVE else 0.0)


@in_place
def _predict(window: Window, k: int, out: np.ndarray) -> None:
    """Put A_k x_k + b_k into `out`."""
    ka = min(k, len(window.A) - 1)
    for i in range(window.x.shape[1]):
        total = window.b[k, i]
        for j in range(window.x.shape[1]):
            total += window.A[ka, i, j] * window.x[k, j]
        out[i] = total
