"""The estimators beside general solvers, a particle filter, and each other."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from scipy.linalg import expm

from benchmarks.contest import ROOT, Answer, Contest

Work = Callable[[], Answer]
HORIZON, STEPS, THRESHOLD, NOISE, ARRIVAL = 100, 2100, 0.5, 0.05, 1e-5
A = expm(0.1 * np.array([[0, 1, 0, 0], [-20, 0, 10, 0], [0, 0, 0, 1], [10, 0, -10, 0]]))
PRIOR = np.array([3.0, -4, 2, 1])


def oscillator_readings(steps: int = STEPS) -> np.ndarray:
    positions = np.cos(np.sqrt(15 - 5 * np.sqrt(5)) * 0.1 * np.arange(steps) + 1)
    return positions + np.random.default_rng(0).uniform(-NOISE, NOISE, steps) >= THRESHOLD


def our_oscillator(method: str, horizon: int = HORIZON, steps: int = STEPS) -> Work:
    """The time includes filling the window, but only the steps after that count."""
    from noisecli.estimators import LinearPlant, MovingHorizon, Normal, Sensors, Status

    plant, readings = LinearPlant(A, C=[[0, 0, 1, 0]]), oscillator_readings(steps)[:, None]
    options: dict[str, Any] = {"prior": PRIOR, "arrival_weight": ARRIVAL, "process_weight": 1}

    def work() -> Answer:
        sensors = Sensors([THRESHOLD], Normal(0, NOISE))
        track = MovingHorizon(plant, sensors, method=method, horizon=horizon, **options).run(
            readings
        )
        assert np.isin(track.status, (Status.SOLVED, Status.MODEL_REJECTED)).all()
        return Answer(track.estimate[horizon:], steps - horizon)

    return work


def _slide(solve: Callable[..., np.ndarray], method: str) -> Work:
    """`solve(guess, prior, signs)` gives a window's states. Each starts from the last, shifted."""
    signs = 2.0 * oscillator_readings() - 1

    def work() -> Answer:
        prior, window, estimates = PRIOR, np.zeros((HORIZON + 1, 4)), []
        for t in range(STEPS - HORIZON):
            window = solve(window, prior, signs[t : t + HORIZON + 1])
            estimates.append(window[-1])
            prior = window[1] if method == "mhmap" else A @ window[0]
            window = np.vstack([window[1:], A @ window[-1]])
        return Answer(np.array(estimates), len(estimates))

    return work


def ipopt(method: str) -> Work:
    """Without constraints or slacks, which takes IPOPT the fewest iterations."""
    import casadi as ca

    x, prior, signs = ca.SX.sym("x", 4, HORIZON + 1), ca.SX.sym("p", 4), ca.SX.sym("y", HORIZON + 1)
    margin = signs * (x[2, :].T - THRESHOLD)
    if method == "pwmhe":
        readings = ca.sumsqr(ca.fmin(margin, 0)) / 2
    else:
        s = margin / NOISE
        near, far = ca.fmax(s, -5), ca.fmin(s, -5)
        mills = -far
        for k in range(8, 0, -1):
            mills = -far + k / mills
        tail = far**2 / 2 + ca.log(mills * np.sqrt(2 * np.pi))
        readings = ca.sum1(ca.if_else(s > -5, -ca.log(0.5 + 0.5 * ca.erf(near / np.sqrt(2))), tail))
    cost = ARRIVAL * ca.sumsqr(x[:, 0] - prior) + ca.sumsqr(x[:, 1:] - A @ x[:, :-1])
    options = {"print_level": 0, "sb": "yes", "tol": 1e-10, "warm_start_init_point": "yes"}
    problem = {"x": ca.vec(x), "p": ca.vertcat(prior, signs), "f": cost / 2 + readings}
    solver = ca.nlpsol("window", "ipopt", problem, {"ipopt": options, "print_time": False})

    def solve(guess: np.ndarray, prior: np.ndarray, signs: np.ndarray) -> np.ndarray:
        return solver(x0=guess.ravel(), p=np.r_[prior, signs])["x"].full().reshape(-1, 4)

    return _slide(solve, method)


def osqp_window() -> Work:
    """Each output is drawn to a slack that its reading bounds, so that only vectors change."""
    import osqp
    from scipy import sparse

    stages = HORIZON + 1
    dynamics = sparse.kron(sparse.eye(HORIZON, stages, 1), np.eye(4))
    dynamics -= sparse.kron(sparse.eye(HORIZON, stages), A)
    rows = sparse.bmat(
        [
            [np.sqrt(ARRIVAL) * sparse.eye(4, 4 * stages), None],
            [dynamics, None],
            [sparse.kron(sparse.eye(stages), [[0, 0, 1, 0]]), -sparse.eye(stages)],
        ]
    )
    slacks, solver = sparse.csc_matrix(sparse.eye(stages, 5 * stages, 4 * stages)), osqp.OSQP()
    settings = {"eps_abs": 1e-9, "eps_rel": 1e-9, "max_iter": 10**6, "verbose": False}
    hessian, zeros = sparse.csc_matrix(sparse.triu(rows.T @ rows)), np.zeros(stages)
    solver.setup(hessian, np.zeros(5 * stages), slacks, zeros, zeros + 1, **settings)
    duals = zeros

    def solve(guess: np.ndarray, prior: np.ndarray, signs: np.ndarray) -> np.ndarray:
        nonlocal duals
        low, high = np.where(signs > 0, THRESHOLD, -np.inf), np.where(signs > 0, np.inf, THRESHOLD)
        solver.update(q=np.r_[-ARRIVAL * prior, np.zeros(5 * stages - 4)], l=low, u=high)
        solver.warm_start(np.r_[guess.ravel(), np.clip(guess[:, 2], low, high)], duals)
        found = solver.solve(raise_error=True)
        duals = np.r_[found.y[1:], 0]
        return found.x[: 4 * stages].reshape(-1, 4).copy()

    return _slide(solve, "pwmhe")


