"""A map that is given by its Kraus operators, such as a gate or a measurement that nobody reads."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecli.quantum.dynamics.generator import Jump
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.sampling import draw_outcomes


@dataclass(frozen=True)
class KrausStage:
    """ρ → Σ K ρ K†. A unitary is a single K."""

    kraus: np.ndarray
    """(K, d, d)"""
    jumps: Sequence[Jump] = ()
    """Always empty. The other kinds of stage count their jumps."""

    def evolve(self, states: np.ndarray) -> np.ndarray:
        """Apply the map to (B, d, d) matrices."""
        return np.asarray(sum(operator @ states @ dagger(operator) for operator in self.kraus))

    def mean_jumps(self, state: np.ndarray) -> np.ndarray:
        return np.zeros(0)

    def sample(
        self, rng: np.random.Generator, vectors: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Apply one K to each of (B, d) states, by the Born rule. Also return (B, 0)
        jump counts.
        """
        return draw_branch(rng, self.kraus, vectors)[0], np.zeros((len(vectors), 0))


def draw_branch(
    rng: np.random.Generator, kraus: np.ndarray, vectors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Apply one of (K, d, d) operators to each of (B, d) states, in proportion to ‖Kψ‖².

    Returns the normalised states, and Σ ‖Kψ‖², which is below 1 if some outcomes are left out.
    """
    branches = vectors @ kraus.swapaxes(1, 2)
    parts = np.ascontiguousarray(branches, complex).view(float)
    weights = np.einsum("kbi,kbi->bk", parts, parts)
    if len(kraus) == 1:
        taken, weight = parts[0], weights[:, 0]
    else:
        chosen, trials = draw_outcomes(rng, weights), np.arange(len(vectors))
        taken, weight = parts[chosen, trials], weights[trials, chosen]
    states = (taken / np.sqrt(np.maximum(weight, 1e-300))[:, None]).view(complex)
    # A state that no operator lets through has no weight, and may as well stay as it was.
    blocked = weight < 1e-300
    states[blocked] = vectors[blocked]
    return states, np.einsum("bk->b", weights)


def sometimes(kraus: np.ndarray, chance: float) -> np.ndarray:
    """Return the Kraus operators of a measurement that happens only with this probability."""
    if chance == 1:
        return kraus
    skipped = np.sqrt(1 - chance) * np.eye(kraus.shape[-1])
    return np.concatenate([np.sqrt(chance) * kraus, skipped[None]])
