"""Networks, sources and sinks, as a scenario gives them."""

from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.transport.network import Fluctuation, Network, Source
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import (
    IS_RATE,
    Duration,
    Index,
    NonNegative,
    Problem,
    Rate,
    Rates,
    Section,
    at,
    default,
    for_each,
)
from noisecli.scenario.lists import OneOrEach, Some, spread
from noisecli.scenario.operators import Hermitian
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State

RANDOM_TRIALS = 1000
MAX_FLUCTUATING_SITES = 6
_RANDOM = ("disorder", "coupling_disorder", "fluctuation")


def chosen_sites(sites: list[int] | None, size: int) -> np.ndarray:
    """A mask; by default all."""
    if sites is not None and max(sites) >= size:
        raise ValueError(f"no site {max(sites)}; sites run from 0 to {size - 1}")
    return np.isin(np.arange(size), np.arange(size) if sites is None else sites)


class FluctuationSection(Section):
    process: Literal["ornstein_uhlenbeck", "telegraph"]
    std: Rates
    """One number for all sites, or one for each."""
    correlation_time: Duration
    step: Duration | None = None
    """The time step. By default a tenth of the fastest time scale."""


class NetworkSection(Section):
    statistics: Literal["boson", "two_level"] | None = None
    """Required with a source. One excitation moves alike in both."""
    hamiltonian: Hermitian
    """Site energies and couplings, N × N."""
    dephasing: Rates = default("0")
    """The rate of D[a†a]: one number for all sites, or one for each."""
    loss: Rates = default("0")
    """The rate of D[a]: one number for all sites, or one for each."""
    disorder: Annotated[OneOrEach[Distribution], IS_RATE] | None = None
    """Each trial adds an independent draw to every site energy."""
    coupling_disorder: Annotated[Distribution, IS_RATE] | None = None
    """Each trial adds an independent draw to the size of every coupling that is not 0."""
    disorder_sites: Some[Index] | None = None
    """Confines both kinds of disorder to these sites and their couplings."""
    fluctuation: FluctuationSection | None = None
    """Site energies that vary in time."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        size = len(self.hamiltonian)
        for name in ("dephasing", "loss"):
            with at(name):
                for_each(getattr(self, name), size, "site")
        with at("disorder"):
            spread(self.disorder or [None] * size, size, "site")
        with at("disorder_sites"):
            chosen_sites(self.disorder_sites, size)
            if self.disorder_sites and not (self.disorder or self.coupling_disorder):
                raise ValueError("there is no `disorder` or `coupling_disorder` to confine")
        with at("fluctuation", "std"):
            self.noise()
        return self

    @property
    def random(self) -> bool:
        return any(getattr(self, name) is not None for name in _RANDOM)

    def noise(self) -> Fluctuation | None:
        if (given := self.fluctuation) is None:
            return None
        std = for_each(given.std, len(self.hamiltonian), "site")
        return Fluctuation(std, given.correlation_time, given.process == "telegraph", given.step)

    def changes(self, clean: Network, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, N, N) draws of the static disorder, to be added to the Hamiltonian."""
        chosen, sites = chosen_sites(self.disorder_sites, clean.size), np.arange(clean.size)
        changes = np.zeros((count, clean.size, clean.size), complex)
        if self.coupling_disorder is not None:
            i, j = clean.links[chosen[clean.links].any(axis=1)].T
            phases = clean.hamiltonian[i, j] / np.abs(clean.hamiltonian[i, j])
            changes[:, i, j] = phases * self.coupling_disorder.sample(rng, (count, len(i)))
            changes[:, j, i] = changes[:, i, j].conj()
        if self.disorder is not None:
            shape = count, clean.size // len(self.disorder)
            changes[:, sites, sites] = chosen * np.hstack(
                [law.sample(rng, shape) for law in self.disorder]
            )
        return changes


class SinkSection(Section):
    site: Index
    rate: Rate


class SourceSection(SinkSection):
    occupation: NonNegative
    """The n of rate·n·D[a†] + rate·(n + 1)·D[a]."""


class TransportSettings(Settings):
    """A network that is fed by sources, or that holds one excitation."""

    network: NetworkSection
    sink: OneOrEach[SinkSection]
    source: OneOrEach[SourceSection] | None = None
    initial: State | None = None
    """In place of a source: the state of one excitation over the sites."""

    @model_validator(mode="before")
    @classmethod
    def _randomness_needs_trials(cls, raw: Any) -> Any:
        network = raw.get("network")
        if isinstance(network, dict) and any(network.get(name) is not None for name in _RANDOM):
            return {"trials": str(RANDOM_TRIALS)} | raw
        return raw

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        for name in ("sink", "source"):
            for index, port in enumerate(getattr(self, name) or ()):
                with at(name, index, "site"):
                    chosen_sites([port.site], self.size)
        if self.one_of("source", "initial") == "initial":
            with at("initial"):
                self.initial_state()
        elif self.network.statistics is None:
            raise Problem(
                "this key is required; choose from boson, two_level", "network", "statistics"
            )
        elif self.two_level and self.network.fluctuation and self.size > MAX_FLUCTUATING_SITES:
            message = f"at most {MAX_FLUCTUATING_SITES} two-level sites can fluctuate; use bosons"
            raise Problem(message, "network", "fluctuation")
        return self

    @property
    def size(self) -> int:
        return len(self.network.hamiltonian)

    @property
    def two_level(self) -> bool:
        return self.source is not None and self.network.statistics == "two_level"

    def build_network(self) -> Network:
        given = self.network
        sink = np.bincount([s.site for s in self.sink], [s.rate for s in self.sink], self.size)
        return Network(given.hamiltonian, given.dephasing, given.loss, sink)

    def build_source(self) -> Source:
        """Sources on one site add up to one of their mean occupation."""
        rate, injection = np.zeros((2, self.size))
        for source in self.source or ():
            rate[source.site] += source.rate
            injection[source.site] += source.rate * source.occupation
        return Source(rate, injection / np.where(rate > 0, rate, 1))

    def initial_state(self) -> np.ndarray:
        assert self.initial is not None
        return self.initial.density(self.size, self.network.hamiltonian)
