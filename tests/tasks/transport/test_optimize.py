from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from networks import chain, on, random_network, source_at_0
from numpy.testing import assert_allclose
from scipy.optimize import differential_evolution
from support import CONFIGS, random_density, seeds

from noisecli.engines.transport.gradients import many_body_slope, single_slope
from noisecli.engines.transport.many_body import many_body_steady_state
from noisecli.engines.transport.network import Network
from noisecli.engines.transport.single_particle import free_steady_state, transfer


def dimer(detuning, /, **search):
    return {
        "engine": "transport",
        "task": "optimize",
        "network": {"statistics": "boson", "hamiltonian": [[0, 0.4], [0.4, detuning]]},
        "source": {"site": 0, "rate": 0.5, "occupation": 0.1},
        "sink": {"site": 1, "rate": 1},
        "optimize": {"dephasing": {"high": 50}} | search,
    }


def through_dimer(detuning, dephasing):
    width = 0.75 + dephasing
    return 0.1 / (3 + (width**2 + detuning**2) / (2 * 0.4**2 * width))


@pytest.mark.parametrize("floor", [0.01, 5])
@settings(max_examples=4)
@given(seed=seeds)
def test_adjoint_gradients_against_differences(floor, seed):
    rng = np.random.default_rng(seed)
    network, source, state = random_network(rng, 4), source_at_0(4), random_density(rng, 4)
    network = replace(network, dephasing=network.dephasing + floor, loss=network.loss + 0.05)
    for slope, value in (
        (single_slope(network, state), lambda n: transfer(n, state).efficiency),
        (
            single_slope(network, np.diag(source.gain), source.damping),
            lambda n: free_steady_state(n, source).transmission,
        ),
        (
            many_body_slope(network, source),
            lambda n: many_body_steady_state(n, source).transmission,
        ),
    ):
        for site, step in enumerate(1e-5 * np.eye(4)):
            rates = [
                value(replace(network, dephasing=network.dephasing + s)) for s in (step, -step)
            ]
            energies = [value(network.detuned(s)) for s in (step, -step)]
            expected = np.subtract(*np.transpose([rates, energies])) / 2e-5
            assert_allclose([slope.by_dephasing[site], slope.by_energy[site]], expected, 1e-5, 1e-9)


def test_the_best_dephasing_of_a_dimer_matches_its_detuning(run):
    result = run(dimer(4))
    assert_allclose(result["best_dephasing"], 4 - 0.75, 1e-5)
    assert_allclose(result["gain"], through_dimer(4, 3.25) / through_dimer(4, 0), 1e-10)
    assert (result["noise_helps"], result.notes, result.warnings) == (1, (), ())


def test_it_says_when_noise_does_not_help(run):
    resonant = run(dimer(0.5))
    assert (resonant["gain"], resonant["best_mean_dephasing"]) == (1, 0)
    assert resonant.notes == ("Noise does not help this network.",)
    retuned = run(dimer(4, detuning={"low": -5, "high": 5, "sites": [1]}))
    assert_allclose(retuned["best_detuning"], [0, -4], atol=1e-5)
    assert_allclose(retuned["best_value"], through_dimer(0, 0), 1e-10)
    assert "beyond what the detunings do" in retuned.notes[0]


def test_a_bound_that_binds_is_reported(run):
    result = run(dimer(4, dephasing={"high": 1}))
    assert_allclose(result["best_value"], through_dimer(4, 1), 1e-10)
    assert "upper bound" in result.warnings[0]


def test_rates_per_site_against_a_global_search(run):
    hamiltonian = chain(3) + np.diag([0, 4, 1])

    def lost(rates):
        return -transfer(
            Network(hamiltonian, rates, 0.1, on(2, 1, 3)), np.diag(on(0, 1, 3))
        ).efficiency

    rival = differential_evolution(lost, [(0, 20)] * 3, rng=0, maxiter=15, popsize=6)
    given = {
        "network": {"hamiltonian": hamiltonian, "loss": 0.1},
        "sink.rate": 1,
        "optimize.dephasing.high": 20,
    }
    uniform, each = run(CONFIGS / "transport-optimize.yaml", given)["best_value"]
    assert uniform < each
    assert_allclose(each, -rival.fun, 1e-6)


@pytest.mark.parametrize("statistics", [None, "two_level"])
def test_a_dark_network_is_freed(run, statistics):
    scenario = dimer(0) | {
        "network": {
            "statistics": statistics,
            "hamiltonian": {"complete": {"sites": 4, "coupling": 1}},
            "loss": 0.01,
        }
    }
    result = run(
        scenario | ({} if statistics else {"source": None, "initial": {"basis": 0}}),
        {"optimize.starts": 3},
    )
    assert result["noise_helps"] == (result["gain"] > 1.01) == 1
    assert not result.warnings
