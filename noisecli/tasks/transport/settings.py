"""Networks, sources and sinks, as a scenario gives them."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import ValidationInfo, model_validator
from pydantic.functional_validators import ModelWrapValidatorHandler

from noisecli.engines.transport.disorder import Fluctuation, StaticDisorder
from noisecli.engines.transport.network import Network, Source
from noisecli.scenario.distributions import Distribution
from noisecli.scenario.fields import (
    IS_RATE,
    Duration,
    NonNegative,
    Problem,
    Rate,
    Real,
    Section,
    Site,
    SiteRates,
    at,
    default,
    for_each,
    scope_of,
)
from noisecli.scenario.lists import OneOrEach, Some, spread
from noisecli.scenario.operators import Hermitian
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import State
from noisecli.tasks.transport import misreadings
from noisecli.tasks.transport.bath_settings import BathSection

RANDOM_TRIALS = 1000
"""The default number of trials for a network with disorder or fluctuation."""
MAX_FLUCTUATING_SITES = 6
"""Of two-level sites. Each step multiplies by a dense matrix, which at six is 924 × 924."""
_RANDOM_KEYS = ("disorder", "coupling_disorder", "fluctuation")


def chosen_sites(sites: list[int] | None, size: int) -> np.ndarray:
    """A (size,) mask of the listed sites, or of all sites if there is no list."""
    if sites is None:
        return np.ones(size, bool)
    if max(sites) >= size:
        raise ValueError(f"no site {max(sites)}; sites run from 0 to {size - 1}")
    return np.isin(np.arange(size), sites)


class FluctuationSection(Section):
    """Site energies that vary at random in time, independently of each other."""

    process: Literal["ornstein_uhlenbeck", "telegraph"]
    """Gaussian noise, or jumps between ±`std`."""
    std: SiteRates
    """One number for all sites, or one for each."""
    correlation_time: Duration
    """The time over which an energy's correlation falls by a factor of e."""
    step: Duration | None = None
    """The time step. By default a tenth of the fastest time scale."""


class NetworkSection(Section):
    """The sites, their couplings, and the noise on them."""

    statistics: Literal["boson", "two_level", "fermion"] | None = None
    """What the excitations are. Required with a source; a single excitation moves alike in all."""
    hamiltonian: Hermitian
    """Site energies and couplings, N × N."""
    dephasing: SiteRates = default("0")
    """The rate of D[a†a]: one number for all sites, or one for each."""
    loss: SiteRates = default("0")
    """The rate of D[a]: one number for all sites, or one for each."""
    interaction: Annotated[Real, IS_RATE] = default("0")
    """For two-level sites and fermions: the energy V of V n_i n_j on each link."""
    bath: BathSection | None = None
    """For one excitation: a thermal bath on each site."""
    disorder: Annotated[OneOrEach[Distribution], IS_RATE] | None = None
    """Each trial adds an independent draw to every site energy."""
    coupling_disorder: Annotated[Distribution, IS_RATE] | None = None
    """Each trial adds an independent draw to the size of every coupling that is not 0."""
    disorder_sites: Some[Site] | None = None
    """Confines both kinds of disorder to these sites and their couplings."""
    fluctuation: FluctuationSection | None = None
    """Site energies that vary in time."""

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        """Every list must have one entry for each site, and every site named must exist."""
        size = len(self.hamiltonian)
        for name in ("dephasing", "loss"):
            with at(name):
                for_each(getattr(self, name), size, "site")
        if self.disorder is not None:
            with at("disorder"):
                spread(self.disorder, size, "site")
        with at("disorder_sites"):
            chosen_sites(self.disorder_sites, size)
            if self.disorder_sites and not self.has_static_disorder:
                raise ValueError("there is no `disorder` or `coupling_disorder` to confine")
        with at("fluctuation", "std"):
            self.build_fluctuation()
        return self

    @property
    def has_static_disorder(self) -> bool:
        return self.disorder is not None or self.coupling_disorder is not None

    @property
    def random(self) -> bool:
        """Whether the Hamiltonian differs from one trial to the next."""
        return self.has_static_disorder or self.fluctuation is not None

    def build_disorder(self) -> StaticDisorder:
        """The static disorder, whose draws are all 0 if the scenario has none."""
        sites = chosen_sites(self.disorder_sites, len(self.hamiltonian))
        return StaticDisorder(sites, energies=self.disorder, couplings=self.coupling_disorder)

    def build_fluctuation(self) -> Fluctuation | None:
        """The fluctuation with a standard deviation for each site, if the scenario has one."""
        if self.fluctuation is None:
            return None
        return Fluctuation(
            std=for_each(self.fluctuation.std, len(self.hamiltonian), "site"),
            correlation_time=self.fluctuation.correlation_time,
            telegraph=self.fluctuation.process == "telegraph",
            step=self.fluctuation.step,
        )


