"""`evaluate`, other libraries' objects in a scenario, and results as tables."""

from pathlib import Path

import numpy as np
import pytest
import qutip
import scipy.sparse
from processes import bits
from support import CONFIGS

import noisecli


def qubit(hamiltonian, state):
    return {
        "engine": "zeno",
        "task": "survival",
        "system": {"hamiltonian": hamiltonian, "state": state},
        "measurement": {"count": 5, "interval": 0.2},
    }


@pytest.mark.filterwarnings("ignore::noisecli.NoisecliWarning")
@pytest.mark.parametrize("name", ["zeno-table", "heat-qubit", "entropy-counts", "estimate-heater"])
def test_evaluate_gives_the_bits_of_a_run_and_writes_nothing(name, run):
    in_memory = noisecli.evaluate(CONFIGS / f"{name}.yaml", seed=4)
    assert not list(Path().iterdir())
    stored = run(CONFIGS / f"{name}.yaml", seed=4)
    assert bits(in_memory) == bits(stored)
    assert (in_memory.dims, in_memory.notes) == (stored.dims, stored.notes)


def test_evaluate_reads_a_file_again_once_it_has_changed(write):
    for rate in (1, 2):
        result = noisecli.evaluate(write(qubit({"pauli": {"X": rate}}, [1, 0])))
        assert result["p_mean"] == pytest.approx(np.cos(0.2 * rate) ** 10)


@pytest.mark.parametrize(
    ("hamiltonian", "state"),
    [
        (qutip.sigmay(), qutip.basis(2, 0)),
        (qutip.sigmay(), qutip.basis(2, 0).dag()),
        (qutip.sigmay().to("dense"), qutip.fock_dm(2, 0)),
        (scipy.sparse.csr_array([[0, 1], [1, 0]]), scipy.sparse.csc_matrix([[1], [0]])),
        (scipy.sparse.dok_array(np.array([[0, 1j], [-1j, 0]])), np.array([1, 0])),
    ],
)
def test_other_libraries_objects(hamiltonian, state):
    assert noisecli.evaluate(qubit(hamiltonian, state))["p_mean"] == pytest.approx(
        np.cos(0.2) ** 10
    )


def test_a_superoperator_is_refused_by_name():
    with pytest.raises(noisecli.InputError, match=r"hamiltonian.*super"):
        noisecli.evaluate(qubit(qutip.spre(qutip.sigmax()), [1, 0]))


def test_labelled_arrays_and_tables():
    scenario = qubit({"pauli": {"X": "g"}}, [1, 0]) | {"params": {"g": 1}, "sweep": {"g": [1, 2]}}
    result = noisecli.evaluate(scenario)
    assert result.to_xarray().p_mean.sel(g=2) == pytest.approx(np.cos(0.4) ** 10)
    assert result.to_pandas().set_index("g").p_mean[2] == pytest.approx(np.cos(0.4) ** 10)
