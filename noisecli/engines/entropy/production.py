"""The entropy production σ = ln p_in(m) − ln p_fin(k) between two measurements."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

ORDERS = np.arange(1, 5)


@dataclass(frozen=True)
class Production:
    joint: np.ndarray
    """(d, d) probability of the first outcome m and the last outcome k."""
    sigma: np.ndarray
    """(d, d) σ for each pair. It is finite, and meaningless where the pair cannot occur."""

    @classmethod
    def of(cls, joint: np.ndarray) -> "Production":
        initial, final = (np.log(np.maximum(joint.sum(axis), 5e-324)) for axis in (1, 0))
        return cls(joint, initial[:, None] - final)

    def moments(self) -> np.ndarray:
        """⟨σ^n⟩ for each of ORDERS."""
        return np.array([(self.joint * self.sigma**order).sum() for order in ORDERS])

    def subsystems(self, dimensions: Sequence[int]) -> list["Production"]:
        """What an observer of each subsystem alone finds. The first is the most significant."""
        parts = []
        for index, size in enumerate(dimensions):
            shape = (math.prod(dimensions[:index]), size, math.prod(dimensions[index + 1 :]))
            parts.append(Production.of(self.joint.reshape(shape * 2).sum(axis=(0, 2, 3, 5))))
        return parts


def exp_average(initial: np.ndarray, transitions: np.ndarray) -> float:
    """⟨e^(−σ)⟩ = Σ p[m, k] p_fin(k) over the occupied m, in which no small number is divided."""
    return float((transitions[initial > 0] @ (initial @ transitions)).sum())


def convolved_moments(parts: Sequence[Production]) -> np.ndarray:
    """The moments of the sum of independent draws, one from each part's distribution."""
    factorials = np.cumprod(np.r_[1, ORDERS])
    series = np.ones(1)
    for part in parts:
        series = np.convolve(series, np.r_[1, part.moments()] / factorials)[: len(factorials)]
    return (series * factorials)[1:]


def local_sigma(parts: Sequence[Production], first: np.ndarray, last: np.ndarray) -> np.ndarray:
    """The sum of the subsystems' σ, in runs with these outcomes of the whole."""
    shape = [len(part.joint) for part in parts]
    outcomes = zip(
        parts, np.unravel_index(first, shape), np.unravel_index(last, shape), strict=True
    )
    return np.sum([part.sigma[m, k] for part, m, k in outcomes], axis=0)
