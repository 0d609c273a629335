"""Judging a track against a log, and saying what went wrong in it."""

from typing import TYPE_CHECKING

import numpy as np

from noisecli import spool
from noisecli.engines.estimate.estimator import Status
from noisecli.engines.estimate.plant import NonlinearPlant, Plant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.tasks.estimate.logs.log import Log

if TYPE_CHECKING:
    from noisecli.engines.estimate.model_check import ModelFailure

TROUBLES = {
    Status.UNCONVERGED: "the estimator did not converge, overflowed, or left the domain of f or g",
    Status.NOISE_BOUND_DROPPED: "the window was infeasible, and was solved without the noise bound",
    Status.DISTURBANCE_BOUND_DROPPED: (
        "the window was infeasible, and was solved without the noise and disturbance bounds"
    ),
}
FEW_PARTICLES = "the particles do not fit the readings (use more, or lower the weights)"
COARSE = "twice the `system.substeps` change a step by over 1e-5 of a state's size; raise them"
_ROWS_AT_ONCE = 50_000
"""A long log is scored in parts, so that no large temporary arrays arise."""


def trouble(status: Status, method: str | None) -> str:
    return FEW_PARTICLES if method == "particle" else TROUBLES[status]


def status_warnings(status: np.ndarray, times: np.ndarray, method: str | None) -> list[str]:
    """Name each kind of trouble that the solver had, with the first few times."""
    warnings = []
    for kind in TROUBLES:
        if len(when := times[status == kind]):
            listed = ", ".join(f"{time:g}" for time in when[:5])
            more = f" and {len(when) - 5} more times" if len(when) > 5 else ""
            warnings.append(f"{trouble(kind, method)} at t = {listed}{more}")
    return warnings


def model_warning(failures: "list[ModelFailure]") -> str:
    """Say from when the readings contradict the model, and what that means for the results."""
    began, noticed = failures[0]
    again = f", and {len(failures) - 1} more time(s) later" if len(failures) > 1 else ""
    return (
        f"the readings contradict the model from t = {began:g} on (beyond doubt at "
        f"t = {noticed:g}){again}. The estimates may be much further off than estimate_std says. "
        "Check the system, the thresholds, the sensors' noise, the prior and the weights"
    )


@np.errstate(over="ignore", invalid="ignore")
def against_log(
    log: Log,
    readings: np.ndarray,
    sensors: Sensors,
    times: np.ndarray,
    first: int,
    outputs: dict[str, np.ndarray],
) -> dict[str, float]:
    """Score (T, p) outputs from the sample `first` on. Their keys end the names of the scores."""
    squares, mismatches = dict.fromkeys(outputs, 0.0), dict.fromkeys(outputs, 0)
    for start in range(first, len(times), _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        present = ~np.isnan(readings[rows])
        setpoints = None if log.thresholds is None else log.thresholds[rows]
        last_levels = readings[start - 1] if start else None
        low, high = sensors.intervals(readings[rows], times[rows], setpoints, last_levels)
        for ending, output in outputs.items():
            explained = (low <= output[rows]) & (output[rows] < high)
            mismatches[ending] += (present & ~explained).sum()
            squares[ending] += ((output[rows] - log.sensed[rows])[present] ** 2).sum()
        spool.release()

    count = (~np.isnan(readings[first:])).sum() or np.nan
    scores = {}
    for ending in outputs:
        if log.analog:
            scores[f"output_rmse{ending}"] = np.sqrt(squares[ending] / count)
        scores[f"mismatch_rate{ending}"] = mismatches[ending] / count
    return scores


def is_coarse(
    plant: Plant,
    states: np.ndarray,
    inputs: np.ndarray,
    times: np.ndarray,
    sizes: np.ndarray | float = 0.0,
) -> bool:
    """Whether the Runge-Kutta steps are too long here, for states as large as these or `sizes`."""
    if not isinstance(plant, NonlinearPlant):
        return False
    return plant.integration_error(states, inputs, times, sizes) > 1e-5
