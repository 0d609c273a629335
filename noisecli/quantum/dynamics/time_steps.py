"""Choosing the time steps of a driven equation by their own error.

Every step is compared with its two halves, and halved until they agree. The error that is allowed
is shared out over the whole span, so the total does not grow with the number of periods.
"""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.quantum.dynamics.dyson import MAX_STRENGTH, DrivenEquation

TOLERANCE = 1e-8
"""For the sum of all steps' errors. The halves that are then used are far more exact still."""
MAX_STEPS = 20_000_000
_ROUNDING = 1e-13
"""A step whose halves agree to this is accepted, however short it is."""
_SAMPLES = 20_001
"""At so many times the amplitudes are searched for pulses."""
_STEPS_AT_ONCE = 2**14


@dataclass(frozen=True)
class TimeSteps:
    edges: np.ndarray
    """The ascending times between which the steps are taken."""
    error: float
    """An estimate of the error that they leave in a state's entries."""


def first_count(equation: DrivenEquation, start: float, end: float, max_step: float) -> int:
    """Return a number of equal steps that is enough to notice every pulse that the samples show."""
    times = np.linspace(start, end, _SAMPLES)
    duration = end - start
    counts = [4, duration / max_step, duration * equation.strengths(times).mean() / MAX_STRENGTH]
    for term in equation.terms:
        values = term.values(times)
        # A step may last four times as long as the amplitude takes for its steepest full rise.
        steepest_rise = np.abs(np.diff(values)).max() / (np.ptp(values) or 1)
        counts.append(_SAMPLES * steepest_rise / 4)
    return math.ceil(max(counts))


def choose_steps(equation: DrivenEquation, start: float, end: float, max_step: float) -> TimeSteps:
    """Find steps from `start` to `end` that meet the tolerance."""
    count = first_count(equation, start, end, max_step)
    require_few_enough(count)
    first_edges = np.linspace(start, end, count + 1)
    waiting = [(first_edges[:-1], first_edges[1:])]
    accepted, total_error = [first_edges], 0.0
    while waiting:
        starts, ends = waiting.pop()
        if len(starts) > _STEPS_AT_ONCE:
            waiting += zip(np.array_split(starts, 2), np.array_split(ends, 2), strict=True)
            continue
        middles = (starts + ends) / 2
        accepted.append(middles)
        errors = _errors(equation, starts, middles, ends)
        allowed = TOLERANCE * (ends - starts) / (end - start) + _ROUNDING
        can_be_halved = ends - starts > 8 * np.spacing(ends)
        halve = ~(errors <= allowed) & can_be_halved
        total_error += errors[~halve].sum()
        if halve.any():
            count += halve.sum()
            require_few_enough(2 * count)
            new_starts = np.concatenate([starts[halve], middles[halve]])
            waiting.append((new_starts, np.concatenate([middles[halve], ends[halve]])))
    if math.isnan(total_error):
        raise ArithmeticError("a drive's amplitude grows without bound")
    return TimeSteps(np.unique(np.concatenate(accepted)), total_error)


def _errors(
    equation: DrivenEquation, starts: np.ndarray, middles: np.ndarray, ends: np.ndarray
) -> np.ndarray:
    """Return how far each whole step is from its two halves, on a vector without any symmetry."""
    probe = np.exp(1j * np.arange(1, equation.size + 1) ** 2)
    probes = np.broadcast_to(probe[:, None], (len(starts), equation.size, 1))
    whole = equation.step(probes, starts, ends - starts)
    halfway = equation.step(probes, starts, middles - starts)
    in_halves = equation.step(np.nan_to_num(halfway), middles, ends - middles) + 0 * halfway
    # Phases are exact to rounding only, which no shorter step would mend.
    phase_rounding = 1e-15 * np.abs(equation.frequencies)[:, None] * (ends - starts)[:, None, None]
    return np.maximum(np.abs(whole - in_halves) - phase_rounding, 0).max(axis=(1, 2))


def require_few_enough(steps: int) -> None:
    """Refuse an evolution that would take hours."""
    if steps > MAX_STEPS:
        raise ArithmeticError(
            f"the drives need over {MAX_STEPS:,} time steps; check the units of the energies, "
            "the rates and the times, or use a frame that rotates with the fastest frequency"
        )
