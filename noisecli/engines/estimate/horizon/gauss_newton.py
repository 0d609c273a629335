"""A window of a nonlinear plant, solved as a sequence of linearised ones."""

from collections.abc import Callable

import numpy as np

from noisecli.engines.estimate.estimator import Status
from noisecli.engines.estimate.horizon.penalties import costs
from noisecli.engines.estimate.horizon.window import Window, Work, evaluate
from noisecli.engines.estimate.plant import Plant

MAX_ITERATIONS = 300
TOLERANCE = 1e-9
_DIFFERENCE = 6e-6
"""The cube root of ε, at which a central difference is best: about 1e-10."""


class GaussNewton:
    """Finds the local minimum nearest the last window's solution."""

    def __init__(self, plant: Plant, window: Window, work: Work, copies: int) -> None:
        """The outputs g(x) fill the first `copies` groups of terms: sensors, and noise bounds."""
        self.plant, self.window, self.work, self.copies = plant, window, work, copies
        self._inputs: list[np.ndarray] = []
        self._times: list[float] = []
        self._least = 1e-3 / np.sqrt(np.maximum(window.prior_d, window.process_d))

    def push(self, inputs: np.ndarray, time: float) -> None:
        kept = -(len(self.window.x) - 1)
        self._inputs, self._times = [*self._inputs[kept:], inputs], [*self._times[kept:], time]

    def solve(
        self, length: int, linear: Callable[[int], Status], breach: Callable[[int], float]
    ) -> Status:
        """`linear` solves the linearised window; `breach` prices the broken constraints."""
        x = self.window.x[:length]
        if not self._linearise(length):
            return Status.UNCONVERGED
        for _ in range(MAX_ITERATIONS):
            start = x.copy()
            status = linear(length)
            step = x - start
            x[:] = start
            if not np.isfinite(step).all():
                break
            merit, size = self._cost(length) + breach(length), 1.0
            small = (np.abs(step) <= TOLERANCE * self._sizes(x)).all()
            while size > 1e-8:
                x[:] = start + size * step
                # Near the minimum the cost changes by less than its rounding.
                allowed = np.inf if small else merit + 1e-11 * abs(merit)
                if self._linearise(length) and self._cost(length) + breach(length) <= allowed:
                    break
                size /= 2
            else:
                x[:] = start
                self._linearise(length)
                break
            if small:
                return status
        return Status.UNCONVERGED

    def _sizes(self, x: np.ndarray) -> np.ndarray:
        return np.maximum(np.abs(x).max(axis=0), self._least)

    def _cost(self, length: int) -> float:
        window, work = self.window, self.work
        evaluate(window, work, length, window.sensors)
        squares = (
            window.prior_d @ work.at.arrival**2
            + (work.at.process[:length] ** 2 @ window.process_d).sum()
        )
        return squares / 2 + costs(window.kind, work.a[:length], work.b[:length]).sum()

    def _linearise(self, length: int) -> bool:
        """Expand f and g about `window.x`, unless they are not finite there."""
        window, x = self.window, self.window.x[:length]
        n, steps = x.shape[1], _DIFFERENCE * self._sizes(x)
        points = (x + np.r_[np.zeros((1, n)), np.diag(steps), -np.diag(steps)][:, None]).reshape(
            -1, n
        )
        inputs, times = np.tile(self._inputs, (2 * n + 1, 1)), np.tile(self._times, 2 * n + 1)
        expansions = []
        for values in (self.plant.advance(points, inputs, times), self.plant.outputs(points)):
            if not np.isfinite(values).all():
                return False
            values = values.reshape(2 * n + 1, length, -1)
            slopes = (values[1 : n + 1] - values[n + 1 :]).transpose(1, 2, 0) / (2 * steps)
            expansions.append((slopes, values[0] - np.einsum("kij,kj->ki", slopes, x)))
        (window.A[:length], window.b[:length]), (rows, shift) = expansions
        outputs = self.copies * window.sensors
        window.rows[:length, :outputs] = np.tile(rows, (1, self.copies, 1))
        window.shift[:length, :outputs] = np.tile(shift, self.copies)
        return True
