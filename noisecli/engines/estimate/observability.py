"""How well binary sensors pin down the state of a linear plant, and a bound on the filter's error.

The plant is x' = A x + B u + w with the outputs C x. It has n states and p sensors, and a window
spans N steps. A binary sensor tells the value of its output only when it switches, for the output
is then at the threshold. So a window determines the state only if it has enough switches.

Source: the thesis's section "Stability analysis", with its Theorem 1.1.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisecli.engines.estimate.plant import LinearPlant
from noisecli.engines.estimate.simulation import Run

# Windows are measured in groups whose arrays have about this many entries, to limit the memory.
_ENTRIES_AT_ONCE = 2**20
# Above this, the squares and products of C A^j that follow could overflow.
_LARGEST_ENTRY = 1e70
# A singular value below (n + N) times this share of the largest one is rounding, and counts as 0.
_ROUNDING = 1e-14


class Measures(NamedTuple):
    """What the switches of one run say."""

    deltas: np.ndarray
    """δ of each full window: the least singular value of Θ, or 0 if the state is not determined."""
    phi: float
    """φ, the largest norm of any sensor's D in any window."""


class Observability:
    """Measures the windows of a run by their matrices Θ and D.

    Θ has the row C_i A^j for each sensor i that switches between the window's samples j and j + 1.
    It maps the window's first state to the outputs at the switches. A sensor's D maps the window's
    disturbances w to its output at its own switches.
    """

    def __init__(self, plant: LinearPlant, horizon: int) -> None:
        self.horizon = horizon
        self._rows = _possible_rows(plant, horizon)
        self._gram = _disturbance_gram(self._rows, horizon)

    def measure(self, readings: np.ndarray) -> Measures:
        """Measure every full window of (T, p) readings."""
        sensor_count, _, states = self._rows.shape
        switched = np.abs(np.diff(readings, axis=0)) > 0
        windows = sliding_window_view(switched, self.horizon, axis=0)  # (windows, p, N)
        most_switches = max(int(windows.sum(axis=2).max()), 1)
        entries_per_sensor = max(most_switches * max(most_switches, states), self.horizon)
        at_once = max(_ENTRIES_AT_ONCE // (sensor_count * entries_per_sensor), 1)

        deltas, phi_squared = [], 0.0
        for start in range(0, len(windows), at_once):
            # Each sensor's switching steps j come first. After them, N points to the row of zeros.
            steps = np.where(
                windows[start : start + at_once], np.arange(self.horizon), self.horizon
            )
            steps = np.sort(steps, axis=2)[:, :, :most_switches]
            deltas.append(self._least_singular_values(steps))
            phi_squared = max(phi_squared, self._largest_squared_norm(steps))
        return Measures(np.concatenate(deltas), math.sqrt(phi_squared))

    def _least_singular_values(self, steps: np.ndarray) -> np.ndarray:
        """Compute each window's δ, from the (windows, p, switches) steps of the switches."""
        sensor_count, _, states = self._rows.shape
        sensors = np.arange(sensor_count)[:, None]
        theta = self._rows[sensors, steps].reshape(len(steps), -1, states)
        singular_values = np.linalg.svd(theta, compute_uv=False)
        largest, least = singular_values[:, 0], singular_values[:, -1]
        enough_rows = theta.shape[1] >= states
        above_rounding = least > _ROUNDING * (states + self.horizon) * largest
        return np.where(enough_rows & above_rounding, least, 0)

    def _largest_squared_norm(self, steps: np.ndarray) -> float:
        """Compute the largest ‖D‖², which is an eigenvalue of D Dᵀ, for the same `steps`."""
        sensors = np.arange(len(self._rows))[:, None, None]
        gram = self._gram[sensors, steps[..., :, None], steps[..., None, :]]
        return np.linalg.eigvalsh(gram).max()


def _possible_rows(plant: LinearPlant, horizon: int) -> np.ndarray:
    """Tabulate C_i A^j at [i, j], as a (p, N + 1, n) array.

    The last j holds zeros instead, which pad the windows that have fewer switches than others.
    """
    rows = np.zeros((len(plant.C), horizon + 1, plant.states))
    rows[:, 0] = plant.C
    with np.errstate(over="ignore", invalid="ignore"):
        for j in range(1, horizon):
            rows[:, j] = rows[:, j - 1] @ plant.A
    if not np.abs(rows).max() < _LARGEST_ENTRY:
        raise ArithmeticError("the powers of A blow up within the horizon")
    return rows


def _disturbance_gram(rows: np.ndarray, horizon: int) -> np.ndarray:
    """Tabulate D Dᵀ for sensors that switch at every step, as a (p, N + 1, N + 1) array.

    For sensor i, (D Dᵀ)[j, k] = (D Dᵀ)[j − 1, k − 1] + C_i A^(j−1) · C_i A^(k−1). It is 0 where j
    or k is 0, which comes before any disturbance, or N, which is the padding.
    """
    products = rows @ rows.swapaxes(1, 2)
    gram = np.zeros(products.shape)
    for j in range(1, horizon):
        gram[:, j, 1:horizon] = gram[:, j - 1, : horizon - 1] + products[:, j - 1, : horizon - 1]
    return gram


class Weights(NamedTuple):
    """The weights in the cost of a moving-horizon estimator."""

    arrival: np.ndarray
    """P, (n, n)."""
    process: np.ndarray
    """Q, (n, n)."""
    sensor: np.ndarray
    """R, (p,)."""


@dataclass(frozen=True)
class Stability:
    """‖e_t‖²_P ≤ a1 ‖e_{t−1}‖²_P + a2, for the error e at the start of the window."""

    a1: float
    a2: float
    error_bound: float
    """The bound on ‖e‖ in the long run. It is infinite unless a1 < 1."""
    max_arrival_weight: float
    """a1 < 1 if P, keeping its shape, is scaled until its largest eigenvalue is below this."""


def stability(
    plant: LinearPlant,
    weights: Weights,
    horizon: int,
    delta: float,
    phi: float,
    run: Run,
    inputs: np.ndarray,
) -> Stability:
    """Evaluate Theorem 1.1, for states, inputs and noises as large as those of one run.

        a1 = b1 ‖A‖² / b2
        a2 = (c1 ‖A − 1‖² ρ_x² + c1 ‖B‖² ρ_u² + c3 ρ_w² + c4 ρ_v²) / b2

    ρ_x, ρ_u, ρ_w and ρ_v are the largest state, input, disturbance and sensor noise. L is the
    longest row of C, and `delta` and `phi` are the run's least δ and its φ. The constants b and c
    follow the theorem's proof, so that scaling P, Q and R together changes neither a1 nor the
    bound. docs/thesis.md says how they differ from the printed ones.
    """
    P_min, P_max = np.linalg.eigvalsh(weights.arrival)[[0, -1]]
    Q_min, Q_max = np.linalg.eigvalsh(weights.process)[[0, -1]]
    R_min, R_max = weights.sensor.min(), weights.sensor.max()
    p, N, L = len(plant.C), horizon, _longest_row(plant.C)

    growth = 4 + 2 * p * R_max * (3 * L**2 + phi**2) / Q_min
    b1 = P_max / P_min * growth
    b2 = 0.5 + delta**2 * R_min / (4 * P_max)
    c1 = 7 * p * (N + 1) * R_max * L**2
    c3 = P_max * growth + N * Q_max * (growth / 2 - 1) + p * R_max * (4 * (N + 1) * L**2 + phi**2)
    c4 = p * R_max * ((N + 1) * (growth / 2 - 1) + 4 * N + 5)

    drift = (_norm(plant.A - np.eye(plant.states)) * _longest_row(run.states)) ** 2
    drive = (_norm(plant.B) * _longest_row(inputs)) ** 2
    noise = c3 * _longest_row(run.disturbance) ** 2 + c4 * np.abs(run.noise).max() ** 2
    amplification = b1 * _norm(plant.A) ** 2
    a1 = amplification / b2
    a2 = (c1 * (drift + drive) + noise) / b2

    error_bound = math.sqrt(a2 / ((1 - a1) * P_min)) if a1 < 1 else math.inf
    # This solves a1 = 1 for P_max. As b2 > ½, a smaller amplification gives a1 < 1 for any P.
    max_weight = delta**2 * R_min / (4 * amplification - 2) if amplification > 0.5 else math.inf
    return Stability(a1, a2, error_bound, max_weight)


def _longest_row(vectors: np.ndarray) -> float:
    return float(np.linalg.norm(vectors, axis=1).max())


def _norm(matrix: np.ndarray) -> float:
    """Compute the largest singular value, or 0 for a matrix without entries."""
    return float(np.linalg.norm(matrix, 2)) if matrix.size else 0.0
