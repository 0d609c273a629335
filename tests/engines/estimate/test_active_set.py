"""The short cut for few active readings against the general solver."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from support import seeds

from noisecli.engines.estimate.horizon import active_set
from noisecli.estimators import LinearPlant, MovingHorizon, Normal, Sensors


def random_case(seed):
    """Weights, units and noise over many decades, and plants from damped to unstable."""
    rng, steps = np.random.default_rng(seed), 70
    n, p = rng.integers(1, 5), rng.integers(1, 4)
    units = 10 ** rng.uniform(-3, 3, n)
    A = np.eye(n) + rng.choice([0.03, 0.3, 3]) * rng.normal(size=(n, n))
    A *= rng.choice([0.7, 0.97, 1, 1.03]) / np.abs(np.linalg.eigvals(A)).max()
    B, C = units[:, None] * rng.normal(size=(n, 1)), rng.normal(size=(p, n)) / units
    plant = LinearPlant(units[:, None] * A / units, B, C=C)
    inputs = rng.choice([0, 0.3]) * rng.normal(size=(steps, 1))
    outputs = plant.outputs(
        plant.trajectory(units * rng.normal(size=n), inputs, np.arange(steps))[:-1]
    )
    edges = np.quantile(outputs, [0.3, 0.6], axis=0) + np.c_[[0, 1e-3]]
    noise = 10 ** rng.uniform(-3, 0)
    readings = (outputs + noise * rng.normal(size=outputs.shape) >= edges[:, None]).sum(
        axis=0
    ) * 1.0
    readings[rng.random(readings.shape) < 0.1] = np.nan

    def weight(low, high):
        root = np.eye(n) + 0.3 * rng.normal(size=(n, n))
        return (
            10 ** rng.uniform(low, high)
            * (root @ root.T + 0.1 * np.eye(n))
            / np.outer(units, units)
        )

    options = {
        "method": rng.choice(["lsmhe", "pwmhe", "mhmap"]),
        "arrival": rng.choice(["fixed", "adaptive"]),
        "horizon": int(rng.integers(1, 40)),
        "prior": units * rng.normal(size=n) * rng.choice([1, 100]),
        "arrival_weight": weight(-8, 4),
        "process_weight": weight(-3, 8),
        "sensor_weight": 10 ** rng.uniform(-2, 8),
    }
    return plant, Sensors(edges.T.tolist(), Normal(0, noise)), options, readings, inputs, units


def largest_gap(seed):
    """Each step starts both from the same window, since flat costs pass on any difference."""
    plant, sensors, options, readings, inputs, units = random_case(seed)
    quick, general = (MovingHorizon(plant, sensors, **options) for _ in range(2))
    general._active_set = active_set.ActiveSet()
    gap = 0.0
    for reading, given_input in zip(readings, inputs, strict=True):
        for name in ("x", "prior", "prior_d", "prior_u"):
            getattr(quick._window, name)[:] = getattr(general._window, name)
        for estimator in (quick, general):
            estimator.step(reading, given_input)
        assert quick.status <= general.status
        size = max(np.abs(general.window / units).max(), 1)
        gap = max(gap, np.abs((quick.window - general.window) / units).max() / size)
    return gap


@settings(max_examples=60)
@example(1974)
@example(1996)
@given(seeds)
def test_it_agrees_with_the_general_solver(seed):
    assert largest_gap(seed) < 1e-7


@pytest.mark.slow
@settings(max_examples=60)
@given(seed=seeds)
def test_the_smoother_of_long_windows_agrees_too(monkeypatch, seed):
    monkeypatch.setattr(active_set, "_MAX_TABLE_ENTRIES", 0)
    assert largest_gap(seed) < 1e-7
