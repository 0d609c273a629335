"""Logs with a row per change, or a row per sensor."""

from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from logs import live, recorded, scenario
from numpy.testing import assert_array_equal
from support import CONFIGS, seeds

from noisecli import InputError

PIVOT = {"pivot": {"name": "entity", "value": "state"}}
MEANINGS = {"on": 1, "off": 0, "unavailable": np.nan}


def random_events(rng):
    """(seconds, name, state), with some changes exactly on a sample."""
    events = [(0.0, "y", "off"), (0.0, "u", "on"), (60.0, "other", "45.5")]
    for name, states in (("y", list(MEANINGS)), ("u", ["on", "off"])):
        times = np.sort(rng.choice(np.arange(1, 240), 12, replace=False)) / 4
        events += [(time, name, rng.choice(states)) for time in times]
    return sorted(events)


def by_brute_force(events):
    def value(name, at):
        return MEANINGS[[state for t, own, state in events if own == name and t <= at][-1]]

    return [[value("y", time), value("u", time)] for time in range(0, 61, 2)]


def as_rows(events):
    def stamp(seconds):
        return (datetime(2026, 1, 5, 23, 59, 30) + timedelta(seconds=seconds)).isoformat() + "Z"

    return "entity,state,changed\n" + "".join(f"{n},{s},{stamp(t)}\n" for t, n, s in events)


@given(seeds, st.integers(1, 5))
def test_a_row_per_sensor_in_any_order(write, seed, lines_at_once):
    rng = np.random.default_rng(seed)
    events = random_events(rng)
    shuffled = [events[index] for index in rng.permutation(len(events))]
    found, _ = recorded(write(as_rows(shuffled), "log.csv"), hold=True, **PIVOT)
    assert_array_equal(found, by_brute_force(events))
    assert_array_equal(live(as_rows(events), 2, lines_at_once, hold=True, **PIVOT)[0], found)


@given(seeds, st.integers(1, 5))
def test_a_row_per_change_where_an_empty_cell_is_no_change(write, seed, lines_at_once):
    events = random_events(np.random.default_rng(seed))
    rows = [f"{t * 1e-3:.9f},{s * (n == 'y')},{s * (n == 'u')}\n" for t, n, s in events]
    text = "Time [s],y,u\n" + "".join(rows)
    assert_array_equal(recorded(write(text, "log.csv"), 2e-3, hold=True)[0], by_brute_force(events))
    assert_array_equal(live(text, 2e-3, lines_at_once, hold=True)[0], by_brute_force(events))


def test_sensors_and_inputs_at_their_own_rates(write):
    events = [(2 * k + 0.01, "y", ["off", "on"][k % 2]) for k in range(12)]
    events = sorted(events + [(6.0 * k, "u", k) for k in range(4)])
    expected = [[k % 2, k // 3] for k in range(12)]
    found, warnings = recorded(write(as_rows(events), "log.csv"), **PIVOT)
    assert (found.tolist(), warnings) == (expected, [])
    assert live(as_rows(events), 2, 1, **PIVOT)[0].tolist() == expected


def test_an_input_that_starts_late_or_drops_out_is_reported(write):
    text = "time,y,u\n0,0,\n3,1,\n5,,7\n8,0,unknown\n10,1,9\n"
    for found, warnings in (
        recorded(write(text, "log.csv"), hold=True),
        live(text, 2, 1, hold=True),
    ):
        assert found[:, 1].tolist() == [7, 7, 7, 7, 7, 9]
        assert any("no value before line 4" in text for text in warnings)
        assert any("missing on line 5" in text for text in warnings)


def test_rows_of_several_sensors_are_not_mixed_silently(write):
    text = "time,sensor,y,u\n" + "".join(f"{2 * k},{'ab'[k % 2]},1,0\n" for k in range(9))
    assert "data.pivot" in recorded(write(text, "log.csv"))[1][0]


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"readings": "yy"}, "data.readings.*no row for 'yy'.*did you mean 'y'"),
        ({"time": "none"}, "needs the rows' times"),
        ({"time_zone": "Europe/Roma"}, "did you mean 'Europe/Rome'"),
        ({"dt": None}, "needs `system.dt`"),
    ],
)
def test_bad_keys(write, keys, cause):
    write(as_rows(random_events(np.random.default_rng(0))), "log.csv")
    with pytest.raises(InputError, match=cause):
        recorded("log.csv", hold=True, **PIVOT, **keys)


def test_check_shows_how_the_log_was_understood(cli, write):
    events = [(0, "y", "on"), (0, "u", "off"), (3, "y", "unknown"), (8, "other", "1")]
    write(as_rows(events), "log.csv")
    shown = cli("check", write(scenario("log.csv", hold=True, **PIVOT))).stdout
    for fact in (
        "rows used: y (2), u (1)",
        "rows passed over, as no key names them: other",
        "from 2026-01-05T23:59:30Z to 2026-01-05T23:59:38Z",
        "5 samples",
        "missing samples: 3 of y",
        "sample 0: y = 1, u = 0",
    ):
        assert fact in shown


def test_a_logs_own_words(run):
    original = CONFIGS / "estimate-event-log.yaml"
    text = (CONFIGS / "room-events.csv").read_text()
    Path("log.csv").write_text(text.replace(",on,", ",CLOSED,").replace(",off,", ",Open,"))
    given = {"data.file": str(Path("log.csv").resolve())}
    with pytest.raises(InputError, match="words"):
        run(original, given)
    translated = run(original, given | {"data.words": {"open": 0, "closed": 1}})
    assert np.array_equal(translated["estimate"], run(original)["estimate"])
