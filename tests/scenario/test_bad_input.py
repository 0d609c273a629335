from pathlib import Path

import pytest
from support import CONFIGS

OBSERVABLE = "observable: {pauli: {Z: 2 * a**2 - 1, X: -2 * a * sqrt(1 - a**2)}}"
# The example, the text to replace and its replacement, the key to be named, and part of the cause.
FAULTS = [
    ("zeno-table", "count: 100", "cuont: 100", "measurement.cuont", "did you mean 'count'"),
    ("zeno-table", "trials: 10000", "trails: 10000", "trails", "did you mean 'trials'"),
    ("zeno-table", "engine: zeno", "engin: zeno", "engin", "did you mean 'engine'"),
    ("zeno-table", "task: survival", "task: survive", "task", "did you mean 'survival'"),
    ("zeno-table", "approximation: quadratic", "count: 5", "measurement.count", "duplicate key"),
    ("zeno-table", "count: 100", "count: 2.5", "measurement.count", "whole number"),
    ("zeno-table", "{basis: 0}", "[1, 0, 0]", "system.state", "expected 2 amplitudes"),
    ("zeno-table", "{basis: 0}", "[0, 0]", "system.state", "every amplitude is 0"),
    ("zeno-table", "{basis: 0}", "{diag: [0.5, 0.5]}", "system.state", "pure state"),
    ("zeno-table", "2*pi*2.5 kHz", "1j", "system.hamiltonian", "not Hermitian"),
    ("zeno-table", "2*pi*2.5 kHz", "omega", "system.hamiltonian.pauli.X", "unknown name 'omega'"),
    (
        "zeno-table",
        "[p1, 1 - p1]",
        "[p1, 0.99]",
        "measurement.interval.discrete.probabilities",
        "p1 = 0.05",
    ),
    ("zeno-table", "[2 us,", "[-2 us,", "measurement.interval", "cannot be negative"),
    ("zeno-table", "p1: [0.01", "p2: [0.01", "sweep.p2", "neither"),
    ("heat-qubit", "[excited, 1 - excited]", "[0.5, 0.6]", "system.state.diag", "sum to 1"),
    (
        "heat-qubit",
        "{diag: [excited, 1 - excited]}",
        "{matrix: [[0.5, 1], [1, 0.5]]}",
        "system.state.matrix",
        "negative eigenvalue",
    ),
    ("heat-qubit", "{diag: [1, -1]}", "[[1, 0], [0]]", "system.hamiltonian[1]", "this row has 1"),
    ("heat-qubit", "{diag: [1, -1]}", "{file: none.csv}", "system.hamiltonian.file", "no file"),
    (
        "heat-qubit",
        OBSERVABLE,
        "kraus: [[[1, 0], [0, 0.7]]]",
        "measurement.kraus",
        "preserve the trace",
    ),
    ("heat-qubit", OBSERVABLE, "observable: {diag: [1, 2, 3]}", "measurement.observable", "2 × 2"),
    ("entropy-gate", "dimensions: [2, 2]", "dimensions: [2, 3]", "system.dimensions", "6 levels"),
    (
        "entropy-gate",
        "0, 0]}, rate: 2 * Gamma",
        "0, 0]}, rate: -1",
        "channel.jumps[0].rate",
        "negative",
    ),
    ("transport-fmo", "loss: 1e-3", "loss: -1e-3", "network.loss", "negative"),
    ("transport-fmo", "loss: 1e-3", "loss: [0,5, 1,5]", "network.loss", "comma"),
    ("transport-fmo", "site: 2", "site: 7", "sink.site", "no site 7"),
    ("estimate-heater", "file: heater.csv", "file: gone.csv", "data.file", "no file"),
    ("estimate-heater", "[power]", "[powr]", "data.inputs", "did you mean 'power'"),
    ("estimate-heater", "[[0.005], [0], [0]]", "[[0.005], [0]]", "system.B", "expected 3 rows"),
    ("estimate-heater", "[26, 40, 52, 63]", "[26]", "sensors.thresholds", "expected 4"),
    (
        "estimate-heater",
        "[26, 40, 52, 63]",
        "[[26, 20], 40, 52, 63]",
        "sensors.thresholds",
        "ascending",
    ),
    ("estimate-heater", "[15, 15, 15]", "[15]", "estimator.prior", "expected 3"),
    ("estimate-heater", "std: 0.3", "std: 0", "sensors.noise", "above 0"),
    ("estimate-heater", "horizon: 30", "horizon: 900", "estimator.horizon", "900 rows"),
    (
        "estimate-heater",
        "[100, 1000, 1000]",
        "[100, -1, 1000]",
        "estimator.process_weight",
        "positive definite",
    ),
    ("estimate-pendulum", "    - speed", "    - sped", "system.f[0]", "unknown name 'sped'"),
    ("estimate-network", "[5, 0]]", "[5, 6]]", "system.network.edges[5]", "no node 6"),
    (
        "estimate-tanks",
        "  sensor_weight: 1e6",
        "  state_bounds: {low: 2, high: 1}",
        "estimator.state_bounds",
        "nothing lies between",
    ),
    (
        "estimate-tanks",
        "  sensor_weight: 1e6",
        "  state_polyhedron: {A: [[1, 1, 0], [-1, -1, 0]], b: [0, -1]}",
        "estimator.state_polyhedron",
        "no state satisfies",
    ),
    ("estimate-double-slit", "arrives: 600", "arrives: 1190", "observer.arrives", "whole window"),
]


@pytest.mark.parametrize(("example", "old", "new", "key", "cause"), FAULTS)
def test_a_fault_is_named_by_file_line_and_key(cli, write, example, old, new, key, cause):
    cli("examples", example)
    text = (CONFIGS / f"{example}.yaml").read_text("utf-8")
    line = text.count("\n", 0, text.index(old)) + 1
    done = cli("run", write(text.replace(old, new, 1)), status=2)
    assert done.stderr.startswith(f"error: s.yaml:{line}: {key}: ")
    assert cause in done.stderr
    assert not done.stdout
    assert not Path("results").exists()


def test_the_wrong_command_names_the_right_one(cli):
    assert "noisecli zeno" in cli("heat", CONFIGS / "zeno-table.yaml", status=2).stderr


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "expected a scenario"),
        ("engine: [zeno", "not valid YAML"),
        ("engine: !!python/object/apply:os.getcwd []", "tags"),
        ("a: &a [*a]", "nests deeper"),
        (
            "a0: &a0 [1, 1]\n"
            + "".join(f"a{i + 1}: &a{i + 1} [*a{i}, *a{i}]\n" for i in range(30)),
            "values",
        ),
    ],
)
def test_files_that_are_no_scenario(cli, write, text, cause):
    assert cause in cli("run", write(text), status=2).stderr


@pytest.mark.parametrize(
    "words",
    [
        ["--set", "p1"],
        ["--set", "nope=1"],
        ["--trials", "-1"],
        ["--seed", "x"],
        ["--workers", "0"],
        ["-o", "."],
    ],
)
def test_bad_options(cli, words):
    assert (
        words[1].partition("=")[0]
        in cli("zeno", CONFIGS / "zeno-table.yaml", *words, status=2).stderr
    )


def test_run_and_check_look_at_every_scenario_first(cli, write):
    good, bad = CONFIGS / "zeno-table.yaml", write("engine: zeno")
    cli("run", good, bad, status=2)
    assert not Path("results").exists()
    assert "points: 7; trials: 70,000" in cli("check", bad, good, status=2).stdout
