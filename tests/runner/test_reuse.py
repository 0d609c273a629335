from pathlib import Path

import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from processes import bits, part_files
from support import CONFIGS, assert_sampled

import noisecli
from noisecli.runner import work_units

TABLE = CONFIGS / "zeno-table.yaml"
RUN = ["zeno", TABLE, "-o", "a.h5", "--workers", 1]


@pytest.fixture(autouse=True)
def small_batches(monkeypatch):
    monkeypatch.setattr(work_units, "MAX_BATCH", 64)


def kept_trials(path):
    with h5py.File(path) as file:
        return {name: data[()].tobytes() for name, data in file.get("trials", {}).items()}


@pytest.mark.parametrize("given", [{"p1": 0.5}, {"sweep.p1": [0.2, 0.5], "keep_trials": True}])
def test_raising_the_trials_computes_only_the_new_ones(run, computed, given):
    run(TABLE, given, trials=10_000, output="a.h5")
    computed.clear()
    raised = run(TABLE, given, trials=11_000, output="a.h5")
    assert all(unit.size and unit.first > 9700 for unit in computed)
    assert bits(raised) == bits(run(TABLE, given, trials=11_000, output="b.h5"))
    assert kept_trials("a.h5") == kept_trials("b.h5")
    lowered = run(TABLE, given, trials=700, output="a.h5")
    assert bits(lowered) == bits(run(TABLE, given, trials=700, output="c.h5"))


def test_a_longer_sweep_computes_only_the_new_point(run, computed):
    given = {"keep_trials": True, "trials": 640}
    run(TABLE, given | {"sweep.p1": [0.2, 0.5]}, output="a.h5")
    computed.clear()
    longer = run(TABLE, given := given | {"sweep.p1": [0.5, 0.7, 0.2]}, output="a.h5")
    assert {unit.point for unit in computed} == {1}
    assert bits(longer) == bits(run(TABLE, given, output="b.h5"))
    assert kept_trials("a.h5") == kept_trials("b.h5")
    computed.clear()
    run(TABLE, given | {"measurement.count": 99}, output="a.h5")
    assert sum(unit.size for unit in computed) == 3 * 640


def test_rel_error_stops_at_the_same_trial_however_it_is_run(cli, run):
    result = run(TABLE, trials=10**12, rel_error=0.003, output="clean.h5")
    errors = result["p_mean_mc_se"] / result["p_mean_mc"]
    assert errors.max() <= 0.003 < 1.05 * errors[3]
    assert result["trials_used"][0] == 128 < result["trials_used"][3]
    assert_sampled(result, "p_mean_mc", result["p_mean"])
    fixed = run(TABLE, {"p1": 0.5}, trials=int(result["trials_used"][3]))
    assert fixed["p_mean_mc"] == result["p_mean_mc"][3]
    words = [*RUN, "--trials", "1e12", "--rel-error"]
    for earlier in (0.002, 0.01):
        cli(*words, earlier)
        cli(*words, 0.003)
        assert bits("a.h5") == bits(result)
    for more in (["--workers", 2], ["--shard", "0/2"], ["--shard", "1/2"]):
        cli(*words, 0.003, "-o", f"{more[0][2:]}.h5", *more)
    cli("merge", "shard.h5")
    assert bits("workers.h5") == bits("shard.h5") == bits(result)


def test_rel_error_needs_a_cap_and_says_when_it_is_reached(cli):
    assert "did not reach" in cli(*RUN, "--trials", 200, "--rel-error", 1e-5).stderr
    assert "cap" in cli(*RUN, "--trials", 0, "--rel-error", 0.1, status=2).stderr


@pytest.mark.parametrize(
    ("name", "trials"),
    [("zeno-table", 6000), ("transport-fmo", 0), ("estimate-heater", 0), ("entropy-gate", 200)],
)
def test_shards_merge_to_the_same_bits(cli, computed, name, trials):
    cli("examples", name)
    words = ["run", f"{name}.yaml", "--trials", trials, "--workers", 1, "-o"]
    whole = cli(*words, "whole.h5").stdout
    work = sorted(computed)
    computed.clear()
    for shard in (2, 0, 1, 0):
        assert cli(*words, "a.h5", "--shard", f"{shard}/3").stdout == ""
    assert sorted(computed) == work
    for path in [*Path().glob("*.yaml"), *Path().glob("*.csv")]:
        path.unlink()
    assert "ready to merge" in cli("status", "a.h5").stdout
    assert cli("merge", "a.h5").stdout == cli("merge", "a.h5").stdout == whole
    assert bits("a.h5") == bits("whole.h5")
    assert sorted(path.name for path in Path().iterdir()) == ["a.h5", "whole.h5"]


