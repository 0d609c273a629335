import cmath
import math
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.linalg import expm
from support import CONFIGS

from noisecli.runner.plan import make_plan
from noisecli.scenario.expressions import parse
from noisecli.scenario.readers.matrix import MatrixSource, read_matrix
from noisecli.scenario.readers.rows import read_table

HEAT = """engine: heat
task: statistics
beta: 1
system: {hamiltonian: %s, state: %s}
measurement: {observable: %s, count: 1, interval: 1}
"""


def system_of(write, hamiltonian, state="{basis: 0}"):
    return (
        make_plan(write(HEAT % (hamiltonian, state, hamiltonian)), {}).scenario.settings(0).system
    )


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2*pi*2.5e3", 5000 * math.pi),
        ("1 + 2 kHz", 3000),
        ("256 / 4 ms", 0.064),
        ("3 \u00b5s", 3e-6),
        ("3\u03bcs", 3e-6),
        ("\u22122**2", -4),
        ("2^3^2", 512),
        ("010", 10),
        ("-.5e1", -5),
        ("1+2i", 1 + 2j),
        ("sqrt(-4)", 2j),
        ("exp(1j*pi/3)", cmath.exp(1j * math.pi / 3)),
    ],
)
def test_expressions(text, value):
    assert parse(text).evaluate({}) == pytest.approx(value, rel=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        "9**9**9",
        "1/0",
        "__import__('os')",
        "(" * 500 + "1" + ")" * 500,
        "2 pi",
        "1,5",
        "1 ms + 1 s",
        "",
    ],
)
def test_what_is_no_number_is_refused(text):
    with pytest.raises(ValueError, match=r"cannot read|not a finite"):
        parse(text).evaluate({})


@settings(max_examples=200)
@given(
    st.recursive(
        st.integers(1, 9).map(lambda n: f"{n}.0"),
        lambda inner: (
            st.tuples(inner, st.sampled_from(["+", "-", "*", "*-"]), inner).map("".join)
            | inner.map("({})".format)
            | inner.map("({})**2".format)
            | inner.map("{}/7".format)
        ),
        max_leaves=8,
    )
)
def test_precedence_is_that_of_python(text):
    assert parse(text).evaluate({}) == pytest.approx(eval(text), rel=1e-12, abs=1e-9)


@settings(max_examples=300)
@given(st.text('0123456789.,;eij+-*/^() pisqrtmaxHz"\n\t#', max_size=20))
def test_parsers_answer_or_name_a_cause(text):
    readers = (
        lambda: parse(text).evaluate({}),
        lambda: read_matrix(text.encode(), MatrixSource(), "hermitian").value.values,
        lambda: read_table(f"a,b\n{text}".encode(), ["a"]).numbers("a", False),
    )
    for reader in readers:
        try:
            assert np.isfinite(reader()).all()
        except ValueError as error:
            assert len(str(error)) > 10


@pytest.mark.parametrize(
    ("written", "matrix"),
    [
        ("[[1, -2i], [2j, 0]]", [[1, -2j], [2j, 0]]),
        ("{diag: [1, 2], scale: 1 kHz}", [[1e3, 0], [0, 2e3]]),
        (
            "{pauli: {ZI: 1, IY: 2}}",
            [[1, -2j, 0, 0], [2j, 1, 0, 0], [0, 0, -1, -2j], [0, 0, 2j, -1]],
        ),
        (
            "{chain: {sites: 3, energies: 5, coupling: [1, 2j]}}",
            [[5, 1, 0], [1, 5, 2j], [0, -2j, 5]],
        ),
        ("{graph: {sites: 2, couplings: [[1, 0, 1j]]}}", [[0, -1j], [1j, 0]]),
        ("{graph: {file: links.txt}}", [[0, 0, 0.5], [0, 0, 2], [0.5, 2, 0]]),
        ("{ring: {sites: 3, coupling: 1j}}", [[0, 1j, -1j], [-1j, 0, 1j], [1j, -1j, 0]]),
        ("{complete: {sites: 3, coupling: 2, energies: 2}}", np.full((3, 3), 2)),
        ("{random: {sites: 3, coupling: 1, probability: 1}}", 1 - np.eye(3)),
        (
            "{lattice: {rows: 2, columns: 3, coupling: 1, periodic: true}}",
            np.kron(np.eye(2), 1 - np.eye(3)) + np.kron(1 - np.eye(2), np.eye(3)),
        ),
        ("{file: h.csv}", [[1.5, 2 + 1j], [2 - 1j, 0]]),
        ("{file: h.npy, scale: 2}", [[0, 2], [2, 6]]),
    ],
)
def test_operators(write, written, matrix):
    Path("h.csv").write_text("1,5;2+1i\n2-1i;0\n", "utf-16")
    write("from to g\n0 2 0.5\n2 1 2\n", "links.txt")
    np.save("h.npy", [[0, 1], [1, 3]])
    assert_array_equal(system_of(write, written).hamiltonian, matrix)


