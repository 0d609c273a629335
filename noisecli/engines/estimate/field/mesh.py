"""Meshes of triangles with named boundaries."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

_CANDIDATES = 12
_CHUNK_ENTRIES = 2**19


@dataclass(frozen=True, eq=False)
class Mesh:
    points: np.ndarray
    """(V, 2)"""
    triangles: np.ndarray
    """(F, 3) vertex numbers."""
    boundaries: dict[str, np.ndarray]
    """For each name, (E, 2) edges. `all` is the whole outline, unless the mesh defines it."""

    @classmethod
    def of(
        cls, points: np.ndarray, triangles: np.ndarray, boundaries: dict[str, np.ndarray]
    ) -> "Mesh":
        """Drops repeated triangles, and the vertices and edges that no triangle uses."""
        triangles = np.unique(np.sort(triangles, axis=1), axis=0)
        if triangles.min() < 0 or triangles.max() >= len(points) or not np.isfinite(points).all():
            raise ValueError("an element refers to a node that is missing or not finite")
        used = np.unique(triangles)
        number = np.full(len(points) + 1, -1)
        number[used] = np.arange(len(used))
        triangles = number[triangles]
        edges, counts = np.unique(_edges(triangles), axis=0, return_counts=True)
        named = {
            name: number[own][(number[own] >= 0).all(axis=1)] for name, own in boundaries.items()
        }
        named = {name: own for name, own in named.items() if len(own)}
        mesh = cls(points[used], triangles, named | {"all": named.get("all", edges[counts == 1])})
        corners = mesh.points[triangles]
        if not (mesh.areas > 1e-13 * np.ptp(corners, axis=1).max(axis=1) ** 2).all():
            x, y = corners[mesh.areas.argmin()].mean(axis=0)
            raise ValueError(f"the triangle at ({x:g}, {y:g}) has no area")
        return mesh

    @cached_property
    def areas(self) -> np.ndarray:
        first, second, third = self.points[self.triangles].swapaxes(0, 1)
        return np.abs(_cross(second - first, third - first)) / 2

    def refined(self) -> "Mesh":
        """Each triangle cut into four."""
        size = len(self.points)
        keys = np.unique(_edges(self.triangles) @ [size, 1])

        def middle(a: np.ndarray, b: np.ndarray) -> np.ndarray:
            return size + np.searchsorted(keys, np.minimum(a, b) * size + np.maximum(a, b))

        a, b, c = self.triangles.T
        ab, bc, ca = middle(a, b), middle(b, c), middle(c, a)
        triangles = np.hstack([[a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]]).T
        halves = {
            name: np.hstack([[e[:, 0], middle(*e.T)], [middle(*e.T), e[:, 1]]]).T
            for name, e in self.boundaries.items()
        }
        points = np.r_[self.points, (self.points[keys // size] + self.points[keys % size]) / 2]
        return Mesh.of(points, triangles, halves)

    def random_points(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Uniform over the area. Asking for more keeps the first ones."""
        draws = rng.random((count, 3))
        cumulative = np.cumsum(self.areas)
        chosen = self.points[
            self.triangles[np.searchsorted(cumulative, draws[:, 0] * cumulative[-1])]
        ]
        s, t = np.where(draws[:, 1:].sum(axis=1) > 1, 1 - draws[:, 1:].T, draws[:, 1:].T)
        return np.einsum("kc,kcd->kd", np.column_stack([1 - s - t, s, t]), chosen)

    def interpolation(self, points: np.ndarray) -> tuple[csr_array, np.ndarray]:
        """The matrix from vertex values to those at (k, 2) points, and their distances outside.

        A point outside, as on a curved edge that the mesh cuts short, takes a value from the edge.
        """
        corners = self.points[self.triangles]
        near = cKDTree(corners.mean(axis=1)).query(points, min(_CANDIDATES, len(corners)))[1]
        found, weights, distance = _nearest(corners, near.reshape(len(points), -1), points)
        # In a graded mesh the right triangle need not be among the nearest.
        lost, step = np.flatnonzero(distance > 0), max(_CHUNK_ENTRIES // len(corners), 1)
        for part in (lost[i : i + step] for i in range(0, len(lost), step)):
            every = np.broadcast_to(np.arange(len(corners)), (len(part), len(corners)))
            found[part], weights[part], distance[part] = _nearest(corners, every, points[part])
        entries = weights.ravel(), self.triangles[found].ravel(), 3 * np.arange(len(points) + 1)
        return csr_array(entries, shape=(len(points), len(self.points))), distance


def _nearest(
    corners: np.ndarray, candidates: np.ndarray, points: np.ndarray
) -> tuple[np.ndarray, ...]:
    """For each point the best candidate triangle, its weights there, and its distance from it."""
    spokes = corners[candidates] - points[:, None, None]
    weights = _cross(np.roll(spokes, -1, axis=2), np.roll(spokes, -2, axis=2))
    weights /= weights.sum(axis=2, keepdims=True)
    inside = weights.min(axis=2) > -1e-9
    weights = np.maximum(weights, 0) / np.maximum(weights, 0).sum(axis=2, keepdims=True)
    distance = np.where(
        inside, 0, np.linalg.norm(np.einsum("ktc,ktcd->ktd", weights, spokes), axis=2)
    )
    best = np.arange(len(points)), distance.argmin(axis=1)
    return candidates[best], weights[best], distance[best]


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _edges(triangles: np.ndarray) -> np.ndarray:
    return np.sort(triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2), axis=1)


def rectangle(width: float, height: float, cells: int, notch: bool = False) -> Mesh:
    """With `cells` squares along the longer side. `notch` removes the upper right quarter.

    The boundaries are left, right, bottom and top, and for the L also notch.
    """
    counts = [max(round(cells * side / max(width, height)), 1) for side in (width, height)]
    nx, ny = (count + count % 2 * notch for count in counts)
    i, j = (index.ravel() for index in np.mgrid[: nx + 1, : ny + 1])
    corner = np.flatnonzero((i < nx) & (j < ny) & ~(notch & (2 * i >= nx) & (2 * j >= ny)))
    right, above, across = corner + ny + 1, corner + 1, corner + ny + 2
    triangles = np.hstack([[corner, right, across], [corner, across, above]]).T
    edges, uses = np.unique(_edges(triangles), axis=0, return_counts=True)
    outline = edges[uses == 1]
    sides = {"left": i == 0, "right": i == nx, "bottom": j == 0, "top": j == ny}
    sides["notch"] = notch & (2 * i >= nx) & (2 * j >= ny)
    boundaries = {name: outline[on[outline].all(axis=1)] for name, on in sides.items()}
    return Mesh.of(np.column_stack([i * width / nx, j * height / ny]), triangles, boundaries)
