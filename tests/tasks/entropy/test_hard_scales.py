"""Systems whose scales lie far apart, where a fixed grid or step would miss something."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from noisecli import InputError


def test_a_cold_state_keeps_its_rare_level_in_any_basis(run):
    tilted = {"pauli": {"X": 0.6, "Z": 0.8}}
    scenario = {"engine": "entropy", "task": "production", "system": {"state": {"thermal": 25}}}
    scenario |= {"measurement": {"initial": {"observable": tilted}}}
    result = run(scenario | {"channel": {"hamiltonian": tilted, "duration": 1}})
    assert_allclose(result["sigma_values"][:2], -50 - np.log([0.9, 0.1]), 1e-12)
    drives = [{"operator": tilted, "amplitude": 1}]
    with pytest.raises(InputError, match="short pulse"):
        run(
            scenario
            | {
                "channel": {
                    "hamiltonian": tilted,
                    "duration": 1,
                    "drives": drives,
                    "max_step": 1e-7,
                }
            }
        )
