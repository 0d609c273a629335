"""The protocol that finds σ's distribution from occupation probabilities alone.

Preparing ρ^(1−φ) / Z and measuring the final occupations o_k gives χ(φ) = Z Σ p_fin(k)^φ o_k.
For a subsystem, only its own part of the state is tilted.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.engines.entropy import inversion
from noisecli.probability.outcomes import distinct

REACH = 6.0
"""By default the nodes tilt the ratio of the extreme populations by up to e^±REACH."""
MOMENT_REACH = 1.5
"""A polynomial needs narrower ones."""
PROBABILITY_METHODS = ("", "_pseudo_inverse", "_fourier")
MOMENT_METHODS = ("", "_vandermonde", "_newton")


@dataclass(frozen=True)
class Part:
    """The whole system or one subsystem: its outcome in each outcome of the whole."""

    labels: np.ndarray
    initial: np.ndarray
    """The whole system's populations."""

    def marginal(self, populations: np.ndarray) -> np.ndarray:
        return np.bincount(self.labels, populations)

    @cached_property
    def _logs(self) -> np.ndarray:
        initial = self.marginal(self.initial)
        return np.log(np.where(initial > 0, initial, initial.max()))

    def nodes(
        self, count: int, span: tuple[float, float] | None, for_moments: bool = False
    ) -> np.ndarray:
        """They depend on the initial state alone, so that a laboratory knows them beforehand."""
        centre, reach = (0, MOMENT_REACH) if for_moments else (1, REACH)
        half = reach / max(np.ptp(self._logs), 0.2)
        return inversion.chebyshev_nodes(*(span or (centre - half, centre + half)), count)

    def prepared(self, nodes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The (nodes, outcomes) populations to prepare, and their traces Z before normalising."""
        tilted = self.initial * np.exp(-np.outer(nodes, self._logs[self.labels]))
        return tilted / tilted.sum(axis=1, keepdims=True), tilted.sum(axis=1)

    def sigma(self, final: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each pair of this part's outcomes σ, and whether it can occur."""
        occupations = self.marginal(final)
        seen = occupations > 1e-14
        return self._logs[:, None] - np.log(np.where(seen, occupations, 1)), np.outer(
            self.marginal(self.initial) > 0, seen
        )

    def chi(
        self, nodes: np.ndarray, final: np.ndarray, occupations: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """χ at the nodes, and the scale of its error."""
        p_final = self.marginal(final)[self.labels]
        powers = np.where(p_final > 1e-14, np.maximum(p_final, 1e-14) ** nodes[:, None], 0)
        traces = self.prepared(nodes)[1]
        # A level that no shot found may still hold a little.
        scales = traces * np.sqrt(((occupations + 1e-3 * final) * powers**2).sum(axis=1))
        return traces * (occupations * powers).sum(axis=1), scales


@dataclass(frozen=True)
class Reconstruction:
    values: np.ndarray
    pairs: np.ndarray
    """For each value, one flat pair of the part's outcomes that has it."""
    probabilities: dict[str, np.ndarray]
    moments: dict[str, np.ndarray]
    condition: float


def reconstruct(
    part: Part, final: np.ndarray, data: list[tuple[np.ndarray, np.ndarray]], orders: int
) -> Reconstruction:
    """`data` holds nodes with their occupations: first for the direct fit, last for the moments."""
    sigma, mask = part.sigma(final)
    values, places = distinct(sigma[mask], 1e-11)
    direct, condition = inversion.by_direct_fit(
        values, data[0][0], *part.chi(data[0][0], final, data[0][1])
    )
    nodes, chi = data[-1][0], part.chi(data[-1][0], final, data[-1][1])[0]
    vandermonde = inversion.vandermonde_moments(nodes, chi)
    newton = inversion.newton_moments(nodes, chi)
    probabilities = (
        direct,
        inversion.by_pseudo_inverse(values, vandermonde),
        inversion.by_fourier(values, newton),
    )
    moments = (
        direct @ values[:, None] ** np.arange(1, orders + 1),
        vandermonde[1 : orders + 1],
        newton[1 : orders + 1],
    )
    return Reconstruction(
        values,
        np.flatnonzero(mask)[np.unique(places, return_index=True)[1]],
        dict(zip(PROBABILITY_METHODS, probabilities, strict=True)),
        dict(zip(MOMENT_METHODS, moments, strict=True)),
        condition,
    )
