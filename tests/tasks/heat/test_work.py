"""The `work` task, against QuTiP and closed forms."""

import numpy as np
import pytest
import qutip
from hypothesis import given, settings
from numpy.testing import assert_allclose
from open_systems import TIGHT
from scipy.special import softmax
from support import assert_sampled, random_hermitian, seeds

from noisecli import InputError


def work(system, duration, **keys):
    return {"engine": "heat", "task": "work", "system": system, "duration": duration} | keys


def ramp(beta=1.0):
    drives = [{"operator": {"pauli": {"X": 1}}, "amplitude": "t"}]
    return {"hamiltonian": {"pauli": {"Z": 1}}, "drives": drives, "state": {"thermal": beta}}


@settings(max_examples=4)
@given(seeds)
def test_a_measured_drive_against_qutip_with_jarzynski_and_crooks(run, seed):
    rng = np.random.default_rng(seed)
    static, drive, observable = (random_hermitian(rng, 3) for _ in range(3))
    terms = [qutip.Qobj(static), [qutip.Qobj(drive), lambda t: 0.3 + t**2]]
    to_middle, to_end = (
        u.full() for u in qutip.propagator(terms, [0, 0.4, 1.5], options=TIGHT)[1:]
    )
    (first, starts), (last, ends) = (
        np.linalg.eigh(static + share * drive) for share in (0.3, 2.55)
    )
    outcomes = np.linalg.eigh(observable).eigenvectors
    before = np.abs(outcomes.conj().T @ to_middle @ starts) ** 2
    after = np.abs(ends.conj().T @ to_end @ to_middle.conj().T @ outcomes) ** 2
    joint, works = (after @ before * softmax(-0.6 * first)).T, last - first[:, None]

    system = {
        "hamiltonian": static,
        "drives": [{"operator": drive, "amplitude": "0.3 + t^2"}],
        "state": {"thermal": 0.6},
    }
    result = run(
        work(system, 1.5, measurement={"observable": observable, "times": [0.4]}), trials=20_000
    )
    assert_allclose(result["work_values"], np.sort(works.ravel()), atol=1e-12)
    assert_allclose(result["work_probabilities"], joint.ravel()[works.ravel().argsort()], atol=1e-9)
    partition_ratio = np.exp(-0.6 * last).sum() / np.exp(-0.6 * first).sum()
    assert_allclose([result["exp_average"], result["exp_average_expected"]], partition_ratio, 1e-9)
    assert_allclose(
        result["crooks_ratio"], np.exp(0.6 * result["work_values"]) * partition_ratio, 1e-6
    )
    assert_sampled(result, "work_variance_mc", result["work_variance"])
    assert result["dissipated_work"] > 0 and not result.warnings


@pytest.mark.parametrize("beta", [0, 1e-12, 1, 200])
def test_the_free_energy_at_any_temperature(run, beta):
    result = run(work(ramp(beta), 2))
    expected = -2 * beta if beta < 1e-6 else -np.log(np.cosh(5**0.5 * beta) / np.cosh(beta)) / beta
    assert result["free_energy_change"] == pytest.approx(
        expected, rel=1e-3 if beta < 1e-6 else 1e-12
    )
    assert result["exp_average"] == pytest.approx(result["exp_average_expected"], 1e-9)


def test_a_reset_breaks_the_equality_and_has_no_reverse(run):
    reset = {"kraus": [[[1, 0], [0, 0]], [[0, 1], [0, 0]]], "times": [1]}
    result = run(work(ramp(), 2, measurement=reset))
    assert not result["relation_expected"] and "crooks_ratio" not in result


def test_jumps_make_the_work_hold_heat_and_say_so(run):
    system = {
        "hamiltonian": {"diag": [0, 1]},
        "state": {"basis": 1},
        "jumps": [{"operator": [[0, 1], [0, 0]]}],
    }
    result = run(work(system, 2, beta=1), trials=5000)
    assert result["work_mean"] == pytest.approx(np.expm1(-2))
    assert_sampled(result, "work_mean_mc", np.expm1(-2))
    assert "also holds the heat" in result.warnings[0]


def test_a_measurement_after_the_end_is_refused(run):
    with pytest.raises(InputError, match=r"measurement\.times: must ascend"):
        run(work(ramp(), 2, measurement={"observable": {"pauli": {"Z": 1}}, "times": [1, 3]}))
