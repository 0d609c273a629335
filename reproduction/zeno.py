"""The stochastic Zeno effect."""

import numpy as np

from noisecli import Result
from reproduction.checks import above, below, deviations, ordered, scanned, untestable
from reproduction.claim import Chapter, Checks, Runs

claims = Chapter()
_ARITHMETIC = [0.0905, 0.1234, 0.2470, 0.4941, 0.7412, 0.8648, 0.8977]
_GEOMETRIC = [0.0842, 0.0927, 0.1329, 0.2729, 0.5606, 0.8035, 0.8845]
_MANY_RUNS = {"realisations": 200}
_FEW_TESTS = {"ten measurements, too few for a typical run": {"measurement.count": 10}}
_QUBIT_FAULTS = {
    "no drive": {"system.hamiltonian": {"pauli": {"Z": 1}}},
    "a drive five times too strong": {
        "system.hamiltonian": {"pauli": {"X": "2*pi*12.5 kHz"}},
        "measurement.approximation": "none",
    },
}
_CHAIN_FAULTS = {
    "a coupling ten times too strong": {"system.hamiltonian.scale": 10},
    "no coupling": {"system.hamiltonian.scale": 1e-12},
}
_NO_NOISE = {"a field that has only one value": {"field.step_survival": 0.98}}
_COUNTS = (100, 200, 300, 400, 500, 700, 1000)


def _typical_misfits(store: Result) -> np.ndarray:
    """Return each point's median, over its runs, of the misfit of ln P to the most probable one."""
    runs, typical = np.log(store["runs_m"]), np.log(store["p_typical_m"])[:, None]
    return np.median(np.abs(runs - typical).max(axis=2) / np.abs(typical).max(axis=2), axis=1)


@claims("dnomial-1", "zeno-discrete-intervals", faults=_FEW_TESTS)
def _(runs: Runs) -> Checks:
    """A typical run follows the most probable survival, for two, three or four intervals."""
    misfits = _typical_misfits(runs("zeno-discrete-intervals", _MANY_RUNS))
    yield below("1483", "Largest median misfit in ln P, of 200 runs", misfits.max(), 0.1)


@claims("dnomial-2", "zeno-hundred-runs", faults=_FEW_TESTS)
def _(runs: Runs) -> Checks:
    """A hundred runs lie close to the most probable survival."""
    store = runs("zeno-hundred-runs")
    gaps = np.log(store["runs_m"][:, -1]) / store["log_p_typical"] - 1
    yield below(
        "1483-1488", "Their RMS relative distance from it, in ln P", np.sqrt(np.mean(gaps**2)), 0.05
    )


@claims(
    "levy",
    "zeno-power-law",
    faults={
        "intervals with no finite variance": {
            "sweep.measurement.interval.pareto.alpha": [1.9, 1.7, 1.5, 1.3]
        }
    },
)
def _(runs: Runs) -> Checks:
    """So does a typical run for a power law, with fluctuations that shrink as α grows."""
    store = runs("zeno-power-law", _MANY_RUNS)
    misfits, exponents = _typical_misfits(store), store.sweep["measurement.interval.pareto.alpha"]
    found = {f"α = {alpha:g}": value for alpha, value in zip(exponents, misfits, strict=True)}
    yield scanned("1497-1501", "The median misfit in ln P, of 200 runs,", found, high=0.1)
    yield ordered("1504", "That misfit, for rising α", misfits, -1)


@claims(
    "ratio-fig",
    "zeno-disorder-gain",
    faults={"a system in the Zeno limit": {"system.hamiltonian.scale": 1}},
)
def _(runs: Runs) -> Checks:
    """Outside the Zeno limit, random intervals can give a higher survival than even ones."""
    store = runs("zeno-disorder-gain")
    yield above(
        "1517", "Largest gain in ln P", (store["log_p_typical"] - store["log_p_even"]).max(), 0.01
    )


