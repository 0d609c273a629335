"""The exact minimum of a window with constraints.

Each constraint becomes a hinge whose weight is raised until it is violated by rounding only. The
minimum with hinges is exactly that of the problem whose limits are moved by the violations, so
the violations are the whole error. OSQP supplies the start and the first weight.
"""

import numpy as np

from noisecli.engines.estimate.estimator import Status
from noisecli.engines.estimate.horizon.first_guess import QuadraticProgram
from noisecli.engines.estimate.horizon.newton import minimise
from noisecli.engines.estimate.horizon.window import Window, Work, diagonals, evaluate

TOLERANCE = 1e-12
"""On violations, relative to the size of the quantities in a constraint."""


class ConstrainedSolver:
    def __init__(self, window: Window, work: Work, noise_terms: int) -> None:
        """The terms after the sensors are `noise_terms` noise bounds, and then the polyhedra."""
        self.window, self.work = window, work
        self.multipliers = np.zeros(len(window.gain))
        """Each term's largest Lagrange multiplier in the last solution."""
        self._program = QuadraticProgram(window)
        terms = np.arange(len(window.gain))
        everything, rest = terms >= window.sensors, terms >= window.sensors + noise_terms
        self._attempts = [(everything, Status.SOLVED)]
        if noise_terms:
            self._attempts.append((rest, Status.NOISE_BOUND_DROPPED))
        if window.state_terms < len(terms):
            self._attempts.append(
                (rest & (terms < window.state_terms), Status.DISTURBANCE_BOUND_DROPPED)
            )
        self.enforced = everything

    def solve(self, length: int) -> Status:
        """An infeasible window loses its noise bound, and if need be its disturbance bound too."""
        window = self.window
        start = window.x.copy()
        window.gain[window.sensors :] = 0
        converged = minimise(window, self.work, length)
        free = window.x.copy()
        self.multipliers[:] = self.work.pull[:] = 0
        if not np.isfinite(free).all():
            return Status.UNCONVERGED
        for enforced, status in self._attempts:
            self.enforced, window.x[:] = enforced, free
            if self._excess(length) <= TOLERANCE:
                return status if converged else Status.UNCONVERGED
            window.x[:] = start
            feasible, exact = self._enforce(length)
            if feasible:
                return status if exact else Status.UNCONVERGED
        return Status.UNCONVERGED

    def violations(self, length: int) -> np.ndarray:
        """(length, terms) distances outside the enforced limits, at `window.x`."""
        window = self.window
        evaluate(window, self.work, length, window.sensors)
        z = self.work.at.z[:length]
        outside = np.maximum(np.maximum(window.low[:length] - z, z - window.high[:length]), 0)
        outside[-1, window.state_terms :] = 0
        return outside * self.enforced

    def _sizes(self, length: int) -> np.ndarray:
        """For each term, the size of the numbers whose rounding blurs it, in its own units."""
        window = self.window
        states = np.abs(window.x[:length]).max(axis=0) + 1e-3 / np.sqrt(
            diagonals(window).max(axis=0)
        )
        sizes = np.abs(window.rows).max(axis=0) @ states + np.abs(window.shift[:length]).max(axis=0)
        return np.maximum(sizes, 1e-100)

    def _excess(self, length: int) -> float:
        return (self.violations(length).max(axis=0) / self._sizes(length)).max()

    def _enforce(self, length: int) -> tuple[bool, bool]:
        """Whether the constraints could be met, and whether Newton's method converged."""
        window, work = self.window, self.work
        evaluate(window, work, length, window.sensors)
        guess = self._program.solve(work, length, self.enforced)
        squares, diagonal = (window.rows**2).max(axis=0), diagonals(window)
        sensed = window.gain[: window.sensors] ** 2 @ squares[: window.sensors]
        weights, stiffest = (
            1 / np.maximum(squares @ (1 / stiffness), 1e-100)
            for stiffness in (diagonal.min(axis=0), diagonal.max(axis=0) + sensed)
        )
        if guess is not None:
            window.x[:length] = guess[0]
            sizes = self._sizes(length)
            weights = np.maximum(weights, 100 * (guess[1] * sizes)[self.enforced].max() / sizes**2)
        while True:
            window.gain[window.sensors :] = np.sqrt(weights * self.enforced)[window.sensors :]
            converged = minimise(window, work, length)
            low, high = (np.maximum(-room[:length], 0) for room in (work.a, work.b))
            pulls = (low - high) * window.gain * self.enforced
            if (excess := self._excess(length)) <= TOLERANCE:
                self.multipliers, work.pull[:] = np.abs(pulls).max(axis=0), pulls[0]
                return True, converged
            if not excess < np.inf or (weights > 1e22 * stiffest)[self.enforced].all():
                return False, False
            # The violation falls in proportion; overshooting would bury it in rounding.
            weights = weights * min(1e3, 4 * excess / TOLERANCE)
