"""The time step of a diffusion, for eight fields in less time than SciPy takes for one."""

import numpy as np
from scipy import sparse

from noisecli.engines.estimate.field.diffusion import Diffusion
from noisecli.numerics.compiled import in_place
from noisecli.numerics.simd import WIDTH, aligned, load, multiply_add, repeated, store


class Stepper:
    """Computes `Diffusion.next` with SIMD arithmetic.

    With the plant's LU factors, a step solves L y = M x + inflow from the first row down, and then
    U x = y from the last row up. Each row of either sets one unknown to a weighted sum of known
    ones. So the whole step is one list of such assignments, which act on a buffer whose 2n + 1
    rows hold x, y and the number 1. Each of the buffer's WIDTH columns is a field of its own.
    """

    def __init__(self, plant: Diffusion) -> None:
        assignments, target_rows = _assignments(plant)
        self._weights = assignments.data
        # Unsigned indices spare the kernel a test for negative ones.
        self._starts = assignments.indptr.astype(np.uint32)
        self._sources = (WIDTH * assignments.indices).astype(np.uint32)
        self._targets = (WIDTH * target_rows).astype(np.uint32)
        self._buffer = aligned(np.ones((2 * plant.states + 1, WIDTH)))

    def next(self, states: np.ndarray) -> np.ndarray:
        """Compute A x + b for each column x of (n, k) states, where k is at most WIDTH."""
        x = self._buffer[: len(states), : states.shape[1]]
        x[...] = states
        _assign(self._starts, self._sources, self._targets, self._weights, self._buffer)
        return x.copy()


def _assignments(plant: Diffusion) -> tuple[sparse.csr_array, np.ndarray]:
    """List the 2n assignments of a step, in the order in which they must be made.

    Returns their (2n, 2n + 1) weights on the buffer's rows, and the (2n,) rows that they set.
    """
    factors, size = plant.factors, plant.states
    # SuperLU has factorised the matrix with its equations and its unknowns in another order.
    equation_order = np.argsort(factors.perm_r)
    unknown_order = np.argsort(factors.perm_c)

    # y_i = (M x)_i − Σ_{j<i} L_ij y_j + inflow_i. The three blocks weigh x, y and 1.
    downwards = [
        plant.free_mass[equation_order],
        -sparse.tril(factors.L, -1),
        plant.inflow[equation_order, None],
    ]
    y_rows = size + np.arange(size)

    # x_i = (−Σ_{j>i} U_ij x_j + y_i) / U_ii, with the last i first.
    over_diagonal = sparse.diags_array(1 / factors.U.diagonal())
    scaled_upper = sparse.csr_array(over_diagonal @ sparse.triu(factors.U, 1))[:, factors.perm_c]
    upwards = [-scaled_upper[::-1], over_diagonal.tocsr()[::-1], None]
    x_rows = unknown_order[::-1]

    weights = sparse.block_array([downwards, upwards], format="csr")
    return weights, np.concatenate([y_rows, x_rows])


@in_place
def _assign(
    starts: np.ndarray,
    sources: np.ndarray,
    targets: np.ndarray,
    weights: np.ndarray,
    buffer: np.ndarray,
) -> None:
    """Set each target row of the buffer, in turn, to a weighted sum of its source rows.

    Assignment i has the entries starts[i]:starts[i + 1] of `sources` and `weights`. A row is given
    by the place of its first number in the flattened buffer.
    """
    for assignment in range(len(targets)):
        total = repeated(0.0)
        for entry in range(starts[assignment], starts[assignment + 1]):
            total = multiply_add(repeated(weights[entry]), load(buffer, sources[entry]), total)
        store(buffer, targets[assignment], total)