@claims(
    "Fig:distribution_QST",
    "zeno-distribution",
    faults=_QUBIT_FAULTS | {"three measurements": {"measurement.count": 3}},
)
def _(runs: Runs) -> Checks:
    """The runs' survival has the Gaussian form. The three averages agree in the Zeno regime, and
    outside it the arithmetic one lies apart."""
    store = runs("zeno-distribution", {"trials": 100_000})
    gap = np.abs(np.cumsum(store["distribution_mc"] - store["distribution_gaussian"], axis=1)).max()
    inside, outside = np.abs(store["p_quenched"] / store["p_typical"] - 1)
    yield below("1600-1603", "Largest gap between the two distribution functions", gap, 0.05)
    yield below(
        "1603",
        "Ensemble against geometric average",
        np.abs(store["p_mean"] / store["p_typical"] - 1).max(),
        0.01,
    )
    yield below("1603", "Arithmetic against geometric average at 2 µs", inside, 0.01)
    yield above("1603", "The same at 10 µs", outside, 0.1)


@claims("Table_1", "zeno-averages-table", faults=_QUBIT_FAULTS)
def _(runs: Runs) -> Checks:
    """The printed table of both averages, to four decimals, for intervals of 1 and 10 µs."""
    store = runs("zeno-averages-table")
    found = np.stack([store["p_quenched"], store["p_typical"]], axis=1)
    one, two = np.abs(found - [_ARITHMETIC, _GEOMETRIC]).max(axis=(1, 2))
    yield below("1605-1621", "Largest difference", one, 5.1e-5).or_else(
        below("1621", "With 2 µs in place of 1 µs", two, 5.1e-5)
    )


@claims("fig_3pr_QST", "zeno-even-intervals")
def _(runs: Runs) -> Checks:
    """The measured survival falls with the interval, and is negligible past 9 µs."""
    yield untestable("1648, 1657", "This is a laboratory's curve, with pulses of a finite length")


@claims("Fig:experimentalresults", "zeno-two-averages", faults=_QUBIT_FAULTS)
def _(runs: Runs) -> Checks:
    """The two averages coincide for a short second interval, and part for a long one."""
    store = runs("zeno-two-averages")
    gaps, long = store["p_quenched"] - store["p_typical"], store.sweep["long"]
    yield below("1666", "Largest gap up to 4 µs", np.abs(gaps[:, long <= 4]).max(), 0.01)
    yield above("1663-1666", "Smallest gap at 25 µs", gaps[:, -1].min(), 0.1)
    yield untestable("1666", "We do not have the laboratory's data, so only the theory is judged")


def _gaps_up_to(store: Result, prediction: np.ndarray, count: int) -> np.ndarray:
    """Return each subspace's largest gap to the median of its runs, in the first measurements."""
    gaps = np.abs(np.median(store["runs_m"], axis=1) - prediction)
    return gaps[:, store.axes["measurements"] <= count].max(axis=1)


@claims(
    "fig:W-P-exc",
    "zeno-chain-w-state",
    faults=_CHAIN_FAULTS
    | {
        "a chain that starts on its first site": {
            "system.state": {"basis": 0},
            "system.hamiltonian.scale": 0.1,
        }
    },
)
def _(runs: Runs) -> Checks:
    """The prediction with the time-averaged edge population matches a run. The one with a constant
    population does better for small subspaces than for large ones."""
    store = runs("zeno-chain-w-state", {"realisations": 50})
    found = {
        f"m = {count}": _gaps_up_to(store, store["p_averaged_m"], count).max() for count in _COUNTS
    }
    yield scanned(
        "1966-1973", "The gap in P to the median of 50 runs, for the worst ν,", found, high=0.05
    )
    constant = store["p_initial"][:, None] ** (store.axes["measurements"] / 1000)
    gaps = _gaps_up_to(store, constant, 1000)
    yield below(
        "1973",
        "Constant population: the gap for ν ≤ 2 over that for ν = 9",
        gaps[:2].max() / gaps[-1],
        0.5,
    )


