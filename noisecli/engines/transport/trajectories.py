"""Transport by quantum jumps: the Monte Carlo twin of the exact solvers."""

import math

import numpy as np
from scipy.sparse import coo_array

from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.sectors import sectors_of
from noisecli.quantum.jumps import Jump, Trajectories, Unravelling


class OneExcitation:
    """Follows an excitation until the sink (a click), a loss or a source takes it."""

    def __init__(
        self,
        network: Network,
        state: np.ndarray,
        taken_back: np.ndarray | float = 0.0,
        duration: float = math.inf,
    ) -> None:
        size, jumps = network.size, []
        for site in range(size):
            lost = (network.loss + taken_back)[site]
            for rate, counted in ((network.sink[site], True), (lost, False)):
                if rate:
                    jumps.append(Jump(_ones(rate, [0], [site], (1, size)), 1, 0, counted))
            if rate := network.dephasing[site]:
                jumps.append(Jump(_ones(rate, [site], [site], (size, size)), 1, 1))
        self._unravelling = Unravelling([np.zeros((1, 1)), network.hamiltonian], jumps, duration)
        weights, self._vectors = np.linalg.eigh(state)
        self._odds = np.maximum(weights, 0) / np.maximum(weights, 0).sum()

    def run(self, rng: np.random.Generator, trials: int) -> Trajectories:
        starts = self._vectors.T[rng.choice(len(self._odds), trials, p=self._odds)]
        return self._unravelling.run(rng, starts, sector=1)


class Cycles:
    """Follows two-level sites from the empty network for a duration, or until it is empty again.

    Cycles are independent, so mean clicks over mean duration is the transmission, with no
    transient to wait out.
    """

    def __init__(self, network: Network, source: Source, duration: float = math.inf) -> None:
        sectors, jumps = sectors_of(network.size), []
        lost = network.loss + source.rate + source.injection
        for k in range(1, network.size + 1):
            below, size = sectors.sizes[k - 1 : k + 1]
            for site in range(network.size):
                low, high = sectors.lowering(k, site)
                for rate, counted in ((network.sink[site], True), (lost[site], False)):
                    if rate:
                        jumps.append(Jump(_ones(rate, low, high, (below, size)), k, k - 1, counted))
                if rate := source.injection[site]:
                    jumps.append(Jump(_ones(rate, high, low, (size, below)), k - 1, k))
                if rate := network.dephasing[site]:
                    jumps.append(Jump(_ones(rate, high, high, (size, size)), k, k))
        hamiltonians = [
            sectors.hamiltonian(k, network.hamiltonian) for k in range(network.size + 1)
        ]
        self._unravelling = Unravelling(hamiltonians, jumps, duration)

    def run(self, rng: np.random.Generator, trials: int) -> Trajectories:
        return self._unravelling.run(rng, np.ones((trials, 1)))


def _ones(
    rate: float,
    rows: np.ndarray | list[int],
    columns: np.ndarray | list[int],
    shape: tuple[int, int],
) -> coo_array:
    return coo_array((np.full(len(rows), math.sqrt(rate)), (rows, columns)), shape=shape)
