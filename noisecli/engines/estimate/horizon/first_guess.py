"""A constrained window as a quadratic program for OSQP, whose answer the exact solver starts from.

The variables are the states x, the disturbances w, and for each reading a miss s that carries its
cost. The pattern of the matrices never changes, so OSQP is set up once and keeps its last
solution. Stages that the window has not yet reached are left free.
"""

import numpy as np
import osqp
from scipy.sparse import csc_matrix

from noisecli.engines.estimate.horizon.penalties import HINGE, all_derivatives
from noisecli.engines.estimate.horizon.window import Window, Work

_SETTINGS = {
    "eps_abs": 1e-4,
    "eps_rel": 1e-4,
    "max_iter": 400,
    "adaptive_rho_interval": 50,  # By default it depends on the clock.
    "polishing": False,
    "verbose": False,
}
_USABLE = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)

# Row numbers, column numbers and values that broadcast against each other.
Block = tuple[np.ndarray, np.ndarray, np.ndarray | float]


class QuadraticProgram:
    def __init__(self, window: Window) -> None:
        self.window = window
        (stages, n), terms = window.x.shape, len(window.gain)
        self._x, self._w = np.arange(2 * stages * n).reshape(2, stages, n)
        self._s = 2 * stages * n + np.arange(stages * window.sensors).reshape(stages, -1)
        self._dynamics = np.arange((stages - 1) * n).reshape(-1, n)
        self._terms = self._dynamics.size + np.arange(stages * terms).reshape(stages, terms)
        self._variables, self._rows = self._s.max() + 1, self._terms.max() + 1
        self._solver: osqp.OSQP | None = None
        self._values: dict[str, np.ndarray] = {}
        self._orders: dict[str, np.ndarray] = {}

    def solve(
        self, work: Work, length: int, enforced: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """The states and each term's largest multiplier, or None if OSQP found none.

        `work` holds the cost's arguments at the point where smooth penalties are expanded.
        """
        window = self.window
        weights, low, high = self._readings(work, length)
        inside = np.arange(len(low))[:, None] < length - (
            np.arange(len(enforced)) >= window.state_terms
        )
        inside[:, window.sensors :] &= enforced[window.sensors :]
        low, high = (
            np.where(inside, v - window.shift, s * np.inf) for v, s in ((low, -1), (high, 1))
        )
        arrival = window.prior_u.T * window.prior_d @ window.prior_u
        linear = np.zeros(self._variables)
        linear[self._x[0]] = -arrival @ window.prior
        b = window.b[:-1].ravel()
        vectors = {"q": linear, "l": np.r_[b, low.ravel()], "u": np.r_[b, high.ravel()]}
        matrices = {"P": self._cost(arrival, weights), "A": self._constraints()}
        # OSQP does not refuse bad data; it would answer the last problem, or poison the next.
        if not all(np.isfinite(v).all() for v in (linear, b, weights, window.A, window.rows)):
            return None
        if not (vectors["l"] <= vectors["u"]).all():
            return None
        try:
            found = self._loaded(matrices, vectors).solve(raise_error=False)
        except osqp.OSQPException:
            self._solver = None
            return None
        if found.info.status_val == osqp.SolverStatus.OSQP_SIGINT:
            raise KeyboardInterrupt
        if found.info.status_val not in _USABLE:
            assert self._solver is not None
            self._solver.warm_start(np.zeros(self._variables), np.zeros(self._rows))
            return None
        return found.x[self._x[:length]], np.abs(found.y[self._terms]).max(axis=0)

    def _readings(self, work: Work, length: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The weight of each miss, and every term's interval; a smooth penalty's is a point."""
        window, p = self.window, self.window.sensors
        low, high, gain = window.low.copy(), window.high.copy(), window.gain[:p]
        weights = np.tile(gain**2, (len(low), 1))
        if (window.kind[:p] != HINGE).all():
            a, b = work.a[:length, :p].ravel(), work.b[:length, :p].ravel()
            kinds = np.tile(window.kind[:p], length)
            slope, curvature = np.reshape(all_derivatives(kinds, a, b), (2, length, p))
            curvature = np.maximum(curvature, 1e-3 * np.abs(slope) + 1e-12)
            weights[:length] *= curvature
            low[:length, :p] = high[:length, :p] = work.at.z[:length, :p] - slope / (
                curvature * gain
            )
        return weights, low, high

    def _cost(self, arrival: np.ndarray, weights: np.ndarray) -> list[Block]:
        window = self.window
        process = window.process_u.T * window.process_d @ window.process_u
        i, j = np.triu_indices(len(arrival))
        m, n = np.nonzero(np.triu(process))
        return [
            (self._x[0, i], self._x[0, j], arrival[i, j]),
            (self._w[:, m], self._w[:, n], process[m, n]),
            (self._s, self._s, weights),
        ]

    def _constraints(self) -> list[Block]:
        """Return the entries of OSQP's constraint matrix: the dynamics, then each term's row."""
        window, x, w, dynamics, terms = self.window, self._x, self._w, self._dynamics, self._terms
        split, varies = window.state_terms, len(window.A) > 1
        i, j = np.nonzero((window.A[0] != 0) | varies)
        m, n = np.nonzero((window.rows[0] != 0) | varies)
        acted_on = np.where(m < split, x[:, n], w[:, n])
        return [
            (dynamics, x[1:], 1.0),
            (dynamics[:, i], x[:-1, j], -window.A[: max(len(window.A) - 1, 1), i, j]),
            (dynamics, w[:-1], -1.0),
            (terms[:, m], acted_on, window.rows[:, m, n]),
            (terms[:, : window.sensors], self._s, -1.0),
        ]

    def _loaded(
        self, matrices: dict[str, list[Block]], vectors: dict[str, np.ndarray]
    ) -> osqp.OSQP:
        """Return OSQP with this problem in it. It is set up once, and later only updated."""
        values = {name: _flat(blocks, 2) for name, blocks in matrices.items()}
        if self._solver is None:
            sparse = {}
            for name, height in (("P", self._variables), ("A", self._rows)):
                rows, columns = _flat(matrices[name], 0), _flat(matrices[name], 1)
                order = self._orders[name] = np.lexsort((rows, columns))
                starts = np.searchsorted(columns[order], np.arange(self._variables + 1))
                entries = values[name][order], rows[order], starts
                sparse[name] = csc_matrix(entries, shape=(height, self._variables))
            self._solver = osqp.OSQP(algebra="builtin")
            self._solver.setup(**sparse, **vectors, **_SETTINGS)
        else:
            changed = [name for name in values if (values[name] != self._values[name]).any()]
            self._solver.update(**vectors, **{f"{n}x": values[n][self._orders[n]] for n in changed})
        self._values = values
        return self._solver


def _flat(blocks: list[Block], part: int) -> np.ndarray:
    return np.concatenate([np.broadcast_to(b[part], b[0].shape).ravel() for b in blocks])