HEATER = expm([[-1 / 150, 0, 1 / 150, 0.005], [1 / 15, -1 / 15, 0, 0], [0] * 4, [0] * 4])[:3]
LEVELS, PROCESS = np.array([26.0, 40, 52, 63]), np.array([100.0, 1000, 1000])


def _heater_log() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    log = np.genfromtxt(ROOT / "configs/heater.csv", delimiter=",", skip_header=2)
    return log[:, 1:2], log[:, 2], np.where(np.isnan(log[:, 2:]), np.nan, log[:, 2:] >= LEVELS)


def _rmse(probe: np.ndarray, truth: np.ndarray) -> float:
    return np.sqrt(np.nanmean((probe - truth)[30:] ** 2))


def our_heater() -> Work:
    """That of `estimate-heater`."""
    from noisecli.estimators import LinearPlant, MovingHorizon, Normal, Sensors

    plant = LinearPlant(HEATER[:, :3], HEATER[:, 3:], C=[[0, 1, 0]] * 4)
    options: dict[str, Any] = {"prior": 15, "arrival_weight": 0.1, "process_weight": PROCESS}
    options |= {"method": "mhmap", "arrival": "adaptive", "horizon": 30}
    power, truth, readings = _heater_log()

    def work() -> Answer:
        track = MovingHorizon(plant, Sensors(LEVELS, Normal(0, 0.3)), **options).run(
            readings, power
        )
        return Answer(_rmse(track.estimate[:, 1], truth), len(truth))

    return work


def particle_filter() -> Work:
    """The fewest particles, by factors of √2, whose error over ten seeds is within 5% of ours."""
    from scipy.special import ndtr

    power, truth, readings = _heater_log()
    signs, seen = (2 * readings - 1)[:, :, None] / 0.3, ~np.isnan(truth)

    def error(count: int, seed: int) -> float:
        rng, probe = np.random.default_rng(seed), np.empty(len(truth))
        x, weights = 15 + rng.standard_normal((3, count)) / np.sqrt(0.1), np.full(count, 1 / count)
        for t in range(len(truth)):
            if seen[t]:
                weights = weights * ndtr(signs[t] * (x[1] - LEVELS[:, None])).prod(axis=0) + 1e-300
                weights /= weights.sum()
            probe[t] = weights @ x[1]
            if weights @ weights > 2 / count:
                marks = (rng.random() + np.arange(count)) / count
                x = x.take(np.searchsorted(np.cumsum(weights), marks), axis=1, mode="clip")
                weights = np.full(count, 1 / count)
            x = HEATER[:, :3] @ x + HEATER[:, 3:] * power[t]
            x += rng.standard_normal((3, count)) / np.sqrt(PROCESS)[:, None]
        return _rmse(probe, truth)

    def work(count: int) -> Answer:
        return Answer(np.mean([error(count, seed) for seed in range(10)]), 10 * len(truth))

    goal, counts = 1.05 * our_heater()().value, (round(100 * 2 ** (k / 2)) for k in range(16))
    return partial(work, next(count for count in counts if work(count).value <= goal))


def field_filter(method: str, sensors: int) -> Work:
    """That of `estimate-field`, on the truth's own mesh of 936 vertices."""
    from noisecli.runner.plan import make_plan

    given = {"estimator.method": method, "estimator.mesh.l_shape.cells": "34"}
    plan = make_plan(ROOT / "configs/estimate-field.yaml", given | {"sensors.count": str(sensors)})
    task: Any = plan.kind(plan.scenario.settings(0))
    readings = task._readings(task.first_layout, np.random.default_rng(0))

    def work() -> Answer:
        track = task.first_layout.estimator(method).run(readings)
        return Answer(track.estimate[40:].mean(axis=1), len(readings))

    return work


_PIECEWISE = "Piecewise estimator step, oscillator, horizon 100"
CONTESTS = [
    Contest(
        _PIECEWISE,
        "CasADi, IPOPT",
        200,
        partial(our_oscillator, "pwmhe"),
        partial(ipopt, "pwmhe"),
        1e-4,
    ),
    Contest(_PIECEWISE, "OSQP", 10, partial(our_oscillator, "pwmhe"), osqp_window, 1e-2),
    Contest(
        "MH-MAP step, the same",
        "CasADi, IPOPT",
        100,
        partial(our_oscillator, "mhmap"),
        partial(ipopt, "mhmap"),
        1e-4,
    ),
    Contest(
        "Adaptive MH-MAP step, heater", "particle filter", 10, our_heater, particle_filter, 0.1
    ),
    *(
        Contest(
            f"Fast field filter step, 936 vertices, {count} sensors",
            "our full MH-MAP",
            10,
            partial(field_filter, "fast_mhmap", count),
            partial(field_filter, "mhmap", count),
            0.02,
        )
        for count in (20, 100, 400)
    ),
]
