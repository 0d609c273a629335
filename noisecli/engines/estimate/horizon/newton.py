"""Newton's method with a line search, which finds the minimum of a convex window."""

import math

from noisecli.engines.estimate.horizon.banded_qr import factorise, substitute
from noisecli.engines.estimate.horizon.penalties import HINGE, derivatives, leaves_parabola
from noisecli.engines.estimate.horizon.window import Window, Work, evaluate, project
from noisecli.numerics.compiled import in_place


@in_place
def minimise(window: Window, work: Work, length: int) -> bool:
    """Improve `window.x` in place, and say whether it reached the minimum.

    It has when the quadratic model holds over the whole step: then the step is exact, however
    flat the cost is. A small gradient would prove nothing.
    """
    terms = len(window.gain)
    evaluate(window, work, length, terms)
    idle, resolved = 0, True
    for k in range(length):
        for sensor in range(window.sensors):
            # A state that has run this far away has lost the digits that a reading is about.
            resolved &= abs(work.at.z[k, sensor]) * window.gain[sensor] < 1e15
    for _ in range(200 + 4 * length * terms):
        factorise(window, work, length)
        substitute(work, length)
        project(window, work.step, length, 0.0, work.along)
        size = _relative_size(window, work, length)
        if math.isnan(size):
            return False
        if not _bent(window, work, length):
            _move(window, work, length, 1.0)
            return resolved
        _move(window, work, length, _line_search(window, work, length))
        # A hinge that sits on its corner can flip for ever, by rounding alone.
        idle = idle + 1 if size < 1e-15 else 0
        if idle == 8:
            return resolved
    return False


@in_place
def _relative_size(window: Window, work: Work, length: int) -> float:
    largest = 0.0
    for j in range(window.x.shape[1]):
        step, state = 0.0, 1e-3 / math.sqrt(max(window.prior_d[j], window.process_d[j]))
        for k in range(length):
            step += abs(work.step[k, j])
            state += abs(window.x[k, j])
        if not math.isfinite(step + state):
            return math.nan
        largest = max(largest, step / state)
    return largest


@in_place
def _bent(window: Window, work: Work, length: int) -> bool:
    a, b, z, kind, gain = work.a, work.b, work.along.z, window.kind, window.gain
    for k in range(length):
        for term in range(len(gain)):
            if leaves_parabola(kind[term], a[k, term], b[k, term], gain[term] * z[k, term]):
                return True
    return False


@in_place
def _move(window: Window, work: Work, length: int, size: float) -> None:
    """The cost's arguments are updated, not recomputed, so a tiny one keeps its digits."""
    x, at, along, a, b = window.x, work.at, work.along, work.a, work.b
    for j in range(x.shape[1]):
        at.arrival[j] += size * along.arrival[j]
    for k in range(length):
        for j in range(x.shape[1]):
            x[k, j] += size * work.step[k, j]
            at.process[k, j] += size * along.process[k, j]
        for term in range(len(window.gain)):
            move = size * (window.gain[term] * along.z[k, term])
            a[k, term] += move
            b[k, term] -= move


@in_place
def _line_search(window: Window, work: Work, length: int) -> float:
    """A step size at which the cost's slope is nearly 0. Slopes, unlike costs, do not cancel."""
    at, along, offset, rise = work.at, work.along, 0.0, 0.0
    for j in range(window.x.shape[1]):
        offset += window.prior_d[j] * at.arrival[j] * along.arrival[j]
        rise += window.prior_d[j] * along.arrival[j] ** 2
        for k in range(length - 1):
            offset += window.process_d[j] * at.process[k, j] * along.process[k, j]
            rise += window.process_d[j] * along.process[k, j] ** 2
    first = offset + _term_slopes(window, work, length, 0.0)[0]
    if not first < 0:
        return 1.0
    enough = -first * (1e-6 if window.kind[-1] == HINGE else 0.05)
    low, high, size, last_width = 0.0, math.inf, 1.0, math.inf
    for _ in range(200):
        slope, curvature = _term_slopes(window, work, length, size)
        slope, curvature = slope + offset + size * rise, curvature + rise
        if abs(slope) <= enough:
            return size
        low, high = (size, high) if slope < 0 else (low, size)
        if low >= high * (1 - 1e-15):
            break
        guess = size - slope / curvature
        if high == math.inf:
            guess = min(max(guess, 1.5 * size), 4 * size)
        elif not low < guess < high or 2 * abs(guess - size) > last_width:
            guess = (low + high) / 2 if low > 0 else high / 8
        size, last_width = guess, abs(guess - size)
    return high if high < math.inf else low


@in_place
def _term_slopes(window: Window, work: Work, length: int, size: float) -> tuple[float, float]:
    a, b, z, kind, gain = work.a, work.b, work.along.z, window.kind, window.gain
    total, bend = 0.0, 0.0
    for k in range(length):
        for term in range(len(gain)):
            rate = gain[term] * z[k, term]
            move = size * rate
            slope, curvature = derivatives(kind[term], a[k, term] + move, b[k, term] - move)
            total += slope * rate
            bend += curvature * rate**2
    return total, bend