def test_merge_names_the_missing_shards_and_marks_a_partial_store(cli, run):
    words = [*RUN, "--trials", 640, "--set", "keep_trials=true"]
    for shard in (1, 5):
        cli(*words, "--shard", f"{shard}/7")
    assert "22 finished, 55 missing" in cli("status", "a.h5", status=1).stdout
    assert "missing shards, of 7: 0,2-4,6" in cli("merge", "a.h5", status=1).stderr
    assert not Path("a.h5").exists()
    cli("merge", "a.h5", "--partial")
    assert "partial" in cli("show", "a.h5").stderr
    partial, whole = noisecli.load("a.h5"), run(TABLE, trials=640)
    assert not partial["complete"].any()
    assert_sampled(partial, "p_mean_mc", whole["p_mean"])
    with h5py.File("a.h5") as file:
        assert file.attrs["partial"] == 1
        assert_array_equal(np.isfinite(file["trials/log_p"]).sum(axis=1), partial["trials_used"])
    cli("status", "a.h5", status=1)
    cli(*words)
    assert bits("a.h5") == bits(whole)
    assert list(Path().glob("a.*")) == [Path("a.h5")]


@pytest.mark.parametrize("seed", range(8))
def test_damage_is_found_and_only_that_is_computed_again(cli, run, computed, seed):
    for shard in (0, 1):
        cli(*RUN, "--trials", 300, "--shard", f"{shard}/2")
    rng, path = np.random.default_rng(seed), part_files()[0]
    content = bytearray(path.read_bytes())
    content[rng.integers(len(content))] ^= 1 << rng.integers(8)
    path.write_bytes([b"", content[:-3], bytes(len(content)), content][min(seed, 3)])
    assert "damaged" in cli("merge", "a.h5", status=1).stderr
    computed.clear()
    cli(*RUN, "--trials", 300)
    assert 0 < len(computed) <= 21
    assert bits("a.h5") == bits(run(TABLE, trials=300))


def test_a_failed_point_is_named_and_costs_no_other(cli, computed):
    words = ["run", CONFIGS / "estimate-noise-assisted.yaml", "--trials", 2, "-o", "a.h5"]
    words += ["--workers", 1, "--set", "sweep.noise=[0.3]", "--set"]
    said = cli(*words, "sweep.system.A=[[[1]], [[1e3]], [[0.9]]]", status=1).stderr
    assert "system.A = [[1e3]]" in said
    assert not Path("a.h5").exists()
    assert "failed: " in cli("status", "a.h5", status=1).stdout
    cli("merge", "a.h5", "--partial")
    assert np.isfinite(noisecli.load("a.h5")["rmse"]).tolist() == [[True, False, True]]
    computed.clear()
    cli(*words, "sweep.system.A=[[[1]], [[0.9]]]")
    assert computed == []
    assert not Path("a.h5.parts").exists()


def test_the_unfinished_work_of_other_settings_is_left_alone(cli):
    cli(*RUN, "--trials", 300, "--shard", "0/2")
    waiting = part_files()
    cli(*RUN, "--trials", 300, "--seed", 5)
    assert part_files() == waiting
    assert "is complete" in cli("status", "a.h5").stdout
    cli(*RUN, "--trials", 300, "--shard", "1/2")
    cli("merge", "a.h5")
    assert {noisecli.load(path).provenance["seed"] for path in Path().iterdir()} == {0, 5}


def test_many_cheap_points_make_few_files(cli):
    cli(*RUN, "--trials", 0, "--set", "sweep.p1={linspace: [0, 1, 300]}", "--shard", "0/1")
    assert 0 < len(part_files()) < 30


@pytest.mark.parametrize("shard", ["2/2", "1", "-1/3", "0/0", "a/b"])
def test_a_bad_shard(cli, shard):
    assert "from 0 to N - 1" in cli(*RUN, "--shard", shard, status=2).stderr
