"""Models of a plant: x_{k+1} = f(x_k, u_k) + w_k, with the sensed outputs z = g(x, u)."""

from abc import ABC, abstractmethod
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike
from scipy.linalg import expm

from noisecli.numerics.matrix_checks import square


class Plant(ABC):
    """A model with n `states` and m `inputs`, whose samples are `dt` apart."""

    states: int
    inputs: int
    dt: float

    @abstractmethod
    def advance(self, x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        """The next states, for (M, n) states, (M, m) inputs and (M,) times."""

    @abstractmethod
    def outputs(self, x: np.ndarray, u: np.ndarray | None = None) -> np.ndarray:
        """The (M, p) outputs, for (M, n) states and, if they act on them, (M, m) inputs."""

    def trajectory(
        self, start: np.ndarray, u: np.ndarray, t: np.ndarray, disturbance: np.ndarray | float = 0.0
    ) -> np.ndarray:
        """The (T + 1, n) states from `start` on, under (T, m) inputs and (T, n) disturbances."""
        x = np.zeros((len(t) + 1, self.states))
        x[0], x[1:] = start, disturbance
        for k in range(len(t)):
            x[k + 1] += self.advance(x[k : k + 1], u[k : k + 1], t[k : k + 1])[0]
        return x


class LinearPlant(Plant):
    """x' = A x + B u and z = C x. With `continuous`, x' is dx/dt, and u is held over each dt."""

    def __init__(
        self,
        A: ArrayLike,
        B: ArrayLike | None = None,
        *,
        C: ArrayLike,
        dt: float = 1.0,
        continuous: bool = False,
    ) -> None:
        self.A, self.C = square(np.array(A, float, ndmin=2)), np.array(C, float, ndmin=2)
        self.B = np.zeros((len(self.A), 0)) if B is None else np.array(B, float, ndmin=2)
        self.states, self.inputs, self.dt = len(self.A), self.B.shape[1], _positive(dt)
        if len(self.B) != self.states or self.C.shape[1] != self.states:
            raise ValueError(f"B needs {self.states} rows and C as many columns, one per state")
        if not (np.isfinite(self.B).all() and np.isfinite(self.C).all()):
            raise ValueError("every entry of B and C must be finite")
        if continuous:
            self.A, self.B = hold(self.A, self.B, dt)

    @np.errstate(over="ignore", invalid="ignore")
    def advance(self, x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        return x @ self.A.T + u @ self.B.T

    @np.errstate(over="ignore", invalid="ignore")
    def outputs(self, x: np.ndarray, u: np.ndarray | None = None) -> np.ndarray:
        return x @ self.C.T

    def trajectory(
        self, start: np.ndarray, u: np.ndarray, t: np.ndarray, disturbance: np.ndarray | float = 0.0
    ) -> np.ndarray:
        from noisecli.engines.estimate.recursion import recur  # `check` needs no numba.

        x = np.empty((len(t) + 1, self.states))
        x[0], x[1:] = start, u @ self.B.T + disturbance
        recur(np.ascontiguousarray(self.A), x)
        return x


class NonlinearPlant(Plant):
    """x' = f(x, u, t) and z = g(x), for (n,) states and (m,) inputs.

    With `continuous`, x' is dx/dt, integrated by `substeps` Runge-Kutta steps with u held. With
    `vectorized`, f and g take many points at once, as (n, M) states, which is much faster. With
    `feedthrough`, the inputs act on the outputs directly, and z = g(x, u).
    """

    def __init__(
        self,
        f: Callable[..., ArrayLike],
        g: Callable[..., ArrayLike],
        *,
        states: int,
        inputs: int = 0,
        dt: float = 1.0,
        continuous: bool = False,
        substeps: int = 4,
        vectorized: bool = False,
        feedthrough: bool = False,
    ) -> None:
        self.f, self.g, self.states, self.inputs, self.dt = f, g, states, inputs, _positive(dt)
        self.substeps = max(substeps, 1) if continuous else 0
        self._vectorized, self._feedthrough = vectorized, feedthrough

    def advance(self, x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self._integrate(x, u, t, self.substeps) if self.substeps else self._f(x, u, t)

    def outputs(self, x: np.ndarray, u: np.ndarray | None = None) -> np.ndarray:
        if not self._feedthrough:
            return self._call(self.g, x)
        if u is None:
            raise ValueError("the outputs of this plant depend on the inputs, so give those too")
        return self._call(self.g, x, u)

    def integration_error(
        self, x: np.ndarray, u: np.ndarray, t: np.ndarray, sizes: np.ndarray | float
    ) -> float:
        """How much twice the substeps change one step, relative to the size of each state."""
        if not self.substeps:
            return 0.0
        after = self.advance(x, u, t)
        change = np.abs(after - self._integrate(x, u, t, 2 * self.substeps))
        sizes = np.maximum(sizes, np.abs(np.r_[x, after]).max(axis=0))
        return float((change / np.maximum(sizes, 1e-300)).max())

    @np.errstate(all="ignore")
    def _integrate(self, x: np.ndarray, u: np.ndarray, t: np.ndarray, steps: int) -> np.ndarray:
        h = self.dt / steps
        for step in range(steps):
            now = t + step * h
            k1 = self._f(x, u, now)
            k2 = self._f(x + h / 2 * k1, u, now + h / 2)
            k3 = self._f(x + h / 2 * k2, u, now + h / 2)
            x = x + h / 6 * (k1 + 2 * (k2 + k3) + self._f(x + h * k3, u, now + h))
        return x

    def _f(self, x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        values = self._call(self.f, x, u, t)
        if values.shape != x.shape:
            raise ValueError(f"f must give {self.states} values, but gave {values.shape[1]}")
        return values

    def _call(self, function: Callable[..., ArrayLike], *points: np.ndarray) -> np.ndarray:
        points = tuple(array.copy() for array in points)  # The function may write to them.
        if not self._vectorized:
            rows = [function(*point) for point in zip(*points, strict=True)]
            return np.array(rows, float).reshape(len(points[0]), -1)
        components = function(*(array.T for array in points))
        values = np.empty((len(points[0]), len(components)))  # type: ignore[arg-type]
        for column, component in enumerate(components):  # type: ignore[arg-type]
            values[:, column] = component
        return values


def hold(A: np.ndarray, B: np.ndarray, dt: float) -> tuple[np.ndarray, np.ndarray]:
    """The exact discrete A and B of a continuous system whose input is held over each step."""
    n, scale = len(A), np.maximum(np.abs(B).max(axis=0) * dt, 1e-300)
    block = np.zeros((n + B.shape[1],) * 2)
    block[:n] = np.hstack([A, B / scale]) * dt
    with np.errstate(over="ignore", invalid="ignore"):
        step = expm(block)
    if not np.isfinite(step).all():
        raise ValueError("exp(A dt) overflows; check the units of A and dt")
    return step[:n, :n], step[:n, n:] * scale


def _positive(dt: float) -> float:
    if not 0 < dt < np.inf:
        raise ValueError(f"dt must be above 0, found {dt:g}")
    return float(dt)