class SinkSection(Section):
    """A detector that takes excitations from one site."""

    site: Site
    """Its number from 0, or its name."""
    rate: Rate
    """The rate of D[a]."""


class SourceSection(Section):
    """What feeds one site: a reservoir with a `rate` and an `occupation`, or `gain` and `loss`."""

    site: Site
    """Its number from 0, or its name."""
    rate: Rate | None = None
    """How strongly the reservoir is coupled."""
    occupation: NonNegative | None = None
    """Its n: the source is rate·n·D[a†] + rate·(n + 1)·D[a], or for fermions rate·(1 − n)·D[a]."""
    gain: Rate | None = None
    """The rate of D[a†]."""
    loss: Rate | None = None
    """The rate of D[a]. By default 0."""

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if self.gain is None and self.loss is None:
            for name in ("rate", "occupation"):
                if getattr(self, name) is None:
                    raise Problem("this key is required, unless `gain` is given", name)
        elif self.rate is not None or self.occupation is not None or self.gain is None:
            raise ValueError("give `rate` and `occupation`, or else `gain` and perhaps `loss`")
        return self

    def rates(self, statistics: str | None) -> tuple[float, float, float]:
        """Return the gain, the loss and the damping of a `Source`."""
        if self.gain is not None:
            gain, loss = self.gain, self.loss or 0.0
            if statistics == "boson" and gain and gain >= loss:
                raise Problem(
                    "bosons stimulate their own gain, so at or above the `loss` this source is an "
                    "amplifier, which is not supported; raise `loss`, or use two_level or fermion",
                    "gain",
                )
            return gain, loss, loss - gain if statistics == "boson" else loss + gain
        assert self.rate is not None and self.occupation is not None
        gain = self.rate * self.occupation
        if statistics != "fermion":
            return gain, self.rate + gain, self.rate + (0 if statistics == "boson" else 2 * gain)
        if self.occupation > 1:
            raise Problem(f"a fermion's is at most 1, found {self.occupation:g}", "occupation")
        return gain, self.rate * (1 - self.occupation), self.rate


