"""The Drude-Lorentz bath, whose spectral density is J(ω) = 2 λ γ ω / (ω² + γ²).

It shifts a site's energy by an amount whose correlation function is

    C(t) = (1/π) ∫ J(ω) (coth(ω / 2T) cos ωt − i sin ωt) dω,    over ω > 0.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import eigvalsh_tridiagonal
from scipy.special import exprel


@dataclass(frozen=True)
class Exponentials:
    """C(t) = Σ amplitude · exp(−rate · t), and a white noise for what is too fast to be listed."""

    amplitudes: np.ndarray
    """(1 + terms,) complex. The first belongs to the rate γ."""
    rates: np.ndarray
    dephasing: float
    """The rate of D[a†a] that the white noise causes."""


@dataclass(frozen=True)
class DrudeBath:
    reorganisation: float
    """λ, the energy by which the bath relaxes around an excited site."""
    cutoff: float
    """γ, the rate at which it does so."""
    temperature: float
    """T, as an energy."""

    @property
    def dephasing(self) -> float:
        """The rate of D[a†a] that a hot and fast bath amounts to: 4λT / γ."""
        return 4 * self.reorganisation * self.temperature / self.cutoff

    @np.errstate(over="ignore")
    def power(self, energy: np.ndarray) -> np.ndarray:
        """Return S(ω) = 2 J(ω) (n(ω) + 1), the golden-rule rate of giving the bath this energy."""
        thermal = np.maximum(energy, 0)  # ω (n + 1) at zero temperature
        if self.temperature:
            thermal = self.temperature / exprel(-energy / self.temperature)
        return 4 * self.reorganisation * self.cutoff * thermal / (energy**2 + self.cutoff**2)

    def exponentials(self, terms: int) -> Exponentials:
        """Expand C(t) with the [N/N] Padé approximant of the Bose function, for N = `terms`.

        See Hu, Luo, Jiang, Xu and Yan, J. Chem. Phys. 134, 244106 (2011).
        """
        poles, residues, slope = _pade_of_bose_function(terms)
        temperature, rates = self.temperature, poles * self.temperature
        # Where γ meets a pole, two amplitudes diverge and cancel. A tiny shift keeps them finite.
        cutoff = self.cutoff * (1 + 2e-6 * np.any(np.abs(rates / self.cutoff - 1) < 1e-6))
        strength = 2 * self.reorganisation * cutoff
        shares = 2 * residues * temperature / (rates**2 - cutoff**2)
        half_cotangent = temperature / cutoff - cutoff * shares.sum() - slope * cutoff / temperature
        return Exponentials(
            amplitudes=strength * np.concatenate([[half_cotangent - 0.5j], shares * rates]),
            rates=np.concatenate([[cutoff], rates]),
            dephasing=2 * strength * slope / temperature,
        )


def _pade_of_bose_function(terms: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Return ξ, η and R in 1 / (1 − e^(−x)) ≈ 1/x + 1/2 + Σ 2 η x / (x² + ξ²) + R x."""
    slope = 1 / (4 * (terms + 1) * (2 * terms + 3))
    if not terms:
        return np.zeros(0), np.zeros(0), slope

    def roots(odd_numbers: np.ndarray) -> np.ndarray:
        """Of a continued fraction with these denominators, from the eigenvalues of a chain."""
        couplings = 1 / np.sqrt(odd_numbers[:-1] * odd_numbers[1:])
        return -2 / eigvalsh_tridiagonal(np.zeros(len(odd_numbers)), couplings)[:terms]

    odd_numbers = 2.0 * np.arange(1, 2 * terms + 2) + 1
    poles, zeros = roots(odd_numbers), roots(odd_numbers[1:])
    to_other_poles = poles**2 - poles[:, None] ** 2 + np.eye(terms)
    residues = slope / 2 * ((zeros**2 - poles[:, None] ** 2) / to_other_poles).prod(axis=1)
    return poles, residues, slope
