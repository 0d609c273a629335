import hashlib
import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray
from numpy.testing import assert_allclose, assert_array_equal
from support import CONFIGS, ROOT

import noisecli
from noisecli.store.result import FORMAT_VERSION

TABLE, STORE = CONFIGS / "zeno-table.yaml", Path("results/zeno-table.h5")


@pytest.mark.parametrize("engine", ["h5netcdf", "netcdf4"])
def test_xarray_sees_named_and_labelled_axes(run, engine):
    result = run(CONFIGS / "estimate-heater.yaml", {"keep_trials": True})
    with xarray.open_dataset(result.path, group="results", engine=engine) as data:
        assert data["estimate"].dims == ("estimator.arrival", "time", "state")
        picked = data["estimate"].sel({"estimator.arrival": "adaptive", "state": "room"})
        assert_array_equal(picked, result["estimate"][1, :, 2])
        assert all(variable.attrs["description"] for variable in data.variables.values())
        assert noisecli.load(result.path).rows[0]["output_rmse"] == data["output_rmse"][0]


def test_ragged_results_are_padded(run):
    given = {"dephasing": 1, "sink.site": 1, "sweep.network.hamiltonian.chain.sites": [2, 4]}
    result = run(CONFIGS / "transport-disorder.yaml", given, trials=0)
    assert np.isnan(result["populations_clean"][0]).tolist() == [
        [False, False, True, True],
        [False] * 4,
    ]


def test_a_swept_key_keeps_a_name_that_a_result_or_an_axis_has(run, write):
    text = (CONFIGS / "entropy-gate.yaml").read_text("utf-8")
    result = run(write(text.replace("Gamma", "order").replace("phi", "exp_average")), trials=10)
    assert result.rows[0]["exp_average"] == 0
    assert_allclose(result.rows[0]["exp_average_result_mc"], 1)
    with xarray.open_dataset(result.path, group="results") as data:
        assert data["sigma_moments"].dims == ("order", "exp_average", "order_axis")


def test_provenance(cli):
    scenario = CONFIGS / "estimate-heater.yaml"
    cli("estimate", scenario, "--set", "estimator.horizon=3", "--seed", 2**70, "-o", "a.h5")
    with h5py.File("a.h5") as file:
        assert (file.attrs["format_version"], file.attrs["engine"], file.attrs["task"]) == (
            1,
            "estimate",
            "filter",
        )
    record = noisecli.load("a.h5").provenance
    assert record["input_files"] == {
        "heater.csv": hashlib.sha256((CONFIGS / "heater.csv").read_bytes()).hexdigest()
    }
    assert (record["seed"], record["versions"]["numpy"]) == (2**70, np.__version__)
    shown = cli("show", "a.h5", "--scenario")
    assert shown.stdout == scenario.read_text("utf-8")
    assert "--set estimator.horizon=3" in shown.stderr


def test_a_current_store_is_only_printed_and_a_new_title_changes_nothing(cli):
    first = cli("zeno", TABLE).stdout
    content = STORE.read_bytes()
    assert cli("zeno", TABLE).stdout == cli("show", STORE).stdout == first
    assert cli("zeno", TABLE, "--set", "title=New").stdout.startswith("New\n")
    assert STORE.read_bytes() == content
    inode = STORE.stat().st_ino
    assert cli("zeno", TABLE, "--force").stdout == first
    assert STORE.stat().st_ino != inode
    assert list(STORE.parent.iterdir()) == [STORE]


@pytest.mark.parametrize("links", [True, False])
def test_other_results_are_moved_aside_never_lost(cli, monkeypatch, links):
    def no_links(*_):
        raise PermissionError

    if not links:
        monkeypatch.setattr(os, "link", no_links)
    for seed in (1, 2, 1, 2):
        done = cli("zeno", TABLE, "--seed", seed, "--force", "--quiet")
    assert noisecli.load(done.stderr.split()[-1]).provenance["seed"] == 1
    assert sorted(noisecli.load(path).provenance["seed"] for path in STORE.parent.iterdir()) == [
        1,
        1,
        2,
        2,
    ]


