"""The results of `survival` for a detector that can let a run go on outside the tested state.

The survival is then no product of one factor for each interval. Its mean is still exact, but the
most probable value of a long run has no closed form, and is only sampled.
"""

import math
from typing import Any

import numpy as np

from noisecli.engines.zeno.imperfect import TestedSystem, draw_times
from noisecli.engines.zeno.survival import Logarithm
from noisecli.probability.distributions import Distribution, is_fixed


def exact_values(
    passing: TestedSystem, interval: Distribution, marks: np.ndarray
) -> tuple[dict[str, Any], list[str]]:
    """Return the averages after `marks[-1]` tests and their curves, and any doubts about them."""
    mean, mean_error = passing.mean_runs(interval, marks)
    quenched, quenched_error = passing.quenched_survival(interval, marks)
    logs = {"p_mean": Logarithm(mean.logs[-1], mean_error, 1e-8), "p_quenched": Logarithm(math.nan)}
    if quenched[-1] > 1e-290:
        logs["p_quenched"] = Logarithm(math.log(quenched[-1]), quenched_error / quenched[-1], 1e-8)
    values: dict[str, Any] = {"p_mean_m": np.exp(mean.logs), "p_quenched_m": quenched}
    if math.isfinite(interval.moment(1)):
        even = passing.log_survival_at_fixed(np.array([interval.moment(1)]), marks[-1:])
        logs["p_even"] = Logarithm(even.item())
    if is_fixed(interval):
        logs["p_typical"] = logs["p_quenched"] = logs["p_mean"]
        values["p_typical_m"] = values["p_mean_m"]
    for name, log in logs.items():
        values |= {name: log.probability, f"log_{name}": log.value}
    return values, [doubt for name, log in logs.items() for doubt in log.doubts(name)]


def log_survivals(
    passing: TestedSystem,
    interval: Distribution,
    rng: np.random.Generator,
    runs: int,
    marks: np.ndarray,
) -> np.ndarray:
    """Return the (runs, marks) ln P of runs with their own intervals, averaged over all else."""
    wanted = set(marks.tolist())
    states = enumerate(passing.runs(draw_times(interval, rng, runs, marks[-1])), 1)
    return np.column_stack([state.logs for count, state in states if count in wanted])
