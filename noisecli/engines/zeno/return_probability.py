"""The probability q(τ) = |⟨ψ|e^(−iHτ)|ψ⟩|² that one measurement finds the initial state."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np

from noisecli.numerics.matrix_checks import hermitian, normalised
from noisecli.numerics.oscillatory_quadrature import Oscillation
from noisecli.quantum.spectrum import Spectrum, centred

_EPSILON = np.finfo(float).eps
_CHUNK_ENTRIES = 2**18
TINY = 1e-300


def _origin(hamiltonian: np.ndarray, state: np.ndarray) -> float:
    """Return the energy of the state's largest component, from which the others are measured."""
    return hamiltonian.diagonal().real[np.abs(state).argmax()]


def energy_spread(hamiltonian: np.ndarray, state: np.ndarray) -> float:
    """ΔH, which is exactly 0 for an eigenstate to within rounding."""
    hamiltonian = centred(hamiltonian, _origin(hamiltonian, state))
    pushed = hamiltonian @ state
    energy = np.vdot(state, pushed).real
    rest = pushed - energy * state
    rounding = np.abs(hamiltonian) @ np.abs(state) + abs(energy) * np.abs(state)
    return 0.0 if (np.abs(rest) <= 4 * _EPSILON * rounding).all() else float(np.linalg.norm(rest))


class ReturnProbability(ABC):
    """q(τ), for tests after which a survivor is back in the initial state, so that P = Π q(τ_j)."""

    @property
    @abstractmethod
    def terms(self) -> int:
        """How many exponentials one value of q takes."""

    @abstractmethod
    def oscillation(self, power: int = 1) -> Oscillation:
        """Say how q^power varies with τ."""

    @abstractmethod
    def log_q(self, tau: np.ndarray, zeros: bool = False) -> np.ndarray:
        """Return ln q(τ). With `zeros`, a q that only rounding tells from 0 gives −inf."""

    @abstractmethod
    def log_q_series(self, order: int) -> np.ndarray:
        """Return the Taylor coefficients of ln q, of τ¹ to τ^order."""


def logarithm_of_series(coefficients: np.ndarray) -> np.ndarray:
    """Return the Taylor coefficients of ln a(τ), given those of a(τ), where a(0) = 1.

    They follow one by one from a′ = a · (ln a)′.
    """
    logarithm = np.zeros_like(coefficients)
    for k in range(1, len(coefficients)):
        lower_orders = (np.arange(k) * logarithm[:k]) @ coefficients[k:0:-1]
        logarithm[k] = coefficients[k] - lower_orders / k
    return logarithm


@dataclass(frozen=True)
class CoherentReturn(ReturnProbability):
    """The levels that the state populates, measured from its mean energy, and their weights."""

    levels: np.ndarray
    weights: np.ndarray
    spread: float
    quadratic: bool = False
    """Use q = 1 − ΔH²τ² in place of the exact q."""
    blur: float = 0.0
    """The rounding error of the levels; infinite if it spoils even their spread."""

    @classmethod
    def of(
        cls, hamiltonian: np.ndarray, state: np.ndarray, quadratic: bool = False
    ) -> "CoherentReturn":
        """For a (d, d) Hamiltonian and (d,) amplitudes."""
        hamiltonian, state = hermitian(hamiltonian), normalised(state)
        if len(state) != len(hamiltonian):
            raise ValueError(f"expected {len(hamiltonian)} amplitudes, found {len(state)}")
        spread = energy_spread(hamiltonian, state)
        if spread == 0:
            return cls(np.zeros(1), np.ones(1), 0.0, quadratic)
        spectrum = Spectrum.of(hamiltonian, _origin(hamiltonian, state))
        shares = np.abs(state.conj() @ spectrum.vectors) ** 2
        weights = np.bincount(spectrum.level_of, shares) / shares.sum()
        levels = spectrum.levels - weights @ spectrum.levels
        # Levels that symmetry keeps empty come out near 1e-32.
        kept = (weights > 1e-28) | (weights * levels**2 > 1e-20 * spread**2)
        exact = math.isclose(weights @ levels**2, spread**2, rel_tol=1e-8)
        blur = float(shares @ spectrum.blur) if exact else math.inf
        return cls(levels[kept], weights[kept], spread, quadratic, blur)

    @property
    def terms(self) -> int:
        return len(self.levels)

    def log_q_series(self, order: int) -> np.ndarray:
        """These are the β_k / k! of the thesis, and come from the moments of the energy."""
        term, amplitude = self.weights.astype(complex), np.ones(order + 1, complex)
        for k in range(1, order + 1):
            term = term * (-1j * self.levels / k)
            amplitude[k] = term.sum()
        return 2 * logarithm_of_series(amplitude)[1:].real + 0.0  # Adding 0 turns −0 into 0.

    def oscillation(self, power: int = 1) -> Oscillation:
        """How q^power varies with τ. Its peaks are about 1 / (ΔH √power) wide."""
        if self.quadratic or len(self.levels) < 2:
            return Oscillation()
        sharpness = math.sqrt(power) * self.spread / np.ptp(self.levels)
        return Oscillation.between(self.levels, max(sharpness, 1.0))

    def log_q(self, tau: np.ndarray, zeros: bool = False) -> np.ndarray:
        """ln q(τ), with every digit of a small leak 1 − q.

        With `zeros`, a q that only rounding tells from 0 gives −inf; otherwise all is finite.
        """
        if self.quadratic:
            return np.log1p(-np.minimum((self.spread * tau) ** 2, 1 - _EPSILON))
        flat, step = tau.ravel(), max(_CHUNK_ENTRIES // len(self.levels), 1)
        parts = [self._log_q(flat[i : i + step], zeros) for i in range(0, len(flat), step)]
        return np.concatenate(parts).reshape(tau.shape)

    def _log_q(self, tau: np.ndarray, zeros: bool) -> np.ndarray:
        """Return 2 ln |Σ w e^(−iEτ)| for a flat array of times."""
        phases = np.outer(tau, self.levels)
        real, imaginary = np.cos(phases) @ self.weights, np.sin(phases) @ self.weights
        # Measured from the amplitude's own phase, 1 − |amplitude| is a sum of positive terms.
        turned = phases - np.arctan2(imaginary, real)[:, None]
        deficit = 2 * np.sin(turned / 2) ** 2 @ self.weights
        size = np.maximum(np.hypot(real, imaginary), TINY)
        value = 2 * np.where(deficit < 0.5, np.log1p(-np.minimum(deficit, 0.5)), np.log(size))
        if zeros:
            rounding = 4 * _EPSILON * (1 + np.abs(phases) @ self.weights)
            value[size < np.minimum(rounding, 1e-10)] = -np.inf
        return value