def test_changed_data_are_computed_again(cli, rows):
    cli("examples", "estimate-heater")
    before = rows("estimate", "estimate-heater.yaml")
    Path("heater.csv").write_text("".join(Path("heater.csv").read_text().splitlines(True)[:500]))
    assert rows("estimate", "estimate-heater.yaml")[0]["output_rmse"] != before[0]["output_rmse"]


@pytest.mark.parametrize("kind", ["text", "empty", "foreign", "damaged"])
def test_what_is_not_a_store_is_never_replaced(cli, kind):
    cli("zeno", TABLE)
    with h5py.File("foreign.h5", "w") as file:
        file["x"] = 1
    contents = {
        "text": b"notes",
        "empty": b"",
        "foreign": Path("foreign.h5").read_bytes(),
        "damaged": STORE.read_bytes()[:3000],
    }
    STORE.write_bytes(contents[kind])
    for words in (["zeno", TABLE, "--force"], ["show", STORE], ["plot", STORE]):
        assert "not a noisecli store" in cli(*words, status=2).stderr
    assert STORE.read_bytes() == contents[kind]


def test_a_failed_run_leaves_the_old_store(cli):
    scenario = CONFIGS / "estimate-noise-assisted.yaml"
    cli("estimate", scenario, "--trials", 2, "-o", "a.h5")
    content = Path("a.h5").read_bytes()
    cli("estimate", scenario, "--set", "system.A=[[1e3]]", "--trials", 2, "-o", "a.h5", status=1)
    assert [path.read_bytes() for path in Path().iterdir() if path.is_file()] == [content]


def test_a_newer_format_is_refused_by_name(cli):
    cli("zeno", TABLE)
    with h5py.File(STORE, "r+") as file:
        file.attrs["format_version"] = 99
    assert "format 99" in cli("show", STORE, status=2).stderr


def test_kept_trials_are_those_that_were_averaged(run):
    result = run(TABLE, {"keep_trials": True, "sweep.trials": [10, 70_000]})
    with xarray.open_dataset(result.path, group="trials") as data:
        assert_allclose(data["log_p"].mean("trial"), result["log_p_typical_mc"], 1e-12)
        error = data["log_p"].std("trial", ddof=1) / np.sqrt(data["trials"])
        assert_allclose(error, result["log_p_typical_mc_se"], 1e-9)


@pytest.mark.parametrize("version", range(1, FORMAT_VERSION + 1))
def test_a_store_of_every_format_opens_whole(cli, version):
    path = ROOT / f"tests/stores/format-{version}.h5"
    result = noisecli.load(path)
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == version
        for name, dataset in file["results"].items():
            found = {**result.sweep, **result.axes, **result}[name]
            assert_array_equal(found, (dataset.asstr() if found.dtype == object else dataset)[()])
        assert_allclose(file["trials/log_p"][()].mean(axis=-1), result["log_p_typical_mc"])
    short, long = np.cos(2 * np.pi * 2.5e3 * np.array([2e-6, 1e-5])) ** 2
    assert result.rows[1]["p_mean"] == pytest.approx((0.8 * short + 0.2 * long) ** 100, 1e-12)
    assert (result.provenance["seed"], result.provenance["overrides"]) == (8, {"seed": "8"})
    assert cli("show", path).stdout.startswith("A qubit, 2 or 10 µs apart\n")
    assert "p_mean_m" in cli("export", path, "p_mean_m").stdout
    assert cli("plot", path, "-o", "a.png").stdout == "a.png\n"
    Path("again.yaml").write_text(cli("show", path, "--scenario").stdout, "utf-8")
    assert_allclose(noisecli.run("again.yaml", trials=0)["p_mean_m"], result["p_mean_m"], 1e-12)
