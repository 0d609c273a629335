"""Two-level sites, sorted by their number of excitations, which H conserves."""

from functools import lru_cache

import numpy as np


class Sectors:
    """Bit i of a configuration says whether site i is excited."""

    def __init__(self, sites: int) -> None:
        bits = (np.arange(2**sites)[:, None] >> np.arange(sites)) & 1
        self.configurations = [np.flatnonzero(bits.sum(axis=1) == k) for k in range(sites + 1)]
        self.occupations = [bits[members].astype(float) for members in self.configurations]
        self.sizes = [len(members) for members in self.configurations]
        self._index = np.empty(2**sites, int)
        for members in self.configurations:
            self._index[members] = np.arange(len(members))
        # For each move of an excitation from site j to site i: from and to which configuration.
        self._hops = []
        for members in self.configurations:
            full = bits[members] > 0
            start, i, j = np.nonzero(~full[:, :, None] & full[:, None, :])
            self._hops.append((start, self._index[members[start] + (1 << i) - (1 << j)], i, j))

    def hamiltonian(self, k: int, single: np.ndarray) -> np.ndarray:
        """Σ h[i, j] σ⁺_i σ⁻_j among the configurations with k excitations."""
        start, end, i, j = self._hops[k]
        matrix = np.diag(self.occupations[k] @ single.diagonal())
        matrix[end, start] = single[i, j]
        return matrix

    def moments(self, k: int, block: np.ndarray) -> np.ndarray:
        """This block's share of ⟨σ⁺_j σ⁻_i⟩ at [i, j], for i ≠ j."""
        start, end, i, j = self._hops[k]
        moments = np.zeros((self.occupations[k].shape[1],) * 2, complex)
        np.add.at(moments, (j, i), block[start, end])
        return moments

    def lowering(self, k: int, site: int) -> tuple[np.ndarray, np.ndarray]:
        """Where σ⁻ of this site has its ones: rows in sector k − 1, columns in sector k."""
        columns = np.flatnonzero(self.occupations[k][:, site])
        return self._index[self.configurations[k][columns] - (1 << site)], columns


@lru_cache(maxsize=2)
def sectors_of(sites: int) -> Sectors:
    return Sectors(sites)
