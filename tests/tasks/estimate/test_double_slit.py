import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from support import assert_sampled, seeds

from noisecli.engines.estimate.double_slit import Screen
from noisecli.engines.estimate.slit_state import SlitState


def probability(clicks, visibility, efficiency, dark):
    """Of one step's clicks on five detectors, summed over where the electron went."""
    x = np.linspace(-0.8, 0.8, 5)
    pattern = np.sinc(x) ** 2 * (1 + visibility * np.cos(2.2 * np.pi * x))
    odds = np.where(np.eye(5), efficiency, dark)
    return pattern @ np.where(clicks, odds, 1 - odds).prod(axis=1) / pattern.sum()


@given(seeds, st.sampled_from([(1, 0), (0.7, 0), (0.8, 0.1), (1, 0.2)]))
def test_the_visibility_maximises_the_likelihood(seed, detector):
    screen, grid = Screen(5, 2.2, *detector), np.linspace(0, 1, 41)
    clicks = screen.clicks(np.random.default_rng(seed), 0.6, 14)
    for t, found in list(enumerate(screen.visibilities(clicks, 9)))[::4]:
        window = clicks[max(t - 9, 0) : t + 1]
        rivals = [found, *np.clip([found - 1e-4, found + 1e-4], 0, 1), *grid]
        likelihoods = [np.prod([probability(row, v, *detector) for row in window]) for v in rivals]
        assert likelihoods[0] >= max(likelihoods) * (1 - 1e-12)


def test_error_rates_and_delay_against_enumeration(run):
    patterns = list(itertools.product([0, 1], repeat=5))
    free, watched = (
        np.array([probability(row, v, 0.8, 0.05) for row in patterns]) for v in (0.9, 0.1)
    )
    declares = np.add.outer(*[np.log(watched / free)] * 2) > 0.3
    # A Markov chain over the last step's clicks, absorbed at the first declaration.
    waiting, found = free, []
    for _ in range(12):
        found.append(waiting @ declares @ watched)
        waiting = waiting @ ~declares * watched
    scenario = {
        "engine": "estimate",
        "task": "double_slit",
        "steps": 22,
        "screen": {"fringes": 2.2, "visibility": 0.9},
        "detectors": {"count": 5, "efficiency": 0.8, "dark_count": 0.05},
        "observer": {"arrives": 10, "visibility": 0.1},
        "estimator": {"horizon": 1, "threshold": 0.3},
    }
    result = run(scenario, trials=3000)
    assert_sampled(result, "false_alarm_rate", free @ declares @ free)
    assert_sampled(result, "miss_rate", watched @ ~declares @ watched)
    assert_sampled(result, "detection_delay", np.arange(12) @ found / sum(found))
    assert_allclose(result["pattern"], free @ patterns, 1e-12)
    assert_sampled(result, "pattern_mc", result["pattern"])


def test_the_pattern_is_that_of_the_two_amplitudes():
    places, amplitudes = np.linspace(-1, 1, 50), np.array([0.8 * np.exp(0.7j), 0.6])
    waves = [
        np.sinc(places - 0.1 - side * 0.3) * np.exp(2.5j * np.pi * side * places)
        for side in (1, -1)
    ]
    state = SlitState(position=0.8**2 - 0.6**2, momentum=0.1, visibility=2 * 0.8 * 0.6, phase=0.7)
    assert state.intensity(places, 5, 0.3) == pytest.approx(np.abs(amplitudes @ waves) ** 2)


def test_the_state_at_the_slits_is_recovered_through_imperfect_detectors(run):
    truth = {"position": 0.4, "momentum": -0.1, "visibility": 0.7, "phase": 2}
    scenario = {
        "engine": "estimate",
        "task": "double_slit",
        "trials": 30,
        "steps": 4100,
        "screen": {"fringes": 4, "separation": 0.5} | truth,
        "detectors": {"count": 30, "efficiency": 0.8, "dark_count": 0.005},
        "observer": {"arrives": 4000},
        "estimator": {"horizon": 50, "state": True},
    }
    result = run(scenario)
    for name, value in truth.items():
        assert abs(result[f"state_{name}"] - value) < 5 * result[f"state_{name}_se"] < 0.1
    distant = run(scenario, {"screen.separation": 0}, trials=2)
    assert "state_position" not in distant
    assert any("nothing of the position" in text for text in distant.warnings)
