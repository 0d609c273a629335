import pytest
from processes import bits
from support import CONFIGS

import noisecli
from noisecli.runner.compute import Computer


@pytest.fixture(scope="session")
def long_run(tmp_path_factory):
    """The words of a run of some seconds, and the bits that it gives undisturbed."""
    scenario, trials = CONFIGS / "zeno-table.yaml", 3_000_000
    clean = noisecli.run(scenario, tmp_path_factory.mktemp("clean") / "a.h5", trials=trials)
    return ["zeno", scenario, "--trials", trials, "-o", "a.h5"], bits(clean)


@pytest.fixture
def computed(monkeypatch):
    """The units that this process computes."""
    units, compute = [], Computer.compute

    def counting(self, unit, *more):
        units.append(unit)
        return compute(self, unit, *more)

    monkeypatch.setattr(Computer, "compute", counting)
    return units
