"""The results that show one run, or a few, rather than an average."""

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import CONFIGS


def test_the_escape_rate_is_the_population_at_the_edge(run):
    given = {"protocol.kind": "projective", "measurement.count": 20}
    result = run(CONFIGS / "zeno-chain.yaml", given, trials=0)
    coupling = 2 * np.pi * 5e3
    step = -4e-6j * coupling * (np.eye(5, k=1) + np.eye(5, k=-1))
    edge = [abs(expm(m * step)[-1].sum()) ** 2 / 5 for m in result.axes["measurements"]]
    assert_allclose(result["escape_rate_m"][0], coupling**2 * np.array(edge), 1e-9)


def test_long_time_averages_tend_to_the_typical_survival(run):
    given = {"field.update_probability": 1, "realisations": 30, "average_over": 20_000}
    result = run(CONFIGS / "zeno-correlated.yaml", given, trials=0)
    averages = result["time_average_m"][0, :, 0]
    typical = (0.999**0.8 * 0.9**0.2) ** result.axes["measurements"][0]
    assert abs(averages.mean() - typical) < 5 * averages.std(ddof=1) / np.sqrt(30) < 2e-3