@claims(
    "fig:fe-P-average-exc",
    "zeno-chain-first-site",
    faults=_CHAIN_FAULTS
    | {"a coupling a hundred times too strong": {"system.hamiltonian.scale": 100}},
)
def _(runs: Runs) -> Checks:
    """The same prediction holds here. The survival falls in steps, when the edge is populated."""
    store = runs("zeno-chain-first-site", {"realisations": 50})
    found = {
        f"m = {count}": _gaps_up_to(store, store["p_averaged_m"], count)[-1] for count in _COUNTS
    }
    yield scanned("1985", "The gap in P to the median of 50 runs, for ν = 9,", found, high=0.05)
    losses, edge = -np.diff(np.log(store["runs_m"][-1, :, :101])), store["escape_rate_m"][-1, 1:101]
    correlation = np.median([np.corrcoef(loss, edge)[0, 1] for loss in losses])
    yield above(
        "1985",
        "Median correlation of the loss with the edge, over 200 measurements",
        correlation,
        0.5,
    )


@claims(
    "fig:lambda-methods",
    "zeno-protocols-size",
    "zeno-protocols-scaling",
    faults={
        "no confining coupling": {"element": 1e-9},
        "a chain that is uncoupled": {"system.hamiltonian.scale": 1e-12},
    },
)
def _(runs: Runs) -> Checks:
    """Measurements give the highest fidelity, but the coherent protocols keep more in the subspace.
    Larger subspaces leak less. The leak is linear in the interval for measurements, and quadratic
    for the other two."""

    def leads(element: int) -> dict[str, float]:
        shares = {}
        for count in (10, 20, 50, 100, 200):
            given = {"element": element, "measurement.count": count, "trials": 200}
            measured, *coherent = runs("zeno-protocols-size", given)["fidelity_mc"]
            kept = runs("zeno-protocols-size", given)["p_mean"]
            is_confined = kept[1:].min(axis=0) > kept[0]
            shares[f"m = {count}"] = np.mean(
                (measured > np.max(coherent, axis=0) + 1e-12) & is_confined
            )
        return shares

    what = "The share of the sizes at which measurements lead in fidelity, and trail in population,"
    yield scanned("1990, 2003", what, leads(2), low=0.85).or_else(
        scanned(
            "1990",
            "With the matrix element 1, so that a pulse swaps as the text says, it",
            leads(1),
            low=0.85,
        )
    )
    yield ordered(
        "2003",
        "Survival under measurements, for rising ν",
        runs("zeno-protocols-size")["p_mean"][0],
        1,
    )
    scaling = runs("zeno-protocols-scaling")
    leaks = np.log(np.abs(1 - scaling["p_mean"][:, 2:]) + 1e-300)
    slopes = -np.polyfit(np.log(scaling.sweep["denser"][2:]), leaks.T, 1)[0]
    yield below(
        "2000-2003",
        "Largest distance of the exponents from 1, 2 and 2",
        np.abs(slopes - [1, 2, 2]).max(),
        0.15,
    )


@claims(
    "fig:kappa-methods",
    "zeno-protocols-disorder",
    faults={
        "intervals without disorder": {"measurement.interval": "3 us"},
        "a mean interval that grows with κ": {"measurement.interval": "3 + 3 * kappa us"},
    },
)
def _(runs: Runs) -> Checks:
    """Disorder lowers the fidelity of measurements and of pulses, but not of a continuous coupling.
    The survival falls to about half."""
    fidelity = runs("zeno-protocols-disorder")["fidelity_mc"]
    falls = fidelity[:, :2, 0] - fidelity[:, :2, -1]
    yield above("2010", "Least fall of the first two fidelities", falls.min(), 1e-6)
    yield below("2010", "Change of the third", np.ptp(fidelity[:, 2], axis=-1).max(), 1e-9)
    ratios = {}
    for count in _COUNTS:
        given = {"measurement.count": count, "trials": 0, "sweep.kappa": [0, "16/9"]}
        survival = runs("zeno-protocols-disorder", given)["p_mean"][0, 0]
        ratios[f"m = {count}"] = survival[-1] / survival[0]
    yield scanned(
        "2010", "The W state's survival at the most disorder, over that at none,", ratios, 0.4, 0.6
    )


