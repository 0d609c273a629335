"""The dephasing and detunings that carry the most, by L-BFGS-B from several starts."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import minimize

from noisecli.engines.transport.gradients import Slope
from noisecli.engines.transport.network import Network

SAME = 1e-6
"""Values closer than this fraction count as equal."""


@dataclass(frozen=True)
class Knobs:
    """Each column of `sites` (N, k) marks the sites that one variable sets."""

    sites: np.ndarray
    low: float = 0.0
    high: float = 0.0

    @property
    def count(self) -> int:
        return self.sites.shape[1]


@dataclass(frozen=True)
class Optimum:
    value: float
    dephasing: np.ndarray
    """The value of each knob."""
    detuning: np.ndarray
    agreeing: int
    """How many starts reached this value."""
    converged: bool


def tuned(
    network: Network, knobs: tuple[Knobs, Knobs], dephasing: np.ndarray, detuning: np.ndarray
) -> Network:
    rates = np.where(knobs[0].sites.any(axis=1), knobs[0].sites @ dephasing, network.dephasing)
    return replace(network, dephasing=rates).detuned(knobs[1].sites @ detuning)


def maximise(
    slope: Callable[[Network], Slope],
    network: Network,
    knobs: tuple[Knobs, Knobs],
    starts: int,
    rng: np.random.Generator,
) -> Optimum:
    """Over the knobs of the dephasing, which replaces the network's, and of the detuning."""
    rates, shifts = knobs
    scale = max(np.abs(network.hamiltonian).max(), network.sink.max())
    # Rates are searched on a scale that is logarithmic above `soft`. They stop just short of 0,
    # where a dark state makes the value jump.
    soft = 1e-2 * min(scale, rates.high or scale)
    least = min(max(rates.low, 1e-7 * soft), rates.high)
    low, high = np.arcsinh(np.array([least, rates.high]) / soft)
    unit = min(scale, shifts.high - shifts.low) or 1.0
    bounds = np.array(
        [(low, high)] * rates.count + [(shifts.low / unit, shifts.high / unit)] * shifts.count
    )

    def settings(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        own, rest = np.split(x, [rates.count])
        return np.clip(soft * np.sinh(own), least, rates.high), np.clip(
            unit * rest, shifts.low, shifts.high
        )

    def cost(x: np.ndarray) -> tuple[float, np.ndarray]:
        found = slope(tuned(network, knobs, *settings(x)))
        if not found.value > 1e-300:
            return 700.0, 0 * x
        by_rate = found.by_dephasing @ rates.sites * soft * np.cosh(x[: rates.count])
        return -np.log(found.value), -np.r_[
            by_rate, found.by_energy @ shifts.sites * unit
        ] / found.value

    results = []
    for start in range(starts):
        # Every other start is uniform; together they span the range of the rates.
        x = rng.uniform(*bounds.T)
        if start % 2 == 0:
            x[: rates.count] = low + (high - low) * (start + 1) / (starts + starts % 2)
        if start == 0:
            x[rates.count :] = np.clip(0, *bounds[rates.count :].T)
        options = {"ftol": 1e-14, "gtol": 1e-9, "maxiter": 1000}
        results.append(
            minimize(cost, x, jac=True, method="L-BFGS-B", bounds=bounds, options=options)
        )
    best = min(results, key=lambda result: result.fun)
    left = np.abs(np.clip(best.x - best.jac, *bounds.T) - best.x).max()
    dephasing, detuning = settings(best.x)
    value = float(np.exp(-best.fun))
    snapped = np.where(best.x[: rates.count] <= low, rates.low, dephasing)
    if slope(tuned(network, knobs, snapped, detuning)).value >= value * (1 - 1e-9):
        dephasing = snapped
    agreeing = sum(result.fun <= best.fun + SAME for result in results)
    return Optimum(value, dephasing, detuning, agreeing, bool(left < 1e-4))
