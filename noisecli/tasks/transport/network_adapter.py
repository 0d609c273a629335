"""What the transport tasks have in common."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from noisecli.engines.transport import batched_disorder, many_body
from noisecli.engines.transport.bath.model import BathModel
from noisecli.engines.transport.bath.truncation import Converged
from noisecli.engines.transport.network import Network, Source
from noisecli.runner.task import Cost, Findings, Quantity, Task
from noisecli.tasks.transport.bath_settings import BATH_QUANTITIES
from noisecli.tasks.transport.settings import TransportSettings

if TYPE_CHECKING:
    from noisecli.engines.transport.fluctuations import NoisyRuns

ACCURACY = 1e-7
ALMOST_DARK = (
    "some modes are linked to the exits more weakly than rounding can resolve. They count as dark, "
    "which holds at any realistic time, but not in the limit"
)
NETWORK_QUANTITIES = BATH_QUANTITIES | {
    "links": Quantity("the two sites of each coupling", ("link", "end")),
    "sink_rates": Quantity("the rate of the sinks on each site", ("site",)),
    "feed": Quantity("the injection rate, or the initial population, of each site", ("site",)),
    "site": Quantity("site of the network"),
    "link": Quantity("coupling"),
    "end": Quantity("first and second site"),
}
ItsSettings = TypeVar("ItsSettings", bound=TransportSettings)


def with_clean(quantities: dict[str, Quantity]) -> dict[str, Quantity]:
    """Add each result's counterpart without disorder, and those that describe the network."""
    clean = {
        f"{n}_clean": Quantity(f"{n} without disorder or fluctuation", q.axes)
        for n, q in quantities.items()
    }
    return quantities | clean | NETWORK_QUANTITIES


def doubts(name: str, value: float, error: float, accuracy: float = ACCURACY) -> list[str]:
    """Warn if a result's error is more than this share of it."""
    if error <= accuracy * abs(value):
        return []
    return [f"the solver did not converge: {name} = {value:.6g} may be off by {error:.1g}"]


