"""Whether a log's rows come at the pace that the model expects."""

import re

import numpy as np

from noisecli.scenario.readers.table import Table
from noisecli.tasks.estimate.logs.clock import UNIT_MISTAKE, Clock, TimeKeys, timestamp_columns

_NOTED = 0.01
"""The fraction by which the usual step may differ from dt without a word."""
_MIN_ROWS_TO_SEE_A_TREND = 10
_LIKE_A_TIME = re.compile(
    r"time|date|stamp|epoch|unix|elapsed|millis|micros|^(t|ts|secs?)($|[_ (\[])", re.I
)
HOLD_ADVICE = "if the log has a row for each change, set `data.hold: true`"


def usual_step(times: np.ndarray, dt: float) -> tuple[float, float]:
    """The mean step apart from gaps, and the fraction by which it surely differs from dt."""
    steps = np.diff(times)
    guess = dt if np.mean(np.abs(steps - dt) < dt / 2) >= 0.25 else np.sort(steps)[len(steps) // 2]
    regular = steps[np.abs(steps - guess) <= abs(guess) / 2]
    doubt = 3 * regular.std() / np.sqrt(len(regular)) + 0.4 * dt / len(regular)
    return regular.mean(), (abs(regular.mean() - dt) - doubt) / dt


def own_step(times: np.ndarray) -> float:
    """The step of a log whose model states none. It is 1 unless the log surely says otherwise."""
    step, off = usual_step(times, 1.0)
    if off <= 0 or step <= 0:
        return 1.0
    return float((times[-1] - times[0]) / np.round(np.diff(times) / step).sum())


def pace_warnings(times: np.ndarray, given: np.ndarray, name: str, keys: TimeKeys) -> list[str]:
    """Compare the step with dt, and refuse one that only a wrong unit can explain.

    `given` (rows, sensors) tells which rows have a reading. Sensors may have rows of their own, so
    the pace is right if the rows as a whole keep it, or any one sensor does.
    """
    series = [moments for moments in (times[column] for column in given.T) if len(moments) > 1]
    if any(np.median(np.diff(moments)) == 0 for moments in series if len(moments) > 3):
        raise ValueError(
            f"most rows have the same '{name}' as the row before; for a row per sensor set "
            "`data.pivot`, and otherwise log the times more finely"
        )
    distinct = np.unique(times)
    if keys.dt is None or len(distinct) < 2:
        return []
    steps = [usual_step(moments, keys.dt) for moments in (distinct, *series)]
    step, off = min(steps, key=lambda found: found[1])
    if off <= _NOTED:
        return []
    found = f"the column '{name}' advances by {step:.6g} per row, but dt is {keys.dt:g}"
    if keys.unit is None and not 1 / UNIT_MISTAKE < step / keys.dt < UNIT_MISTAKE:
        raise ValueError(
            f"{found}; correct dt, or give the column's unit under `data.time_unit` (1 if it is "
            f"that of dt); {HOLD_ADVICE}"
        )
    return [f"{found}; each row goes to the sample nearest its time"]


def unread_time_warnings(table: Table, keys: TimeKeys) -> list[str]:
    """For rows that are taken to be dt apart: does a column that nothing reads say otherwise?"""
    stamped, warnings = timestamp_columns(table), []
    for name in table.unused():
        is_time = name in stamped or _LIKE_A_TIME.search(name) is not None
        if not is_time and (keys.column == "none" or len(table) < _MIN_ROWS_TO_SEE_A_TREND):
            continue
        times = _rising_values(table, name, keys, strictly=not is_time)
        if times is None:
            continue
        steps = np.diff(times)
        step = float(np.median(steps))
        advice = f"name it with `data.time: {name}`"
        if (np.abs(steps - step) >= step / 2).any():
            line = table.lines[np.abs(steps - step).argmax() + 1]
            found = f"the column '{name}' advances unevenly, most at line {line}"
            if is_time and keys.column != "none":
                raise ValueError(
                    f"{found}, so the rows are not dt apart; {advice}, and {HOLD_ADVICE}"
                )
            warnings.append(
                f"{found}, but the rows are taken to be dt apart; if it is the time, {advice}"
            )
        elif (
            is_time and keys.column != "none" and keys.dt and usual_step(times, keys.dt)[1] > _NOTED
        ):
            warnings.append(
                f"the column '{name}' advances by {step:.6g} per row, but the rows are taken to be "
                f"dt = {keys.dt:g} apart; if it is the time, {advice}, and give `data.time_unit`"
            )
    return warnings


def _rising_values(table: Table, name: str, keys: TimeKeys, strictly: bool) -> np.ndarray | None:
    """An unused column as times from its first row on, if it could be the log's clock."""
    used = set(table.layout.used)
    try:
        times = Clock(name, keys).read(table)
    except ValueError:
        return None
    finally:
        table.layout.used = used  # A look at a column is no use of it.
    steps = np.diff(times)
    if not len(steps) or np.median(steps) == 0 or (strictly and (steps <= 0).any()):
        return None
    return -times if np.median(steps) < 0 else times
