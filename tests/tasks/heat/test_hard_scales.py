"""Systems whose scales lie far apart, where a fixed grid or step would miss something."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.integrate import quad
from support import assert_sampled


def test_the_heat_limit_of_kraus_operators_depends_on_each_interval(run):
    kraus = [[[0.8, 0.6, 0], [-0.6, 0.8, 0], [0, 0, 0]], np.diag([0, 0, 1])]
    interval = {"uniform": {"low": 1, "high": 3}}
    measurement = {"kraus": kraus, "count": 300, "interval": interval, "disorder": "quenched"}
    system = {"hamiltonian": {"diag": [0, 1, 3]}, "state": {"thermal": 1}}
    result = run(
        {"engine": "heat", "task": "statistics", "system": system, "measurement": measurement},
        trials=5000,
    )
    # The two levels turn about an axis, and only the Bloch vector's part along it stays.
    lost = quad(lambda t: 0.36 / (1 - 0.64 * np.cos(t / 2) ** 2), 1, 3)[0] / 2
    assert_allclose(
        result["heat_mean_limit"], lost / 2 * (1 - np.exp(-1)) / np.exp([0, -1, -3]).sum(), 1e-8
    )
    assert_sampled(result, "heat_mean_mc", result["heat_mean"])
