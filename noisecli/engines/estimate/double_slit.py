"""Single electrons on a row of imperfect detectors, and what they say about the fringes.

An electron reaches detector i with probability ∝ envelope_i · (1 + V cos φ_i), V the visibility.
That is a mixture of the patterns of V = 0 and V = 1, so the log-likelihood is concave in the share
w of the second, which rises with V.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.numerics.compiled import kernel


@dataclass(frozen=True)
class Screen:
    """Detectors across the central diffraction lobe, which holds `fringes` periods."""

    detectors: int
    fringes: float
    efficiency: float = 1.0
    """The probability that a detector clicks when the electron hits it."""
    dark_count: float = 0.0
    """The probability that it clicks when the electron does not."""

    @cached_property
    def positions(self) -> np.ndarray:
        return (2 * np.arange(self.detectors) + 1) / self.detectors - 1

    def _intensity(self, visibility: float) -> np.ndarray:
        fringes = 1 + visibility * np.cos(np.pi * self.fringes * self.positions)
        return np.sinc(self.positions) ** 2 * fringes

    def pattern(self, visibility: float) -> np.ndarray:
        return self._intensity(visibility) / self._intensity(visibility).sum()

    def clicks(self, rng: np.random.Generator, visibility: float, steps: int) -> np.ndarray:
        """(steps, detectors) readings, with one electron at each step."""
        hit = rng.choice(self.detectors, steps, p=self.pattern(visibility))
        odds = np.where(hit[:, None] == np.arange(self.detectors), self.efficiency, self.dark_count)
        return rng.random(odds.shape) < odds

    def hits(self, rng: np.random.Generator, visibility: float, count: int) -> np.ndarray:
        """(2, count) places across and along the fringes, even within each detector's strip."""
        pick, across, along = rng.random((count, 3)).T
        strip = np.searchsorted(np.cumsum(self.pattern(visibility))[:-1], pick)
        return np.array([self.positions[strip] + (2 * across - 1) / self.detectors, along])

    def likelihoods(self, clicks: np.ndarray, visibility: float) -> np.ndarray:
        """Each step's likelihood, up to a factor that is the same for every visibility."""
        clicked = self.efficiency * (1 - self.dark_count)
        silent = (1 - self.efficiency) * self.dark_count
        share = clicks @ self.pattern(visibility)
        likelihood = np.maximum(silent + (clicked - silent) * share, 1e-100)
        return np.where(clicks.any(axis=1), likelihood, 1.0)

    def visibilities(self, clicks: np.ndarray, horizon: int) -> np.ndarray:
        """At each step, the V in [0, 1] under which the last `horizon` + 1 are most probable."""
        ratios = self.likelihoods(clicks, 1.0) / self.likelihoods(clicks, 0.0)
        share = _best_shares(np.maximum(ratios, 1e-15) - 1, horizon)
        growth = self._intensity(1.0).sum() / self._intensity(0.0).sum()
        return share / (share + growth * (1 - share))

    def evidence(
        self, clicks: np.ndarray, horizon: int, unobserved: float, observed: float
    ) -> np.ndarray:
        """At each step, the log-likelihood ratio of the window in favour of the observer."""
        logs = np.log(self.likelihoods(clicks, observed) / self.likelihoods(clicks, unobserved))
        return np.convolve(logs, np.ones(horizon + 1))[: len(logs)]


@kernel
def _best_shares(gains: np.ndarray, horizon: int) -> np.ndarray:
    """For each window the w in [0, 1] that maximises Σ ln(1 + w · gain), by safeguarded Newton."""
    shares, w = np.empty(len(gains)), 0.5
    for t in range(len(gains)):
        low, high = -1.0, 2.0  # Outside [0, 1] until a slope has been seen there.
        for _ in range(200):
            slope, bend = 0.0, 0.0
            for k in range(max(t - horizon, 0), t + 1):
                term = gains[k] / (1 + w * gains[k])
                slope += term
                bend += term * term
            if slope == 0 or (slope > 0 and w == 1) or (slope < 0 and w == 0):
                break
            low, high = (w, high) if slope > 0 else (low, w)
            guess = min(max(w + slope / bend, 0.0), 1.0)
            # Beside a pole at w = 1 Newton's steps are tiny although the maximum is far.
            if slope * slope < 1e-20 * bend or high - low < 1e-14:
                break
            w = guess if low < guess < high else (max(low, 0.0) + min(high, 1.0)) / 2
        shares[t] = w
    return shares
