"""Systems whose scales lie far apart, where a fixed grid or step would miss something."""

from numpy.testing import assert_allclose


def test_early_transfer_under_faint_noise(run):
    noise = {"process": "ornstein_uhlenbeck", "std": 1e-6, "correlation_time": 1}
    network = {"statistics": "boson", "hamiltonian": [[0, 1], [1, 0]], "fluctuation": noise}
    ports = {"source": {"site": 0, "rate": 1, "occupation": 1}, "sink": {"site": 1, "rate": 1}}
    scenario = {"engine": "transport", "task": "dynamics", "times": [0.02, 0.1, 0.5]}
    result = run(scenario | ports | {"network": network}, trials=2)
    assert_allclose(result["transferred_energy"], result["transferred_energy_clean"], 1e-3)
