"""One time step of a linear equation with drives, by the Dyson series.

The equation is dy/dt = iω ∘ y + Σ f_k(t) M_k y, where ω holds one frequency for each entry of y.
That first part is solved exactly, however fast it turns. In its interaction picture the rest is

    z(t) = y(0) + ∫ A(s) z(s) ds,    A(s) = e^(−iωs) Σ f_k(s) M_k e^(iωs),

which is iterated to convergence on nine Gauss-Lobatto nodes. The result is the Lobatto IIIA method
of order 16 (Hairer and Wanner, Solving Ordinary Differential Equations II, section IV.5). The nodes
include both ends of the step, so a jump of an amplitude cannot hide next to one.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import legendre

from noisecli.numerics.krylov import Operator
from noisecli.quantum.dynamics.generator import Amplitude

MAX_STRENGTH = 2.5
"""The largest step × ‖A‖ for which the series is summed."""
_MAX_TERMS = 60
_NODE_COUNT = 9
_ENTRIES_AT_ONCE = 2**12
"""Of vectors. Small batches stay in the processor's cache."""


def _lobatto_rule() -> tuple[np.ndarray, np.ndarray]:
    """Return the nodes on [0, 1], and the matrix from values there to integrals up to each node."""
    inner_nodes = legendre.Legendre.basis(_NODE_COUNT - 1).deriv().roots().real
    nodes = np.concatenate([[-1], inner_nodes, [1]])
    lagrange_polynomials = np.linalg.inv(legendre.legvander(nodes, _NODE_COUNT - 1))
    integrals = legendre.legval(nodes, legendre.legint(lagrange_polynomials, lbnd=-1)).T
    return (nodes + 1) / 2, np.ascontiguousarray(integrals / 2)


_NODES, _INTEGRALS = _lobatto_rule()


@dataclass(frozen=True)
class Term:
    """One f_k(t) M_k of the equation."""

    apply: Operator
    """Multiplies (n, columns) vectors by M."""
    norm: float
    """A bound on ‖M‖."""
    amplitude: Amplitude | None = None
    """None for a constant 1."""

    def values(self, times: np.ndarray) -> np.ndarray:
        """Return f at an array of times of any shape."""
        if self.amplitude is None:
            return np.ones(times.shape)
        return self.amplitude(times.ravel()).reshape(times.shape)


@dataclass(frozen=True)
class DrivenEquation:
    """dy/dt = iω ∘ y + Σ f_k(t) M_k y, for complex vectors y of n entries."""

    frequencies: np.ndarray
    """(n,) ω"""
    terms: Sequence[Term]

    @property
    def size(self) -> int:
        return len(self.frequencies)

    def strengths(self, times: np.ndarray) -> np.ndarray:
        """Return a bound on ‖A‖ at each time."""
        return np.sum([term.norm * np.abs(term.values(times)) for term in self.terms], axis=0)

    def step(self, vectors: np.ndarray, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Evolve the columns of (R, n, C) vectors, each row over its own step.

        A row is NaN if its step is far too long for the series.
        """
        moved = np.empty(vectors.shape, complex)
        rows_at_once = max(_ENTRIES_AT_ONCE // (self.size * vectors.shape[2]), 1)
        for first in range(0, len(vectors), rows_at_once):
            rows = slice(first, first + rows_at_once)
            moved[rows] = self._step(vectors[rows], starts[rows], widths[rows])
        return moved

    def _step(self, vectors: np.ndarray, starts: np.ndarray, widths: np.ndarray) -> np.ndarray:
        """Sum the series. Its arrays are (n, node, C, R), so that the long axis comes last."""
        offsets = np.outer(_NODES, widths)
        areas = [widths * term.values(starts + offsets) for term in self.terms]
        sizes = (term.norm * np.abs(area) for term, area in zip(self.terms, areas, strict=True))
        # A step within an accepted one samples other times, so it is allowed a margin.
        feasible = np.max(sum(sizes), axis=0) <= 1.5 * MAX_STRENGTH
        phases = np.exp(1j * self.frequencies[:, None, None] * offsets)[:, :, None]
        factors = [(feasible * area)[:, None] * phases.conj() for area in areas]

        total = np.ascontiguousarray(vectors.transpose(1, 2, 0), complex)
        negligible = 1e-16 * np.abs(total).max()
        latest = total[:, None]
        for _ in range(_MAX_TERMS):
            turned = latest * phases
            columns = turned.reshape(self.size, -1)
            slopes = np.zeros(turned.shape, complex)
            for term, factor in zip(self.terms, factors, strict=True):
                slopes += factor * term.apply(columns).reshape(turned.shape)
            # The integration matrix is real, so it acts on real and imaginary parts alike.
            as_reals = _INTEGRALS @ slopes.reshape(self.size, _NODE_COUNT, -1).view(float)
            latest = as_reals.view(complex).reshape(turned.shape)
            total = total + latest[:, -1]
            if not max(as_reals.max(), -as_reals.min()) > negligible:
                break
        return np.where(feasible, total * phases[:, -1], np.nan).transpose(2, 0, 1)
