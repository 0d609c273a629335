"""Each row lands on the sample nearest its own time, from a file and live alike."""

import csv
import io
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from logs import live, recorded, scenario
from numpy.testing import assert_allclose, assert_array_equal
from support import seeds

from noisecli import InputError
from noisecli.scenario.readers.table import TEXT
from noisecli.scenario.readers.timestamps import TimestampReader

START = datetime(2024, 2, 1, 23, 59, 50)
KEPT = [k for k in range(30) if k not in (3, 12, 13, 14)]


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
        ("timestamp", stamp("%Y-%m-%d %H:%M:%S UTC")),
        ("Time", stamp("%H:%M:%S")),
        ("time", stamp("%d.%m.%Y %H:%M:%S")),
        ("time", stamp("%m/%d/%y %I:%M:%S %p")),
        ("time", stamp("%d %b %Y %H:%M:%S")),
        ("time", stamp("%d-%b-%y %H:%M:%S.%f")),
        ("time", stamp('"%A, %B %d, %Y %I:%M:%S %p"')),
        ("time", stamp("%a %b %d %H:%M:%S %Y")),
        ("Date,Time", stamp("%Y/%m/%d,%H:%M:%S")),
        ("time", lambda k: f"{45323.99 + 2 * k / 86400:.10f}"),
    ],
)
def test_gaps_become_missing_readings(run, write, cli, header, time):
    held = {k: max(j for j in KEPT if j <= k) for k in range(30)}
    lines = [f"{j % 4 / 8},{k // 2 % 2 if j == k else ''}" for k, j in held.items()]
    expected = run(scenario(write("\n".join(["u,y", *lines]), "full.csv")))["estimate"]
    result = run(scenario(write(log(header, time), "log.csv")))
    assert_array_equal(result["estimate"], expected)
    assert "lacks 4 row(s) in 2 gap(s), the first before line 5" in result.warnings[0]
    answers = cli("estimate", write(scenario("-")), stdin=log(header, time)).stdout
    estimates = [float(row["estimate_x0"]) for row in csv.DictReader(io.StringIO(answers))]
    assert_allclose(estimates, expected[:, 0])


@settings(max_examples=100)
@given(seeds, st.sampled_from([0.2, 0.7, 1.0, 3.0]), st.integers(1, 7))
def test_any_uneven_log_gives_the_same_samples_live(write, seed, pace, lines_at_once):
    rng = np.random.default_rng(seed)
    times = np.r_[0, np.cumsum(rng.exponential(2 * pace, 59))]
    readings, inputs = rng.integers(0, 2, 60), rng.normal(size=60)
    text = "time,y,u\n" + "".join(
        f"{t},{y},{u}\n" for t, y, u in zip(times, readings, inputs, strict=False)
    )
    found, _ = recorded(write(text, "log.csv"), time_unit=1)
    assert_array_equal(live(text, lines_at_once=lines_at_once, time_unit=1)[0], found)
    nearest = np.round(times / 2).astype(int)
    assert len(found) == nearest[-1] + 1
    for sample, (reading, held_input) in enumerate(found):
        own_rows = np.flatnonzero(nearest == sample)
        if len(own_rows):
            assert (reading, held_input) in zip(readings[own_rows], inputs[own_rows], strict=False)
        else:
            assert np.isnan(reading)
            assert held_input == inputs[nearest < sample][-1]


def test_a_change_of_rate_moves_no_row(write):
    times = np.r_[0.8 * np.arange(40), 32 + 1.2 * np.arange(41)]
    text = "time,u,y\n" + "".join(f"{t:.1f},0,{int(t >= 32)}\n" for t in times)
    readings = recorded(write(text, "log.csv"), dt=1)[0][:, 0]
    assert (len(readings), readings[31], readings[32]) == (81, 0, 1)


def test_of_fast_rows_each_sample_takes_the_nearest(write):
    text = "time,u,y\n" + "".join(f"{0.3 * k:.1f},{0.3 * k:.1f},0\n" for k in range(100))
    found, warnings = recorded(write(text, "log.csv"))
    assert np.abs(found[:-1, 1] - 2 * np.arange(len(found) - 1)).max() < 0.151
    assert any("passed over" in text for text in warnings)


@pytest.mark.parametrize("dt", [0.3, None])
@given(seeds, st.floats(0, 0.1))
def test_jitter_is_never_taken_for_a_gap(write, dt, seed, jitter):
    rng = np.random.default_rng(seed)
    samples = np.r_[0, 1, 2 + np.flatnonzero(rng.random(500) < 0.9)]
    times = 5 + 0.3 * (samples + rng.uniform(-jitter, jitter, len(samples)))
    text = "time,u,y\n" + "".join(f"{t},0,1\n" for t in times)
    for found, _ in (recorded(write(text, "log.csv"), dt), live(text, dt, lines_at_once=1)):
        assert_array_equal(np.flatnonzero(found[:, 0] == 1), samples)


