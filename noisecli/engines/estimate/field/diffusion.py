"""∂c/∂t = λ∇²c by linear elements and implicit Euler: (M + λ dt S) c' = M c where c is free."""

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

    `fixed` holds each vertex's Dirichlet value, or NaN if it is free. Other edges are closed.
    """

    inputs = 0

    def __init__(self, mesh: Mesh, diffusivity: float, fixed: np.ndarray, dt: float) -> None:
        self.mesh, self.dt = mesh, dt
        self.free = np.flatnonzero(np.isnan(fixed))
        self.states, self._boundary = len(self.free), np.nan_to_num(fixed)
        arrays = (np.ascontiguousarray(array.T) for array in (mesh.points, mesh.triangles))
        basis = skfem.Basis(skfem.MeshTri(*arrays), skfem.ElementTriP1())
        self._mass = csr_array(mass.assemble(basis))
        flow = csr_array(laplace.assemble(basis))[self.free] * (diffusivity * dt)
        self.free_mass = self._mass[self.free][:, self.free]
        implicit = (self.free_mass + flow[:, self.free]).tocsc()
        self.factors = splu(
            implicit, "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
        )
        self.inflow = -flow @ self._boundary
        self.C, self._offset = csr_array((0, self.states)), np.zeros(0)

    def watched_at(self, positions: np.ndarray) -> "Diffusion":
        """The same plant, with sensors at these (p, 2) points."""
        plant, reading = copy.copy(self), self.mesh.interpolation(positions)[0]
        plant.C, plant._offset = reading[:, self.free], reading @ self._boundary
        return plant

    def advance(self, x: np.ndarray, u: np.ndarray, t: np.ndarray) -> np.ndarray:
        return self.next(x.T).T

    def next(self, x: np.ndarray) -> np.ndarray:
        """A x + b, for (n,) states or their (n, k) columns."""
        return self.factors.solve(((self.free_mass @ x).T + self.inflow).T)

    def adjoint(self, y: np.ndarray) -> np.ndarray:
        """Aᵀ y."""
        return self.free_mass @ self.factors.solve(y)

    def outputs(self, x: np.ndarray) -> np.ndarray:
        return (self.C @ x.T).T + self._offset

    def whole(self, x: np.ndarray) -> np.ndarray:
        """(T, V) fields, boundary included, from (T, n) states."""
        fields = np.tile(self._boundary, (len(x), 1))
        fields[:, self.free] = x
        return fields

    def mean(self, fields: np.ndarray) -> np.ndarray:
        """The area mean of each of (T, V) fields."""
        weights = self._mass.sum(axis=0)
        return fields @ weights / weights.sum()

    def mean_square(self, fields: np.ndarray) -> np.ndarray:
        return (fields * (self._mass @ fields.T).T).sum(axis=1) / self._mass.sum()
