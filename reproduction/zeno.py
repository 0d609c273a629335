"""The stochastic Zeno effect."""

import numpy as np

from noisecli import Result
from reproduction.claim import Chapter, Checks, above, below, deviations, misfit, ordered

claims = Chapter()
_ARITHMETIC = [0.0905, 0.1234, 0.2470, 0.4941, 0.7412, 0.8648, 0.8977]
_GEOMETRIC = [0.0842, 0.0927, 0.1329, 0.2729, 0.5606, 0.8035, 0.8845]


def _run_misfits(store: Result) -> np.ndarray:
    """For each point, between the logarithms of its run and of the most probable survival."""
    pairs = zip(np.log(store["runs_m"][:, 0]), np.log(store["p_typical_m"]), strict=True)
    return np.array([misfit(*pair) for pair in pairs])


@claims("dnomial-1", "zeno-discrete-intervals")
def _(store: Result) -> Checks:
    """A single run follows the most probable survival, for two, three or four intervals."""
    yield below("Largest misfit in ln P", _run_misfits(store).max(), 0.1)


@claims("dnomial-2", "zeno-hundred-runs")
def _(store: Result) -> Checks:
    """A hundred runs scatter closely round the most probable survival."""
    logs, typical = np.log(store["runs_m"][:, -1]), store["log_p_typical"]
    yield below(
        "Their mean's distance from it, in standard errors",
        abs(logs.mean() - typical) / logs.std() * 10,
        4,
    )
    yield below("Relative scatter of ln P", logs.std() / abs(typical), 0.05)


@claims("levy", "zeno-power-law")
def _(store: Result) -> Checks:
    """So it does for a power law, with fluctuations that shrink as α grows."""
    misfits = _run_misfits(store)
    yield below("Largest misfit in ln P", misfits.max(), 0.1)
    yield ordered("Misfit for each α", misfits, -1)


@claims("ratio-fig", "zeno-disorder-gain")
def _(store: Result) -> Checks:
    """Outside the Zeno limit, random intervals can give a higher survival than even ones."""
    yield above("Largest gain in ln P", (store["log_p_typical"] - store["log_p_even"]).max(), 1)


@claims("Fig:distribution_QST", "zeno-distribution")
def _(store: Result) -> Checks:
    """The runs' survival has the Gaussian form. The three averages agree in the Zeno regime, and
    outside it the arithmetic one lies apart."""
    distance = np.abs(store["distribution_mc"] - store["distribution_gaussian"]).sum(axis=1) / 2
    inside, outside = np.abs(store["p_quenched"] / store["p_typical"] - 1)
    yield below("Distance of the histogram from the Gaussian form", distance.max(), 0.1)
    yield below(
        "Ensemble against geometric average", misfit(store["p_mean"], store["p_typical"]), 0.01
    )
    yield below("Arithmetic against geometric average at 2 µs", inside, 0.01)
    yield above("The same at 10 µs", outside, 0.1)


@claims("Table_1", "zeno-averages-table")
def _(store: Result) -> Checks:
    """The printed table of both averages, to four decimals, for intervals of 1 and 10 µs."""
    found = np.stack([store["p_quenched"], store["p_typical"]], axis=1)
    one, two = np.abs(found - [_ARITHMETIC, _GEOMETRIC]).max(axis=(1, 2))
    yield below("Largest difference", one, 5.1e-5, below("With 2 µs in place of 1 µs", two, 5.1e-5))


@claims("fig_3pr_QST", "zeno-even-intervals")
def _(store: Result) -> Checks:
    """The survival falls with the interval, and is negligible past 9 µs. The thesis shows this
    for a measured curve."""
    survival = store["p_typical"]
    yield below("Largest rise", np.diff(survival).max(), 0)
    yield below("Survival at 9 µs", np.interp(9, store.sweep["interval"], survival), 0.05)


@claims("Fig:experimentalresults", "zeno-two-averages")
def _(store: Result) -> Checks:
    """The two averages coincide for a short second interval, and part for a long one."""
    gaps, long = store["p_quenched"] - store["p_typical"], store.sweep["long"]
    yield below("Largest gap up to 4 µs", np.abs(gaps[:, long <= 4]).max(), 0.01)
    yield above("Smallest gap at 25 µs", gaps[:, -1].min(), 0.1)


@claims("fig:W-P-exc", "zeno-chain-w-state")
def _(store: Result) -> Checks:
    """The prediction with the time-averaged edge population matches a run. The one with a constant
    population does better for small subspaces than for large ones."""
    runs = store["runs_m"][:, 0]
    constant = store["p_initial"][:, None] ** (store.axes["measurements"] / 1000)
    errors = np.abs(runs - constant).max(axis=1)
    yield below("Largest difference in P", np.abs(runs - store["p_averaged_m"]).max(), 0.05)
    yield below(
        "Constant: the difference for ν ≤ 2 over that for ν = 9", errors[:2].max() / errors[-1], 0.5
    )