@pytest.mark.parametrize(
    ("time", "cause"),
    [
        (lambda k: 400 * k, "advances by 400 per row, but dt is 2"),
        (lambda k: k / 30, "advance.* dt "),
        (lambda k: k // 5 * 10, "most rows have the same 'time'"),
        (lambda k: 2 * (k % 20), "line 22: the time goes back"),
        (lambda k: 2 * k + 1e9 * (k > 20), "line 23: the time leaps"),
        (lambda k: "noon" if k == 5 else 2 * k, "line 7.*'noon'"),
    ],
)
def test_a_time_that_disagrees_is_refused_without_wrong_advice(write, time, cause):
    text = log("time", time, range(30))
    with pytest.raises(InputError, match=cause) as refusal:
        recorded(write(text, "log.csv"))
    assert "none" not in str(refusal.value)
    with pytest.raises(ValueError, match=cause):
        live(text)


def test_a_slow_clock_warns_and_another_unit_can_be_named(write):
    write(log("when", lambda k: k * 1.04 / 30, range(300)), "log.csv")
    found, warnings = recorded("log.csv", time="when", time_unit=60)
    assert "advances by 2.08 per row" in warnings[0]
    assert len(found) == round(299 * 1.04) + 1


@pytest.mark.parametrize("time", [stamp("%Y-%m-%d %H:%M:%S"), lambda k: 1.7e9 + 2 * k])
def test_an_unrecognised_time_column_is_not_ignored(write, time):
    name = "last_changed" if isinstance(time(0), str) else "unix_s"
    with pytest.raises(InputError, match=f"'{name}' advances unevenly.*data.time: {name}.*hold"):
        recorded(write(log(name, time), "log.csv"))
    with pytest.raises(ValueError, match="advances unevenly"):
        live(log(name, time))
    assert "unevenly" in recorded("log.csv", time="none")[1][0]
    assert len(recorded("log.csv", time=name)[0]) == 30
    assert not recorded(write(log(name, time, range(30)), "even.csv"))[1]


def test_a_counter_that_skips_is_pointed_out(write):
    assert "'frame' advances unevenly" in recorded(write(log("frame", int), "log.csv"))[1][0]


def test_a_log_with_its_newest_row_first(write):
    expected = recorded(write(log("time", lambda k: 2 * k), "log.csv"))[0]
    found = recorded(write(log("time", lambda k: 2 * k, KEPT[::-1]), "reversed.csv"))[0]
    assert_array_equal(found, expected)


@pytest.mark.parametrize("first_day", [datetime(2026, 3, 28, 22), datetime(2026, 10, 24, 22)])
def test_a_change_of_clocks_is_neither_a_gap_nor_a_step_back(run, write, cli, first_day):
    instants = [first_day.replace(tzinfo=UTC) + timedelta(minutes=20 * k) for k in range(20)]
    local = [instant.astimezone(ZoneInfo("Europe/Rome")) for instant in instants]
    wall = log("time", lambda k: local[k].strftime("%Y-%m-%d %H:%M:%S"), range(20))
    with_offsets = log("time", lambda k: local[k].isoformat(), range(20))
    for text, keys in ((wall, {"time_zone": "Europe/Rome"}), (with_offsets, {})):
        result = run(scenario(write(text, "log.csv"), 1200, **keys))
        assert not np.isnan(result["readings"]).any()
        assert_array_equal(result["timestamp"], [instant.timestamp() for instant in instants])
        answers = cli("estimate", write(scenario("-", 1200, **keys)), stdin=text).stdout
        for table in (cli("export", result.path).stdout, answers):
            exported = [row["timestamp"] for row in csv.DictReader(io.StringIO(table))]
            assert exported == [moment.isoformat() for moment in local]
    try:
        said = recorded(write(wall, "log.csv"), 1200)[1][0]
    except InputError as error:
        said = str(error)
    assert "data.time_zone" in said


def test_numbered_times_are_exported_as_the_log_has_them(run, write, cli):
    result = run(scenario(write(log("t", lambda k: f"{100 + k / 10:.1f}"), "log.csv"), 0.1))
    exported = csv.DictReader(io.StringIO(cli("export", result.path).stdout))
    assert [row["log_time"] for row in exported] == [f"{100 + k / 10:.1f}" for k in range(30)]


def test_a_date_with_two_readings_is_not_claimed(run, write):
    write(log("time", lambda k: f"01/02/2026 10:00:{2 * k:02}", range(9)), "log.csv")
    assert "timestamp" not in run(scenario("log.csv"))
    first = run(scenario("log.csv", day_first=True))["timestamp"][0]
    assert first == datetime(2026, 2, 1, 10, tzinfo=UTC).timestamp()


@settings(max_examples=200)
@given(st.lists(st.text("0123456789:-/.T +PMar", max_size=22), min_size=1, max_size=3))
def test_any_cells_give_times_or_name_a_line(cells):
    try:
        seconds, _ = TimestampReader(None, None).read(np.array(cells, TEXT), np.arange(1, 4))
    except ValueError as error:
        assert str(error).startswith("line ")
    else:
        assert seconds[0] == 0
