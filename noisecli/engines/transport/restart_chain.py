"""One excitation under dephasing, as a Markov chain of restarts.

A dephasing jump restarts the excitation on a site, and between jumps it obeys a Lyapunov equation.
So the N² unknowns of A(X) = S reduce to the number r_i of restarts on each dephased site:

    (1 − γ M) r = f.

M[i, j] is the time spent on site i between a start on j and the next jump, and f_i the chance that
the first jump is on site i.
"""

from functools import cached_property

import numpy as np

from noisecli.engines.transport.network import Network
from noisecli.numerics.krylov import gmres
from noisecli.numerics.lyapunov import Lyapunov

_MANY_ENTRIES = 1e5
_MANY_PRODUCTS = 40
"""M is dear to make if it has that many entries, and needs this many matrix products."""
_FEW_RESTARTS = 1e3
_SINGLE_SUFFICES = 1e-4
"""With fewer restarts than that, single precision meets a tolerance above this."""


class RestartChain:
    """`removal` holds the (N,) rates that end a stay. `basis` spans the states that reach them."""

    def __init__(self, network: Network, removal: np.ndarray, basis: np.ndarray | None) -> None:
        self._network, self._removal, self._basis = network, removal, basis
        inside = True if basis is None else np.linalg.norm(basis, axis=1) > 0.5
        self._sites = np.flatnonzero((network.dephasing > 0) & inside)
        self._rates = network.dephasing[self._sites]

    @cached_property
    def _lyapunov(self) -> Lyapunov:
        network = self._network
        return Lyapunov(network.hamiltonian, self._removal + network.dephasing, self._basis)

    @cached_property
    def _products(self) -> int:
        """How many matrix products M takes. The weaker the dephasing, the more."""
        return len(self._lyapunov.shifts())

    @cached_property
    def iterates(self) -> bool:
        """Whether `solve_iteratively` is likely to be the quicker."""
        is_large = len(self._sites) * self._network.size > _MANY_ENTRIES
        return is_large and self._products > _MANY_PRODUCTS

    def solve(self, source: np.ndarray) -> np.ndarray:
        """Return X for an (N, N) Hermitian source."""
        stays = self._lyapunov
        core = stays.core_for(_hermitian_part(source))
        if len(self._sites):
            core += self._core_after(stays, self._visits @ self._restarts_from(stays, core))
        return _hermitian_part(stays.on_sites(core))

    def solve_iteratively(self, source: np.ndarray, tolerance: float) -> np.ndarray:
        """Do the same by GMRES, without making M. Give NaN if that does not converge soon."""
        quick = self._quick_lyapunov
        stays = quick if tolerance > _SINGLE_SUFFICES else self._lyapunov

        def net_restarts(guess: np.ndarray) -> np.ndarray:
            chosen = quick if guess.dtype == np.float32 else stays
            restarts = self._rough_visits @ guess
            again = self._restarts_from(chosen, self._core_after(chosen, restarts))
            return (restarts - again).astype(guess.dtype)

        scale = np.abs(source).max() or 1.0  # A residual could underflow in single precision.
        core = stays.core_for(_hermitian_part(source / scale))
        first = self._restarts_from(stays, core)
        limit = self._products // 3
        restart = None if quick is stays else limit - 1
        found = gmres(net_restarts, first, first, tolerance, limit, restart)
        if not found.is_usable(tolerance):
            return np.full(source.shape, np.nan)
        core += self._core_after(stays, self._rough_visits @ found.vector)
        return scale * _hermitian_part(stays.on_sites(core))

    @cached_property
    def _quick_lyapunov(self) -> Lyapunov:
        """In single precision, unless so many restarts add up that its errors would matter."""
        most_restarts = np.abs(self._rough_visits).sum(axis=0).max()
        if self._lyapunov.is_diagonalised and most_restarts < _FEW_RESTARTS:
            return self._lyapunov.in_single_precision()
        return self._lyapunov

    def _restarts_from(self, stays: Lyapunov, core: np.ndarray) -> np.ndarray:
        """Return the chance that the stay with this core ends in a jump on each dephased site."""
        return self._rates * stays.populations(core)[self._sites]

    def _core_after(self, stays: Lyapunov, restarts: np.ndarray) -> np.ndarray:
        """Return the core of the stays that follow these numbers of restarts."""
        return stays.core_for_diagonal(np.bincount(self._sites, restarts, self._network.size))

    @cached_property
    def _visits(self) -> np.ndarray:
        """(1 − γ M)⁻¹"""
        dwell = self._lyapunov.dwell_times(self._sites)
        return self._inverse_chain(dwell, self._removal @ dwell)

    @cached_property
    def _rough_visits(self) -> np.ndarray:
        """An approximation to it that spreads as far in one step, and leaves as often."""
        if not self._lyapunov.is_diagonalised:
            return np.eye(len(self._sites))
        fading = np.median(self._removal) + self._network.dephasing.mean()
        dwell = self._lyapunov.rough_dwell_times(self._sites, fading)
        exits = self._lyapunov.exit_chances(self._removal)[self._sites]
        return self._inverse_chain(dwell, np.maximum(exits, 1e-14))

    def _inverse_chain(self, dwell: np.ndarray, exits: np.ndarray) -> np.ndarray:
        """Invert 1 − γ M, given M and the chance to leave the network after each start."""
        # The chance to move on or leave is summed, since 1 − (chance to stay) would cancel.
        chain = -self._rates[:, None] * dwell[self._sites]
        np.fill_diagonal(chain, 0)
        np.fill_diagonal(chain, exits - chain.sum(axis=0))
        return np.linalg.inv(chain)


def _hermitian_part(matrix: np.ndarray) -> np.ndarray:
    """Drop what rounding has added, which is most of a residual. The result is double precision."""
    return (matrix + matrix.conj().T).astype(complex, copy=False) / 2
