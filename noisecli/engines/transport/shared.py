"""What the transport tasks have in common: costs, disorder, warnings and the site figure."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from noisecli.engines.transport.network import Network
from noisecli.engines.transport.settings import TransportSettings
from noisecli.report.curves import COLOURS
from noisecli.runner.task import Cost
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ACCURACY = 1e-7
NO_TRIALS = "with `trials: 0` the disorder is not sampled; only the clean network is solved"


def single_cost(settings: TransportSettings) -> Cost:
    size = settings.size
    dephased = np.count_nonzero(np.broadcast_to(settings.network.dephasing, size))
    seconds = 5e-4 + size**3 * (3e-8 + 4e-10 * dephased)
    return cost_with_trials(settings, 400 * size**2, seconds, size**2, "use fewer sites")


def cost_with_trials(
    settings: TransportSettings, memory: float, seconds: float, entries: float, remedy: str
) -> Cost:
    """Add to a solver's cost that of trials; `entries` counts those of a jump's propagators."""
    size, trial_seconds = settings.size, seconds
    if settings.network.disorder is None:
        stay = size / settings.sink.rate if settings.sink.rate else 0
        jumps = 2 + min(float(settings.network.dephasing.max()) * stay, 1e6)
        trial_seconds = jumps * (1e-6 + 4e-8 * entries)
        memory += 1600 * entries * (settings.trials > 0)
    return Cost(memory, seconds, trial_seconds, 200 + 60 * size, 16 * size, remedy)


def disordered(
    settings: TransportSettings, network: Network, rng: np.random.Generator, trials: int
) -> Iterator[Network]:
    assert settings.network.disorder is not None
    return map(network.detuned, settings.network.disorder.sample(rng, (trials, network.size)))


def doubts(name: str, value: float, error: float) -> list[str]:
    if error <= ACCURACY * abs(value):
        return []
    return [f"the solver did not converge: {name} = {value:.6g} may be off by {error:.1g}"]


def draw_sites(figure: "Figure", result: Result, name: str, label: str, scalar: str) -> None:
    """One bar for each site, for a result without a sweep."""
    axes = figure.subplots()
    suffix = "" if name in result else "_clean"
    values = result[name + suffix]
    axes.bar(np.arange(len(values)), values, yerr=result.get(f"{name}_se"), color=COLOURS[0])
    axes.set(xlabel="site", ylabel=label)
    axes.set_title(f"{scalar + suffix} = {result[scalar + suffix]:.6g}", fontsize=10)
    axes.locator_params(axis="x", integer=True)
