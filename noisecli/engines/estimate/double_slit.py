"""Single electrons on a row of imperfect detectors, and what they say about the fringes.

Behind a double slit, an electron reaches the detector at the position x with a probability

    ∝ sinc²(x) · (1 + V cos(π · fringes · x)),

where V is the visibility of the fringes; `slit_state` has the general form.
 An observer at the slits lowers V. The
pattern of any V is a mixture of those of V = 0 and V = 1. So the log-likelihood of the clicks is
concave in the share w of the second, and w rises with V.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from noisecli.engines.estimate.slit_state import SlitState
from noisecli.numerics.compiled import kernel

# Floors that keep logarithms finite when a perfect detector clicks in a perfectly dark fringe.
_LEAST_LIKELIHOOD = 1e-100
_LEAST_RATIO = 1e-15

_MAX_ITERATIONS = 200
# The search for w ends when slope² / curvature, twice what a step would gain, is below this,
_NEGLIGIBLE_GAIN = 1e-20
# or when the maximum is known to lie in an interval this narrow.
_NARROW = 1e-14


@dataclass(frozen=True)
class Screen:
    """A row of detectors across the central diffraction lobe, which holds `fringes` periods."""

    detectors: int
    fringes: float
    efficiency: float = 1.0
    """The probability that a detector clicks when the electron hits it."""
    dark_count: float = 0.0
    """The probability that it clicks when the electron does not."""
    separation: float = 0.0
    """How far from the centre each slit's own envelope lies."""
    state: SlitState = SlitState()  # noqa: RUF009 (it is immutable)
    """The electron's. Each method takes the visibility as an argument, in place of this one's."""

    @cached_property
    def positions(self) -> np.ndarray:
        """The centres of the detectors, which are equal strips between −1 and 1."""
        return (2 * np.arange(self.detectors) + 1) / self.detectors - 1

    def _intensity(self, visibility: float) -> np.ndarray:
        state = self.state._replace(visibility=visibility)
        return np.maximum(state.intensity(self.positions, self.fringes, self.separation), 0)

    def pattern(self, visibility: float) -> np.ndarray:
        """Compute the probability that an electron hits each detector."""
        intensity = self._intensity(visibility)
        return intensity / intensity.sum()

    def click_rates(self, visibility: float) -> np.ndarray:
        """Compute the probability that each detector clicks in one step, dark counts included."""
        return self.dark_count + (self.efficiency - self.dark_count) * self.pattern(visibility)

    def clicks(self, rng: np.random.Generator, visibility: float, steps: int) -> np.ndarray:
        """Simulate (steps, detectors) readings, with one electron at each step."""
        hit_detector = rng.choice(self.detectors, steps, p=self.pattern(visibility))
        is_hit = hit_detector[:, None] == np.arange(self.detectors)
        click_probability = np.where(is_hit, self.efficiency, self.dark_count)
        return rng.random(click_probability.shape) < click_probability

    def hits(
        self, rng: np.random.Generator, visibility: float, count: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Simulate where electrons land: across the fringes, and along them from 0 to 1.

        Within a detector's strip, every place is equally likely.
        """
        quantile, within_strip, along = rng.random((count, 3)).T
        strip = np.searchsorted(np.cumsum(self.pattern(visibility))[:-1], quantile)
        across = self.positions[strip] + (2 * within_strip - 1) / self.detectors
        return across, along

    def likelihoods(self, clicks: np.ndarray, visibility: float) -> np.ndarray:
        """Compute each step's likelihood, up to a factor that is the same for every visibility.

        With the efficiency η, the dark count d, and the probability q that the electron hit one of
        the detectors that clicked, it is η(1 − d) q + (1 − η) d (1 − q). A step without a click
        says nothing, and gets 1. `clicks` is (steps, detectors).
        """
        if_detected = self.efficiency * (1 - self.dark_count)
        if_missed = (1 - self.efficiency) * self.dark_count
        hit_one_that_clicked = clicks @ self.pattern(visibility)
        likelihood = if_missed + (if_detected - if_missed) * hit_one_that_clicked
        return np.where(clicks.any(axis=1), np.maximum(likelihood, _LEAST_LIKELIHOOD), 1.0)

    def visibilities(self, clicks: np.ndarray, horizon: int) -> np.ndarray:
        """Find at each step the V in [0, 1] that best explains the last `horizon` + 1 steps."""
        greatest = np.sqrt(1 - self.state.position**2)
        ratios = self.likelihoods(clicks, greatest) / self.likelihoods(clicks, 0.0)
        share = _best_shares(np.maximum(ratios, _LEAST_RATIO) - 1, horizon)
        # The share is w = V b / (V b + 1 − V), where b is this ratio. Solve that for V.
        brightness_ratio = self._intensity(greatest).sum() / self._intensity(0.0).sum()
        return greatest * share / (share + brightness_ratio * (1 - share))

    def most_probable_state(self, clicks: np.ndarray) -> tuple[SlitState, bool]:
        """Fit all four numbers of the state to the clicks, and say whether that converged."""
        from scipy.optimize import minimize

        clicks = clicks[clicks.any(axis=1)].astype(float)

        def cost(numbers: np.ndarray) -> float:
            state = SlitState.from_free_numbers(numbers)
            likelihoods = replace(self, state=state).likelihoods(clicks, state.visibility)
            return -np.log(likelihoods).sum() / max(len(clicks), 1)

        found = minimize(cost, np.zeros(4), method="BFGS", jac="3-point", options={"gtol": 1e-6})
        return SlitState.from_free_numbers(found.x), bool(np.abs(found.jac).max() < 1e-4)

    def evidence(
        self, clicks: np.ndarray, horizon: int, unobserved: float, observed: float
    ) -> np.ndarray:
        """Compute at each step how strongly the last `horizon` + 1 steps point to an observer.

        That is Σ ln(likelihood at the visibility `observed` / likelihood at `unobserved`).
        """
        ratios = self.likelihoods(clicks, observed) / self.likelihoods(clicks, unobserved)
        window_sums = np.convolve(np.log(ratios), np.ones(horizon + 1))
        return window_sums[: len(ratios)]


@kernel
def _best_shares(gains: np.ndarray, horizon: int) -> np.ndarray:
    """Find at each step the w in [0, 1] that maximises Σ ln(1 + w · gain) over the window.

    A step's gain is the ratio of its likelihoods at V = 1 and V = 0, less 1. Each search starts
    from the previous answer. It is Newton's method, with bisection where a step would leave the
    interval that is known to hold the maximum.
    """
    shares = np.empty(len(gains))
    share = 0.5
    for newest in range(len(gains)):
        # The interval starts wider than [0, 1], so that Newton's method may try 0 and 1 themselves.
        low, high = -1.0, 2.0
        for _ in range(_MAX_ITERATIONS):
            slope, curvature = 0.0, 0.0
            for step in range(max(newest - horizon, 0), newest + 1):
                term = gains[step] / (1 + share * gains[step])
                slope += term
                curvature += term * term

            held_at_an_end = (slope > 0 and share == 1) or (slope < 0 and share == 0)
            if slope == 0 or held_at_an_end:
                break
            if slope > 0:
                low = share
            else:
                high = share
            # A short step is no sign of the maximum: beside a pole at w = 1, all steps are tiny.
            if slope * slope < _NEGLIGIBLE_GAIN * curvature or high - low < _NARROW:
                break

            newton = min(max(share + slope / curvature, 0.0), 1.0)
            middle = (max(low, 0.0) + min(high, 1.0)) / 2
            share = newton if low < newton < high else middle
        shares[newest] = share
    return shares
