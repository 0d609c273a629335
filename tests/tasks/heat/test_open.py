"""Heat with decay and with measurements that are skipped."""

import itertools

import numpy as np
import pytest
from numpy.testing import assert_allclose
from open_systems import RandomSystem
from support import assert_sampled, random_density, random_kraus

from noisecli import InputError

WAITS, CHANCES = [0.3, 0.9], [0.6, 0.4]
QUBIT = {"hamiltonian": {"diag": [0, 1]}, "state": {"thermal": 1}}


def heat(system, measurement, **keys):
    return {
        "engine": "heat",
        "task": "statistics",
        "system": system,
        "measurement": measurement,
    } | keys


@pytest.mark.parametrize("disorder", ["annealed", "quenched"])
@pytest.mark.parametrize("efficiency", [1, 0.6])
def test_against_every_run(run, disorder, efficiency):
    system = RandomSystem(3)
    state, kraus = random_density(system.rng, 3), random_kraus(system.rng, 3, 2)
    energies, vectors = np.linalg.eigh(system.hamiltonian)
    joint = np.zeros((3, 3))
    for level, picks in itertools.product(range(3), itertools.product(range(2), repeat=2)):
        vector = vectors[:, level]
        rho = np.outer(vector, vector.conj()) * (vector.conj() @ state @ vector)
        for pick in picks:
            rho = system.evolve(rho, 0, WAITS[pick])
            rho = (1 - efficiency) * rho + efficiency * sum(k @ rho @ k.conj().T for k in kraus)
        weight = CHANCES[picks[0]] * (
            CHANCES[picks[1]] if disorder == "annealed" else picks[0] == picks[1]
        )
        joint[level] += weight * (vectors.conj().T @ rho @ vectors).diagonal().real
    interval = {"discrete": {"values": WAITS, "probabilities": CHANCES}}
    measurement = {
        "kraus": kraus,
        "count": 2,
        "interval": interval,
        "disorder": disorder,
        "efficiency": efficiency,
    }
    result = run(
        heat(system.keys() | {"state": {"matrix": state}}, measurement, beta=0.4), trials=20_000
    )
    heats = energies - energies[:, None]
    assert_allclose(
        [result["heat_mean"], result["exp_average"]],
        [(joint * heats).sum(), (joint * np.exp(-0.4 * heats)).sum()],
        1e-9,
    )
    assert_sampled(result, "heat_moments_mc", result["heat_moments"])


def test_a_qubit_relaxes_to_its_bath(run):
    bath = {"jumps": [{"operator": [[0, 1], [0, 0]], "rate": 0.5, "occupation": 2}]}
    measurement = {
        "observable": {"pauli": {"Z": 1}},
        "count": 3,
        "interval": {"exponential": {"mean": 0.2}},
    }
    result, to_go = run(heat(QUBIT | bath, measurement)), 2 / 5 - 1 / (1 + np.e)
    assert result["heat_mean"] == pytest.approx(to_go * (1 - 1.5**-3), 1e-9)
    assert result["heat_mean_limit"] == pytest.approx(to_go, 1e-9)
    assert not result["relation_expected"] and not result.warnings


def test_dephasing_and_skipped_measurements_keep_the_fluctuation_relation(run):
    measurement = {
        "observable": {"pauli": {"X": 1}},
        "count": 3,
        "interval": 0.4,
        "efficiency": 0.5,
    }
    for jumps in ([], [{"operator": {"pauli": {"Y": 1}}, "rate": 0.3}]):
        result = run(heat(QUBIT | {"jumps": jumps}, measurement))
        assert result["relation_expected"] and result["exp_average"] == pytest.approx(1, 1e-12)


def test_misreading_what_nobody_reads_is_refused(run):
    measurement = {
        "observable": {"pauli": {"X": 1}},
        "count": 3,
        "interval": 0.4,
        "confusion": np.eye(2),
    }
    with pytest.raises(InputError, match=r"measurement\.confusion: nobody reads"):
        run(heat(QUBIT, measurement))
