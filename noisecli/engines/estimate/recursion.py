"""The linear recursion, which NumPy cannot vectorise."""

import numpy as np

from noisecli.numerics.compiled import kernel


@kernel
def recur(A: np.ndarray, x: np.ndarray) -> None:
    """x[k + 1] += A x[k], in order."""
    for k in range(len(x) - 1):
        for i in range(len(A)):
            for j in range(len(A)):
                x[k + 1, i] += A[i, j] * x[k, j]
