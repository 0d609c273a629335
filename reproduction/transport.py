"""Noise-assisted transport. The sweeps start with the sign: constructive, then destructive."""

import numpy as np

from noisecli import Result
from reproduction.claim import Chapter, Checks, above, below

claims = Chapter()


def _hump(curve: np.ndarray) -> float:
    """How far a curve's maximum lies above both of its ends."""
    return curve.max() - max(curve[0], curve[-1])


@claims("fig:psink2", "transport-energy")
def _(run: Result) -> Checks:
    """With constructive interference, dephasing and detuning each lower the transferred energy,
    though dephasing helps a detuned network. With destructive interference each raises it. The
    energy grows exponentially at first, and then linearly."""
    times, energy = run.axes["time"], run["transferred_energy"]
    good, bad = energy[..., -1]
    yield below(
        "Constructive: the larger of the two, over neither",
        max(good[0, 1], good[1, 0]) / good[0, 0],
        1,
    )
    yield above("Constructive and detuned: with dephasing over without", good[1, 1] / good[0, 1], 1)
    yield above(
        "Destructive: the smaller of the two, over neither",
        min(bad[0, 1], bad[1, 0]) / bad[0, 0],
        1,
    )
    slopes = np.diff(energy)[..., [-10, -1]] / np.diff(times)[[-10, -1]]
    yield below("Late change of the slope", np.abs(slopes[..., 0] / slopes[..., 1] - 1).max(), 0.05)
    early, logs = times < 0.5, np.log(energy[0, 0, 0, times < 0.5])
    exponential, power = (
        np.std(logs - np.polyval(np.polyfit(x, logs, 1), x))
        for x in (times[early], np.log(times[early]))
    )
    law = below("It is a power law instead, whose misfit is", power, 0.1)
    yield below("Misfit of an exponential to the start", exponential, 0.1, law)


@claims("fig8", "transport-cost")
def _(cost: Result) -> Checks:
    """The time for one evolution grows exponentially with the sites, and past ten takes a month."""
    seconds, sites = cost["exact_seconds"], cost.sweep["sites"]
    growth = np.exp(np.polyfit(sites[2:], np.log(seconds[0, 2:]), 1)[0])
    yield above("Factor for each further two-level site", growth, 2)
    yield above(f"Seconds at {sites[-1]} two-level sites", seconds[0, -1], 86400)


@claims("constr_deph", "transport-dephasing/constructive")
def _(run: Result) -> Checks:
    """Without detuning, dephasing only lowers the transmission. With it there is a best rate."""
    plain, *detuned = run["transmission_relative"][0]
    yield below("Largest rise without detuning", np.diff(plain).max(), 0)
    yield above("The smaller hump with detuning", min(map(_hump, detuned)), 1e-3)


@claims("constr_stat", "transport-detuning/constructive")
def _(run: Result) -> Checks:
    """Detuning always lowers the transmission, and more gently with dephasing."""
    falls = -np.diff(run["transmission_relative"][0])
    yield above("Smallest fall", falls.min(), 0)
    yield below(
        "Steepest fall with dephasing, over that without", falls[1].max() / falls[0].max(), 0.5
    )


@claims("destr_deph", "transport-dephasing/destructive")
def _(run: Result) -> Checks:
    """Dephasing raises the transmission without detuning. With a medium one it has a minimum, and
    with a large one a maximum."""
    plain, medium, large = run["transmission_relative"][1]
    yield above("Gain without detuning", plain.max() / plain[0], 1.05)
    yield above("Depth of the minimum at a detuning of 1", _hump(-medium), 1e-3)
    yield above("Height of the maximum at a detuning of 2", _hump(large), 1e-3)


@claims("destr_stat", "transport-detuning/destructive")
def _(run: Result) -> Checks:
    """Detuning raises the transmission, and the best detuning grows with the dephasing."""
    curves = run["transmission_relative"][1]
    best = run.sweep["detuning"][curves.argmax(axis=1)]
    yield above("The smaller gain", (curves.max(axis=1) / curves[:, 0]).min(), 1.01)
    yield above(f"Best detuning with dephasing, less the {best[0]:g} without", best[1] - best[0], 0)
