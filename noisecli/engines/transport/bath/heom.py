"""The hierarchical equations of motion (Tanimura and Kubo, J. Phys. Soc. Jpn. 58, 101, 1989).

For a bath whose correlation function is Σ c_k exp(−ν_k t), they are exact in the limit of a deep
hierarchy. With P_k the projector on the site of mode k, and n_k its quanta,

    dρ_n/dt = (L − Σ n_k ν_k) ρ_n − i Σ √((n_k + 1) |c_k|) [P_k, ρ_(n+k)]
                                  − i Σ √(n_k / |c_k|) (c_k P_k ρ_(n−k) − c_k* ρ_(n−k) P_k).

L is the network's own Liouvillian, and ρ_0 its density matrix. The square roots keep all matrices
of a like size (Shi, Chen, Nan, Xu and Yan, J. Chem. Phys. 130, 084105, 2009).
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np

from noisecli.engines.transport.bath import kernels
from noisecli.engines.transport.bath.drude import DrudeBath
from noisecli.engines.transport.bath.hierarchy import hierarchy_of, quantum_costs
from noisecli.engines.transport.bath.truncation import Truncation
from noisecli.engines.transport.equations import single_particle_equation
from noisecli.engines.transport.network import Network
from noisecli.numerics.krylov import gmres
from noisecli.numerics.simd import WIDTH
from noisecli.quantum.dynamics.squaring import Course
from noisecli.quantum.dynamics.superoperators import commutator, on_real_vectors, to_vectors
from noisecli.quantum.dynamics.taylor import taylor_steps

_MAX_ITERATIONS = 1500


class HierarchyEquation:
    """It has the methods of a `RedfieldEquation`, and solves to about `accuracy`."""

    def __init__(
        self, network: Network, bath: DrudeBath, truncation: Truncation, accuracy: float
    ) -> None:
        self.sites, self._accuracy = network.size, accuracy
        exponentials = bath.exponentials(truncation.terms)
        hierarchy = hierarchy_of(self.sites, quantum_costs(exponentials), truncation.depth)
        self._network = replace(network, dephasing=network.dephasing + exponentials.dephasing)
        matrices = np.arange(len(hierarchy.quanta) + 1)

        amplitudes = exponentials.amplitudes[hierarchy.exponential]
        upwards = -1j * np.sqrt(hierarchy.occupation * np.abs(amplitudes))
        downwards = upwards * amplitudes / np.abs(amplitudes)
        order = np.argsort(hierarchy.shallower, kind="stable")
        self._way_back = downwards[order]

        hamiltonian = network.hamiltonian
        parts = (
            [hamiltonian.real, hamiltonian.imag] if hamiltonian.imag.any() else [hamiltonian.real]
        )
        self._tables = kernels.Tables(
            hamiltonian=np.pad(parts, ((0, 0), (0, 0), (0, -self.sites % WIDTH))),
            decay=single_particle_equation(self._network, network.removal).decay[0],
            damping=hierarchy.quanta @ exponentials.rates,
            from_deeper=kernels.Links(
                np.searchsorted(hierarchy.shallower[order], matrices),
                hierarchy.deeper[order],
                hierarchy.site[order],
                upwards[order],
            ),
            from_shallower=kernels.Links(
                np.searchsorted(hierarchy.deeper, matrices),
                hierarchy.shallower,
                hierarchy.site,
                downwards,
            ),
            sites=tuple(range(self.sites)),
        )

    def embed(self, state: np.ndarray) -> np.ndarray:
        """Return the vector of a density matrix whose baths have not yet felt the excitation."""
        vector = np.zeros(len(self._tables.damping) * self.sites**2 + WIDTH)
        vector[: self.sites**2] = to_vectors(state)
        return vector

    def _derivative(self, vector: np.ndarray, scale: float = 1.0) -> np.ndarray:
        result = np.empty(len(vector))
        result[-WIDTH:] = 0
        kernels.derivative(self._tables, vector, scale, result)
        return result

    def follow(
        self, start: np.ndarray, times: np.ndarray, progress: Callable[[float], None]
    ) -> Course:
        """Return the (T, N) populations at ascending times, and their integrals."""

        def populations(vector: np.ndarray) -> np.ndarray:
            return vector[: self.sites**2 : self.sites + 1]

        return taylor_steps(self._derivative, populations, start, times, self._accuracy, progress)

    @cached_property
    def _inverse_pivots(self) -> tuple[np.ndarray, np.ndarray]:
        """For the preconditioner: a factor for each entry, and a matrix for the density matrix.

        Without the couplings between sites, each entry [a, b] would have a hierarchy of its own.
        The couplings are kept in the density matrix alone, whose populations have no other way to
        move.
        """
        tables, energies = self._tables, self._network.energies
        pivots = -(
            tables.damping[:, None, None] + tables.decay + 1j * (energies[:, None] - energies)
        )
        kernels.eliminate(tables.from_deeper, self._way_back, pivots)
        top = on_real_vectors(np.diag(pivots[0].ravel())) + commutator(self._network.couplings)
        pivots[0] = 1
        return 1 / pivots, np.linalg.inv(top)

    def _precondition(self, vector: np.ndarray) -> np.ndarray:
        """Apply an approximate inverse of the equations, by a sweep up the hierarchy
        and one down.
        """
        (inverse_pivots, top), solution = self._inverse_pivots, vector.copy()
        kernels.sweep(self._tables.from_deeper, inverse_pivots, True, solution)
        solution[: len(top)] = top @ solution[: len(top)]
        kernels.sweep(self._tables.from_shallower, inverse_pivots, False, solution)
        return solution

    def integrate(self, source: np.ndarray) -> tuple[np.ndarray, float]:
        """Return ∫ e^(Lt) source dt, and an estimate of its relative error."""
        found = gmres(
            lambda y: self._derivative(self._precondition(y)),
            -source,
            -source,
            self._accuracy / 10,
            _MAX_ITERATIONS,
        )
        return self._precondition(found.vector), found.error
