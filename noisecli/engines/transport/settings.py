"""Networks, sources and sinks, as a scenario gives them."""

from typing import Any, Literal, Self

import numpy as np
from pydantic import model_validator

from noisecli.engines.transport.network import Network, Source
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import (
    Index,
    NonNegative,
    Problem,
    Rates,
    Section,
    at,
    default,
    for_each,
)
from noisecli.scenario.operators import Hermitian
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State

DISORDER_TRIALS = 1000


class NetworkSection(Section):
    statistics: Literal["boson", "two_level"] | None = None
    """Required for a steady state. One excitation moves alike in both."""
    hamiltonian: Hermitian
    """Site energies and couplings, N × N."""
    dephasing: Rates = default("0")
    """The rate of D[a†a]: one number for all sites, or one for each."""
    loss: Rates = default("0")
    """The rate of D[a]: one number for all sites, or one for each."""
    disorder: Distribution | None = None
    """Each trial adds an independent draw to every site energy."""

    @model_validator(mode="after")
    def _rates_fit(self) -> Self:
        for name in ("dephasing", "loss"):
            with at(name):
                for_each(getattr(self, name), len(self.hamiltonian), "site")
        return self


class SinkSection(Section):
    site: Index
    rate: NonNegative

    def rates(self, size: int) -> np.ndarray:
        if self.site >= size:
            raise Problem(f"no site {self.site}; sites run from 0 to {size - 1}", "site")
        return np.where(np.arange(size) == self.site, self.rate, 0.0)


class SourceSection(SinkSection):
    occupation: NonNegative
    """The n of rate·n·D[a†] + rate·(n + 1)·D[a]."""


class TransportSettings(Settings):
    network: NetworkSection
    sink: SinkSection

    @model_validator(mode="before")
    @classmethod
    def _disorder_needs_trials(cls, raw: Any) -> Any:
        network = raw.get("network")
        if isinstance(network, dict) and network.get("disorder") is not None:
            return {"trials": str(DISORDER_TRIALS)} | raw
        return raw

    @model_validator(mode="after")
    def _sink_fits(self) -> Self:
        with at("sink"):
            self.sink.rates(self.size)
        return self

    @property
    def size(self) -> int:
        return len(self.network.hamiltonian)

    def build_network(self) -> Network:
        given = self.network
        return Network(given.hamiltonian, given.dephasing, given.loss, self.sink.rates(self.size))


class SteadySettings(TransportSettings):
    source: SourceSection

    @model_validator(mode="after")
    def _source_fits(self) -> Self:
        if self.network.statistics is None:
            raise Problem(
                "this key is required; choose from boson, two_level", "network", "statistics"
            )
        with at("source"):
            self.build_source()
        return self

    def build_source(self) -> Source:
        return Source(self.source.rates(self.size), np.full(self.size, self.source.occupation))


class EfficiencySettings(TransportSettings):
    initial: State
    """The excitation's state over the sites."""

    @model_validator(mode="after")
    def _initial_fits(self) -> Self:
        with at("initial"):
            self.initial_state()
        return self

    def initial_state(self) -> np.ndarray:
        return self.initial.density(self.size, self.network.hamiltonian)
