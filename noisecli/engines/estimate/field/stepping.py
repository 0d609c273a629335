"""A diffusion's implicit step on a pack of fields at once, for less than SuperLU takes for one."""

import numpy as np
from scipy import sparse

from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.numerics.compiled import in_place
from noisecli.numerics.simd import WIDTH, aligned, load, multiply_add, repeated, store


class Stepper:
    """The product with the mass and both substitutions are one list of sparse assignments.

    They act on the rows [x, y, 1] of a buffer: L y = M x + inflow forwards, then U x = y backwards.
    """

    def __init__(self, plant: Diffusion) -> None:
        factors, n = plant.factors, plant.states
        rows, columns = np.argsort(factors.perm_r), np.argsort(factors.perm_c)
        scales = sparse.diags_array(1 / factors.U.diagonal())
        upper = sparse.csr_array(scales @ sparse.triu(factors.U, 1))[:, factors.perm_c]
        forwards = [plant.free_mass[rows], -sparse.tril(factors.L, -1), plant.inflow[rows, None]]
        backwards = [-upper[::-1], scales.tocsr()[::-1], None]
        matrix = sparse.block_array([forwards, backwards], format="csr")
        targets = np.r_[n + np.arange(n), columns[::-1]]
        places = matrix.indptr, WIDTH * matrix.indices, WIDTH * targets
        self._starts, self._sources, self._targets = (own.astype(np.uint32) for own in places)
        self._weights = matrix.data
        self._buffer = aligned(np.ones((2 * n + 1, WIDTH)))

    def next(self, states: np.ndarray) -> np.ndarray:
        """A x + b for each of up to WIDTH columns."""
        own = self._buffer[: len(states), : states.shape[1]]
        own[...] = states
        _assign(self._starts, self._sources, self._targets, self._weights, self._buffer)
        return own.copy()


@in_place
def _assign(
    starts: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    buffer: np.ndarray,
) -> None:
    for row in range(len(targets)):
        total = repeated(0.0)
        for entry in range(starts[row], starts[row + 1]):
            total = multiply_add(repeated(weights[entry]), load(buffer, sources[entry]), total)
        store(buffer, targets[row], total)