@claims("fig:ensemble-average", "zeno-memory/mean", faults=_NO_NOISE)
def _(runs: Runs) -> Checks:
    """The theory curves give the simulated ensemble average."""
    store, update = runs("zeno-memory"), np.array([0, 0.03, 0.1, 0.5, 1])
    q, odds, counts = np.array([0.999, 0.9]), np.array([0.8, 0.2]), store.axes["measurements"]
    annealed, quenched = (odds @ q) ** counts, odds @ q[:, None] ** counts
    poisson = [np.exp(p * counts * (odds @ np.expm1((q - 1) / p))) for p in update[1:-1]]
    exact = np.empty((len(update), len(counts)))
    for row, p in enumerate(update):
        weights = odds
        for column in range(len(counts)):
            weights = q * ((1 - p) * weights + p * odds * weights.sum())
            exact[row, column] = weights.sum()

    def distance(theory: np.ndarray) -> float:
        return deviations(store, "p_mean_m_mc", theory, 1e-4)

    what = "Largest distance of the simulation from "
    yield below(
        "2128-2135",
        what + "the printed formulas, in standard errors",
        distance(np.array([quenched, *poisson, annealed])),
        5,
    ).or_else(
        below(
            "2128",
            what + "a transfer matrix, in place of their Poisson approximation",
            distance(exact),
            5,
        )
    )


@claims("fig:stdev", "zeno-memory/spread", faults=_NO_NOISE)
def _(runs: Runs) -> Checks:
    """The longer the noise remembers, the more the runs differ, though not at every m."""
    spread = runs("zeno-memory")["p_std_m"]
    found = {
        f"m = {count}": -np.diff(spread[:, count - 1]).max()
        for count in (10, 50, 100, 200, 300, 500)
    }
    yield scanned(
        "2223",
        "The least fall of the spread from one update probability to the next",
        found,
        low=1e-7,
    )


@claims("fig:int-stdev", "zeno-memory/accumulated", faults=_NO_NOISE)
def _(runs: Runs) -> Checks:
    """Past 300 measurements, the accumulated standard deviation grows with the noise's memory."""
    store = runs("zeno-memory")
    unordered = np.any(np.diff(store["accumulated_std_m"], axis=0) > -1e-9, axis=0)
    last = store.axes["measurements"][unordered].max(initial=0)
    yield below("2231-2234", "Last m at which the order fails", last, 301).or_else(
        below("2234", "It holds from a later m on", last, 450)
    )


@claims(
    "fig:phasetransition",
    "zeno-ergodicity",
    faults=_NO_NOISE
    | {"noise that is never redrawn": {"sweep.field.update_probability": [0, 1e-6, 2e-6, 3e-6]}},
)
def _(runs: Runs) -> Checks:
    """Time and ensemble averages nearly coincide for annealed noise, and part as the
    memory grows.
    """
    store = runs("zeno-ergodicity")
    gaps = np.abs(np.median(store["time_average_m"], axis=1) - store["p_mean_m"]).max(axis=1)
    yield below(
        "2247", "Largest gap for annealed noise, from the median of 50 runs", gaps[-1], 0.05
    )
    yield above(
        "2247",
        "The lesser gap at the update probabilities 0 and 0.1, less the greater at 0.5 and 1",
        gaps[:2].min() - gaps[2:].max(),
        0.01,
    )


@claims(
    "fig:RTN",
    "zeno-telegraph",
    faults={"a field that has only one value": {"field.telegraph.values": ["2*pi*3 MHz"] * 2}},
)
def _(runs: Runs) -> Checks:
    """A switching time longer than the interval gives a larger standard deviation."""
    peaks = runs("zeno-telegraph")["p_std_m"].max(axis=1)
    yield ordered("2272", "Its peak, for falling switching time", peaks.round(7), -1)
