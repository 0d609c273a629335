"""Sites that exchange excitations, dephase and lose them. Every rate multiplies D[L]."""

from dataclasses import dataclass, replace

import numpy as np

from noisecli.quantum.checks import hermitian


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
        centred = matrix - matrix.diagonal().real.mean() * np.eye(len(matrix))
        object.__setattr__(self, "hamiltonian", centred)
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
    residual: float
    """The largest entry of dρ/dt that is left, relative to the injection rate."""
    error: float
    """An estimate of the transmission's absolute error."""
    population_error: float
    """The same for the populations, relative to the largest."""
