from pathlib import Path

import meshio
import numpy as np
import pytest
from hypothesis import given
from numpy.testing import assert_allclose
from support import CONFIGS, seeds

from noisecli import InputError
from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.engines.estimate.field.filters import FastFilter, FullFilter
from noisecli.engines.estimate.field.mesh import rectangle
from noisecli.engines.estimate.field.reduced import ReducedWindow
from noisecli.engines.estimate.horizon.random_walk_filters import LocalModel
from noisecli.estimators import LinearPlant, Logistic, MovingHorizon, Normal, Sensors

ROOM = CONFIGS / "estimate-field.yaml"


def bar(cells, dt, mesh=None):
    """c = 2 + sin(πx/2) cos(πy) e^(−5π²λt/4): fixed on the left, closed elsewhere."""
    return {
        "engine": "estimate",
        "task": "field",
        "field": {
            "mesh": mesh or {"rectangle": {"cells": cells}},
            "diffusivity": 0.1,
            "dirichlet": {"left": 2},
            "initial": "2 + sin(pi * x / 2) * cos(pi * y)",
            "dt": dt,
            "duration": 1,
        },
        "sensors": {"count": 3, "thresholds": 2, "noise": {"normal": {"std": 0.1}}},
        "estimator": {
            "method": "open_loop",
            "dt": 0.5,
            "horizon": 1,
            "prior": 2,
            "arrival_weight": 1,
            "process_weight": 1,
        },
    }


@pytest.mark.parametrize(
    ("order", "runs"),
    [
        (2, [(8, 1 / 64), (16, 1 / 256), (32, 1 / 1024)]),
        (1, [(64, 1 / 8), (64, 1 / 16), (64, 1 / 32)]),
    ],
)
def test_the_convergence_order_in_space_and_in_time(run, order, runs):
    errors = []
    for cells, dt in runs:
        result = run(bar(cells, dt))
        x, y = result["vertices"].T
        exact = 2 + np.sin(np.pi * x / 2) * np.cos(np.pi * y) * np.exp(-0.125 * np.pi**2)
        errors.append(np.sqrt(np.mean((result["truth"][-1] - exact) ** 2)))
    assert -np.polyfit(range(3), np.log2(errors), 1)[0] == pytest.approx(order, abs=0.1)


def test_the_error_is_an_area_mean(run):
    result = run(bar(32, 0.5))
    assert_allclose(result["rmse_open_loop_t"][0], 0.5, 2e-3)


@given(seeds)
def test_interpolation_is_exact_for_planes_and_sampling_is_uniform(seed):
    mesh = rectangle(2, 1, 6, notch=True).refined()
    points = mesh.random_points(np.random.default_rng(seed), 3000)
    with_one_outside = np.r_[points, [[1.5, 0.75]]]
    matrix, outside = mesh.interpolation(with_one_outside), mesh.distance_outside(with_one_outside)
    assert_allclose((matrix @ (mesh.points @ [3, -2] + 1))[:-1], points @ [3, -2] + 1, atol=1e-12)
    assert np.flatnonzero(outside).tolist() == [3000]
    assert_allclose(mesh.areas.sum(), 1.5)
    assert np.all(
        np.abs(points.mean(axis=0) - [5 / 6, 5 / 12]) < 5 * points.std(axis=0) / 3000**0.5
    )


@pytest.fixture
def small():
    """A small field, its dense matrices, and readings."""
    rng, mesh = np.random.default_rng(0), rectangle(1, 1, 4, notch=True)
    fixed = np.where(mesh.points[:, 1] == 0, 3.0, np.nan)
    plant = Diffusion(mesh, 0.05, fixed, 0.5).watched_at(mesh.random_points(rng, 4))
    zero, one = np.zeros((1, plant.states)), np.eye(plant.states)
    b, offset = plant.next(zero[0]), plant.outputs(zero)[0]
    A, C = plant.next(one) - b[:, None], (plant.outputs(one) - offset).T
    readings = np.where(rng.random((12, 4)) < 0.1, np.nan, rng.integers(0, 2, (12, 4)))
    return plant, LinearPlant(A, b[:, None], C=C), offset, readings


@pytest.mark.parametrize("noise", [Normal(0.1, 0.3), Normal(0, 1e-3), Logistic(0, 0.1)])
def test_the_reduced_filter_equals_the_banded_one(small, noise):
    plant, dense, offset, readings = small
    thresholds, weights = np.array([0.5, 1, 2, 2.5]), {"arrival_weight": 0.5, "process_weight": 20}
    found = FullFilter(ReducedWindow(plant, 3, **weights), Sensors(thresholds, noise), 1).run(
        readings
    )
    banded = MovingHorizon(
        dense, Sensors(thresholds - offset, noise), method="mhmap", horizon=3, prior=1, **weights
    )
    assert not found.status.any()
    assert_allclose(found.estimate, banded.run(readings, np.ones((12, 1))).estimate, atol=1e-8)


