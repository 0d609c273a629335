"""One excitation, or independent bosons: both obey a closed N × N equation.

dX/dt = −A(X) + S, where A(X) = i[H, X] + ½{Γ + γ, X} − diag(γ X_ii). Here Γ holds the rates that
remove an excitation and γ the dephasing. X is ρ for one excitation, and ⟨a†_j a_i⟩ for bosons.
"""

import math
from dataclasses import dataclass

import numpy as np

from noisecli.engines.transport.bright import bright_basis
from noisecli.engines.transport.lyapunov import Lyapunov
from noisecli.engines.transport.network import Network, Source, Steady

MAX_REFINEMENTS = 12


class Residence:
    """Solves A(X) = S. Dephasing restarts an excitation on a site, so it makes a Markov chain."""

    def __init__(self, network: Network, removal: np.ndarray) -> None:
        self._hamiltonian, dephasing = network.hamiltonian, network.dephasing
        self._decay = ((removal + dephasing)[:, None] + removal + dephasing) / 2
        np.fill_diagonal(self._decay, removal)
        self.basis = bright_basis(network.hamiltonian, removal > 0, dephasing > 0)
        inside = True if self.basis is None else np.linalg.norm(self.basis, axis=1) > 0.5
        self._sites = np.flatnonzero((dephasing > 0) & inside)
        self._lyapunov = Lyapunov(network.hamiltonian, removal + dephasing, self.basis)
        dwell = self._lyapunov.dwell_times(self._sites)
        self._rates = dephasing[self._sites]
        # The chance to move on or leave is summed, since 1 − (chance to stay) would cancel.
        chain = -self._rates[:, None] * dwell[self._sites]
        np.fill_diagonal(chain, 0)
        np.fill_diagonal(chain, removal @ dwell - chain.sum(axis=0))
        self._visits = np.linalg.inv(chain)

    def bright_part(self, state: np.ndarray) -> np.ndarray:
        if self.basis is None:
            return state
        projector = self.basis @ self.basis.conj().T
        return projector @ state @ projector

    def solve(self, source: np.ndarray, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X, and the last correction to its diagonal; refined until watched · diag(X) settles."""
        solution, previous = self._approximate(source), math.inf
        for _ in range(MAX_REFINEMENTS):
            correction = self._approximate(self.residual(solution, source))
            solution = solution + correction
            change, diagonal = np.abs(correction.diagonal()), np.abs(solution.diagonal())
            size = watched @ change
            settled = (
                size <= 1e-13 * (watched @ diagonal) and change.max() <= 1e-11 * diagonal.max()
            )
            if settled or not size < previous / 2:
                break
            previous = size
        return solution, change

    def residual(self, solution: np.ndarray, source: np.ndarray) -> np.ndarray:
        half = -1j * self._hamiltonian @ solution
        return source + (half + half.conj().T) - self._decay * solution

    def _approximate(self, source: np.ndarray) -> np.ndarray:
        solution = self._lyapunov.solve(source)
        if len(self._sites):
            restarts = np.zeros(len(source))
            restarts[self._sites] = self._visits @ (
                self._rates * solution.diagonal().real[self._sites]
            )
            solution += self._lyapunov.solve(np.diag(restarts))
        return (solution + solution.conj().T) / 2


def boson_steady_state(network: Network, source: Source) -> Steady:
    """The limit from the empty network."""
    if not source.injection.any():
        return Steady(0.0, np.zeros(network.size), 0.0, 0.0, 0.0)
    residence = Residence(network, network.loss + network.sink + source.rate)
    feed = np.diag(source.injection)
    moments, change = residence.solve(feed, network.sink)
    populations = np.maximum(moments.diagonal().real, 0)
    residual = np.abs(residence.residual(moments, feed)).max() / source.injection.sum()
    return Steady(
        network.sink @ populations,
        populations,
        residual,
        network.sink @ change,
        change.max() / populations.max(),
    )


@dataclass(frozen=True)
class Transfer:
    efficiency: float
    """The probability to reach the sink."""
    time: float
    """The mean time to reach it, given that it does; NaN if it never does."""
    trapped: float
    """The probability to stay in the network for ever."""
    dwell_times: np.ndarray
    """(N,) time spent on each site by the part that is not trapped."""
    error: float
    """An estimate of the efficiency's absolute error."""
    time_error: float
    """The same for the time, relative to it."""


def transfer(network: Network, state: np.ndarray) -> Transfer:
    """The fate of one excitation with this (N, N) density matrix: ∫ρ dt and ∫tρ dt solve A."""
    removal = network.loss + network.sink
    if not removal.any():
        return Transfer(0.0, math.nan, 1.0, np.zeros(network.size), 0.0, 0.0)
    residence = Residence(network, removal)
    bright = residence.bright_part(state)
    trapped = 0.0 if residence.basis is None else max(1 - bright.trace().real, 0.0)
    dwell, change = residence.solve(bright, network.sink)
    times = np.maximum(dwell.diagonal().real, 0)
    efficiency, error = network.sink @ times, network.sink @ change
    # Nothing is created or lost, which checks the solution where refinement cannot.
    imbalance = abs(removal @ times + trapped - 1)
    if efficiency <= error + 1e-28 and error + imbalance < 1e-13:
        return Transfer(0.0, math.nan, trapped, times, 0.0, 0.0)
    moment, change = residence.solve(dwell, network.sink)
    first = network.sink @ moment.diagonal().real
    with np.errstate(divide="ignore", invalid="ignore"):
        time, time_error = first / efficiency, network.sink @ change / abs(first)
    error += imbalance * (efficiency if imbalance < 1e-12 else 1)
    return Transfer(min(efficiency, 1.0), time, trapped, times, error, time_error)
