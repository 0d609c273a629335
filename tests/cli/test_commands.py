import csv
import io
import json
import os
import shlex
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import CONFIGS, ROOT

from noisecli.cli import main
from noisecli.report.numbers import with_error

EXAMPLES = sorted(path.stem for path in CONFIGS.glob("*.yaml"))
ITANO = CONFIGS / "zeno-itano.yaml"


@pytest.mark.parametrize("name", EXAMPLES)
def test_every_example_runs_fits_the_terminal_and_draws(cli, name):
    assert name in cli("examples").stdout
    cli("examples", name)
    # One run through the FMO complex has a million jumps, and a bath has no runs.
    trials = 0 if name.startswith(("transport-fmo", "transport-warm")) else 2
    effort = ["--set", "fit.starts=2"] if name.startswith("fit") else ["--trials", trials]
    done = cli(name.partition("-")[0], f"{name}.yaml", *effort, "--plot", "--workers", 1)
    assert max(map(len, done.stdout.splitlines())) <= 100
    stem = f"{name}-fit" if name.startswith("fit") else name
    assert Path(f"results/{stem}.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    "name",
    [
        "zeno-table",
        "heat-qubit",
        "entropy-gate",
        "transport-fmo",
        "transport-disorder",
        "estimate-observability",
    ],
)
def test_figures_without_a_sweep(cli, write, name):
    lines = (CONFIGS / f"{name}.yaml").read_text("utf-8").splitlines()
    start = lines.index("sweep:")
    end = next(i for i in range(start + 1, len(lines)) if not lines[i].startswith(" "))
    cli(
        "run",
        write("\n".join(lines[:start] + lines[end:])),
        "--trials",
        2,
        "--set",
        "title=$5 & \\bad$",
    )
    assert cli("plot", "results/s.h5", "--format", "svg", "--format", "pdf").stdout.split() == [
        "results/s.svg",
        "results/s.pdf",
    ]
    assert "$5 &amp; \\bad$" in Path("results/s.svg").read_text()


@pytest.mark.parametrize("command", ["", *main.commands])
def test_the_example_in_each_help_works(cli, command):
    example = cli(*command.split(), "--help").stdout.partition("Example:\n")[2].partition("\n\n")[0]
    assert f"noisecli {command}" in example
    for line in example.splitlines():
        assert cli(*shlex.split(line.partition(">")[0])[1:]).stdout or "--shard " in line


def test_help_imports_no_numerical_library():
    code = """
import sys
from noisecli.cli import main
for words in [[], *([name] for name in main.commands)]:
    main([*words, "--help"], standalone_mode=False)
heavy = {"numpy", "scipy", "numba", "h5py", "matplotlib", "pydantic"}
sys.exit(", ".join(heavy & set(sys.modules)) or 0)
"""
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stderr == ""


def test_json_is_strict_and_csv_has_the_same_digits(cli):
    summary = json.loads(cli("zeno", ITANO, "--format", "json").stdout, parse_constant=pytest.fail)
    assert list(summary) == ["engine", "task", "store", "rows"]
    assert summary["rows"][0]["log_p_typical"] is None
    table = list(
        csv.DictReader(io.StringIO(cli("show", summary["store"], "--format", "csv").stdout))
    )
    assert [{name: float(cell) for name, cell in row.items()} for row in table[1:]] == summary[
        "rows"
    ][1:]


def test_markdown_and_latex_keep_text_as_text(cli):
    words = [
        "zeno",
        ITANO,
        "--set",
        "n=2",
        "--set",
        "sweep.system.state=[{basis: 0}, [1, 0]]",
        "--format",
    ]
    markdown = cli(*words, "markdown").stdout.splitlines()
    assert len({line.count("|") for line in markdown}) == 1
    assert markdown[3].startswith(r"| 2 | \[1, 0\] | 0.25 |")
    latex = cli(*words, "latex").stdout.splitlines()
    assert latex[2].startswith(r"n & system.state & p\_typical &")
    assert latex[4].startswith(r"$2$ & \{basis: 0\} & $0.25$ &")


@given(st.floats(-1, 1), st.integers(-200, 200), st.floats(1e-9, 1e3))
def test_a_printed_value_is_within_a_tenth_of_its_error(mantissa, exponent, relative):
    value, error = mantissa * 10.0**exponent, relative * 10.0**exponent
    shown, shown_error = map(float, with_error(value, error))
    assert abs(shown - value) <= 0.06 * error
    assert shown_error == pytest.approx(error, rel=0.06)


def test_quiet_leaves_standard_error_empty(cli):
    assert cli("zeno", ITANO, "--quiet", "--plot").stderr == ""


def test_examples_never_overwrite_an_edited_file(cli, write):
    write("mine", "heater.csv")
    assert "differs" in cli("examples", "estimate-heater", status=2).stderr
    assert [path.read_text() for path in Path().iterdir()] == ["mine"]


def test_a_wheel_holds_the_examples_and_their_data(tmp_path):
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", tmp_path]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall("site")
    assert sorted(path.stem for path in Path("site/noisecli/configs").glob("*.yaml")) == EXAMPLES
    Path("site/noisecli/configs/heater.csv").write_text("from the wheel")
    command = [sys.executable, "-m", "noisecli", "examples", "estimate-heater"]
    subprocess.run(command, env=os.environ | {"PYTHONPATH": "site"}, check=True)
    assert Path("heater.csv").read_text() == "from the wheel"
