"""The entropy that flows into thermal baths, and the total production.

Each quantum that a bath of occupation n takes up adds ln(1 + 1/n) to its entropy. The total
production is that flow plus the system's own change. It obeys ⟨exp(−σ_total)⟩ = 1 (Horowitz and
Parrondo, New J. Phys. 15, 085028, 2013), if all else that acts on the system is unital.
"""

import numpy as np

from noisecli.engines.entropy.production import Process, possible
from noisecli.quantum.dynamics.generator import Jump


def quanta_given(jumps: list[Jump], counts: np.ndarray, baths: int) -> np.ndarray:
    """Return the (..., baths) net quanta that each bath took up, from (..., J) jump counts."""
    per_jump = np.zeros((len(jumps), baths))
    for index, jump in enumerate(jumps):
        if jump.bath is not None:
            per_jump[index, jump.bath] = jump.quanta
    return counts @ per_jump


@np.errstate(invalid="ignore")
def entropy_flow(jumps: list[Jump], counts: np.ndarray) -> np.ndarray:
    """Return the entropy given to all baths, from (..., J) jump counts."""
    entropies = np.array([jump.entropy for jump in jumps])
    # A bath at zero temperature gains infinite entropy from a quantum, but none from no quantum.
    return np.where(np.isinf(entropies) & (counts < 1e-14), 0, counts * entropies).sum(axis=-1)


def total_exp_average(process: Process) -> tuple[float, bool]:
    """Return ⟨exp(−σ_total)⟩, and whether the theorem says that it is 1.

    The tilted channel weights each history with exp(−flow), so no trajectory has to be followed.
    """
    start = process.start
    all_levels = np.ones((1, len(start.weights)))
    tilted = process.channel.tilted()
    transitions, (image,) = tilted.transitions(start.vectors, process.last.vectors, all_levels)
    weighted = process.by_outcome(start.weights[:, None] * transitions)
    counted = possible(process.joint) & (weighted > 0)
    average = np.exp(np.log(weighted[counted]) - process.system_sigma[counted]).sum()
    is_balanced = np.abs(image - np.eye(len(image))).max() < 1e-9 + tilted.error
    return average, bool(is_balanced and process.uniform and start.weights.all())
