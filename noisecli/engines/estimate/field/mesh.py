"""Meshes of triangles with named boundaries.

In the array shapes, V counts the vertices and F the triangles.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.spatial import cKDTree

# A point is first looked for in this many triangles, those with the nearest centres.
_CANDIDATES = 12
# The most pairs of a point and a triangle that are compared at once, which limits the memory.
_PAIRS_AT_ONCE = 2**19
# A triangle counts as flat if its area is below this share of its extent squared.
_FLAT = 1e-13
# Rounding can give a point on a triangle's side a weight this far below zero.
_WEIGHT_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class Mesh:
    """A region of the plane, cut into triangles. Make one with `Mesh.of`."""

    points: np.ndarray
    """(V, 2) coordinates of the vertices."""
    triangles: np.ndarray
    """(F, 3) vertex numbers."""
    boundaries: dict[str, np.ndarray]
    """For each name, (edges, 2) vertex numbers. `all` is the outline, unless the mesh names it."""
    stray_edges: dict[str, np.ndarray]
    """For each boundary that has edges which are no triangle's side, their (edges, 2) midpoints.

    A value cannot be held along such an edge, so whoever uses that boundary must tell the user.
    """

    @classmethod
    def of(
        cls, points: np.ndarray, triangles: np.ndarray, boundaries: dict[str, np.ndarray]
    ) -> "Mesh":
        """Check a mesh, and drop its repeated triangles and the vertices that no triangle uses."""
        named = {name: edges for name, edges in boundaries.items() if len(edges)}
        _require_nodes(points, [triangles, *named.values()])
        triangles = np.unique(np.sort(triangles, axis=1), axis=0)
        side_keys, uses = np.unique(_keys(_sides(triangles), len(points)), return_counts=True)

        stray_edges = {}
        for name, edges in named.items():
            is_side = np.isin(_keys(edges, len(points)), side_keys)
            if not is_side.all():
                stray_edges[name] = points[np.unique(edges[~is_side], axis=0)].mean(axis=1)
        # A side that only one triangle uses lies on the outline.
        named.setdefault("all", _ends(side_keys[uses == 1], len(points)))

        used = np.unique(triangles)
        new_number = np.full(len(points), -1)
        new_number[used] = np.arange(len(used))
        renumbered = {}
        for name, edges in named.items():
            both_ends_used = (new_number[edges] >= 0).all(axis=1)
            renumbered[name] = new_number[edges[both_ends_used]]

        mesh = cls(points[used], new_number[triangles], renumbered, stray_edges)
        mesh._require_areas()
        return mesh

    def _require_areas(self) -> None:
        corners = self.points[self.triangles]
        extents = np.ptp(corners, axis=1).max(axis=1)
        if not (self.areas > _FLAT * extents**2).all():
            x, y = corners[self.areas.argmin()].mean(axis=0)
            raise ValueError(f"the triangle at ({x:g}, {y:g}) has no area")

    @cached_property
    def areas(self) -> np.ndarray:
        """The (F,) areas of the triangles."""
        first, second, third = self.points[self.triangles].swapaxes(0, 1)
        return np.abs(_cross(second - first, third - first)) / 2

    def refined(self) -> "Mesh":
        """Cut each triangle into four, with a new vertex in the middle of each side."""
        count = len(self.points)
        side_keys = np.unique(_keys(_sides(self.triangles), count))
        midpoints = self.points[_ends(side_keys, count)].mean(axis=1)

        def middle(start: np.ndarray, end: np.ndarray) -> np.ndarray:
            """Number the new vertices of these sides. They follow the old ones, in key order."""
            return count + np.searchsorted(side_keys, _keys(np.column_stack([start, end]), count))

        a, b, c = self.triangles.T
        ab, bc, ca = middle(a, b), middle(b, c), middle(c, a)
        quarters = [a, ab, ca], [b, bc, ab], [c, ca, bc], [ab, bc, ca]
        triangles = np.vstack([np.column_stack(corners) for corners in quarters])

        boundaries = {}
        for name, edges in self.boundaries.items():
            is_side = np.isin(_keys(edges, count), side_keys)
            start, end = edges[is_side].T
            first_halves = np.column_stack([start, middle(start, end)])
            second_halves = np.column_stack([middle(start, end), end])
            boundaries[name] = np.vstack([first_halves, second_halves, edges[~is_side]])

        finer = Mesh.of(np.vstack([self.points, midpoints]), triangles, {})
        # Every vertex is used, so `of` has kept the numbers by which the boundaries go.
        return replace(finer, boundaries=boundaries, stray_edges=self.stray_edges)

    def random_points(self, rng: np.random.Generator, count: int) -> np.ndarray:
        """Draw (count, 2) points, uniformly over the area. Asking for more keeps the first ones."""
        draws = rng.random((count, 3))
        area_share, fractions = draws[:, 0], draws[:, 1:]
        cumulative_area = np.cumsum(self.areas)
        chosen = np.searchsorted(cumulative_area, area_share * cumulative_area[-1])
        corners = self.points[self.triangles[chosen]]

        # Fractions of two sides give a point in a parallelogram. Its far half is folded back.
        in_far_half = fractions.sum(axis=1, keepdims=True) > 1
        second, third = np.where(in_far_half, 1 - fractions, fractions).T
        weights = np.column_stack([1 - second - third, second, third])
        return np.einsum("kc,kcd->kd", weights, corners)

    def even_points(self, count: int) -> np.ndarray:
        """Return (count, 2) points of the coarsest square grid that has so many in the region."""
        low, high = self.points.min(axis=0), self.points.max(axis=0)
        pitch = np.sqrt(self.areas.sum() / count)
        while True:
            lines = (
                np.arange(start + pitch / 2, end, pitch)
                for start, end in zip(low, high, strict=True)
            )
            grid = np.stack(np.meshgrid(*lines), axis=-1).reshape(-1, 2)
            inside = grid[self.distance_outside(grid) < 1e-9 * pitch] if len(grid) else grid
            if len(inside) >= count:
                return inside[np.linspace(0, len(inside) - 1, count).round().astype(int)]
            pitch *= 0.99

    def interpolation(self, points: np.ndarray) -> csr_array:
        """Make the (k, V) matrix that takes values at the vertices to those at (k, 2) points.

        A point outside, as on a curved edge that the mesh cuts short, takes a value from the edge.
        """
        location = self._locate(points)
        columns = self.triangles[location.triangle].ravel()
        row_starts = 3 * np.arange(len(points) + 1)
        shape = len(points), len(self.points)
        return csr_array((location.weights.ravel(), columns, row_starts), shape=shape)

    def distance_outside(self, points: np.ndarray) -> np.ndarray:
        """Measure roughly how far each of (k, 2) points is from the mesh: 0 if it is inside."""
        return self._locate(points).distance

    def _locate(self, points: np.ndarray) -> "_Location":
        """Find the triangle that holds each point, or else the nearest one."""
        corners = self.points[self.triangles]
        centres = cKDTree(corners.mean(axis=1))
        _, nearby = centres.query(points, min(_CANDIDATES, len(corners)))
        triangle, weights, distance = _best_of(corners, nearby.reshape(len(points), -1), points)

        # Where triangles differ much in size, the right one need not be among the nearest.
        not_found = np.flatnonzero(distance > 0)
        at_once = max(_PAIRS_AT_ONCE // len(corners), 1)
        for start in range(0, len(not_found), at_once):
            part = not_found[start : start + at_once]
            every = np.broadcast_to(np.arange(len(corners)), (len(part), len(corners)))
            triangle[part], weights[part], distance[part] = _best_of(corners, every, points[part])
        return _Location(triangle, weights, distance)


class _Location(NamedTuple):
    """Where k points lie in a mesh."""

    triangle: np.ndarray
    """(k,) the number of each point's triangle."""
    weights: np.ndarray
    """(k, 3) the weights of its corners, whose weighted mean is the point if that is inside."""
    distance: np.ndarray
    """(k,) the distance from the point to that weighted mean."""


