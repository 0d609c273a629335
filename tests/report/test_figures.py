from pathlib import Path

import numpy as np
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal
from processes import bits
from support import CONFIGS

from noisecli.report.described import draw_described
from noisecli.report.selection import Selector
from noisecli.runner.compute import Computer
from noisecli.scenario.fields import Scope
from noisecli.scenario.figures import Drawing
from noisecli.scenario.files import InputFiles

TABLE = (CONFIGS / "zeno-table.yaml").read_text("utf-8")
COUNTS = {"sweep.measurement.count": [10, 20, 40]}


def drawn(result, **description):
    drawing = Drawing.model_validate(description, context=Scope({}, InputFiles(Path())))
    draw_described(figure := Figure(), result, drawing)
    return [
        [line.get_xydata() for line in axes.lines if len(line.get_xdata())] for axes in figure.axes
    ]


def test_series_panels_and_choices_draw_the_right_numbers(run, write):
    result = run(write(TABLE), COUNTS, trials=0)
    p1, mean = result.sweep["p1"], result["p_mean"]
    curves = [np.c_[p1, mean[:, k]] for k in range(3)]
    assert_array_equal(drawn(result, x="p1", y="p_mean"), [curves])
    assert_array_equal(
        drawn(result, x="p1", y="p_mean", panels="measurement.count"), [[c] for c in curves]
    )
    assert_allclose(
        drawn(result, x="measurement.count", y="log(p_mean)", at={"p1": "1/2"}),
        [[np.c_[[10, 20, 40], result["log_p_mean"][3]]]],
    )


def test_the_error_of_an_expression(run, write):
    result = run(write(TABLE))
    found = Selector(result, {}).values("p_mean_mc**2 - p_mean")
    assert_allclose(found.error.ravel(), 2 * result["p_mean_mc"] * result["p_mean_mc_se"], 1e-4)


def test_a_new_description_computes_nothing(cli, write, monkeypatch):
    cli("run", write(TABLE + "figures: {x: p1, y: p_mean}"))
    before = bits("results/s.h5")
    monkeypatch.delattr(Computer, "compute")
    cli(
        "run",
        write(TABLE + "figures: [{name: a, x: p1, y: p_even, y_label: $Even}, {x: p1, y: p1}]"),
    )
    Path("s.yaml").unlink()
    assert (
        cli("plot", "results/s.h5", "--figure", "a", "--format", "svg").stdout
        == "results/s-a.svg\n"
    )
    assert "$Even" in Path("results/s-a.svg").read_text("utf-8")
    assert bits("results/s.h5") == before
    assert "'b'" in cli("plot", "results/s.h5", "--figure", "b", status=2).stderr


@pytest.mark.parametrize(
    ("figures", "cause"),
    [
        ("{x: p1, y: p_maen}", "did you mean 'p_mean'"),
        ("{x: p1}", "required"),
        ("{x: p1, y: p_mean, series: p2}", "no axis or swept key 'p2'"),
        ("{x: p1, y: p_mean, name: ../up}", "file's name"),
        ("[{x: p1, y: p_mean}, {x: p1, y: p_even}]", "name of its own"),
        ("{x: p1, panels: [{y: p_mean, y_scale: ln}]}", "log"),
    ],
)
def test_a_fault_is_found_before_the_run(cli, write, figures, cause):
    error = cli("run", write(f"{TABLE}figures: {figures}"), status=2).stderr
    assert error.startswith(f"error: s.yaml:{TABLE.count(chr(10)) + 1}: figures")
    assert cause in error
    assert not Path("results").exists()


def test_timing_changes_no_other_result(run, write):
    plain, timed = run(write(TABLE), output="a.h5"), run("s.yaml", {"timing": True})
    assert set(timed) - set(plain) == {"exact_seconds", "trial_seconds"}
    assert all(np.array_equal(plain[name], timed[name]) for name in plain)


def test_the_thesis_scenarios_are_valid(cli):
    scenarios = sorted((CONFIGS / "thesis").glob("*.yaml"))
    assert cli("check", *scenarios).stdout.count("points:") == len(scenarios) > 30
