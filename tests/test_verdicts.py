"""Every statistical verdict holds its level, and still notices what is false."""

import fit_cases
import numpy as np
import pytest
import verdicts

pytestmark = pytest.mark.slow


def at_most(level, sets):
    """The level, plus three standard errors of a share among this many data sets."""
    return level + 3 * np.sqrt(level * (1 - level) / sets)


@pytest.mark.parametrize("name", verdicts.TRUE_RELATIONS)
def test_a_true_fluctuation_relation_is_seldom_rejected(name):
    rejected, missed = verdicts.TRUE_RELATIONS[name].rates(200)
    assert rejected <= at_most(0.05, 200)
    assert missed <= at_most(0.05, 200)


@pytest.mark.parametrize("name", verdicts.FALSE_RELATIONS)
def test_a_false_fluctuation_relation_is_rejected(name):
    assert verdicts.FALSE_RELATIONS[name].rates(30)[0] > 0.9


@pytest.mark.parametrize("name", verdicts.RIGHT_MODELS)
def test_at_most_one_log_in_twenty_rejects_the_right_model(name):
    assert verdicts.RIGHT_MODELS[name].rejected_share(200) <= 0.05


@pytest.mark.parametrize("name", verdicts.WRONG_MODELS)
def test_a_wrong_model_is_rejected(name):
    assert verdicts.WRONG_MODELS[name].rejected_share(30) > 0.8


@pytest.mark.parametrize("name", verdicts.MEMORIES)
def test_the_limits_of_a_correlation_time_cover_it(name):
    covered, false_alarms, _ = verdicts.MEMORIES[name].rates(200)
    assert 1 - covered <= at_most(0.05, 200)
    assert false_alarms <= at_most(0.01, 200)


@pytest.mark.parametrize("name", ["renewal, time 10", "Gaussian, time 10"])
def test_the_other_process_is_noticed(name):
    assert verdicts.MEMORIES[name].rates(30)[2] > 0.9


@pytest.mark.parametrize("name", fit_cases.CASES)
def test_the_limits_of_a_fit_cover_the_truth(name):
    *covered, rejected = verdicts.fit_rates(fit_cases.CASES[name], 100, from_truth=True)
    assert 1 - min(covered) <= at_most(0.05, 100)
    assert rejected <= at_most(0.01, 100)


def test_noise_is_not_found_to_help_by_chance():
    assert verdicts.false_noise_benefits(100) <= at_most(0.01, 100)


def test_a_correct_twin_is_not_doubted():
    assert verdicts.false_twin_warnings(300, trials=1000) <= at_most(0.001, 300)
