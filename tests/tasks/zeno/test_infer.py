"""The `infer` task: its estimate, its limits and its doubts."""

from pathlib import Path

import numpy as np
import pytest
import zeno_runs

from noisecli import InputError
from noisecli.engines.zeno import inference
from noisecli.engines.zeno.step_series import StepSeries, counting_of


def zeno(task, **keys):
    return {"engine": "zeno", "task": task} | keys


def noisy_runs(rng, update, runs, steps, q):
    renewed = (rng.random((runs, steps)) < update) * np.arange(steps)
    return np.take_along_axis(rng.choice(q, (runs, steps)), np.maximum.accumulate(renewed, 1), 1)


@pytest.mark.parametrize(("update", "runs", "steps"), [(0.01, 20, 10), (0.02, 30, 5)])
def test_the_limits_cover_when_the_noise_hardly_ever_changes(update, runs, steps):
    rng, covered = np.random.default_rng(0), 0
    for _ in range(100):
        left = [np.full(runs, 10_000)]
        for q in noisy_runs(rng, update, runs, steps, [0.99, 0.9]).T:
            left.append(rng.binomial(left[-1], q))
        records = [
            inference.Record(own, np.full(steps, 1e4)) for own in np.transpose(left[1:]) + 0.0
        ]
        found = inference.infer_renewal(StepSeries.of(records, "tracked"), 0.95)
        covered += found.low <= update <= found.high
    assert covered >= 95 - 3 * np.sqrt(95 * 0.05)


def test_fresh_counts_that_never_rise_are_doubted(run):
    rng = np.random.default_rng(1)
    left = rng.binomial(10**5, noisy_runs(rng, 0.1, 30, 10, [0.95, 0.9]).cumprod(axis=1))
    lines = [f"{r},{j},{n},100000" for (r, j), n in np.ndenumerate(left)]
    Path("r.csv").write_text("\n".join(["run,measurement,survivors,shots", *lines]))
    assert "could as well be `fresh`" in run(zeno("infer", data={"file": "r.csv"})).warnings[0]


def simulated(rng, update, counting, low=0.95, runs=40, shots=20_000):
    q = np.where(rng.random((runs, 50)) < 0.7, 0.999, low)
    for step in range(1, 50):
        q[:, step] = np.where(rng.random(runs) < update, q[:, step], q[:, step - 1])
    entering, survivors = np.full((2, runs, 50), shots)
    for step in range(50):
        if counting == "fresh":
            survivors[:, step] = rng.binomial(shots, q[:, : step + 1].prod(axis=1))
        else:
            before = survivors[:, step - 1] if step else shots
            survivors[:, step] = rng.binomial(before, q[:, step])
            entering[:, step] = before if counting == "per_step" else shots
    return list(map(inference.Record, survivors.astype(float), entering.astype(float)))


@pytest.mark.parametrize("update", [0.05, 0.4, 0.9])
@pytest.mark.parametrize(
    ("counting", "shots"),
    [("tracked", 20_000), ("tracked", 150), ("per_step", 500), ("fresh", 3000)],
)
@pytest.mark.slow
def test_the_interval_covers_the_truth(update, counting, shots):
    rng, found = np.random.default_rng(0), []
    for _ in range(200):
        records = simulated(rng, update, counting, shots=shots)
        assert counting_of(records) == counting
        found.append(inference.infer_renewal(StepSeries.of(records, counting), 0.9))
    covered = np.mean([own.low <= update <= own.high for own in found])
    assert abs(covered - 0.9) < 4 * (0.9 * 0.1 / 200) ** 0.5
    assert np.median([own.high - own.low for own in found]) < 0.35


def table(records):
    rows = [
        f"r{run},{j + 1},{s:.0f},{n:.0f}"
        for run, r in enumerate(records)
        for j, (s, n) in enumerate(zip(r.survivors, r.shots, strict=True))
    ]
    return "\n".join(["Run,Measurement,Survivors,Shots", *reversed(rows)])


def infer(name):
    return {"engine": "zeno", "task": "infer", "interval": 2, "data": {"file": name}}


def test_from_a_file_and_when_the_data_cannot_tell(run, write):
    rng = np.random.default_rng(1)
    result = run(
        infer(write(table(simulated(rng, 0.2, "tracked")), "a.csv")), {"confidence": 0.999}
    )
    assert result["correlation_time_low"] < -2 / np.log(0.8) < result["correlation_time_high"] < 15
    steady = run(infer(write(table(simulated(rng, 0.2, "tracked", low=0.999)), "b.csv")))
    assert np.isnan(steady["update_probability"])
    assert "cannot tell" in steady.warnings[0]


@pytest.mark.parametrize(
    ("row", "cause"),
    [("r0,52,5,9", "from measurement 50 to 52"), ("r0,51,10,9", "survivors ≤ shots")],
)
def test_bad_counts_are_refused(run, write, row, cause):
    text = table(simulated(np.random.default_rng(0), 0.2, "tracked", runs=5))
    with pytest.raises(InputError, match=f"line 252.*{cause}"):
        run(infer(write(f"{text}\n{row}", "a.csv")))


def test_a_gaussian_field_gets_its_own_time_or_a_warning(run, write):
    records = zeno_runs.simulate(np.random.default_rng(0), zeno_runs.Gaussian(10), "per_step", 2000)
    scenario = zeno("infer", data={"file": write(table(records), "g.csv"), "counting": "per_step"})
    assert "process: ornstein_uhlenbeck" in run(scenario).warnings[0]
    result = run(scenario | {"process": "ornstein_uhlenbeck", "field_offset": 0})
    assert 5 < result["correlation_time_low"] < 10 < result["correlation_time_high"]
    assert not result.warnings