@claims("fig:fe-P-average-exc", "zeno-chain-first-site")
def _(store: Result) -> Checks:
    """The same prediction holds here. The survival falls in steps, when the edge is populated."""
    run, edge = store["runs_m"][-1, 0], store["escape_rate_m"][-1]
    yield below(
        "Largest difference in P for ν = 9", np.abs(run - store["p_averaged_m"][-1]).max(), 0.05
    )
    early = slice(100)
    correlation = np.corrcoef(-np.diff(np.log(run))[early], edge[1:][early])[0, 1]
    yield above("Correlation of the loss with the edge, over 200 measurements", correlation, 0.5)


@claims("fig:lambda-methods", "zeno-protocols-size", "zeno-protocols-scaling")
def _(size: Result, scaling: Result) -> Checks:
    """Measurements give the highest fidelity, but the coherent protocols keep more in the subspace.
    Larger subspaces leak less. The leak is linear in the interval for measurements, and quadratic
    for the other two."""
    fidelity, kept = size["fidelity_mc"], size["p_mean"]
    yield above(
        "Share of the sizes at which measurements lead", (fidelity.argmax(axis=0) == 0).mean(), 0.75
    )
    yield above("Least lead of the coherent protocols in P", (kept[1:] - kept[0]).min(), 0)
    yield ordered("Survival under measurements", kept[0], 1)
    leaks = np.log(np.abs(1 - scaling["p_mean"][:, 2:]))
    slopes = -np.polyfit(np.log(scaling.sweep["denser"][2:]), leaks.T, 1)[0]
    yield below(
        "Largest distance of the exponents from 1, 2 and 2", np.abs(slopes - [1, 2, 2]).max(), 0.15
    )


@claims("fig:kappa-methods", "zeno-protocols-disorder")
def _(store: Result) -> Checks:
    """Disorder lowers the fidelity of measurements and of pulses, but not of a continuous coupling.
    The survival falls as predicted. By how much depends on a number of measurements not given."""
    fidelity, survival = store["fidelity_mc"], store["p_mean"][:, 0]
    yield below("Largest rise of the first two fidelities", np.diff(fidelity[:, :2]).max(), 0)
    yield below("Change of the third", np.ptp(fidelity[:, 2], axis=-1).max(), 1e-9)
    yield below(
        "Largest difference from the prediction",
        np.abs(survival - store["p_averaged"][:, 0]).max(),
        0.05,
    )


@claims("fig:ensemble-average", "zeno-memory/mean")
def _(store: Result) -> Checks:
    """The Poisson formula gives the simulated ensemble average, which grows with the memory."""
    poisson = store["p_mean_poisson"][:, None] ** (store.axes["measurements"] / 500)
    poisson[0] = store["p_mean_m"][0]
    exact = below(
        "The exact transfer matrix instead",
        deviations(store, "p_mean_m_mc", store["p_mean_m"], 1e-4),
        5,
    )
    yield below(
        "Largest distance, in standard errors",
        deviations(store, "p_mean_m_mc", poisson, 1e-4),
        5,
        exact,
    )
    yield ordered("Mean at m = 100, for rising update probability", store["p_mean_m"][:, 99], -1)


@claims("fig:stdev", "zeno-memory/spread")
def _(store: Result) -> Checks:
    """The longer the noise remembers, the more the runs differ."""
    spread = store["p_std_m"]
    share = np.all(np.diff(spread, axis=0) <= 1e-12, axis=0).mean()
    later = ordered("It holds for long runs; at m = 500", spread[:, -1], -1)
    yield above("Share of all m at which that order holds", share, 0.95, later)
    yield below(
        "Distance of the simulation, in standard errors",
        deviations(store, "p_std_m_mc", spread, 1e-3),
        5,
    )


@claims("fig:int-stdev", "zeno-memory/accumulated")
def _(store: Result) -> Checks:
    """Past 300 measurements, the accumulated standard deviation grows with the noise's memory."""
    unordered = np.any(np.diff(store["accumulated_std_m"], axis=0) > 0, axis=0)
    last = store.axes["measurements"][unordered].max(initial=0)
    yield below(
        "Last m at which the order fails", last, 301, below("It holds from a later m on", last, 450)
    )


@claims("fig:phasetransition", "zeno-ergodicity")
def _(store: Result) -> Checks:
    """Time and ensemble averages nearly coincide for annealed noise, and part as the memory grows.
    For quenched noise the time average splits into branches."""
    averages = store["time_average_m"]
    gaps = np.abs(np.median(averages, axis=1) - store["p_mean_m"]).max(axis=1)
    yield below("Largest gap for annealed noise", gaps[-1], 0.05)
    yield ordered("Largest gap, for rising update probability", gaps, -1)
    branches = len(np.unique(averages[0, :, 0].round(9)))
    yield below("Branches for quenched noise, other than two", abs(branches - 2), 1)


@claims("fig:RTN", "zeno-telegraph")
def _(store: Result) -> Checks:
    """A switching time longer than the interval gives a larger standard deviation."""
    yield ordered("Its peak, for falling switching time", store["p_std_m"].max(axis=1), -1)
    yield below(
        "Distance of the simulated mean, in standard errors",
        deviations(store, "p_mean_m_mc", store["p_mean_m"]),
        5,
    )