@pytest.mark.parametrize("gating", [False, True])
@pytest.mark.parametrize("order", [0, 1])
def test_the_fast_filter_against_its_two_stages_written_out(small, order, gating):
    plant, dense, offset, readings = small
    thresholds, noise, n = [0.5, 1, 2, 2.5], Normal(0, 0.3), plant.states
    local = LocalModel(order, np.array([2, 30])[: order + 1], np.array([5, 90])[: order + 1])
    fast = FastFilter(
        ReducedWindow(plant, 3, 0.5, 20), Sensors(thresholds, noise), 1, local, 7, gating
    )
    walk = LinearPlant(
        np.array([[1, 0.5], [0, 1]])[: order + 1, : order + 1], C=np.eye(1, order + 1)
    )
    options = {
        "method": "mhmap",
        "horizon": 3,
        "arrival_weight": local.arrival_weight,
        "process_weight": local.process_weight,
    }
    starts, prior, x = dense.C.sum(axis=1) + offset, np.ones(n), None
    firsts = [
        MovingHorizon(walk, Sensors([own], noise), prior=[start, 0][: order + 1], **options)
        for own, start in zip(thresholds, starts, strict=True)
    ]
    for t in range(12):
        window, prior = readings[max(t - 3, 0) : t + 1], x[1] if t > 3 else prior
        stage = np.eye(len(window))
        free = dense.trajectory(prior, np.ones((len(window), 1)), stage)[:-1] @ dense.C.T + offset
        rows = [
            0.5**0.5 * np.kron(stage[:1], np.eye(n)),
            20**0.5 * (np.kron(stage[1:], np.eye(n)) - np.kron(stage[:-1], dense.A)),
        ]
        targets = [0.5**0.5 * prior, 20**0.5 * np.tile(dense.B[:, 0], len(window) - 1)]
        for i, first in enumerate(firsts):
            first.step(readings[t, i : i + 1])
            contradicted = window[:, i] == (free[:, i] < thresholds[i])
            used = contradicted | ({0, 1} <= set(window[:, i])) | (not gating)
            rows.append(7**0.5 * np.kron(stage, dense.C[i])[used])
            targets.append(7**0.5 * (first.window[:, 0] - offset[i])[used])
        x = np.linalg.lstsq(np.vstack(rows), np.concatenate(targets))[0].reshape(-1, n)
        assert_allclose(fast.step(readings[t]), x[-1], atol=1e-9)


def test_both_filters_beat_the_model_and_a_recording_repeats_the_run(run, write):
    result = run(ROOM, {"field.duration": 400}, trials=3)
    assert np.all(result["rmse"] + 5 * result["rmse_se"] < result["rmse_open_loop"] / 2)
    names = [f"s{i}" for i in range(20)]
    np.savetxt("log.csv", result["readings"][0], "%d", ",", header=",".join(names), comments="")
    sensors = {
        "positions": result["sensor_positions"][0],
        "thresholds": result["thresholds"][0],
        "noise": {"normal": {"std": 0.3}},
    }
    data = {"file": Path("log.csv").resolve(), "readings": names}
    replay = run(ROOM, {"sensors": sensors, "data": data}, trials=0, output="replay.h5")
    assert_allclose(replay["estimate"], result["estimate"], atol=1e-12)
    assert np.all(replay["mismatch_rate"] < replay["mismatch_rate_open_loop"])


def write_gmsh(binary=False):
    """The 4 × 4 square, with an unused node and its triangles in two physical groups."""
    mesh = rectangle(1, 1, 4)
    cells = [
        ("line", mesh.boundaries["left"] + 1),
        ("triangle", np.r_[mesh.triangles, mesh.triangles] + 1),
    ]
    tags = [np.full(4, 7), np.repeat([1, 2], 32)]
    points = np.c_[np.r_[[[9, 9]], mesh.points], np.zeros(26)]
    data = {
        "cell_data": {"gmsh:physical": tags, "gmsh:geometrical": tags},
        "field_data": {"left": np.array([7, 1])},
    }
    meshio.gmsh.write("m.msh", meshio.Mesh(points, cells, **data), "2.2", binary)
    return Path("m.msh")


@pytest.mark.parametrize("form", ["ascii", "binary", "windows"])
def test_a_gmsh_file_gives_the_built_in_result(run, form):
    path = write_gmsh(form == "binary")
    if form == "windows":
        path.write_bytes(path.read_text().replace("\n", "\r\n").encode("utf-8-sig"))
    found = run(bar(0, 0.25, {"file": "m.msh"}))
    assert_allclose(found["truth"], run(bar(4, 0.25))["truth"], 1e-13)


def test_version_four_with_a_curve_in_two_groups_and_a_quadrilateral(run, write):
    text = """$MeshFormat|4.1 0 8|$EndMeshFormat|$PhysicalNames|3|1 1 "wall"|1 2 "left"|2 3 "room"
    $EndPhysicalNames|$Entities|0 1 1 0|1 0 0 0 0 1 0 2 1 2 0|1 0 0 0 1 1 0 1 3 0|$EndEntities
    $Nodes|1 4 1 4|2 1 0 4|1|2|3|4|0 0 0|0 1 0|1 0 0|1 1 0|$EndNodes
    $Elements|2 2 1 2|1 1 1 1|1 1 2|2 1 3 1|2 1 3 4 2|$EndElements"""
    found = run(bar(0, 0.25, {"file": write(text.replace("|", "\n"), "m.msh")}))
    assert_allclose(found["truth"], run(bar(1, 0.25))["truth"], 1e-13)


@pytest.mark.parametrize(
    ("overrides", "cause"),
    [
        ({"field.dirichlet": {"lift": 1}}, "did you mean 'left'"),
        ({"estimator.dt": 0.3}, "whole number of steps"),
        ({"sensors.count": None, "sensors.positions": [[0.5, 1.2]]}, "outside the mesh"),
        ({"estimator.mesh": {"l_shape": {"cells": 4}}}, "same region"),
        ({"field.mesh": {"file": "cut.msh"}}, "not a whole Gmsh mesh"),
        ({"field.initial": "1 / (x - 1)"}, "not a real, finite number at x = 1"),
    ],
)
def test_bad_fields_are_refused(run, overrides, cause):
    Path("cut.msh").write_bytes(write_gmsh().read_bytes()[:-200])
    with pytest.raises(InputError, match=cause):
        run(bar(4, 0.25), overrides)
