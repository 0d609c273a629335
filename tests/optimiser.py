"""The moving-horizon estimators written out plainly, with SciPy's general optimisers."""

from functools import cache

import mpmath as mp
import numpy as np
from scipy import optimize, special


def interval_costs(z, low, high, noise):
    """−ln P(low ≤ z + noise < high), given the logarithm of a symmetric distribution function."""
    a, b = np.minimum(z - low, high - z), np.maximum(z - low, high - z)
    near = noise(a)
    return -near - np.log1p(-np.exp(noise(-b) - near))


def window_cost(x, problem, prior, u, levels, edges):
    """`edges` is (samples, sensors, levels + 1), from −inf to inf."""
    f, g, method = problem["f"], problem["g"], problem["method"]
    w = np.array([x[k + 1] - f(x[k], u[k]) for k in range(len(x) - 1)]).reshape(-1, x.shape[1])
    cost = ((x[0] - prior) @ problem["P"] @ (x[0] - prior) + np.sum(w @ problem["Q"] * w)) / 2
    z, seen = np.array([g(state) for state in x]), ~np.isnan(levels)
    index = np.nan_to_num(levels).astype(int)[:, :, None]
    low, high = (np.take_along_axis(edges, index + i, 2)[:, :, 0] for i in (0, 1))
    if method == "mhmap":
        cost += interval_costs(z[seen], low[seen], high[seen], problem["noise"]).sum()
    elif method == "pwmhe":
        cost += (problem["R"] * (z - np.clip(z, low, high)) ** 2)[seen].sum() / 2
    else:
        change = np.nan_to_num(np.diff(levels, axis=0))
        crossed = np.where(change > 0, high[:-1], low[:-1])
        cost += (problem["R"] * (z[:-1] - crossed)[change != 0] ** 2).sum() / 2
    slack = [np.ones(1)]
    if "state" in problem:
        slack.append(problem["state"][1] - x @ problem["state"][0].T)
    if "disturbance" in problem:
        slack += [problem["disturbance"] - w, problem["disturbance"] + w]
    if "noise_bound" in problem:
        slack += [
            np.minimum(room[seen] + problem["noise_bound"], 1e3) for room in (z - low, high - z)
        ]
    return cost, np.concatenate([np.ravel(part) for part in slack])


def optimise(problem, prior, u, levels, edges):
    shape = len(levels), len(prior)

    @cache
    def both(point):
        return window_cost(np.reshape(point, shape), problem, prior, u, levels, edges)

    def part(index):
        return lambda flat: both(tuple(flat))[index]

    found = optimize.minimize(
        part(0),
        np.tile(prior, len(levels)),
        method="SLSQP",
        jac="3-point",
        constraints={"type": "ineq", "fun": part(1)},
        options={"ftol": 1e-15, "maxiter": 500},
    )
    return found.x.reshape(shape)


def track(problem, prior, horizon, u, levels, edges):
    """x̂(t | t) for every t, and the last window."""
    estimates, x = [], None
    for t in range(len(levels)):
        if t > horizon:
            prior = x[1] if problem["method"] == "mhmap" else problem["f"](x[0], u[t - horizon - 1])
        window = slice(max(t - horizon, 0), t + 1)
        x = optimise(problem, prior, u[window], levels[window], edges[window])
        estimates.append(x[-1])
    return np.array(estimates), x


def noise_of(kind, scale):
    return lambda v: (special.log_ndtr if kind == "normal" else special.log_expit)(v / scale)


@mp.workdps(60)
def distance_from_optimum(x, A, C, prior, P, Q, term):
    """The largest entry of a 60-digit Newton step from x, without inputs and with scalar weights.

    `term(k, i, z)` gives the slope and the curvature of sensor i's cost at sample k.
    """
    (stages, n), A, C = x.shape, mp.matrix(A.tolist()), mp.matrix(C.tolist())
    flat = mp.matrix(x.ravel().tolist())
    hessian, gradient = mp.zeros(x.size), mp.zeros(x.size, 1)

    def add(entries, slope, curvature):
        for i, left in entries.items():
            gradient[i] += slope * left
            for j, right in entries.items():
                hessian[i, j] += curvature * left * right

    for i in range(n):
        add({i: 1}, P * (flat[i] - prior[i]), mp.mpf(P))
    for k, i in np.ndindex(stages - 1, n):
        row = {k * n + j: -A[i, j] for j in range(n)} | {(k + 1) * n + i: 1}
        add(row, Q * mp.fsum(v * flat[j] for j, v in row.items()), mp.mpf(Q))
    for k, i in np.ndindex(stages, C.rows):
        row = {k * n + j: C[i, j] for j in range(n)}
        add(row, *term(k, i, mp.fsum(v * flat[j] for j, v in row.items())))
    return float(mp.norm(mp.lu_solve(hessian, gradient), mp.inf))
