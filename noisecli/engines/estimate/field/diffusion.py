"""The diffusion equation ∂c/∂t = λ∇²c on a mesh, as a plant that an estimator can follow.

The field c is linear on each triangle, so it is known by its values at the vertices. With the mass
matrix M and the stiffness matrix S of these finite elements, one implicit Euler step from c to c'
is

    (M + λ dt S) c' = M c,    in the rows of the free vertices.

A vertex is free unless a Dirichlet boundary fixes its value. For the values x at the free vertices
the step is linear: x' = A x + b, where b comes from the fixed values.

In the array shapes, V counts all vertices, n the free ones, p the sensors and T the samples.
"""

import copy

import numpy as np
import skfem
from scipy.sparse import csr_array
from scipy.sparse.linalg import splu
from skfem.models import laplace, mass

from noisecli.engines.estimate.field.mesh import Mesh
from noisecli.engines.estimate.plant import Plant


class Diffusion(Plant):
    """The state is the field at the free vertices. The outputs are its values at the sensors.

    `fixed` holds each vertex's Dirichlet value, or NaN if it is free. Nothing flows through the
    rest of the outline. A new plant has no sensors; `watched_at` adds them.
    """

    inputs = 0

    def __init__(self, mesh: Mesh, diffusivity: float, fixed: np.ndarray, dt: float) -> None:
        self.mesh = mesh
        self.dt = dt
        self.free = np.flatnonzero(np.isnan(fixed))
        """The numbers of the free vertices."""
        self.states = len(self.free)
        self._boundary_field = np.nan_to_num(fixed)  # The fixed values, and 0 where free.

        self._mass, stiffness = _mass_and_stiffness(mesh)
        flow = stiffness[self.free] * (diffusivity * dt)
        self.free_mass = self._mass[self.free][:, self.free]
        implicit = (self.free_mass + flow[:, self.free]).tocsc()
        # The matrix is symmetric and positive definite, so it needs no pivoting.
        self.factors = splu(
            implicit, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        """The LU factors of M + λ dt S at the free vertices."""
        self.inflow = -flow @ self._boundary_field
        """(n,) what the fixed vertices add to the right-hand side of each step."""

        self.C = csr_array((0, self.states))
        """(p, n) the outputs are C x, plus an offset that comes from the fixed vertices."""
        self._output_offset = np.zeros(0)

    def watched_at(self, positions: np.ndarray) -> "Diffusion":
        """Make a copy of the plant with sensors at these (p, 2) points."""
        at_sensors = self.mesh.interpolation(positions)
        plant = copy.copy(self)
        plant.C = at_sensors[:, self.free]
        plant._output_offset = at_sensors @ self._boundary_field
        return plant

    def advance(self, x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        """Step each row of x. The field has no inputs u, and does not depend on the time t."""
        return self.next(x.T).T

    def next(self, x: np.ndarray) -> np.ndarray:
        """Compute A x + b, for one (n,) state or for each column of (n, k) states."""
        inflow = self.inflow if x.ndim == 1 else self.inflow[:, None]
        return self.factors.solve(self.free_mass @ x + inflow)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Compute Aᵀ y, for (n,) or (n, k) y."""
        return self.free_mass @ self.factors.solve(y)

    def outputs(self, x: np.ndarray, u: np.ndarray | None = None) -> np.ndarray:
        """Compute the (T, p) values at the sensors from (T, n) states."""
        return (self.C @ x.T).T + self._output_offset

    def whole(self, x: np.ndarray) -> np.ndarray:
        """Add the fixed vertices to (T, n) states, which gives (T, V) fields."""
        fields = np.tile(self._boundary_field, (len(x), 1))
        fields[:, self.free] = x
        return fields

    def mean(self, fields: np.ndarray) -> np.ndarray:
        """Compute ∫ c / area for each of (T, V) fields."""
        vertex_areas = self._mass.sum(axis=0)
        return fields @ vertex_areas / vertex_areas.sum()

    def mean_square(self, fields: np.ndarray) -> np.ndarray:
        """Compute ∫ c² / area = cᵀ M c / area for each of (T, V) fields."""
        integrals = (fields * (self._mass @ fields.T).T).sum(axis=1)
        area = self._mass.sum()
        return integrals / area


def _mass_and_stiffness(mesh: Mesh) -> tuple[csr_array, csr_array]:
    """Assemble M_ij = ∫ φ_i φ_j and S_ij = ∫ ∇φ_i · ∇φ_j, both (V, V).

    φ_i is the field that is 1 at the vertex i and 0 at all others.
    """
    points = np.ascontiguousarray(mesh.points.T)
    triangles = np.ascontiguousarray(mesh.triangles.T)
    basis = skfem.Basis(skfem.MeshTri(points, triangles), skfem.ElementTriP1())
    return csr_array(mass.assemble(basis)), csr_array(laplace.assemble(basis))
