"""Counts as laboratories and devices save them."""

import json
from collections import Counter

import numpy as np
import pytest
from numpy.testing import assert_allclose

from noisecli import InputError

ENERGIES = np.array([0, 1, 3, 4.5])
# Four classical bits for each shot, bit 0 first.
SHOTS = (np.random.default_rng(3).random((500, 4)) < [0.1, 0.3, 0.6, 0.8]).astype(int)
HEAT = (ENERGIES[SHOTS[:, 2:] @ [2, 1]] - ENERGIES[SHOTS[:, :2] @ [2, 1]]).mean()
BRAKET = Counter("".join(map(str, bits)) for bits in SHOTS)
QISKIT = {key[::-1]: count for key, count in BRAKET.items()}
HEXADECIMAL = {hex(int(key, 2)): count for key, count in QISKIT.items()}
BITS = {"initial": [0, 1], "final": [2, 3]}


def heat(energies=ENERGIES, **data):
    return {
        "engine": "heat",
        "task": "counts",
        "resamples": 100,
        "energies": energies,
        "data": data,
    }


@pytest.mark.parametrize(
    ("order", "content"),
    [
        ("qiskit", QISKIT),
        ("qiskit", {f"{key[:2]} {key[2:]}": count for key, count in QISKIT.items()}),
        ("qiskit", HEXADECIMAL),
        ("qiskit", {"results": [{"data": {"counts": HEXADECIMAL}, "header": {"memory_slots": 5}}]}),
        ("braket", BRAKET),
        ("braket", {"measurements": SHOTS[:, ::-1].tolist(), "measuredQubits": [3, 2, 1, 0]}),
    ],
)
def test_a_device_s_counts(run, write, order, content):
    write(json.dumps(content), "counts.json")
    assert_allclose(run(heat(file="counts.json", order=order, **BITS))["heat_mean"], HEAT)


@pytest.mark.parametrize(
    ("content", "keys", "cause"),
    [
        (QISKIT, {"order": None}, "data.order: this key is required"),
        (QISKIT, {"order": None, "initial": "a", "final": "b"}, "give their bit order"),
        (QISKIT, {"final": [2, 4]}, "no bit 4"),
        (QISKIT, {"final": [1, 2]}, "bit 1 is also in"),
        (HEXADECIMAL, {"order": "braket"}, "come from Qiskit"),
        ({"0000": 0.25, "0101": 0.75}, {}, "not probabilities"),
        ({"0": 5, "10": 7}, {}, "bit strings of one length"),
        ([QISKIT, QISKIT], {}, "one circuit, found 2"),
        ('{"0000": 5, "0000": 7}', {}, "occurs 2 times"),
        ('{"0000": 5, "00', {}, "cut short"),
    ],
)
def test_counts_that_could_be_misread_are_refused(run, write, content, keys, cause):
    write(content if isinstance(content, str) else json.dumps(content), "counts.json")
    with pytest.raises(InputError, match=cause):
        run(heat(**{"file": "counts.json", "order": "qiskit"} | BITS | keys))


def two_jobs(heading, other=("",) * 3):
    rows = ["0,0,450", "0,1,40", "1,0,20", "1,1,490"]
    cells = [f"{row}{end}" for end in other[1:] for row in rows]
    return "\n".join([f"initial,final,{heading}{other[0]}", *cells])


@pytest.mark.parametrize("heading", ["count", "Shots", "n_shots", "occurrences"])
def test_pooled_jobs_keep_their_counts(run, write, heading):
    result = run(heat([-1, 1], file=write(two_jobs(heading, (",job", ",a", ",b")), "c.csv")))
    assert_allclose(result["heat_mean"], 0.04)
    assert not result.warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        (two_jobs("N"), "'N' is passed over; if it counts shots"),
        (two_jobs("count", (",delay", ",1", ",2")), "differ in 'delay'"),
        ("initial,final\n0,0\n0,1\n1,0\n1,1\n", "lost its column of counts"),
    ],
)
def test_a_column_that_may_matter_is_named(run, write, text, warning):
    assert warning in run(heat([-1, 1], file=write(text, "c.csv"))).warnings[0]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("initial;final;count\n0;0;1.000\n0;1;40\n", "decimals or thousands"),
        ("initial,final,shots\n0,0,1000\n0,1,1000\n0,0,1000\n", "never changes"),
    ],
)
def test_a_count_with_two_readings_is_refused(run, write, text, cause):
    with pytest.raises(InputError, match=cause):
        run(heat([-1, 1], file=write(text, "c.csv")))
