"""A window of a nonlinear plant, solved as a sequence of linearised ones."""

from collections.abc import Callable
from functools import partial

import numpy as np

from noisecli.engines.estimate.estimator import Status
from noisecli.engines.estimate.horizon.penalties import costs
from noisecli.engines.estimate.horizon.window import Window, Work, diagonals, evaluate
from noisecli.engines.estimate.plant import Plant
from noisecli.numerics.line_search import backtrack

MAX_ITERATIONS = 300
_EPSILON = float(np.finfo(float).eps)


class GaussNewton:
    """Descends from the last window's solution until the slope vanishes."""

    def __init__(
        self, plant: Plant, window: Window, work: Work, copies: int, noiseless: np.ndarray
    ) -> None:
        """The outputs g(x) fill the first `copies` groups of terms: sensors, and noise bounds.

        `noiseless` marks the (n,) states that must follow their equations exactly.
        """
        self.plant, self.window, self.work, self.copies = plant, window, work, copies
        self._noiseless = noiseless
        self._inputs: list[np.ndarray] = []
        self._times: list[float] = []
        self._wide_std, self._narrow_std = 1 / np.sqrt(np.sort(diagonals(window), axis=0))

    def push(self, inputs: np.ndarray, time: float) -> None:
        """Note the inputs and the time of the window's new sample."""
        kept = -(len(self.window.x) - 1)
        self._inputs, self._times = [*self._inputs[kept:], inputs], [*self._times[kept:], time]

    def solve(
        self, length: int, linear: Callable[[int], Status], breach: Callable[[int], float]
    ) -> Status:
        """`linear` solves the linearised window; `breach` prices the broken constraints."""
        x = self.window.x[:length]
        if not self._linearise(length):
            # The prediction may have left the domain of f or g; the state before it had not.
            x[-1] = x[-2] if length > 1 else x[-1]
            if not self._linearise(length):
                return Status.UNCONVERGED
        for _ in range(MAX_ITERATIONS):
            start = x.copy()
            status = linear(length)
            step = x - start
            x[:] = start
            if not np.isfinite(step).all():
                break
            merit = self._cost(length) + breach(length)
            scales, rounding = self._scales(x)
            is_last = (np.abs(step) <= 30 * rounding.max() ** (2 / 3) * scales).all()
            # Near the minimum the cost changes by less than its rounding.
            allowed = np.inf if is_last else merit + max(1e-11, 1e4 * rounding.max()) * abs(merit)
            if backtrack(partial(self._try_step, start, step, allowed, breach), 1e-8) is None:
                x[:] = start
                self._linearise(length)
                break
            if is_last:
                return status
        return Status.UNCONVERGED

    def _try_step(
        self,
        start: np.ndarray,
        step: np.ndarray,
        allowed: float,
        breach: Callable[[int], float],
        share: float,
    ) -> bool:
        """Move the window by a share of the step, and say whether its merit is then low enough."""
        length = len(start)
        x = self.window.x[:length]
        x[:] = start + share * step
        self._obey_exact_equations(x)
        return self._linearise(length) and self._cost(length) + breach(length) <= allowed

    def _obey_exact_equations(self, x: np.ndarray) -> None:
        """Recompute the noiseless states from f, in order.

        A step along the linearised equations misses the real ones by its square. Under their
        enormous weight, that miss would make the line search refuse all but tiny steps.
        """
        if not self._noiseless.any():
            return
        inputs, times = np.array(self._inputs), np.array(self._times)
        predicted = self.plant.advance(x, inputs, times)[:-1, self._noiseless]
        if np.allclose(x[1:, self._noiseless], predicted, rtol=1e-13, atol=0):
            return  # As for a constant, whose equation is linear.
        for k in range(len(x) - 1):
            following = self.plant.advance(x[k : k + 1], inputs[k : k + 1], times[k : k + 1])[0]
            x[k + 1, self._noiseless] = following[self._noiseless]

    def _scales(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Over how much each state may bend f and g, and its rounding as a share of that.

        A central difference is best at the cube root of that share, and right to the root's square.
        """
        sizes = np.maximum(np.abs(x).max(axis=0), 1e-3 * self._narrow_std)
        scales = np.clip(np.maximum(np.ptp(x, axis=0), self._wide_std), 1e-9 * sizes, sizes)
        return scales, _EPSILON * sizes / scales

    def _cost(self, length: int) -> float:
        """Return the window's cost at its present states, without the constraints."""
        window, work = self.window, self.work
        evaluate(window, work, length, window.sensors)
        squares = (
            window.prior_d @ work.at.arrival**2
            + (work.at.process[:length] ** 2 @ window.process_d).sum()
        )
        return squares / 2 + costs(window.kind, work.a[:length], work.b[:length]).sum()

    @np.errstate(invalid="ignore")
    def _linearise(self, length: int) -> bool:
        """Expand f and g about `window.x`, unless they are not finite there."""
        window, x = self.window, self.window.x[:length]
        scales, rounding = self._scales(x)
        states = x.shape[1]
        steps = 2.0 ** np.round(np.log2(scales * np.cbrt(rounding)))  # Powers of 2 add exactly.
        shifts = np.vstack([np.zeros(states), np.diag(steps), -np.diag(steps)])
        points = (x + shifts[:, None]).reshape(-1, states)
        inputs, times = np.tile(self._inputs, (len(shifts), 1)), np.tile(self._times, len(shifts))
        expansions = []
        for values in (
            self.plant.advance(points, inputs, times),
            self.plant.outputs(points, inputs),
        ):
            values = values.reshape(len(shifts), length, -1)
            ahead, behind = values[1 : states + 1] - values[0], values[0] - values[states + 1 :]
            # At the edge of the domain only one side is defined.
            one_sided = np.where(np.isfinite(ahead), ahead, behind)
            rise = np.where(np.isfinite(ahead + behind), (ahead + behind) / 2, one_sided)
            if not np.isfinite(rise).all():
                return False
            slopes = rise.transpose(1, 2, 0) / steps
            intercepts = values[0] - np.einsum("kij,kj->ki", slopes, x)
            expansions.append((slopes, intercepts))
        (window.A[:length], window.b[:length]), (rows, shift) = expansions
        outputs = self.copies * window.sensors
        window.rows[:length, :outputs] = np.tile(rows, (1, self.copies, 1))
        window.shift[:length, :outputs] = np.tile(shift, self.copies)
        return True
