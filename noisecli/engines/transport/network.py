"""Sites that exchange excitations, dephase and lose them. Every rate multiplies D[L]."""

from dataclasses import dataclass, replace

import numpy as np

from noisecli.numerics.matrix_checks import hermitian
from noisecli.quantum.spectrum import centred


@dataclass(frozen=True)
class Network:
    """H = Σ h[i, j] a†_i a_j, and for each of the N sites the rates of three dissipators."""

    hamiltonian: np.ndarray
    dephasing: np.ndarray
    """Of D[a†a]."""
    loss: np.ndarray
    """Of D[a], into the environment."""
    sink: np.ndarray
    """Of D[a], into the detector."""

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
        return len(self.hamiltonian)

    def detuned(self, shifts: np.ndarray) -> "Network":
        return replace(self, hamiltonian=self.hamiltonian + np.diag(shifts))

    @property
    def links(self) -> np.ndarray:
        """(E, 2) coupled pairs i < j."""
        return np.argwhere(np.triu(self.hamiltonian, 1))

    def currents(self, moments: np.ndarray) -> np.ndarray:
        """(N, N) net flows from i to j, given moments[i, j] = ⟨a†_j a_i⟩."""
        return 2 * (self.hamiltonian.T * moments).imag


@dataclass(frozen=True)
class Source:
    """rate·n·D[a†] + rate·(n + 1)·D[a], as (N,) arrays that are 0 away from the source."""

    rate: np.ndarray
    occupation: np.ndarray

    @property
    def injection(self) -> np.ndarray:
        return self.rate * self.occupation


@dataclass(frozen=True)
class Steady:
    transmission: float
    """Excitations per unit time into the sink."""
    populations: np.ndarray
    currents: np.ndarray
    """(N, N) net flows from i to j."""
    residual: float
    """The largest entry of dρ/dt that is left, relative to the injection rate."""
    error: float
    """An estimate of the transmission's absolute error."""
    population_error: float
    """The same for the populations, relative to the largest."""
    almost_dark: bool = False
    """Whether modes that count as empty would in truth fill, too slowly to be resolved."""

    @classmethod
    def empty(cls, size: int) -> "Steady":
        return cls(0.0, np.zeros(size), np.zeros((size, size)), 0.0, 0.0, 0.0)


@dataclass(frozen=True)
class Fluctuation:
    """Independent site energies with ⟨ξ(t) ξ(0)⟩ = std² e^(−|t| / correlation_time).

    They are Gaussian (Ornstein-Uhlenbeck), or with `telegraph` jump between ±std. When fast, they
    act as dephasing at the rate 2 std² · correlation_time.
    """

    std: np.ndarray
    correlation_time: float
    telegraph: bool = False
    step: float | None = None

    def step_for(self, network: Network, removal: np.ndarray) -> float:
        """By default 0.1 of the fastest time scale, which leaves a bias below about 1e-3."""
        std = self.std.max()
        noise = 2 * min(std, std**2 * self.correlation_time) + network.dephasing.max()
        fastest = 2 * np.abs(network.hamiltonian).sum(axis=0).max() + removal.max() + noise
        return self.step or 0.1 / (fastest or 1.0)