class TransportTask(Task[ItsSettings]):
    """A task on a network, which may have disorder, fluctuations or baths."""

    @cached_property
    def network(self) -> Network:
        return self.settings.build_network()

    @cached_property
    def source(self) -> Source:
        return self.settings.build_source()

    @cached_property
    def feed(self) -> np.ndarray:
        """The initial density matrix, or the rate at which the sources feed the moments."""
        return np.diag(self.source.gain) if self.settings.source else self.settings.initial_state()

    @property
    def removal(self) -> np.ndarray:
        return self.network.removal + self.source.damping

    @cached_property
    def bath_solution(self) -> tuple[BathModel, Converged | None]:
        """The bath's model, with the hierarchy that the network without disorder needs, if any."""
        section = self.settings.network.bath
        assert section is not None
        model = section.model()
        if not model.has_hierarchy:
            return model, None
        found = self.converge(model, self.network)
        return replace(model, truncation=found.truncation), found

    def converge(self, model: BathModel, network: Network) -> Converged:
        """Search for the hierarchy that this network needs."""
        section = self.settings.network.bath
        assert section is not None
        solve = partial(self.solve_with_bath, network=network)
        return model.converge(solve, network.size, section.memory, section.depth, section.terms)

    def solve_with_bath(self, model: BathModel, network: Network) -> Any:
        """Return the `Transfer` or the `History` that this task is about."""
        return model.transfer(network, self.feed)

    def clean_with_bath(self) -> tuple[Any, dict[str, Any], list[str]]:
        """Return that for the network without disorder, and the results and doubts on its
        hierarchy.
        """
        (model, found), section = self.bath_solution, self.settings.network.bath
        assert section is not None
        if found is None:
            return self.solve_with_bath(model, self.network), {}, []
        return found.answer, *section.hierarchy_report(found, self.settings.size)

    @property
    def accuracy(self) -> float:
        """The relative error that a solver may leave without a warning."""
        section = self.settings.network.bath
        return section.tolerance / 2 if section and section.method == "heom" else ACCURACY

    @property
    def suffix(self) -> str:
        """Of the exact results."""
        return "_clean" if self.settings.network.random else ""

    def on_links(self, currents: np.ndarray) -> np.ndarray:
        return currents[..., *self.network.links.T]

    def findings(self, values: dict[str, Any], warnings: list[str], **more: Any) -> Findings:
        """Name the exact results as `_clean` where trials give the plain names, and add
        the layout.
        """
        if self.suffix and not self.settings.trials:
            warnings.append(
                "with `trials: 0` only the network without disorder or fluctuation is solved"
            )
        unchanged = ("residual", *BATH_QUANTITIES)
        named = {
            name if name in unchanged else name + self.suffix: value
            for name, value in values.items()
        }
        layout = {
            "links": self.network.links,
            "sink_rates": self.network.sink,
            "feed": self.feed.diagonal().real,
        }
        axes = more.pop("axes", {})
        if len(names := self.settings.site_names) == self.settings.size:
            axes = axes | {"site": np.array(names, object)}
        return Findings(named | layout, axes, warnings, **more)

    @property
    def solves_together(self) -> bool:
        """Whether many draws of the disorder can be solved in one call."""
        given = self.settings
        static = given.network.random and not (given.network.fluctuation or given.network.bath)
        return static and not given.many_body and given.size <= batched_disorder.MAX_SITES

    def random_batch(
        self,
        rng: np.random.Generator,
        size: int,
        one: Callable[[Network, np.random.Generator], dict[str, Any]],
        many: Callable[[batched_disorder.Solved], dict[str, np.ndarray]] | None = None,
    ) -> dict[str, np.ndarray]:
        """Each trial's values: by `many` where it can be trusted, and otherwise by `one`."""
        clean = self.network
        changes = self.settings.network.build_disorder().draw(clean, rng, size)

        def alone(trial: int) -> dict[str, Any]:
            return one(replace(clean, hamiltonian=clean.hamiltonian + changes[trial]), rng)

        if many is None or not self.solves_together:
            trials = list(map(alone, range(size)))
            return {name: np.array([trial[name] for trial in trials], float) for name in trials[0]}
        solved = batched_disorder.solve_draws(clean, self.removal, self.feed, changes)
        values = many(solved)
        for trial in np.flatnonzero(~solved.sound):
            for name, value in alone(int(trial)).items():
                values[name][trial] = value
        return values

    def noisy_run(
        self, network: Network, rng: np.random.Generator, times: np.ndarray | None = None
    ) -> np.ndarray:
        """Return the (3, T, N) populations and their two integrals, for one path of the noise."""
        given = self.settings.network
        if given.disorder or given.coupling_disorder or "_runs" not in vars(self):
            self._runs = self._noisy_runs(network, times)
        return self._runs.run(rng)

    def _noisy_runs(self, network: Network, times: np.ndarray | None) -> "NoisyRuns":
        from noisecli.engines.transport.fluctuations import NoisyRuns  # Loads numba.

        noise = self.settings.network.build_fluctuation()
        assert noise is not None
        if self.settings.many_body:
            return NoisyRuns.many_body(network, self.source, noise, times)
        return NoisyRuns.single(network, self.removal, self.feed, noise, times)

    def solver_cost(self) -> tuple[float, float, float]:
        """The bytes and seconds of a steady solve, and the entries of the state."""
        size = self.settings.size
        if (bath := self.settings.network.bath) and not bath.model().is_dephasing:
            memory = bath.least_memory(size)
            seconds = 0.02 + 5e-8 * memory if bath.method == "heom" else 1e-3 + 1e-9 * size**6
            return memory, seconds, size**2
        if not self.settings.many_body:
            dephased = min(int(np.count_nonzero(self.network.dephasing)), 100)
            return 500.0 * size**2, 5e-4 + size**3 * (2e-8 + 4e-10 * dephased), size**2
        count = many_body.unknowns(min(size, 100))
        seconds = (
            5e-4 + 1e-7 * count**2 if count <= many_body.MAX_DIRECT else 0.1 + 3e-8 * count**1.5
        )
        return many_body.memory(min(size, 100)), seconds, count

    def cost_with_trials(
        self,
        memory: float,
        seconds: float,
        entries: float,
        duration: float = math.inf,
        results: float = 1,
        together: bool = False,
    ) -> Cost:
        """Add that of the trials to a solver's cost. A trial gives `results` values per site."""
        size, trial_seconds = self.settings.size, seconds
        noise = self.settings.network.build_fluctuation()
        stay = min(duration, size / (float(self.network.sink.sum()) or math.inf))
        if noise is not None:
            steps = min(duration, 16 * stay) if duration == math.inf else duration
            width = entries if self.settings.many_body else size
            trial_seconds = 1e-4 + steps / noise.step_for(self.network, self.removal) * width * (
                6e-8 + 2e-9 * width
            )
            memory += 32.0 * width**2 * (results + 4)
        elif together and self.solves_together:
            trial_seconds = batched_disorder.seconds(size)
        elif not self.suffix:
            trial_seconds = (2 + min(self.network.dephasing.max() * stay, 1e6)) * (
                1e-6 + 4e-8 * entries
            )
            memory += 1600 * entries * (self.settings.trials > 0)
        width = results * size + len(self.network.links)
        boson = ", or `statistics: boson`, which is close when the occupation is low"
        return Cost(
            memory,
            seconds,
            trial_seconds,
            200 + 60 * width + 50 * size**2 * self.settings.network.random,
            48 * width,
            "use fewer sites" + boson * self.settings.many_body,
        )
