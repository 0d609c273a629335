import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal
from support import CONFIGS

import noisecli
from noisecli.numerics.compile_notice import NOTICE

TABLE = CONFIGS / "zeno-table.yaml"
ENDLESS = [sys.executable, "-m", "noisecli", "zeno", TABLE, "--trials", "1e11", "--workers", "2"]


@pytest.mark.parametrize(
    ("name", "trials"),
    [
        ("zeno-table", 150_000),
        ("heat-qubit", 70_000),
        ("entropy-gate", 9000),
        ("transport-disorder", 150),
        ("estimate-noise-assisted", 40),
    ],
)
@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_bits(run, name, trials):
    one, three = (
        run(CONFIGS / f"{name}.yaml", trials=trials, workers=n, output=f"{n}.h5") for n in (1, 3)
    )
    assert three.provenance["workers"] == 3
    assert {n: v.tobytes() for n, v in one.items()} == {n: v.tobytes() for n, v in three.items()}


def test_a_point_keeps_its_numbers_when_pinned_and_no_two_share_them(run):
    whole = run(TABLE)["p_mean_mc"]
    assert_array_equal(run(TABLE, {"p1": 0.5})["p_mean_mc"], whole[3:4])
    assert not (run(TABLE, seed=1)["p_mean_mc"] == whole).any()
    twins = run(TABLE, {"sweep.p1": [0.5, 0.5 + 1e-13]})["p_mean_mc"]
    assert abs(twins[0] - twins[1]) > 1e-9


def test_python_takes_arrays_and_warns():
    scenario = {
        "engine": "zeno",
        "task": "survival",
        "params": {"unused": 1},
        "system": {"hamiltonian": np.array([[0, -0.1j], [0.1j, 0]]), "state": np.array([1, 0])},
        "measurement": {"count": np.int64(3), "interval": 2.0},
    }
    with pytest.warns(noisecli.NoisecliWarning, match="unused"):
        result = noisecli.run(scenario, overrides={"unused": 2})
    assert noisecli.load(result.path)["p_mean"] == pytest.approx(np.cos(0.2) ** 6, rel=1e-14)


def test_a_terminal_gets_a_bar_with_the_time_left():
    import pty
    import termios

    reader, terminal = pty.openpty()
    termios.tcsetwinsize(terminal, (24, 100))
    with subprocess.Popen(ENDLESS[:-2], stderr=terminal) as job:
        seen = b""
        while seen.count(b"left") < 3:
            seen += os.read(reader, 1000)
        job.terminate()
    assert b"%|" in seen
    assert b"\n" not in seen.replace(NOTICE.encode() + b"\r\n", b"")