class TransportSettings(Settings):
    """A network that is fed by sources, or that holds one excitation."""

    network: NetworkSection
    """The sites, their couplings and their noise."""
    sink: OneOrEach[SinkSection]
    """Where excitations leave and are counted. One, or a list."""
    source: OneOrEach[SourceSection] | None = None
    """Where they are fed in, to a network that starts empty. One, or a list."""
    initial: State | None = None
    """In place of a source: the state of one excitation over the sites."""

    @model_validator(mode="before")
    @classmethod
    def _randomness_needs_trials(cls, raw: Any) -> Any:
        """A random network gets RANDOM_TRIALS trials, unless the scenario gives their number."""
        network = raw.get("network")
        if isinstance(network, dict) and any(network.get(key) is not None for key in _RANDOM_KEYS):
            return {"trials": str(RANDOM_TRIALS)} | raw
        return raw

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        """The ports must be on sites that exist, and the network must have one kind of feed."""
        for name in ("sink", "source"):
            for index, port in enumerate(getattr(self, name) or ()):
                with at(name, index, "site"):
                    chosen_sites([port.site], self.size)
        if self.one_of("source", "initial") == "initial":
            with at("initial"):
                self.initial_state()
        elif self.network.statistics is None:
            raise Problem(
                "this key is required; choose from boson, two_level, fermion",
                "network",
                "statistics",
            )
        elif self.many_body and self.network.fluctuation and self.size > MAX_FLUCTUATING_SITES:
            message = (
                f"at most {MAX_FLUCTUATING_SITES} two-level sites can fluctuate, or as many with "
                "interacting fermions; use bosons"
            )
            raise Problem(message, "network", "fluctuation")
        if self.network.interaction and not self.many_body:
            reason = (
                "bosons are taken to be free" if self.source else "one excitation meets no other"
            )
            raise Problem(
                f"{reason}; this needs a `source` of two_level or fermion", "network", "interaction"
            )
        self._check_bath()
        self.build_source()
        return self

    def _check_bath(self) -> None:
        if (bath := self.network.bath) is None:
            return
        with at("network", "bath"):
            if self.source:
                raise ValueError(
                    "a bath is for one excitation; give `initial` in place of `source`"
                )
            if self.network.fluctuation:
                raise ValueError("give this or `fluctuation`; both describe moving site energies")
            bath.check_size(self.size)
        if self.trials and not self.network.random:
            raise Problem("a bath has no jump trajectories, so trials need `disorder`", "trials")

    @model_validator(mode="wrap")
    @classmethod
    def _warn_of_misreadings(
        cls, raw: Any, validate: ModelWrapValidatorHandler[Self], info: ValidationInfo
    ) -> Self:
        """Validate the settings, and then compare them with the way in which they were written."""
        settings = validate(raw)
        for warning in settings._misreadings(raw):
            scope_of(info).warn(warning)
        return settings

    def _misreadings(self, written: dict[str, Any]) -> Iterator[str]:
        """A warning for each setting that probably means something else than it seems to."""
        network, written_network = self.network, written["network"]
        ports = [port.site for port in (*self.sink, *(self.source or ()))]
        written_hamiltonian = written_network["hamiltonian"]
        yield from misreadings.spins_as_sites(written_hamiltonian, network.hamiltonian, ports)
        yield from misreadings.one_random_graph(written_hamiltonian, self.trials)
        yield from misreadings.missing_unit(self._energy_scales())
        if network.disorder is not None:
            yield from misreadings.disorder_without_spread(
                "disorder", written_network["disorder"], network.disorder
            )
        if network.coupling_disorder is not None:
            yield from misreadings.disorder_without_spread(
                "coupling_disorder",
                written_network["coupling_disorder"],
                [network.coupling_disorder],
            )
            yield from misreadings.couplings_drawn_whole(network.coupling_disorder)
        if self.initial is not None:
            yield from misreadings.occupations_as_amplitudes(
                written["initial"], self.initial.amplitudes, network.statistics
            )
        fluctuation = network.build_fluctuation()
        if fluctuation is not None and fluctuation.step is not None:
            built, source = self.build_network(), self.build_source()
            default_step = fluctuation.default_step(built, built.removal + source.damping)
            yield from misreadings.coarse_step(fluctuation.step, default_step)

    def _energy_scales(self) -> dict[str, float]:
        """The sizes of the settings that no real network has many orders of magnitude apart."""
        scales = {"network.hamiltonian": float(np.abs(self.network.hamiltonian).max())}
        if (bath := self.network.bath) is not None:
            scales["network.bath.cutoff"] = bath.cutoff
            scales["network.bath.temperature"] = bath.temperature
            scales["network.bath.reorganisation"] = bath.reorganisation
        elif self.sink:
            # A sink may be as slow as you like, so it counts only where it is the faster.
            fastest_sink = max(sink.rate for sink in self.sink)
            scales["sink"] = max(fastest_sink, scales["network.hamiltonian"])
        return scales

    @property
    def size(self) -> int:
        """The number of sites."""
        return len(self.network.hamiltonian)

    @property
    def many_body(self) -> bool:
        """Whether the whole state is needed. Free particles obey an N × N equation instead."""
        network = self.network
        interacting_fermions = network.statistics == "fermion" and bool(network.interaction)
        return self.source is not None and (
            network.statistics == "two_level" or interacting_fermions
        )

    def build_network(self) -> Network:
        """The network without disorder or fluctuation. Sinks on one site add up."""
        sink_rates = np.zeros(self.size)
        for sink in self.sink:
            sink_rates[sink.site] += sink.rate
        section = self.network
        fermions = section.statistics == "fermion"
        return Network(
            section.hamiltonian,
            section.dephasing,
            section.loss,
            sink_rates,
            section.interaction,
            fermions,
        )

    def build_source(self) -> Source:
        """All sources as one, whose rates are 0 where there is none. Those on one site add up."""
        rates = np.zeros((3, self.size))
        for index, source in enumerate(self.source or ()):
            with at("source", index):
                rates[:, source.site] += source.rates(self.network.statistics)
        return Source(*rates)

    def initial_state(self) -> np.ndarray:
        """(N, N) density matrix of the one excitation at t = 0."""
        assert self.initial is not None
        return self.initial.density(self.size, self.network.hamiltonian)
