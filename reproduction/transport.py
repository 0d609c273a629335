"""Noise-assisted transport. The sweeps start with the sign: constructive, then destructive.

The thesis says only that its couplings lie between 0.2 and 0.5. So each claim is judged on 28
choices of g01, g02, g13 and g23: those that are equal along each path, or equal at each end.
"""

from collections.abc import Callable
from itertools import product

import numpy as np

from noisecli import Result
from reproduction.checks import Check, below, scanned, untestable
from reproduction.claim import Chapter, Checks, Runs

claims = Chapter()
_PAIRS = list(product((0.2, 0.3, 0.4, 0.5), repeat=2))
_COUPLINGS = sorted({(a, b, a, b) for a, b in _PAIRS} | {(a, a, b, b) for a, b in _PAIRS})
_COARSE = {
    "transport-energy": {"times": {"linspace": [0, 100, 11]}},
    "transport-dephasing": {"sweep.gamma": [0, 0.05, 0.1, 0.2, 0.3, 0.5, 0.7, 1, 1.4, 2, 3]},
    "transport-detuning": {"sweep.detuning": {"linspace": [0, 4, 17]}},
}
_FAULTS = {
    "no dephasing": {"network.dephasing": 0},
    "no detuning": {"network.hamiltonian.graph.energies": 0},
    "the signs of the interference swapped": {"sweep.sign": [-1, 1]},
}
_LABORATORY = "We do not have the laboratory's data, so only the theory is judged"


class _Grid:
    """A scenario's results for every choice of couplings."""

    def __init__(self, runs: Runs, name: str, result: str) -> None:
        self.stores = {}
        for couplings in _COUPLINGS:
            named = dict(zip(("g01", "g02", "g13", "g23"), couplings, strict=True))
            self.stores[", ".join(map(str, couplings))] = runs(name, named | _COARSE[name])
        self._result = result

    def positive(self, lines: str, what: str, measure: Callable[[np.ndarray], float]) -> Check:
        """Check where a measure of the result is clearly above 0."""
        found = {pair: measure(store[self._result]) for pair, store in self.stores.items()}
        return scanned(lines, what, found, low=1e-4)


def _hump(curve: np.ndarray) -> float:
    """Return how far a curve's maximum lies above both of its ends."""
    return curve.max() - max(curve[0], curve[-1])


def _misfit_to_a_line(x: np.ndarray, y: np.ndarray) -> float:
    return np.std(y - np.polyval(np.polyfit(x, y, 1), x))


@claims(
    "fig:psink2",
    "transport-energy",
    faults=_FAULTS
    | {
        "a source too weak to reach a steady state": {"source.rate": 1e-3, "sink.rate": 1e-3},
        "couplings a hundred times too strong": {
            "network.hamiltonian.scale": 100,
            "sink.rate": 100,
        },
    },
)
def _(runs: Runs) -> Checks:
    """With constructive interference, dephasing and detuning each lower the transferred energy,
    though dephasing helps a detuned network. With destructive interference each raises it. The
    energy grows exponentially at first, and then linearly."""
    grid = _Grid(runs, "transport-energy", "transferred_energy")

    def gain(sign: int, to: tuple[int, int], start: tuple[int, int] = (0, 0)) -> Callable:
        """From one [dephased, detuned] to another, at the last time."""
        return lambda energy: energy[sign, *to, -1] / energy[sign, *start, -1] - 1

    yield grid.positive("982", "Constructive: the gain without dephasing", gain(0, (0, 0), (1, 0)))
    yield grid.positive("982", "Constructive: the gain without detuning", gain(0, (0, 0), (0, 1)))
    yield grid.positive(
        "982", "Constructive and detuned: the gain by dephasing", gain(0, (1, 1), (0, 1))
    )
    yield grid.positive("982", "Destructive: the gain by dephasing", gain(1, (1, 0)))
    yield grid.positive("982", "Destructive: the gain by detuning", gain(1, (0, 1)))

    store: Result = runs("transport-energy")
    times, energy = store.axes["time"], store["transferred_energy"]
    slopes = np.diff(energy)[..., [-10, -1]] / np.diff(times)[[-10, -1]]
    yield below(
        "982", "Late change of the slope", np.abs(slopes[..., 0] / slopes[..., 1] - 1).max(), 0.05
    )
    early, logs = times[times < 0.5], np.log(energy[0, 0, 0, times < 0.5])
    yield below(
        "979, 982", "Misfit of an exponential to the start", _misfit_to_a_line(early, logs), 0.02
    ).or_else(
        below(
            "982",
            "It is a power law instead, whose misfit is",
            _misfit_to_a_line(np.log(early), logs),
            0.02,
        )
    )


@claims("fig8", "transport-cost")
def _(runs: Runs) -> Checks:
    """The time for one evolution grows exponentially with the sites, and past ten takes a month."""
    yield untestable("990-993", "These are running times of another program on another machine")


@claims("constr_deph", "transport-dephasing/constructive", faults=_FAULTS)
def _(runs: Runs) -> Checks:
    """Without detuning, dephasing only lowers the transmission. With it there can be a
    best rate.
    """
    grid = _Grid(runs, "transport-dephasing", "transmission_relative")
    yield grid.positive(
        "1072", "The least fall without detuning", lambda curves: -np.diff(curves[0, 0]).max()
    )
    yield grid.positive(
        "1072", "The higher hump with detuning", lambda curves: max(map(_hump, curves[0, 1:]))
    )
    yield untestable("1063", _LABORATORY)


@claims("constr_stat", "transport-detuning/constructive", faults=_FAULTS)
def _(runs: Runs) -> Checks:
    """Detuning lowers the transmission, and more gently with dephasing."""
    grid = _Grid(runs, "transport-detuning", "transmission_relative")

    def gentler(curves: np.ndarray) -> float:
        plain, dephased = (-np.diff(curves[0])).max(axis=1)
        return plain - dephased

    yield grid.positive(
        "1079", "The least fall with detuning", lambda curves: -np.diff(curves[0]).max()
    )
    yield grid.positive("1079", "The steepest fall without dephasing, less that with it", gentler)
    yield untestable("1063", _LABORATORY)


@claims("destr_deph", "transport-dephasing/destructive", faults=_FAULTS)
def _(runs: Runs) -> Checks:
    """Dephasing raises the transmission without detuning. With a medium one it has a minimum, and
    with a large one a maximum."""
    grid = _Grid(runs, "transport-dephasing", "transmission_relative")

    def both(curves: np.ndarray) -> float:
        _, medium, large = curves[1]
        return min(_hump(-medium), _hump(large))

    yield grid.positive(
        "1080", "The gain without detuning", lambda curves: curves[1, 0].max() - curves[1, 0, 0]
    )
    yield grid.positive("1093", "The lesser of the dip at a detuning of 1 and the hump at 2", both)
    yield untestable("1063", _LABORATORY)


@claims("destr_stat", "transport-detuning/destructive", faults=_FAULTS)
def _(runs: Runs) -> Checks:
    """Detuning raises the transmission, and the best detuning grows with the dephasing."""
    grid = _Grid(runs, "transport-detuning", "transmission_relative")
    yield grid.positive(
        "1093",
        "The smaller gain by detuning",
        lambda curves: (curves[1].max(axis=1) - curves[1, :, 0]).min(),
    )
    yield grid.positive(
        "1093",
        "The shift of the best detuning",
        lambda curves: 0.25 * np.diff(curves[1].argmax(axis=1)).item(),
    )
    yield untestable("1063", _LABORATORY)
