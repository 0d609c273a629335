import io
from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from support import seeds

from noisecli import InputError
from noisecli.scenario.timestamps import seconds_since_first
from noisecli.tasks.estimate.logs import clock

START = datetime(2024, 2, 1, 23, 59, 50)
KEPT = [k for k in range(30) if k not in (3, 12, 13, 14)]


def scenario(file, **data):
    weights = {"horizon": 2, "prior": 0, "arrival_weight": 1, "process_weight": 10}
    return {
        "engine": "estimate",
        "task": "filter",
        "system": {"A": [[0.9]], "B": [[1]], "dt": 2},
        "sensors": {"C": [[1]], "thresholds": [0.5], "noise": {"normal": {"std": 0.2}}},
        "data": {"file": file, "readings": "y", "inputs": "u"} | data,
        "estimator": {"method": "mhmap"} | weights,
    }


def log(header, time, samples=KEPT):
    return "\n".join([f"{header},u,y", *(f"{time(k)},{k % 4 / 8},{k // 2 % 2}" for k in samples)])


def stamp(form):
    return lambda k: (START + timedelta(seconds=2 * k + 0.1 * (k % 3))).strftime(form)


@pytest.mark.parametrize(
    ("header", "time"),
    [
        ("t", lambda k: 2 * k + 0.5 * np.sin(k * k)),
        ("Time (ms)", lambda k: 1.7e12 + 2000 * k),
        ("timestamp", stamp("%Y-%m-%dT%H:%M:%S.%f+01:00")),
        ("Time", stamp("%H:%M:%S")),
        ("time", stamp("%d.%m.%Y %H:%M:%S")),
        ("time", stamp("%m/%d/%y %I:%M:%S %p")),
        ("Date,Time", stamp("%Y/%m/%d,%H:%M:%S")),
    ],
)
def test_gaps_become_missing_readings(run, write, cli, header, time):
    held = {k: max(j for j in KEPT if j <= k) for k in range(30)}
    lines = [f"{j % 4 / 8},{k // 2 % 2 if j == k else ''}" for k, j in held.items()]
    expected = run(scenario(write("\n".join(["u,y", *lines]), "full.csv")))["estimate"]
    result = run(scenario(write(log(header, time), "log.csv")))
    assert_array_equal(result["estimate"], expected)
    assert "lacks 4 row(s) in 2 gap(s), the first before line 5" in result.warnings[0]
    live = cli("estimate", write(scenario("-")), stdin=log(header, time)).stdout
    assert_allclose(np.loadtxt(io.StringIO(live), delimiter=",", skiprows=1)[:, 1], expected[:, 0])


@given(seeds, st.floats(0, 0.24), st.floats(-0.02, 0.02))
def test_jitter_and_drift_are_never_taken_for_gaps(seed, jitter, drift):
    rng = np.random.default_rng(seed)
    samples = np.flatnonzero(rng.random(2000) < 0.9)
    times = 5 + 0.3 * (1 + drift) * (samples + rng.uniform(-jitter, jitter, len(samples)))
    step, off = clock.usual_step(times, 0.3)
    assert off < clock.REFUSED
    assert_array_equal(clock.samples_of(times, step), samples - samples[0])


def test_a_stall_that_the_logger_makes_up_for_is_no_gap():
    times = np.r_[0:20, 21.7, 21.8, 22:40]
    assert_array_equal(clock.samples_of(times, 1), np.arange(40))


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (lambda k: 4 * k, "advances by 4 per row, but dt is 2"),
        (lambda k: k / 30, "advance.* dt "),
        (lambda k: 2 * (k % 20), "line 22: the time goes back"),
        (lambda k: 2 * k + 1e9 * (k > 20), "line 23: "),
        (lambda k: "noon" if k == 5 else 2 * k, "line 7.*'noon'"),
    ],
)
def test_a_time_that_disagrees_is_refused(run, write, cli, time, cause):
    text = log("time", time, range(30))
    with pytest.raises(InputError, match=cause):
        run(scenario(write(text, "log.csv")))
    assert "data.time: none" in cli("estimate", write(scenario("-")), stdin=text, status=2).stderr
    assert len(run(scenario("log.csv", time="none"))["estimate"]) == 30


def test_a_slow_clock_warns_and_another_unit_can_be_named(run, write):
    write(log("when", lambda k: k * 1.04 / 30, range(300)), "log.csv")
    result = run(scenario("log.csv", time="when", time_unit=60))
    assert "advances by 2.08 per row" in result.warnings[0]
    assert len(result["estimate"]) == 300


@given(st.lists(st.text("0123456789:-/.T +PM", max_size=22), min_size=1, max_size=3))
def test_any_cells_give_times_or_name_a_line(cells):
    try:
        assert seconds_since_first(list(enumerate(cells, 1)))[0] == 0
    except ValueError as error:
        assert str(error).startswith("line ")
