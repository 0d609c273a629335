import itertools

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from scipy.linalg import expm
from support import CONFIGS, assert_sampled, random_density, random_hermitian, random_kraus

from noisecli import InputError

CHAIN = CONFIGS / "zeno-chain.yaml"


def scenario(system, protocol, count, interval):
    parts = {
        "system": system,
        "protocol": protocol,
        "measurement": {"count": count, "interval": interval},
    }
    return {"engine": "zeno", "task": "dynamics"} | parts


@pytest.mark.parametrize("driven", [False, True])
@pytest.mark.parametrize("kind", ["projective", "pulsed"])
def test_a_mixed_state_in_a_tilted_subspace_against_every_sequence(run, kind, driven):
    rng = np.random.default_rng(0)
    hamiltonian, coupling, drive = (random_hermitian(rng, 4) for _ in range(3))
    basis = random_kraus(rng, 4, 1)[0][:, :2]
    projector, start = basis @ basis.conj().T, basis @ random_density(rng, 2) @ basis.conj().T
    kick = projector if kind == "projective" else expm(-0.7j * coupling)

    def propagator(frame, begin, end):
        terms = [
            qutip.Qobj(frame @ hamiltonian @ frame),
            [qutip.Qobj(frame @ drive @ frame), lambda t: driven * np.cos(3 * t)],
        ]
        return qutip.propagator(terms, [begin, end], options={"atol": 1e-12, "rtol": 1e-10})[
            -1
        ].full()

    survivals, fidelities = [], []
    for waits in itertools.product([0.1, 0.35], repeat=3):
        rho, times = start, np.r_[0, np.cumsum(waits)]
        for begin, end in itertools.pairwise(times):
            step = kick @ propagator(np.eye(4), begin, end)
            rho = step @ rho @ step.conj().T
        ideal = propagator(projector, 0, times[-1])
        survivals.append((projector @ rho).trace().real)
        fidelities.append(
            qutip.fidelity(
                qutip.Qobj(ideal @ start @ ideal.conj().T), qutip.Qobj(rho / rho.trace())
            )
        )
    system = {"hamiltonian": hamiltonian, "state": {"matrix": start}, "subspace": projector}
    system["drives"] = [{"operator": drive, "amplitude": "cos(3 * t)"}] * driven
    protocol = {"kind": kind, "coupling": coupling, "angle": 0.7}
    fixed = run(scenario(system, protocol, 3, 0.35))
    assert_allclose([fixed["p_mean"], fixed["fidelity"]], [survivals[-1], fidelities[-1]], 1e-6)
    result = run(scenario(system, protocol, 3, {"discrete": {"values": [0.1, 0.35]}}), trials=1500)
    assert_sampled(result, "p_mean_mc", np.mean(survivals))
    assert_sampled(result, "fidelity_mc", np.mean(fidelities))
    assert_allclose(result.get("p_mean", np.mean(survivals)), np.mean(survivals), 1e-8)
    assert ("p_mean" in result, result.warnings) == (not driven, ())


@pytest.mark.parametrize("count", [30, 100_003])
def test_a_single_level_is_the_survival_task(run, count):
    system = {"hamiltonian": {"chain": {"sites": 3, "coupling": 1}}, "state": {"basis": 1}}
    interval = {"exponential": {"mean": count**-0.5}}
    result = run(scenario(system | {"subspace": [1]}, {}, count, interval), trials=60_000 // count)
    plain = {
        "engine": "zeno",
        "task": "survival",
        "system": system,
        "measurement": {"count": count, "interval": interval},
    }
    assert_allclose(result["p_mean"], run(plain)["p_mean"], 1e-9)
    assert_allclose([result["p_initial"], result["p_averaged"]], np.exp(-4), 1e-9)
    assert not result.warnings


def test_the_three_level_closed_form(run):
    system = {
        "hamiltonian": [[0, 1, 0], [1, 0, 0], [0, 0, 0]],
        "state": {"basis": 0},
        "subspace": 1,
    }
    protocol = {"kind": "continuous", "coupling": [[0, 0, 0], [0, 0, 1], [0, 1, 0]], "strength": 3}
    times = 0.1 * np.arange(1, 21)
    expected = (1 - 2 / 10 * np.sin(10**0.5 * times / 2) ** 2) ** 2
    assert_allclose(run(scenario(system, protocol, 20, 0.1))["p_mean_m"], expected, 1e-12)


@pytest.mark.parametrize(("kind", "order"), [("projective", 1), ("pulsed", 2), ("continuous", 2)])
def test_the_leak_at_a_fixed_total_time(run, kind, order):
    def leak(count):
        given = {"protocol.kind": kind, "measurement": {"count": count, "interval": 4e-4 / count}}
        return 1 - run(CHAIN, given | {"curve_points": 1000}, trials=0)["p_mean_m"].mean()

    # A coupling's leak oscillates, so an odd count keeps the curve's points from locking on to it.
    assert np.log2(leak(1999) / leak(7999)) / 2 == pytest.approx(order, abs=0.05)


def test_the_averaged_prediction_follows_a_travelling_excitation(run):
    given = {
        "protocol.kind": "projective",
        "system.state": {"basis": 0},
        "measurement": {"count": 2000, "interval": 2e-7},
    }
    result = run(CHAIN, given, trials=0)
    assert result["p_initial"] == 1
    assert_allclose(np.log(result["p_averaged"]), np.log(result["p_mean"]), 0.01)
    drives = [{"operator": {"diag": [0] * 12}, "amplitude": "t"}]
    assert_allclose(
        run(CHAIN, given | {"system.drives": drives}, trials=0)["p_averaged_m"],
        result["p_averaged_m"],
        1e-6,
    )


@pytest.mark.parametrize(
    ("key", "value", "cause"),
    [
        ("subspace", 4, "0.2 of it is outside"),
        ("subspace", [0, 0], "distinct"),
        ("subspace", 13, "from 1 to 12"),
        ("subspace", {"diag": [2] * 12}, "not a projector"),
    ],
)
def test_bad_subspaces(run, key, value, cause):
    with pytest.raises(InputError, match=cause):
        run(CHAIN, {f"system.{key}": value})
