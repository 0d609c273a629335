"""State estimation from binary sensors."""

import numpy as np

from noisecli import Result
from reproduction.claim import Chapter, Checks, above, below, misfit, ordered

claims = Chapter()


@claims("fig:estimates", "estimate-tanks/run")
def _(tanks: Result) -> Checks:
    """After a transient, both filters' estimates follow the true state of the two tanks."""
    late = tanks.axes["time"] > 4
    error = misfit(tanks["smoothed"][:, late], tanks["truth"][:, late])
    yield below("Largest error after 4 s, over the largest state", error, 0.1)


@claims("fig:rmse_y", "estimate-tanks/error")
def _(tanks: Result) -> Checks:
    """The two filters behave alike, and the piecewise one does better in the transient."""
    early = tanks.axes["time"] < 2
    squares, piecewise = tanks["rmse_smoothed_t"][:, early].mean(axis=1)
    blind = tanks["rmse_open_loop_t"][0, early].mean()
    yield below("Relative difference of the two errors", misfit(*tanks["rmse_smoothed_t"]), 0.2)
    yield below("Piecewise over least-squares error in the first 2 s", piecewise / squares, 0.99)
    yield below("Piecewise error over that with no sensor", piecewise / blind, 0.99)


@claims(
    "fig:observability_measure",
    "estimate-observability-horizon",
    "estimate-observability-threshold",
)
def _(horizon: Result, threshold: Result) -> Checks:
    """δ is above 0 from N = 60 on and grows with N. It is symmetric in the threshold, poor at 0,
    and 0 outside the output's range."""
    lengths, delta = horizon.sweep["horizon"], horizon["delta"]
    last = np.max(lengths[horizon["delta_min"] == 0], initial=0)
    falls = -np.diff(delta) / (2 * horizon["delta_se"][1:] + 1e-3)
    yield below("Last N at which δ is 0", last, 60, below("With 65 in place of 60", last, 65))
    yield below("Largest fall with N, in two standard errors", falls.max(), 2)
    levels, delta = np.abs(threshold.sweep["threshold"]), threshold["delta"]
    yield below("Asymmetry in the threshold", misfit(delta, delta[::-1]), 0.15)
    yield below("δ at 0 over its largest value", delta[levels.argmin()] / delta.max(), 0.5)
    yield below("Largest δ outside the range", delta[levels > 1.06].max(), 1e-12)


def _oscillators(store: Result, end: float) -> Checks:
    times, errors = store.axes["time"], store["nrmse_smoothed_t"]
    early, late = (errors[:, (times >= t) & (times < t + 5)].mean(axis=1) for t in (0, end - 5))
    yield below("The worse filter's normalised error at the end", late.max(), 0.1)
    yield below("Piecewise over least-squares error in the first 5 s", early[1] / early[0], 1)


@claims("fig:RMSE", "estimate-oscillator")
def _(oscillator: Result) -> Checks:
    """Both filters converge to the true trajectory, the piecewise one much sooner."""
    yield from _oscillators(oscillator, 40)


@claims("table_1", "estimate-step-time")
def _(times: Result) -> Checks:
    """A step's time grows with the horizon, and the piecewise filter's is hundreds of times that
    of least squares. The thesis expects that a solver made for the purpose would do far better."""
    squares, piecewise = seconds = times["trial_seconds"]
    yield above("Time at N = 150 over that at N = 1", (seconds[:, -1] / seconds[:, 0]).min(), 2)
    yield above("Piecewise over least-squares time", np.median(piecewise / squares), 100)


@claims("fig:RMSE_network", "estimate-network")
def _(network: Result) -> Checks:
    """On six coupled oscillators both filters converge too, and the piecewise one does better in
    the transient."""
    yield from _oscillators(network, 25)


@claims("fig:mesh", "estimate-meshes")
def _(meshes: Result) -> Checks:
    """The L covers 7.44 m². The truth's mesh has 915 vertices, and the filter's 97. The meshes
    themselves are not given, so ours can only come close."""
    vertices, triangles = meshes["vertices"], meshes["triangles"][0].astype(int)
    counts = np.isfinite(vertices[..., 0]).sum(axis=1)
    corners = vertices[0].take(triangles, axis=0, mode="clip")
    area = np.abs(np.linalg.det(corners[:, 1:] - corners[:, :1])).sum() / 2
    yield below("Relative difference in area", abs(area / 7.44 - 1), 1e-6)
    yield below("Relative difference in vertices", np.abs(counts / [915, 97] - 1).max(), 0.05)


@claims("fig:fig1_MAP", "estimate-field-error")
def _(field: Result) -> Checks:
    """Five sensors at random places are enough to estimate the field."""
    yield below(
        "Error at the end over that at the start", field["rmse_t"][-1] / field["rmse_t"][0], 0.1
    )
    yield below("Error over that with no sensors", field["rmse"] / field["rmse_open_loop"], 0.9)


@claims("fig:fig2_MAP", "estimate-field-noise")
def _(field: Result) -> Checks:
    """Some sensor noise lowers the field's error."""
    errors, doubts = field["rmse"], field["rmse_se"]
    gains = (errors[0] - errors[1:]) / np.hypot(doubts[0], doubts[1:])
    yield above("Best gain over the least noise, in standard errors", gains.max(), 3)


@claims("fig:tonomura", "estimate-electrons")
def _(screen: Result) -> Checks:
    """Single electrons land at random, and the fringes emerge as their number grows."""
    centres, expected = screen.axes["detector"], screen["pattern"][0]
    edges = np.linspace(-1, 1, len(centres) // 10 + 1)
    shares = [
        np.histogram(x[np.isfinite(x)], edges)[0] / np.isfinite(x).sum()
        for x in screen["hit_position"]
    ]
    distances = np.abs(shares - expected.reshape(-1, 10).sum(axis=1)).sum(axis=1) / 2
    yield ordered("Distance of each histogram from the pattern", distances, -1)
    yield below("The last distance", distances[-1], 0.02)
