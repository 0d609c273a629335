"""The eigenvalues of a Hermitian matrix, grouped into levels."""

from dataclasses import dataclass

import numpy as np

from noisecli.numerics.matrix_products import real_if_possible

_EPSILON = float(np.finfo(float).eps)


def centred(matrix: np.ndarray, origin: float | None = None) -> np.ndarray:
    """Less `origin` on the diagonal; by default the median entry, which subtracts exactly."""
    if origin is None:
        origin = np.sort(matrix.diagonal().real)[(len(matrix) - 1) // 2]
    shifted = matrix.astype(np.result_type(matrix, float), order="C")
    shifted.flat[:: len(matrix) + 1] -= origin
    return shifted


def blocks_of(matrix: np.ndarray) -> list[np.ndarray]:
    """The sets of basis states that the matrix connects."""
    linked = matrix != 0
    if linked[0, 1:].all():
        return [np.arange(len(matrix))]
    free, blocks = np.ones(len(matrix), bool), []
    while free.any():
        members = new = np.arange(len(matrix)) == free.argmax()
        while (new := linked[new].any(axis=0) & ~members).any():
            members = members | new
        free &= ~members
        blocks.append(np.flatnonzero(members))
    return blocks


@dataclass(frozen=True)
class Spectrum:
    levels: np.ndarray
    """(L,) distinct and ascending, measured as by `centred`."""
    level_of: np.ndarray
    """(d,) the level that each eigenvector belongs to."""
    vectors: np.ndarray
    """(d, d) eigenvectors, as columns."""
    blur: np.ndarray
    """(d,) how far each eigenvalue may be from its level."""

    @classmethod
    def of(cls, matrix: np.ndarray, origin: float | None = None) -> "Spectrum":
        """Eigenvalues that only rounding tells apart make one level.

        Unconnected blocks are solved apart, so that a far level does not blur the others.
        """
        shifted, size = centred(matrix, origin), len(matrix)
        values, widths, sizes = np.zeros((3, size))
        vectors = np.zeros((size, size), complex)
        for block in blocks_of(matrix):
            part = block[:, None], block
            inner = centred(shifted[part])
            offsets, vectors[part] = np.linalg.eigh(real_if_possible(inner))
            values[block] = offsets + (shifted[part] - inner)[0, 0].real
            widths[block], sizes[block] = np.abs(offsets).max(), np.abs(matrix[part]).max()
        order = np.argsort(values, kind="stable")
        values, widths = values[order], widths[order]
        rounding = 1e-13 * widths * max(1, size / 32) + 4 * _EPSILON * sizes[order]
        is_apart = values[1:] - values[:-1] > np.maximum(rounding[1:], rounding[:-1])
        level_of = np.concatenate([[0], is_apart.cumsum()])
        levels = np.bincount(level_of, values) / np.bincount(level_of)
        blur = 2 * _EPSILON * widths + np.abs(values - levels[level_of])
        return cls(levels, level_of, vectors[:, order], blur)

    @property
    def values(self) -> np.ndarray:
        """(d,) each eigenvector's eigenvalue."""
        return self.levels[self.level_of]

    @property
    def slices(self) -> list[slice]:
        """The eigenvectors of each level."""
        edges = np.searchsorted(self.level_of, np.arange(len(self.levels) + 1)).tolist()
        return [slice(edges[n], edges[n + 1]) for n in range(len(self.levels))]

    @property
    def nearly_degenerate(self) -> bool:
        """Whether two levels are so close that they may be meant as one."""
        return bool((np.diff(self.levels) < 1e-9 * np.ptp(self.levels)).any())


BLURRED = (
    "the Hamiltonian's energies span so wide a range that rounding blurs the phases; the results "
    "may be inexact, so remove far levels or use a rotating frame"
)
