"""A network of sites that exchange excitations, dephase and lose them, and what feeds it.

Every rate multiplies the standard dissipator D[L]ρ = LρL† − ½{L†L, ρ}. The model is the thesis's
`master_equation_NAT`, whose dephasing and sink rates are half of ours.
"""

from dataclasses import dataclass, replace

import numpy as np

from noisecli.numerics.matrix_checks import hermitian
from noisecli.quantum.spectrum import centred


@dataclass(frozen=True)
class Network:
    """H = Σ h[i, j] a†_i a_j on N sites, and for each site the rates of three dissipators.

    A rate may be given as one number for all sites. It is kept as an (N,) array.
    """

    hamiltonian: np.ndarray
    """(N, N) matrix h: site energies on the diagonal, and couplings beside it."""
    dephasing: np.ndarray
    """The rates of D[a†a]."""
    loss: np.ndarray
    """The rates of D[a] into the environment."""
    sink: np.ndarray
    """The rates of D[a] into the detector."""
    interaction: float = 0.0
    """The V of V n_i n_j on each link, where a site holds at most one excitation."""
    fermions: bool = False
    """Whether such excitations anticommute. If not, the sites are two-level systems."""

    def __post_init__(self) -> None:
        matrix = hermitian(np.asarray(self.hamiltonian, complex))
        # The excitation number commutes with H, so a common energy only costs digits.
        object.__setattr__(self, "hamiltonian", centred(matrix))
        for name in ("dephasing", "loss", "sink"):
            rates = np.broadcast_to(getattr(self, name), len(matrix)).astype(float)
            if not (rates >= 0).all():
                raise ValueError(f"{name} cannot be negative, found {rates.min():g}")
            object.__setattr__(self, name, rates)

    @property
    def size(self) -> int:
        """The number of sites, N."""
        return len(self.hamiltonian)

    @property
    def energies(self) -> np.ndarray:
        """(N,) site energies, measured from their median."""
        return self.hamiltonian.diagonal().real

    @property
    def couplings(self) -> np.ndarray:
        """(N, N) Hamiltonian without its site energies."""
        return self.hamiltonian - np.diag(self.hamiltonian.diagonal())

    @property
    def links(self) -> np.ndarray:
        """(links, 2) pairs of sites i < j whose coupling is not 0."""
        return np.argwhere(np.triu(self.hamiltonian, 1))

    @property
    def removal(self) -> np.ndarray:
        """(N,) rates at which an excitation leaves each site, to the environment or a sink."""
        return self.loss + self.sink

    def detuned(self, shifts: np.ndarray) -> "Network":
        """The same network with these (N,) shifts added to its site energies."""
        return replace(self, hamiltonian=self.hamiltonian + np.diag(shifts))

    def currents(self, moments: np.ndarray) -> np.ndarray:
        """(N, N) net flows from site i to site j; see `net_currents`."""
        return net_currents(self.hamiltonian, moments)


def net_currents(hamiltonian: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """J[i, j] = 2 Im(h[j, i] X[i, j]), the net flow from site i to site j.

    The Hamiltonian h, the moments X[i, j] = ⟨a†_j a_i⟩ and the result are all (..., N, N).
    """
    return 2 * (hamiltonian.swapaxes(-1, -2) * moments).imag


@dataclass(frozen=True)
class Source:
    """What feeds the network: gain · D[a†] + loss · D[a] on each site. All arrays are (N,)."""

    gain: np.ndarray
    loss: np.ndarray
    damping: np.ndarray
    """What the source adds to the rates Γ in d⟨n⟩/dt = gain − Γ⟨n⟩ + hopping.

    Bosons enter at gain · (⟨n⟩ + 1), which makes it loss − gain. Where an excited site blocks the
    source they enter at gain · (1 − ⟨n⟩), which makes it loss + gain.
    """


@dataclass(frozen=True)
class CurrentNoise:
    """The rate at which the variance of the sinks' count grows, at long times."""

    value: float
    error: float


@dataclass(frozen=True)
class Steady:
    """The steady state of a network that sources feed, with estimates of its errors."""

    transmission: float
    """Excitations per unit time into the sinks: the thesis's `eq7`."""
    populations: np.ndarray
    """(N,) mean number of excitations on each site."""
    currents: np.ndarray
    """(N, N) net flows from site i to site j."""
    residual: float
    """The largest entry of dρ/dt that is left, relative to the injection rate."""
    error: float
    """An estimate of the transmission's absolute error."""
    population_error: float
    """An estimate of the populations' error, relative to the largest population."""
    almost_dark: bool = False
    """Whether modes that count as empty would in truth fill, too slowly to be resolved."""
    noise: CurrentNoise | None = None
    """Given if it was asked for."""

    @classmethod
    def empty(cls, size: int) -> "Steady":
        """The steady state of `size` sites into which nothing is injected."""
        return cls(
            transmission=0.0,
            populations=np.zeros(size),
            currents=np.zeros((size, size)),
            residual=0.0,
            error=0.0,
            population_error=0.0,
            noise=CurrentNoise(0.0, 0.0),
        )