def _best_of(corners: np.ndarray, candidates: np.ndarray, points: np.ndarray) -> _Location:
    """Choose for each point the candidate triangle that holds it, or else comes nearest.

    A corner's weight is the share of the area that lies between the point and the opposite side.
    `corners` is (F, 3, 2), `candidates` (k, tries) and `points` (k, 2).
    """
    to_corners = corners[candidates] - points[:, None, None]
    opposite_areas = _cross(np.roll(to_corners, -1, axis=2), np.roll(to_corners, -2, axis=2))
    weights = opposite_areas / opposite_areas.sum(axis=2, keepdims=True)
    inside = weights.min(axis=2) > -_WEIGHT_ROUNDING

    # A point outside has a negative weight. Without that, the weights give a point on the rim.
    weights = np.maximum(weights, 0)
    weights /= weights.sum(axis=2, keepdims=True)
    to_rim = np.einsum("ktc,ktcd->ktd", weights, to_corners)
    distance = np.where(inside, 0, np.linalg.norm(to_rim, axis=2))

    best = np.arange(len(points)), distance.argmin(axis=1)
    return _Location(candidates[best], weights[best], distance[best])


def _require_nodes(points: np.ndarray, elements: list[np.ndarray]) -> None:
    """Raise unless every vertex number in these triangles and edges is that of a finite point."""
    all_exist = all(numbers.min() >= 0 and numbers.max() < len(points) for numbers in elements)
    if not (all_exist and np.isfinite(points).all()):
        raise ValueError("an element refers to a node that is missing or not finite")


