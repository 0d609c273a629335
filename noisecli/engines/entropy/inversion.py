"""From χ(φ) = ⟨e^(−φσ)⟩ at a few nodes to the moments and the probabilities of σ."""

import numpy as np
from scipy.optimize import nnls
from scipy.special import factorial


def chebyshev_nodes(low: float, high: float, count: int) -> np.ndarray:
    return (low + high) / 2 + (high - low) / 2 * np.cos(
        (2 * np.arange(count) + 1) * np.pi / (2 * count)
    )


def _moments(coefficients: np.ndarray) -> np.ndarray:
    """From those of χ's polynomial, order 0 first."""
    orders = np.arange(len(coefficients))
    return coefficients * (-1.0) ** orders * factorial(orders)


def vandermonde_moments(nodes: np.ndarray, chi: np.ndarray) -> np.ndarray:
    return _moments(np.linalg.solve(np.vander(nodes, increasing=True), chi))


def newton_moments(nodes: np.ndarray, chi: np.ndarray) -> np.ndarray:
    differences = chi.copy()
    for order in range(1, len(nodes)):
        differences[order:] = np.diff(differences[order - 1 :]) / (nodes[order:] - nodes[:-order])
    coefficients = np.zeros(0)
    for node, difference in zip(nodes[::-1], differences[::-1], strict=True):
        coefficients = np.r_[difference, coefficients] - node * np.r_[coefficients, 0]
    return _moments(coefficients)


def by_pseudo_inverse(values: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """From as many moments as there are values, order 0 included. Higher ones only add error."""
    used, unit = min(len(values), len(moments)), np.abs(values).max() or 1.0
    return np.linalg.pinv(np.vander(values / unit, used, increasing=True).T) @ (
        moments[:used] / unit ** np.arange(used)
    )


def by_fourier(values: np.ndarray, moments: np.ndarray) -> np.ndarray:
    """The inverse transform of the moments' series, cut off where it best repeats the moments."""
    orders, unit = np.arange(len(moments)), np.abs(values).max() or 1.0
    mu = (np.arange(600) + 0.5) * 0.05 / unit
    series = np.polynomial.polynomial.polyval(1j * mu, moments / factorial(orders))
    weights = np.maximum(
        np.cumsum((series * np.exp(-1j * np.outer(values, mu))).real, axis=1), 1e-300
    )
    weights /= weights.sum(axis=0)
    few = orders[1:5]
    misfit = ((values / unit) ** few[:, None] @ weights - (moments[few] / unit**few)[:, None]) ** 2
    return weights[:, np.nan_to_num(misfit.sum(axis=0), nan=np.inf).argmin()]


def by_direct_fit(
    values: np.ndarray, nodes: np.ndarray, chi: np.ndarray, scales: np.ndarray
) -> tuple[np.ndarray, float]:
    """Non-negative probabilities that sum to 1, and the fit's condition number.

    `scales` are proportional to the errors of χ.
    """
    matrix = np.exp(-np.outer(nodes, values)) / scales[:, None]
    largest = np.abs(matrix).max()
    rows = np.vstack([matrix / largest, np.ones(len(values))])
    sizes = np.linalg.svd(rows, compute_uv=False)
    rows[-1] *= 1e3
    fitted = nnls(rows, np.r_[chi / scales / largest, 1e3], maxiter=100 * len(values))[0]
    return fitted / fitted.sum(), sizes[0] / sizes[-1] if len(sizes) == len(values) else np.inf
