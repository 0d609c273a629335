"""Which sample each row of a log is, from its time."""

import numpy as np

MAX_GAP = 10**6
"""Samples missing from a log, or from a live one at once."""
NOTED, REFUSED = 0.01, 0.05
"""Fractions by which the usual step may differ from dt."""
_GAIN = 0.1


class Misplaced(ValueError):
    def __init__(self, row: int, message: str) -> None:
        super().__init__(message)
        self.row = row


def usual_step(times: np.ndarray, dt: float) -> tuple[float, float]:
    """The mean step apart from gaps, and the fraction by which it surely differs from dt."""
    steps = np.diff(times)
    guess = dt if np.mean(np.abs(steps - dt) < dt / 2) >= 0.25 else np.sort(steps)[len(steps) // 2]
    regular = steps[np.abs(steps - guess) <= abs(guess) / 2]
    doubt = 3 * regular.std() / np.sqrt(len(regular)) + 0.4 * dt / len(regular)
    return regular.mean(), (abs(regular.mean() - dt) - doubt) / dt


class Grid:
    """Rounds times to samples. It follows their mean offset, so that jitter is never a gap."""

    def __init__(self, start: float, step: float) -> None:
        self.step = step
        self._sample, self._time, self._rows = 0, start, 1

    def nearest(self, time: float) -> int:
        ahead = round(min((time - self._time) / self.step, 2 * MAX_GAP))
        self._sample, self._rows = self._sample + ahead, self._rows + 1
        self._time += ahead * self.step
        self._time += (time - self._time) * max(1 / self._rows, _GAIN)
        return self._sample


def samples_of(times: np.ndarray, step: float) -> np.ndarray:
    """Ascending sample numbers. A late row that the next ones catch up with makes no gap."""
    rows, steps = np.arange(len(times)), np.diff(times)
    if (steps < 0).any():
        raise Misplaced(int(steps.argmin()) + 1, "the time goes back")
    if np.all(np.abs(steps - step) < step / 2):
        return rows
    from scipy.optimize import isotonic_regression

    grid = Grid(times[0], step)
    behind = np.array([0, *map(grid.nearest, times[1:].tolist())]) - rows
    missing = np.round(isotonic_regression(behind).x).astype(int)
    if (off := np.abs(behind - missing)).max() > 2:
        raise Misplaced(int(off.argmax()), f"the rows are not {step:g} apart here")
    if missing[-1] - missing[0] > MAX_GAP:
        raise Misplaced(int(steps.argmax()) + 1, f"gaps would add over {MAX_GAP:,} samples")
    return rows + missing - missing[0]
