from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from noisecli import InputError

HEAT = {
    "engine": "heat",
    "task": "counts",
    "beta": 1,
    "energies": [-1, 1],
    "data": {"file": "c.csv"},
}
ENTROPY = {"engine": "entropy", "task": "counts", "data": {"file": "c.csv"}}
THERMAL = np.exp([1, -1]) / (2 * np.cosh(1))
JOINT = THERMAL[:, None] * [[0.7, 0.3], [0.3, 0.7]]


def save(counts, form="d"):
    lines = [f"{m:{form}},{k:{form}},{n}" for (m, k), n in np.ndenumerate(counts)]
    Path("c.csv").write_text("\n".join(["initial,final,count", *lines]))


def test_heat_by_hand(run):
    save([[600, 250], [50, 100]])
    result = run(HEAT)
    assert_allclose(result["heat_probabilities"], [0.05, 0.7, 0.25])
    assert_allclose(result["heat_moments"], [0.4, 1.2, 1.6, 4.8])
    assert_allclose(result["exp_average"], 0.7 + 0.25 * np.exp(-2) + 0.05 * np.exp(2))
    assert_allclose(result["heat_mean_se"], np.sqrt(1.04 / 1000), 5 / np.sqrt(2 * 2000))


def test_single_shots_and_bit_strings_say_the_same(run):
    counts = np.random.default_rng(0).integers(5, 40, (4, 4))
    save(counts)
    plain = run(ENTROPY | {"dimensions": [2, 2]})
    shots = [f"{m:02b},{k:02b}" for (m, k), n in np.ndenumerate(counts) for _ in range(n)]
    Path("c.csv").write_text("\n".join(["initial,final", *shots[::-1]]))
    assert run(ENTROPY).rows == plain.rows
    first, last = (counts.sum(axis) / counts.sum() for axis in (1, 0))
    assert_allclose(plain["sigma_mean"], first @ np.log(first) - last @ np.log(last), 1e-12)


def test_the_limits_cover_and_the_verdict_can_fail(run):
    rng, found = np.random.default_rng(1), []
    for _ in range(100):
        save(rng.multinomial(3000, JOINT.ravel()).reshape(2, 2))
        found.append(run(HEAT | {"resamples": 200, "confidence": 0.8})["relation_holds"])
    assert abs(np.mean(found) - 0.8) < 3.5 * np.sqrt(0.8 * 0.2 / 100)
    assert run(HEAT | {"beta": 1.5})["relation_holds"] == 0


def test_the_bias_correction_is_millers(run):
    """A plug-in entropy over K outcomes is low by (K − 1) / 2n; here K goes from 1 to 8."""
    save(np.full((1, 8), 50))
    result = run(ENTROPY | {"resamples": 4000})
    shift = result["sigma_mean_corrected"] - result["sigma_mean"]
    assert abs(shift - 7 / 800) < 5 * result["sigma_mean_se"] / np.sqrt(4000) + 1e-4


def test_readout_errors_are_undone(run):
    first, last = np.array([[0.97, 0.08], [0.03, 0.92]]), np.array([[0.9, 0.02], [0.1, 0.98]])
    save(np.round(1e12 * first @ JOINT @ last.T).astype(int))
    result = run(HEAT | {"confusion": {"initial": first, "final": last}})
    assert_allclose([result["heat_mean"], result["exp_average"]], [0.6 * np.tanh(1), 1], 1e-9)
    assert run(HEAT)["relation_holds"] == 0
    with pytest.raises(InputError, match="transpose"):
        run(HEAT | {"confusion": {"final": last.T}})


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("initial,final,count\n0,1,5\n10,11,5", "bit string or an index"),
        ("initial,final,count\n10,11,5\n11,11,5", "bit string or an index"),
        ("initial,final,count\n0,1,0.5\n1,1,5", "line 2.*whole number"),
        ("initial,final,count\n0,2,5\n1,1,5", "outcome 2 occurs"),
        ("initial,final,n\n0,1,5\n1,1,5", "looks like a table of counts"),
        ("initial,final,count\n0,up,5\n1,1,5", "line 2, column 'final'"),
    ],
)
def test_doubtful_tables_are_refused(run, text, cause):
    Path("c.csv").write_text(text)
    with pytest.raises(InputError, match=cause):
        run(HEAT)


def test_a_pair_that_never_occurred_may_carry_the_relation(run):
    save([[1620, 376], [0, 4]])
    result = run(HEAT | {"energies": [0, 6]})
    assert result["exp_average"] < 0.82
    assert result["relation_holds"] == 1
    assert "hardly test" in result.warnings[0]
