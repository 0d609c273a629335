"""Results that pass through temporary files are those that stay in memory."""

import numpy as np
import pytest
from support import CONFIGS

from noisecli import spool


def test_released_arrays_keep_their_contents():
    expected = np.random.default_rng(0).random((spool.LARGE // 8, 2))
    array = spool.moved(expected)
    spool.release()
    assert not array.flags.owndata
    assert np.array_equal(array, expected)
    assert b"".join(spool.pieces(array.reshape(-1).view("u1").data)) == expected.tobytes()


def test_a_full_disk_leaves_the_array_in_memory(monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr(spool.os, "posix_fallocate", full, raising=False)
    assert spool.empty((spool.LARGE,)).flags.owndata


@pytest.mark.parametrize("name", ["estimate-heater", "estimate-event-log"])
def test_a_spooled_run_has_the_same_bits(run, monkeypatch, name):
    expected = run(CONFIGS / f"{name}.yaml")
    monkeypatch.setattr(spool, "LARGE", 4096)
    monkeypatch.setattr(spool, "_ROWS_AT_ONCE", 64)
    monkeypatch.setattr("noisecli.runner.parts.MAX_WAITING", 0)
    spooled = run(CONFIGS / f"{name}.yaml", force=True)
    for result in expected:
        assert np.array_equal(spooled[result], expected[result], equal_nan=True)