@pytest.mark.parametrize(
    ("written", "density"),
    [
        ("[3, 4j]", np.array([[9, -12j], [12j, 16]]) / 25),
        ("{basis: 1}", np.diag([0, 1])),
        ("{w_state: 2}", np.full((2, 2), 0.5)),
        ("{diag: [1/4, 3/4]}", np.diag([0.25, 0.75])),
        ("{thermal: 2}", expm([[0, -2], [-2, 0]]) / (2 * np.cosh(2))),
    ],
)
def test_states(write, written, density):
    system = system_of(write, "{pauli: {X: 1}}", written)
    assert_allclose(system.state.density(2, system.hamiltonian), density, atol=1e-15)


def test_sweeps_make_a_grid_and_set_pins_a_key(rows, write):
    text = (
        (CONFIGS / "zeno-itano.yaml")
        .read_text()
        .replace("params: {n: 1}", "params: {n: 2 * half, half: 1}")
    )
    sweep = "half: {linspace: [1, 3, 3]}\n  system.hamiltonian.pauli.X: {geomspace: [1, 4, 3]}"
    name = write(text.replace("n: [1, 2, 4, 8, 16, 32, 64]", sweep))
    grid = rows("zeno", name)
    assert [tuple(row.values())[:2] for row in grid] == [
        (h, x) for h in (1, 2, 3) for x in (1, 2, 4)
    ]
    expected = [np.cos(x * 0.128 / h) ** (4 * h) for h in (1, 2, 3) for x in (1, 2, 4)]
    assert_allclose([row["p_mean"] for row in grid], expected, 1e-13)
    assert rows("zeno", name, "--set", "half=2") == grid[3:6]


def test_intervals_from_a_file_of_samples(run, write):
    write("gap\n2\n10\n10\n10\n", "gaps.csv")
    table = CONFIGS / "zeno-table.yaml"
    samples = {"samples": {"file": Path("gaps.csv").resolve(), "scale": "1 us"}}
    found = run(table, {"measurement.interval": samples, "p1": 0}, trials=0)
    assert_allclose(found["p_mean"], run(table, {"p1": 0.25}, trials=0)["p_mean"], 1e-13)


def test_the_schema_takes_every_example_and_refuses_a_misprint(cli):
    schema = yaml.safe_load(cli("schema").stdout)
    jsonschema.Draft202012Validator.check_schema(schema)
    validator = jsonschema.Draft202012Validator(schema)
    for path in CONFIGS.rglob("*.yaml"):
        scenario = yaml.safe_load(path.read_text("utf-8"))
        validator.validate(scenario)
        assert not validator.is_valid(scenario | {"trails": 3})


@pytest.mark.parametrize("cell", ["(1.5)", "#DIV/0!", "n/a", "about 0.25", "\uff10.\uff15"])
def test_a_spoiled_first_number_is_neither_a_label_nor_a_comment(cell):
    with pytest.raises(ValueError, match="line 2: expected a number"):
        read_matrix(f"gap\n{cell}\n0.5\n".encode(), MatrixSource(), "any")


def test_a_spreadsheet_error_in_another_column_does_not_drop_the_row():
    assert read_table(b"t,y\n0,1\n#REF!,0\n# note\n2,1\n", ["y"]).readings("y").tolist() == [
        1,
        0,
        1,
    ]


def test_a_random_graph_has_its_share_of_links(write):
    graph = system_of(write, "{random: {sites: 100, coupling: 1, probability: 0.2}}").hamiltonian
    assert abs(graph.real.sum() / 2 - 990) < 5 * (990 * 0.8) ** 0.5
