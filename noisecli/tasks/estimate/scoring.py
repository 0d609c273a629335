"""Judging a track against a log, and saying what went wrong in it."""

import numpy as np

from noisecli.engines.estimate.estimator import Status
from noisecli.engines.estimate.plant import NonlinearPlant, Plant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.tasks.estimate.logs.data import Log

TROUBLES = {
    Status.UNCONVERGED: "the estimator did not converge, overflowed, or left the domain of f or g",
    Status.NOISE_BOUND_DROPPED: "the window was infeasible, and was solved without the noise bound",
    Status.DISTURBANCE_BOUND_DROPPED: (
        "the window was infeasible, and was solved without the noise and disturbance bounds"
    ),
}
FEW_PARTICLES = "the particles do not fit the readings (use more, or lower the weights)"
COARSE = "twice the `system.substeps` change a step by over 1e-5 of a state's size; raise them"


def trouble(status: Status, method: str | None) -> str:
    return FEW_PARTICLES if method == "particle" else TROUBLES[status]


def status_warnings(status: np.ndarray, times: np.ndarray, method: str | None) -> list[str]:
    warnings = []
    for kind in TROUBLES:
        if len(when := times[status == kind]):
            listed = ", ".join(f"{time:g}" for time in when[:5])
            more = f" and {len(when) - 5} more times" if len(when) > 5 else ""
            warnings.append(f"{trouble(kind, method)} at t = {listed}{more}")
    return warnings


@np.errstate(over="ignore", invalid="ignore")
def against_log(
    log: Log, sensors: Sensors, times: np.ndarray, first: int, *outputs: np.ndarray
) -> dict[str, float]:
    """Score the estimate's outputs, then those without sensors, from the sample `first` on."""
    scored = ~np.isnan(log.sensed) & (np.arange(len(times))[:, None] >= first)
    count, readings, scores = scored.sum() or np.nan, log.readings(sensors, times), {}
    for suffix, output in zip(("", "_open_loop"), outputs, strict=True):
        if log.analog:
            scores[f"output_rmse{suffix}"] = np.sqrt(
                ((output - log.sensed)[scored] ** 2).sum() / count
            )
        scores[f"mismatch_rate{suffix}"] = (sensors.read(output, times) != readings)[
            scored
        ].sum() / count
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
