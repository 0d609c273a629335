"""State estimation from binary sensors. A sweep over the method has least squares first."""

import numpy as np

from noisecli import Result
from reproduction.checks import above, below, misfit, scanned, untestable
from reproduction.claim import Chapter, Checks, Runs

claims = Chapter()
DEAD_SENSOR = {"a sensor that never switches": {"sensors.thresholds": [1e3]}}
_PRIORS = (0, 2.5, 5, 7.5, 10)


def _mean_error(store: Result, name: str, start: float, end: float) -> np.ndarray:
    """Return each method's mean of an error curve, over a span of time."""
    times = store.axes["time"]
    return store[name][:, (times >= start) & (times < end)].mean(axis=1)


def _tanks(runs: Runs) -> dict[str, Result]:
    return {
        f"prior {prior:g}": runs(
            "estimate-tanks", None if prior == 5 else {"estimator.prior": prior}
        )
        for prior in _PRIORS
    }


@claims("fig:estimates", "estimate-tanks/run", faults=DEAD_SENSOR)
def _(runs: Runs) -> Checks:
    """After a transient of some threshold crossings, the estimates follow the two tanks. The model
    alone does that too, since the tanks are stable, so the sensor must make a difference."""
    late, early = {}, {}
    for prior, store in _tanks(runs).items():
        late[prior] = _mean_error(store, "nrmse_lagged_t", 4, 8).max()
        piecewise, blind = (
            _mean_error(store, f"rmse_{kind}_t", 0, 2)[1] for kind in ("lagged", "open_loop")
        )
        follows = late[prior] < 0.1
        early[prior] = piecewise / blind if follows else np.inf
    what = "With both errors under 10% after 4 s, the early piecewise error over that of no sensor"
    yield scanned("455, 469", what, early, high=0.99)


@claims(
    "fig:rmse_y",
    "estimate-tanks/error",
    faults=DEAD_SENSOR | {"a prior of negative pressures": {"estimator.prior": [-100, 100, -100]}},
)
def _(runs: Runs) -> Checks:
    """The two filters behave alike, and the piecewise one does better in the transient."""
    tanks = _tanks(runs)
    gaps = {prior: misfit(*store["rmse_lagged_t"]) for prior, store in tanks.items()}
    yield scanned(
        "462", "The largest gap between the two errors, over the largest error", gaps, high=0.5
    )
    ratios = {
        prior: np.divide(*_mean_error(store, "rmse_lagged_t", 0, 2)[::-1])
        for prior, store in tanks.items()
    }
    yield scanned("462", "Piecewise over least-squares error in the first 2 s", ratios, high=0.99)


@claims(
    "fig:observability_measure",
    "estimate-observability-horizon",
    "estimate-observability-threshold",
    faults={
        "a sensor that sees nothing": {"sensors.C": [[0, 0, 0, 0]]},
        "a sensor with an offset of 0.5": {
            "sensors.noise": {"uniform": {"low": 0.45, "high": 0.55}}
        },
    },
)
def _(runs: Runs) -> Checks:
    """δ is above 0 from N = 60 on and grows with N. It is symmetric in the threshold, poor at 0,
    and 0 outside the output's range."""
    horizon, threshold = (runs(f"estimate-observability-{key}") for key in ("horizon", "threshold"))
    lengths, delta = horizon.sweep["horizon"], horizon["delta"]
    last = np.max(lengths[horizon["delta_min"] == 0], initial=0)
    yield below("492", "Last N at which δ is 0", last, 60).or_else(
        below("492", "With 65 in place of 60", last, 65)
    )
    yield below(
        "492", "Largest fall with N, over the largest δ", -np.diff(delta).min() / delta.max(), 0.01
    )
    levels, delta = np.abs(threshold.sweep["threshold"]), threshold["delta"]
    yield below("492", "Asymmetry in the threshold", misfit(delta, delta[::-1]), 0.15)
    yield below("492", "δ at 0 over its largest value", delta[levels.argmin()] / delta.max(), 0.5)
    yield below(
        "492", "Largest δ outside the range and the noise", delta[levels > 1.06].max(), 1e-12
    )


def _transient_ratio(store: Result, name: str) -> float:
    squares, piecewise = _mean_error(store, name, 0, 5)
    return piecewise / squares


