"""Valid settings that probably mean something else are warned of, and ordinary ones are not."""

import copy

import numpy as np
import pytest
import qutip
from numpy.testing import assert_allclose
from support import CONFIGS

XY_CHAIN = {"XXI": 0.5, "YYI": 0.5, "IXX": 0.5, "IYY": 0.5}
CHAIN = {"chain": {"sites": 3, "coupling": 1}}
SOURCE = {"source": {"site": 0, "rate": 0.5, "occupation": 1}}
TASKS = {
    "steady": SOURCE,
    "efficiency": {"initial": {"basis": 1}},
    "dynamics": SOURCE | {"times": [1]},
    "optimize": {"initial": {"basis": 1}, "optimize": {"dephasing": {"high": 9}, "starts": 1}},
}
NOISE = {"process": "telegraph", "std": 1, "correlation_time": 1}
RANDOM_GRAPH = {"sites": 3, "coupling": 1, "probability": 0.9}


def scenario(task="steady", **network):
    network = {"statistics": "boson", "hamiltonian": CHAIN, "loss": 0.1} | network
    common = {"engine": "transport", "task": task, "sink": {"site": 2, "rate": 1}}
    return common | {"network": network} | TASKS[task]


def pauli_sum(terms):
    letters = {"I": qutip.qeye(2), "X": qutip.sigmax(), "Y": qutip.sigmay(), "Z": qutip.sigmaz()}
    return sum(c * qutip.tensor([letters[p] for p in word]) for word, c in terms.items())


@pytest.mark.parametrize("task", TASKS)
def test_a_pauli_sum_stays_a_hopping_matrix_and_is_warned_of(run, task):
    result = run(scenario(task, hamiltonian={"pauli": XY_CHAIN}))
    assert "8 sites, not 3 spins" in result.warnings[0]
    assert result["sink_rates"].shape == (8,)


def test_check_warns_once_for_a_whole_sweep(cli, write):
    swept = scenario(hamiltonian={"pauli": XY_CHAIN}) | {"sweep": {"network.loss": [1, 2, 3]}}
    assert cli("check", write(swept)).output.count("8 sites, not 3 spins") == 1


def test_the_advice_for_spins_gives_the_spins_steady_state(run):
    """c·(XX + YY) is a coupling of 2c, and c·Z an energy of 2c."""
    terms = XY_CHAIN | {"XIX": 0.2, "YIY": 0.2, "IZI": 0.35}
    lower = [qutip.expand_operator(qutip.sigmam(), [2] * 3, site) for site in range(3)]
    jumps = [0.5**0.5 * lower[0].dag(), lower[0], lower[2]]
    state = qutip.steadystate(pauli_sum(terms), jumps)
    graph = {"energies": [0, 0.7, 0], "couplings": [[0, 1, 1], [1, 2, 1], [0, 2, 0.4]]}
    result = run(scenario(hamiltonian={"graph": graph}, statistics="two_level", loss=0))
    assert_allclose(result["transmission"], qutip.expect(lower[2].dag() * lower[2], state), 1e-9)
    assert not result.warnings


def test_the_matrix_of_spins_is_recognised_in_a_file_too(run, write):
    matrix = pauli_sum(XY_CHAIN | {"ZZI": 0.3}).full().real
    np.save("spins.npy", matrix)
    for written in (matrix.tolist(), {"file": "spins.npy"}):
        (warning,) = run(write(scenario(hamiltonian=written))).warnings
        assert "8 sites, though it has the pattern of 3 spins" in warning


@pytest.mark.parametrize(
    ("task", "changes", "words"),
    [
        ("steady", {"network.hamiltonian": {"pauli": {"Z": 1}}, "sink.site": 0}, "not 1 spin."),
        ("steady", {"network.disorder": 0.5}, "disorder`: a plain number"),
        ("steady", {"network.disorder": [0, 0.5, 0]}, "disorder`: a plain number"),
        ("steady", {"network.coupling_disorder": -0.1}, "coupling_disorder`: a plain number"),
        ("steady", {"network.coupling_disorder.normal": {"mean": 1, "std": 0.1}}, "is added"),
        ("steady", {"network.coupling_disorder.uniform": {"low": 0.8, "high": 1.2}}, "is added"),
        ("steady", {"network.hamiltonian": {"random": RANDOM_GRAPH}}, "is one graph"),
        ("steady", {"network.fluctuation": NOISE | {"step": 1}}, "over 5 times the default"),
        ("efficiency", {"initial": [0.25, 0.75, 0]}, "like populations"),
        ("efficiency", {"initial": [1, 1, 0]}, "state of one excitation"),
        ("optimize", {"network.dephasing": 0.5}, "replaces `network.dephasing`"),
    ],
)
def test_other_misreadings(cli, write, task, changes, words):
    assert words in checked(cli, write, scenario(task) | {"trials": 10}, changes)


@pytest.mark.parametrize(
    ("task", "changes"),
    [
        ("steady", {"network.hamiltonian": {"pauli": {"X": 1, "Z": 2}}, "sink.site": 1}),
        ("steady", {"network.hamiltonian": (1 - np.eye(8)).tolist()}),
        ("steady", {"network.hamiltonian": np.eye(4).tolist(), "sink.site": 1}),
        ("steady", {"network.disorder": 0, "network.coupling_disorder": 0}),
        ("steady", {"network.disorder": [0.3, {"normal": {"std": 1}}, 0]}),
        ("steady", {"network.disorder.normal": {"mean": 5, "std": 0}}),
        ("steady", {"network.coupling_disorder.uniform": {"low": 0, "high": 0.2}}),
        ("steady", {"network.coupling_disorder.discrete.values": [-1, 0]}),
        ("steady", {"network.hamiltonian": {"random": RANDOM_GRAPH}}),
        ("steady", {"network.hamiltonian": {"random": RANDOM_GRAPH | {"seed": 0}}, "trials": 9}),
        ("steady", {"network.fluctuation": NOISE | {"step": 0.02}}),
        ("efficiency", {"initial": [0, 1, 0]}),
        ("efficiency", {"initial": [0.6, 0.8, 0]}),
        ("efficiency", {"initial": [1, -1, 0]}),
        ("efficiency", {"initial": [1, 1, 0], "network.statistics": None}),
        ("efficiency", {"initial": {"amplitudes": [0.5, 0.5, 0]}}),
        ("optimize", {"network.dephasing": 0.5, "optimize.dephasing.low": 0.5}),
        ("optimize", {"network.dephasing": [1, 0, 0], "optimize.dephasing.sites": [1, 2]}),
    ],
)
def test_ordinary_settings_get_no_warning(cli, write, task, changes):
    assert "warning" not in checked(cli, write, scenario(task), changes).lower()


@pytest.mark.parametrize("path", sorted(CONFIGS.glob("transport-*.yaml")), ids=lambda p: p.stem)
def test_the_examples_get_no_warning(cli, path):
    assert "warning" not in cli("check", path).output.lower()


def checked(cli, write, settings, changes):
    """What `check` prints for these settings, with each dotted key of `changes` replaced."""
    settings = copy.deepcopy(settings)
    for dotted, value in changes.items():
        *parents, key = dotted.split(".")
        section = settings
        for parent in parents:
            section = section.setdefault(parent, {})
        section[key] = value
    return cli("check", write(settings)).output