def _cross(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Compute a × b, the signed area of the parallelogram, for plane vectors on the last axis."""
    return a[..., 0] * b[..., 1] - a[..., 1] * b[..., 0]


def _sides(triangles: np.ndarray) -> np.ndarray:
    """List the (3F, 2) sides of all triangles. A side that two of them share appears twice."""
    return triangles[:, [0, 1, 1, 2, 0, 2]].reshape(-1, 2)


def _keys(edges: np.ndarray, vertex_count: int) -> np.ndarray:
    """Give each edge one integer, the same whichever way the edge runs."""
    start, end = edges.astype(np.int64).T
    return np.minimum(start, end) * vertex_count + np.maximum(start, end)


def _ends(keys: np.ndarray, vertex_count: int) -> np.ndarray:
    """Turn `_keys` back into (edges, 2) vertex numbers."""
    return np.column_stack(np.divmod(keys, vertex_count))


def rectangle(width: float, height: float, cells: int, notch: bool = False) -> Mesh:
    """Mesh a rectangle with `cells` squares along its longer side, each cut into two triangles.

    `notch` removes the upper right quarter, which leaves an L. The boundaries are left, right,
    bottom and top, and for the L also notch.
    """

    def cells_along(side: float) -> int:
        count = max(round(cells * side / max(width, height)), 1)
        # The notch starts half way, so it needs an even number.
        return count + count % 2 if notch else count

    columns, rows = cells_along(width), cells_along(height)
    # The grid's vertices are numbered upwards, one column after another.
    column, row = np.indices((columns + 1, rows + 1)).reshape(2, -1)
    points = np.column_stack([column * width / columns, row * height / rows])
    in_notch = notch & (2 * column >= columns) & (2 * row >= rows)

    lower_left = np.flatnonzero((column < columns) & (row < rows) & ~in_notch)
    lower_right = lower_left + rows + 1
    upper_left, upper_right = lower_left + 1, lower_right + 1
    below_diagonal = np.column_stack([lower_left, lower_right, upper_right])
    above_diagonal = np.column_stack([lower_left, upper_right, upper_left])
    triangles = np.vstack([below_diagonal, above_diagonal])

    side_keys, uses = np.unique(_keys(_sides(triangles), len(points)), return_counts=True)
    outline = _ends(side_keys[uses == 1], len(points))
    vertices_on = {
        "left": column == 0,
        "right": column == columns,
        "bottom": row == 0,
        "top": row == rows,
        "notch": in_notch,
    }
    boundaries = {name: outline[is_on[outline].all(axis=1)] for name, is_on in vertices_on.items()}
    return Mesh.of(points, triangles, boundaries)
