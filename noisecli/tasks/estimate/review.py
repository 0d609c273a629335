"""Conclusions from a sweep of simulated errors: failed windows, and the best sensor noise."""

from collections.abc import Mapping, Sequence

import numpy as np

from noisecli.probability.distributions import Distribution
from noisecli.probability.moments import Moments
from noisecli.report.curves import series_labels
from noisecli.report.numbers import with_error
from noisecli.runner.task import Estimate, Quantity, Review
from noisecli.store.result import Result
from noisecli.tasks.estimate import scoring

MAX_NOTES = 8
_COUNTS = {
    "unconverged_windows": "steps did not converge, left the domain of f or g, or lost the state",
    "infeasible_windows": "windows were infeasible, and were solved with fewer bounds",
    "coarse_trials": f"trials are inexact: {scoring.COARSE}",
}
SCORED_FROM = {"scored_from": Quantity("the first sample that the overall errors count")}
QUANTITIES = SCORED_FROM | {
    "sensor_noise_std": Quantity("root mean square of the sensors' noise levels"),
    "best_noise_std": Quantity("the swept sensor_noise_std with the lowest rmse, all else equal"),
    "unconverged_windows": Quantity("number of steps, in all trials, that did not converge"),
    "infeasible_windows": Quantity(
        "number of steps, in all trials, whose bounds were contradictory"
    ),
    "coarse_trials": Quantity("number of trials whose Runge-Kutta steps were too long"),
}


def noise_level(laws: Sequence[Distribution]) -> float:
    return float(np.sqrt(np.mean([law.variance for law in laws]))) if laws else 0.0


def counts(moments: Mapping[str, Moments]) -> dict[str, Estimate]:
    present = {name: moments[name] for name in _COUNTS if name in moments}
    return {name: Estimate(np.round(m.mean * m.count), None) for name, m in present.items()}


def noise_key(result: Result) -> str | None:
    """The one swept key that changes the sensor noise, if there is just one."""
    levels = result["sensor_noise_std"]
    keys = [
        key for axis, key in enumerate(result.sweep) if (levels.max(axis) > levels.min(axis)).any()
    ]
    return keys[0] if len(keys) == 1 else None


def unequal_scoring(result: Result) -> list[str]:
    if np.ptp(result["scored_from"]) == 0:
        return []
    return [
        "the sweep's points are scored from different samples on; set `burn_in` to compare them"
    ]


def review_errors(result: Result) -> Review:
    warnings = [
        f"{total:,.0f} {meaning} (see {name})"
        for name, meaning in _COUNTS.items()
        if name in result and (total := np.nansum(result[name]))
    ]
    warnings += unequal_scoring(result)
    if "coverage" in result and (result["coverage"] + 3 * result["coverage_se"] < 0.85).any():
        warnings.append("estimate_std is too small: see `coverage`, which should be 0.95")
    if "rmse" not in result or (key := noise_key(result)) is None:
        return Review(warnings=warnings)
    axis = list(result.sweep).index(key)
    arrays = (np.moveaxis(result[n], axis, -1) for n in ("sensor_noise_std", "rmse", "rmse_se"))
    levels, errors, spreads = (array.reshape(-1, array.shape[-1]) for array in arrays)
    best = np.nan_to_num(errors, nan=np.inf).argmin(axis=1)
    labels = series_labels(result, [other for other in result.sweep if other != key])
    notes = list(map(_verdict, labels, levels, errors, spreads, best))
    if len(notes) > MAX_NOTES:
        notes[MAX_NOTES:] = ["The best noise for the other points is in best_noise_std."]
    shape = result["rmse"].shape
    chosen = levels[np.arange(len(best)), best].reshape(*shape[:axis], 1, *shape[axis + 1 :])
    return Review({"best_noise_std": np.broadcast_to(chosen, shape).copy()}, notes, warnings)


def _verdict(
    label: str, levels: np.ndarray, errors: np.ndarray, spreads: np.ndarray, best: int
) -> str:
    least = levels.argmin()
    found = " ± ".join(filter(None, with_error(errors[best], spreads[best])))
    text = (
        f"{label + ': ' if label else ''}rmse is lowest, {found}, at noise std {levels[best]:.4g}"
    )
    if best == least:
        return f"{text}, the least swept. Noise does not help here."
    if not errors[least] - errors[best] > 3 * np.hypot(spreads[least], spreads[best]):
        return f"{text}, but not significantly below that at the least noise."
    edge = " More noise may help further." if best == levels.argmax() else ""
    gain = 1 - errors[best] / errors[least]
    return f"{text}: {gain:.0%} below that at std {levels[least]:.4g}.{edge}"
