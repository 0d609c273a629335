"""The results that show one run, or a few, rather than an average."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal
from scipy.stats import chisquare
from support import CONFIGS


def test_a_kept_run_obeys_the_plant_and_the_sensors(run):
    result = run(
        {
            "engine": "estimate",
            "task": "simulate",
            "trials": 1,
            "steps": 40,
            "keep_run": True,
            "system": {"A": [[0.8, 0.6], [-0.6, 0.8]], "initial": [1, 0]},
            "sensors": {"C": [[0, 2]], "thresholds": [0.5], "noise": {"normal": {"std": 1e-9}}},
            "estimator": {
                "method": "pwmhe",
                "horizon": 5,
                "prior": [0, 0],
                "arrival_weight": 1,
                "process_weight": 1,
            },
        }
    )
    angles = np.arctan2(0.6, 0.8) * np.arange(40)
    assert_allclose(result["truth"], np.c_[np.cos(angles), -np.sin(angles)], atol=1e-12)
    assert_array_equal(result["readings"], result["true_output"] >= 0.5)
    assert_allclose(result["true_output"][:, 0], 2 * result["truth"][:, 1])
    assert_allclose(result["output"][:, 0], 2 * result["estimate"][:, 1])


def test_electrons_land_in_fringes(run):
    given = {"estimator.horizon": 20, "hits": 100_000}
    places = run(CONFIGS / "estimate-double-slit.yaml", given, trials=1)["hit_position"][0]
    middles = (np.arange(48) + 0.5) / 24 - 1
    pattern = np.sinc(middles) ** 2 * (1 + 0.9 * np.cos(6 * np.pi * middles))
    counts = np.histogram(places, 48, (-1, 1))[0]
    assert chisquare(counts, pattern / pattern.sum() * len(places)).pvalue > 1e-4
