"""The two ways in which a network's Hamiltonian can be random: frozen, or varying in time."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecli.engines.transport.network import Network
from noisecli.probability.distributions import Distribution

STEPS_PER_TIME_SCALE = 10
"""By default. The splitting is of second order, and this leaves a bias below about 1e-3."""
STEPS_PER_OUTPUT_TIME = 100
"""At least. What has arrived early grows as a high power of time, which few steps would miss."""


@dataclass(frozen=True)
class StaticDisorder:
    """Independent additions to the site energies and the couplings, constant within a trial."""

    sites: np.ndarray
    """(N,) mask of the sites that are disordered. A link is if either of its ends is."""
    energies: Sequence[Distribution] | None = None
    """One distribution for all sites, or one for each."""
    couplings: Distribution | None = None
    """The distribution of what is added to the size of a coupling. Its phase is kept."""

    def draw(self, clean: Network, rng: np.random.Generator, count: int) -> np.ndarray:
        """(count, N, N) Hermitian matrices, each to be added to the clean Hamiltonian."""
        changes = np.zeros((count, clean.size, clean.size), complex)
        if self.couplings is not None:
            is_disordered = self.sites[clean.links].any(axis=1)
            first, second = clean.links[is_disordered].T
            couplings = clean.hamiltonian[first, second]
            phases = couplings / np.abs(couplings)
            changes[:, first, second] = phases * self.couplings.sample(rng, (count, len(first)))
            changes[:, second, first] = changes[:, first, second].conj()
        if self.energies is not None:
            sites_per_law = clean.size // len(self.energies)
            shifts = np.hstack([law.sample(rng, (count, sites_per_law)) for law in self.energies])
            every_site = np.arange(clean.size)
            changes[:, every_site, every_site] = self.sites * shifts
        return changes


@dataclass(frozen=True)
class Fluctuation:
    """Independent site energies ξ(t) with ⟨ξ(t) ξ(0)⟩ = std² e^(−|t| / correlation_time).

    When they are fast, they act as dephasing at the rate 2 std² · correlation_time.
    """

    std: np.ndarray
    """(N,) standard deviation of each site's energy."""
    correlation_time: float
    telegraph: bool = False
    """Whether each energy jumps between ±std. If not, it is Gaussian (Ornstein-Uhlenbeck)."""
    step: float | None = None
    """The time step that the user chose, if any."""

    def step_for(self, network: Network, removal: np.ndarray) -> float:
        """The time step of a run: the one chosen, or else the default."""
        return self.step or self.default_step(network, removal)

    def default_step(self, network: Network, removal: np.ndarray) -> float:
        """A tenth of the fastest time scale of the network, its removal rates and the noise."""
        std = self.std.max()
        # Slow noise turns a phase at about std. Fast noise averages out, and only dephases.
        noise_rate = 2 * min(std, std**2 * self.correlation_time) + network.dephasing.max()
        turning_rate = 2 * np.abs(network.hamiltonian).sum(axis=0).max()
        turning_rate += abs(network.interaction) * (network.couplings != 0).sum(axis=0).max()
        fastest_rate = turning_rate + removal.max() + noise_rate
        return (1 / STEPS_PER_TIME_SCALE) / (fastest_rate or 1.0)
