"""How well the switching instants pin down the state, and Theorem 1.1's bound on the error."""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.engines.estimate.plant import LinearPlant
from noisecli.engines.estimate.simulation import Run

_CHUNK_ENTRIES = 2**20


class Observability:
    """Θ stacks C_i A^j for each sensor i that switches between the window's samples j and j + 1."""

    def __init__(self, plant: LinearPlant, horizon: int) -> None:
        # One more row, of zeros, pads the windows that have fewer switches than others.
        self._rows = np.zeros((len(plant.C), horizon + 1, plant.states))
        self._rows[:, 0] = plant.C
        with np.errstate(over="ignore", invalid="ignore"):
            for j in range(1, horizon):
                self._rows[:, j] = self._rows[:, j - 1] @ plant.A
        if not np.abs(self._rows).max() < 1e70:
            raise ArithmeticError("the powers of A blow up within the horizon")
        # D maps the window's disturbances to the outputs; this is D Dᵀ for each sensor.
        products = self._rows @ self._rows.swapaxes(1, 2)
        self._gram = np.zeros(products.shape)
        for j in range(1, horizon):
            self._gram[:, j, 1:horizon] = (
                self._gram[:, j - 1, : horizon - 1] + products[:, j - 1, : horizon - 1]
            )
        self.horizon = horizon

    def measure(self, readings: np.ndarray) -> tuple[np.ndarray, float]:
        """Each full window's least singular value of Θ, and the largest ‖D‖; (T, p) readings."""
        switched = np.abs(np.diff(readings, axis=0)) > 0
        windows = np.lib.stride_tricks.sliding_window_view(switched, self.horizon, axis=0)
        n, most = self._rows.shape[2], max(int(windows.sum(axis=2).max()), 1)
        sensors = np.arange(len(self._rows))[:, None]
        step = max(_CHUNK_ENTRIES // (len(sensors) * max(most * max(most, n), self.horizon)), 1)
        deltas, gain = [], 0.0
        for start in range(0, len(windows), step):
            offsets = np.where(windows[start : start + step], np.arange(self.horizon), self.horizon)
            offsets = np.sort(offsets, axis=2)[:, :, :most]
            theta = self._rows[sensors, offsets].reshape(len(offsets), -1, n)
            values = np.linalg.svd(theta, compute_uv=False)
            full = (values.shape[1] == n) & (
                values[:, -1] > 1e-14 * (n + self.horizon) * values[:, 0]
            )
            deltas.append(np.where(full, values[:, -1], 0))
            gram = self._gram[sensors[:, :, None], offsets[..., :, None], offsets[..., None, :]]
            gain = max(gain, np.linalg.eigvalsh(gram).max())
        return np.concatenate(deltas), math.sqrt(gain)


@dataclass(frozen=True)
class Stability:
    """‖e_t‖²_P ≤ a1 ‖e_{t−1}‖²_P + a2, for the error e at the start of the window."""

    a1: float
    a2: float
    error_bound: float
    """On the limit of ‖e‖; infinite unless a1 < 1."""
    max_arrival_weight: float
    """a1 < 1 if P, keeping its shape, is scaled until its largest eigenvalue is below this."""


def stability(
    plant: LinearPlant,
    weights: tuple[np.ndarray, np.ndarray, np.ndarray],
    horizon: int,
    delta: float,
    phi: float,
    run: Run,
    inputs: np.ndarray,
) -> Stability:
    """For the weights P, Q and R, with the radii of the sets X, U, W and V taken from a run.

    The constants follow the theorem's proof, so scaling all three weights leaves a1 and the bound.
    docs/thesis.md says how they differ from the printed ones.
    """
    P, Q, R = np.linalg.eigvalsh(weights[0]), np.linalg.eigvalsh(weights[1]), weights[2]
    p, N, C = len(plant.C), horizon, _radius(plant.C)
    growth = 4 + 2 * p * R.max() * (3 * C**2 + phi**2) / Q[0]
    b1, b2 = P[-1] / P[0] * growth, 0.5 + delta**2 * R.min() / (4 * P[-1])
    c1 = 7 * p * (N + 1) * R.max() * C**2
    c3 = P[-1] * growth + N * Q[-1] * (growth / 2 - 1) + p * R.max() * (4 * (N + 1) * C**2 + phi**2)
    c4 = p * R.max() * ((N + 1) * (growth / 2 - 1) + 4 * N + 5)
    drift = (_norm(plant.A - np.eye(plant.states)) * _radius(run.states)) ** 2
    drive = (_norm(plant.B) * _radius(inputs)) ** 2
    noise = c3 * _radius(run.disturbance) ** 2 + c4 * np.abs(run.noise).max() ** 2
    pull = b1 * _norm(plant.A) ** 2
    a1, a2 = pull / b2, (c1 * (drift + drive) + noise) / b2
    return Stability(
        a1,
        a2,
        math.sqrt(a2 / ((1 - a1) * P[0])) if a1 < 1 else math.inf,
        delta**2 * R.min() / (4 * pull - 2) if pull > 0.5 else math.inf,
    )


def _radius(vectors: np.ndarray) -> float:
    return float(np.linalg.norm(vectors, axis=1).max())


def _norm(matrix: np.ndarray) -> float:
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
