"""Transport by quantum jumps: the Monte Carlo twin of the exact solvers."""

import math

import numpy as np
from scipy.sparse import coo_array

from noisecli.engines.transport.equations import sector_hamiltonians
from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.sectors import sectors_of
from noisecli.quantum.dynamics.trajectories import SectorJump, Trajectories, Unravelling

_DETECTED = 0
"""The one counter of a trajectory counts the jumps into a sink."""


class OneExcitation:
    """Follows an excitation until the sink (a click), a loss or a source takes it."""

    def __init__(
        self,
        network: Network,
        state: np.ndarray,
        taken_back: np.ndarray | float = 0.0,
        duration: float = math.inf,
    ) -> None:
        jumps, lost = [], network.loss + taken_back
        for site in range(network.size):
            removal = coo_array(([1.0], ([0], [site])), shape=(1, network.size))
            jumps += _jumps(network.sink[site], removal, 1, 0, _DETECTED)
            jumps += _jumps(lost[site], removal, 1, 0)
            jumps += _jumps(network.dephasing[site], removal.T @ removal, 1, 1)
        self._unravelling = Unravelling([np.zeros((1, 1)), network.hamiltonian], jumps, duration)
        weights, self._vectors = np.linalg.eigh(state)
        self._chances = np.maximum(weights, 0) / np.maximum(weights, 0).sum()

    def run(self, rng: np.random.Generator, trials: int) -> Trajectories:
        starts = self._vectors.T[rng.choice(len(self._chances), trials, p=self._chances)]
        return self._unravelling.run(rng, starts, sector=1)


class Cycles:
    """Follows many excitations from the empty network for a duration, or until it is empty again.

    Cycles are independent, so mean clicks over mean duration is the transmission, with no
    transient to wait out.
    """

    def __init__(self, network: Network, source: Source, duration: float = math.inf) -> None:
        sectors, jumps = sectors_of(network.size, network.fermions), []
        lost = network.loss + source.loss
        for count in range(1, network.size + 1):
            shape = sectors.sizes[count - 1], sectors.sizes[count]
            for site in range(network.size):
                entries = sectors.lowering(count, site)
                lowering = coo_array((entries.signs, (entries.rows, entries.columns)), shape=shape)
                jumps += _jumps(network.sink[site], lowering, count, count - 1, _DETECTED)
                jumps += _jumps(lost[site], lowering, count, count - 1)
                jumps += _jumps(source.gain[site], lowering.T, count - 1, count)
                jumps += _jumps(network.dephasing[site], lowering.T @ lowering, count, count)
        self._unravelling = Unravelling(sector_hamiltonians(network), jumps, duration)

    def run(self, rng: np.random.Generator, trials: int) -> Trajectories:
        return self._unravelling.run(rng, np.ones((trials, 1)))


def _jumps(
    rate: float, operator: coo_array, source: int, target: int, counter: int | None = None
) -> list[SectorJump]:
    """Return the jump from the sector `source` to `target`, or none if its rate is 0."""
    return [SectorJump(math.sqrt(rate) * operator, source, target, counter)] if rate else []
