"""The states of two-level sites, sorted by their number of excitations, which H conserves.

A configuration is a whole number whose bit i says whether site i is excited. Sector k holds the
(N choose k) configurations with k excitations, in ascending order. For fermions, a configuration
stands for a†_i a†_j ... |0⟩ with i < j < ..., which fixes every sign.
"""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np


@dataclass(frozen=True)
class _Hops:
    """Every move of one excitation to an empty site within a sector. Each array is (moves,)."""

    from_site: np.ndarray
    to_site: np.ndarray
    from_state: np.ndarray
    """The place in the sector of the configuration before the move."""
    to_state: np.ndarray
    """The place of the configuration after it."""
    signs: np.ndarray
    """−1 where a fermion passes an odd number of others, and else 1."""


@dataclass(frozen=True)
class Lowering:
    """The entries of one site's operator a, from a sector to the one below."""

    rows: np.ndarray
    columns: np.ndarray
    signs: np.ndarray


class Sectors:
    """The N + 1 sectors of N two-level sites, and the operators that act within or between them."""

    def __init__(self, sites: int, fermions: bool) -> None:
        self.sites = sites
        bits = (np.arange(2**sites)[:, None] >> np.arange(sites)) & 1
        excitations = bits.sum(axis=1)
        self.configurations = [np.flatnonzero(excitations == k) for k in range(sites + 1)]
        self.occupations = [bits[sector].astype(float) for sector in self.configurations]
        """For each sector, (states, N) ones where a state has a site excited, and zeros."""
        # The Jordan-Wigner sign of each site: −1 if an odd number of the sites before it is
        # excited.
        self._signs = [
            1 - 2 * fermions * ((excited.cumsum(axis=1) - excited) % 2)
            for excited in self.occupations
        ]
        self.sizes = [len(sector) for sector in self.configurations]
        self._place_in_sector = np.empty(2**sites, int)
        for sector in self.configurations:
            self._place_in_sector[sector] = np.arange(len(sector))
        self._hops = [self._hops_within(k) for k in range(sites + 1)]

    def _hops_within(self, k: int) -> _Hops:
        """List the moves in sector k, from each excited site to each empty one."""
        excited = self.occupations[k] > 0
        from_state, to_site, from_site = np.nonzero(~excited[:, :, None] & excited[:, None, :])
        moved = self.configurations[k][from_state] + (1 << to_site) - (1 << from_site)
        to_state = self._place_in_sector[moved]
        signs = self._signs[k][from_state, from_site] * self._signs[k][to_state, to_site]
        return _Hops(from_site, to_site, from_state, to_state, signs)

    def hamiltonian(self, k: int, hopping: np.ndarray) -> np.ndarray:
        """Σ h[i, j] σ⁺_i σ⁻_j in sector k, as (states, states), for the (N, N) hopping matrix h."""
        hops = self._hops[k]
        matrix = np.diag(self.occupations[k] @ hopping.diagonal())
        matrix[hops.to_state, hops.from_state] = hops.signs * hopping[hops.to_site, hops.from_site]
        return matrix

    def moments(self, k: int, block: np.ndarray) -> np.ndarray:
        """X[i, j] = Tr(σ⁺_j σ⁻_i ρ) for i ≠ j, where ρ is a density matrix's block in sector k.

        The block is (states, states), and X is (N, N) with a diagonal of 0.
        """
        hops = self._hops[k]
        moments = np.zeros((self.sites, self.sites), complex)
        entries = hops.signs * block[hops.from_state, hops.to_state]
        np.add.at(moments, (hops.from_site, hops.to_site), entries)
        return moments

    def lowering(self, k: int, site: int) -> Lowering:
        """The operator that empties this site, from sector k to sector k − 1."""
        columns = np.flatnonzero(self.occupations[k][:, site])
        emptied = self.configurations[k][columns] - (1 << site)
        return Lowering(self._place_in_sector[emptied], columns, self._signs[k][columns, site])


@lru_cache(maxsize=2)
def sectors_of(sites: int, fermions: bool) -> Sectors:
    """The sectors of so many sites, shared by the points of a sweep and the draws of a disorder."""
    return Sectors(sites, fermions)
