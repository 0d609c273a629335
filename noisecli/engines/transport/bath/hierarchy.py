"""Which auxiliary matrices the hierarchical equations keep, and which of them are neighbours.

Each exponential of each site's bath is a mode. An auxiliary matrix has a number of quanta in every
mode, and is kept if its quanta together cost no more than the depth. A quantum of a mode that is
weak and fast costs more than 1, which makes such modes nearly free to include.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from noisecli.engines.transport.bath.drude import Exponentials
from noisecli.probability.multinomial import within_budget

MAX_COST = 3


@dataclass(frozen=True)
class Hierarchy:
    """The matrices, from the density matrix at 0 to the deepest, and the links between them."""

    quanta: np.ndarray
    """(matrices, exponentials) each matrix's quanta of each exponential, over all sites."""
    deeper: np.ndarray
    """(links,) ascending: the matrix that has one quantum more."""
    shallower: np.ndarray
    """(links,) the matrix without that quantum."""
    site: np.ndarray
    """(links,) the site of the mode that holds it."""
    exponential: np.ndarray
    """(links,) the mode's exponential."""
    occupation: np.ndarray
    """(links,) the quanta that the deeper matrix has in the mode."""


def quantum_costs(exponentials: Exponentials) -> tuple[int, ...]:
    """Charge each exponential 1, and 1 more for each factor of ten by which it matters less.

    A mode's quanta matter in proportion to |amplitude| / rate², until that reaches 1.
    """
    importance = np.minimum(np.abs(exponentials.amplitudes) / exponentials.rates**2, 1)
    decades = np.log10(importance.max() / importance)
    return tuple(np.minimum(1 + decades, MAX_COST).astype(int).tolist())


def count_matrices(sites: int, costs: tuple[int, ...], depth: int) -> float:
    """Count them without listing them, as one counts the ways to pay with coins."""
    ways = [1.0] + [0.0] * depth
    for cost in costs * sites:
        for total in range(cost, depth + 1):
            ways[total] += ways[total - cost]
    return sum(ways)


@lru_cache(maxsize=1)
def hierarchy_of(sites: int, costs: tuple[int, ...], depth: int) -> Hierarchy:
    """List the hierarchy. The draws of a disorder and the steps of a search share one."""
    quanta = within_budget(np.array(costs * sites, float), depth)
    quanta = quanta[np.argsort(quanta.sum(axis=1), kind="stable")]
    # A matrix is looked up by the sum of one fixed 64-bit number for each of its quanta.
    tags = np.asarray(np.random.PCG64DXSM(0).random_raw(quanta.shape[1]))
    keys = quanta.astype(np.uint64) @ tags
    by_key = np.argsort(keys)
    assert np.diff(keys[by_key]).all(), "two matrices have the same key"
    deeper, mode = np.nonzero(quanta)
    shallower = by_key[np.searchsorted(keys[by_key], keys[deeper] - tags[mode])]
    site, exponential = np.divmod(mode, len(costs))
    per_exponential = quanta.reshape(len(quanta), sites, len(costs)).sum(axis=1)
    return Hierarchy(per_exponential, deeper, shallower, site, exponential, quanta[deeper, mode])