@claims("fig:RMSE", "estimate-oscillator", faults=DEAD_SENSOR)
def _(runs: Runs) -> Checks:
    """Both filters converge to the true trajectory, and the piecewise one is much better in the
    transient."""
    store = runs("estimate-oscillator")
    late, blind = (
        _mean_error(store, f"nrmse_{kind}_t", 35, 40) for kind in ("lagged", "open_loop")
    )
    yield below(
        "501",
        "The worse filter's error after 35 s, over that of its prior",
        (late / blind).max(),
        0.2,
    )
    what = "Piecewise over least-squares error in the first 5 s, for "
    yield below(
        "437, 501", what + "x̂(t − N + 1 | t)", _transient_ratio(store, "nrmse_lagged_t"), 0.9
    ).or_else(below("501", what + "x̂(t | t) instead", _transient_ratio(store, "nrmse_t"), 0.9))


@claims("table_1", "estimate-step-time")
def _(runs: Runs) -> Checks:
    """The time for a step in MATLAB, where the piecewise filter is far slower than least squares.
    The thesis expects that a solver made for the purpose would be much faster."""
    yield untestable("503-523", "These are running times of another program on another machine")


_NEAREST_GRAPHS = {
    "7 links": [[0, 2], [0, 3], [0, 4], [0, 5], [1, 2], [1, 3], [1, 4]],
    "8 links": [[0, 2], [0, 3], [0, 4], [0, 5], [1, 2], [1, 3], [1, 4], [2, 3]],
    "10 links": [[0, 1], [0, 2], [0, 3], [0, 5], [1, 2], [1, 3], [1, 4], [2, 3], [2, 4], [3, 4]],
}
"""Graphs that synchronise for γ < 0.31625, which is the nearest to the thesis's 0.31685."""


@claims("fig:RMSE_network", "estimate-network", faults=DEAD_SENSOR)
def _(runs: Runs) -> Checks:
    """On six coupled oscillators the piecewise filter again does better in the transient."""
    ratios = {}
    for name, edges in _NEAREST_GRAPHS.items():
        other = {"system.network.edges": edges, "trials": 10, "steps": 160}
        ratios[name] = _transient_ratio(runs("estimate-network", other), "nrmse_lagged_t")
    yield scanned("540", "Piecewise over least-squares error in the first 5 s", ratios, high=0.9)
    yield untestable(
        "540",
        "That it converges about 4 times more slowly rests on a graph, a prior and a measure of "
        "speed that the text does not give",
    )


@claims("fig:mesh", "estimate-meshes")
def _(runs: Runs) -> Checks:
    """The filter's mesh of an L-shaped region, with 97 vertices. The truth's has 915."""
    yield untestable(
        "730-735", "The meshes are inputs, and are not given. Ours have 96 and 936 vertices"
    )


@claims(
    "fig:fig1_MAP",
    "estimate-field-error",
    faults={"sensors that never switch": {"sensors.thresholds": 1e3}},
)
def _(runs: Runs) -> Checks:
    """Five sensors at random places are enough to estimate the field. The model alone tends to the
    field too, so the sensors must lower its error."""
    gains = {}
    for std in (0.001, 0.01, 0.1, 0.3, 1):
        store = runs(
            "estimate-field-error",
            {"sensors.noise.normal.std": std, "trials": 30},
        )
        gains[f"noise {std:g}"] = 1 - store["rmse"] / store["rmse_open_loop"]
    yield scanned("754", "The share of the error that the sensors remove", gains, low=0.05)


def _benefit_of_noise(store: Result, reading: int) -> float:
    errors = store["rmse"][reading]
    return 1 - errors[1:].min() / errors[0]


@claims(
    "fig:fig2_MAP",
    "estimate-field-noise",
    faults={"sensors that never switch": {"sensors.thresholds": 1e3}},
)
def _(runs: Runs) -> Checks:
    """For some variances, more sensor noise lowers the field's error."""
    store, what = runs("estimate-field-noise"), "Share by which the best noise lowers the error"
    yield above(
        "738, 751-754", f"{what}, with P and Q as precisions", _benefit_of_noise(store, 0), 0.01
    ).or_else(
        above("738", f"{what}, with P and Q as covariances", _benefit_of_noise(store, 1), 0.01)
    )


@claims("fig:tonomura", "estimate-electrons", faults={"no fringes": {"screen.visibility": 1e-6}})
def _(runs: Runs) -> Checks:
    """Single electrons build up an interference pattern."""
    store = runs("estimate-electrons")
    hits = store["hit_position"][-1]
    visibility = 2 * np.abs(np.mean(np.exp(8j * np.pi * hits)))
    yield above("842", "Contrast of the fringes among 70,000 simulated hits", visibility, 0.5)
    yield untestable("846", "The pictures themselves are Tonomura's")
