"""An energy that lacks its unit is pointed out."""

import pytest

DIMER = {"matrix": [[0, 50], [50, 100]]}
BATH = {"reorganisation": "35 cm^-1", "cutoff": "1/(50 fs)", "method": "secular"}


@pytest.mark.parametrize(
    ("scale", "temperature", "blamed"),
    [
        ("1 cm^-1", "300 K", []),
        ("1 cm^-1", None, []),
        ("1", "300 K", ["network.hamiltonian"]),
        ("1", None, ["network.hamiltonian"]),
        ("1 cm^-1", "300", ["network.bath.temperature"]),
    ],
)
def test_an_energy_without_its_unit(run, scale, temperature, blamed):
    network = {"hamiltonian": DIMER | {"scale": scale}, "loss": "1 /ns"}
    if temperature:
        network["bath"] = BATH | {"temperature": temperature}
    result = run(
        {
            "engine": "transport",
            "task": "efficiency",
            "network": network,
            "initial": {"basis": 0},
            "sink": {"site": 1, "rate": "1 /ps"},
        }
    )
    doubts = [text for text in result.warnings if "unit may be missing" in text]
    assert [text.split("`")[1] for text in doubts] == blamed
