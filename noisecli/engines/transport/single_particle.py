"""One excitation, bosons, or fermions that do not interact: all obey a closed N × N equation.

dX/dt = −A(X) + S, where A(X) = i[H, X] + ½{Γ + γ, X} − diag(γ X_ii). Here Γ holds the rates that
remove an excitation and γ the dephasing. X is ρ for one excitation, and ⟨a†_j a_i⟩ for many.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from noisecli.engines.transport.bright_subspace import BrightSubspace
from noisecli.engines.transport.equations import single_particle_equation
from noisecli.engines.transport.free_noise import change_by_detection
from noisecli.engines.transport.network import CurrentNoise, Network, Source, Steady
from noisecli.engines.transport.preconditioners import (
    RESTART,
    IncoherentHopping,
    strongly_dephased,
)
from noisecli.engines.transport.restart_chain import RestartChain
from noisecli.numerics.krylov import Operator, gmres
from noisecli.quantum.dynamics.block_lindblad import is_sparse
from noisecli.quantum.dynamics.superoperators import to_hermitian, to_real

MAX_REFINEMENTS = 12
NEGLIGIBLE = 1e-28
"""The share of what enters below which rounding hides what arrives; it is then given as 0."""


class _Precision(NamedTuple):
    """How small a correction to the populations must be, relative to them."""

    watched: float
    largest: float

    def is_met(self, solution: np.ndarray, change: np.ndarray, watched: np.ndarray) -> bool:
        populations = solution.diagonal().real
        return bool(
            watched @ change <= self.watched * abs(watched @ populations)
            and change.max() <= self.largest * np.abs(populations).max()
        )


_DIRECT, _ITERATED = _Precision(1e-13, 1e-11), _Precision(1e-11, 1e-10)


class Residence:
    """Solves A(X) = S, by the quickest of three ways that settles."""

    def __init__(self, network: Network, removal: np.ndarray) -> None:
        turning, dephasing = -1j * network.hamiltonian, network.dephasing
        self._turning = csr_array(turning) if is_sparse(turning) else turning
        self._decay = ((removal + dephasing)[:, None] + removal + dephasing) / 2
        np.fill_diagonal(self._decay, removal)
        self.bright = BrightSubspace.of(network.hamiltonian, removal > 0, dephasing > 0)
        self.basis = self.bright.basis
        self._network, self._removal = network, removal
        self._chain = RestartChain(network, removal, self.basis)
        self._hops = self.basis is None and _suits_hopping(network)

    @cached_property
    def _hopping(self) -> tuple[Operator, Operator]:
        """−A, and an approximate inverse of A."""
        liouvillian = single_particle_equation(self._network, self._removal)
        return liouvillian.apply, IncoherentHopping(liouvillian, 0)

    def _by_hopping(self, source: np.ndarray, tolerance: float) -> np.ndarray:
        """Solve by GMRES, or give NaN if that does not converge soon."""
        (apply, inverse), target = self._hopping, to_real(source).ravel()
        found = gmres(lambda y: apply(inverse(y)), -target, target, tolerance, 9 * RESTART, RESTART)
        if not found.is_usable(tolerance):
            return np.full(source.shape, np.nan)
        return to_hermitian(inverse(found.vector).reshape(source.shape))

    def bright_part(self, state: np.ndarray) -> np.ndarray:
        """Remove from an (N, N) matrix what lies in dark states."""
        if self.basis is None:
            return state
        projector = self.basis @ self.basis.conj().T
        return projector @ state @ projector

    def solve(self, source: np.ndarray, watched: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """X, and the last correction to its diagonal; refined until watched · diag(X) settles."""
        if self._hops:
            if found := self._settled(self._by_hopping, source, watched):
                return found
            self._hops = False
        chain = self._chain
        if chain.iterates:
            if found := self._settled(chain.solve_iteratively, source, watched):
                return found
            chain.iterates = False
        return self._refined(chain.solve(source), chain.solve, source, watched, _DIRECT)

    def _settled(
        self, iterate: Callable[..., np.ndarray], source: np.ndarray, watched: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray] | None:
        """Solve with `iterate(source, tolerance)`. Give None if that falls short."""
        solution = iterate(source, 1e-13)
        # The rougher corrections may be in single precision, too noisy for a tiny transmission.
        for tolerance in (1e-3, 1e-5):
            if np.isnan(solution).any():
                break
            rough = partial(iterate, tolerance=tolerance)
            solution, change = self._refined(solution, rough, source, watched, _ITERATED)
            if _ITERATED.is_met(solution, change, watched):
                return solution, change
        return None

    def _refined(
        self,
        solution: np.ndarray,
        approximate: Operator,
        source: np.ndarray,
        watched: np.ndarray,
        goal: _Precision,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Correct a solution by its residual, until that no longer helps. Returns as `solve`."""
        previous = math.inf
        for _ in range(MAX_REFINEMENTS):
            correction = approximate(self.residual(solution, source))
            solution = solution + correction
            change = np.abs(correction.diagonal())
            if goal.is_met(solution, change, watched) or not watched @ change < previous / 2:
                break
            previous = watched @ change
        return solution, change

    def residual(self, solution: np.ndarray, source: np.ndarray) -> np.ndarray:
        """Return S − A(X)."""
        half = self._turning @ solution
        return source + (half + half.conj().T) - self._decay * solution


def _suits_hopping(network: Network) -> bool:
    """Say whether a few steps of GMRES are likely to be cheaper than the chain of restarts."""
    return strongly_dephased(network) and network.size > 100 and is_sparse(network.hamiltonian)


def free_steady_state(network: Network, source: Source, counting: bool = False) -> Steady:
    """Return the limit from the empty network. With `counting`, also the noise of its current."""
    if not source.gain.any():
        return Steady.empty(network.size)
    removal = network.removal + source.damping
    residence = Residence(network, removal)
    feed = np.diag(source.gain)
    moments, change = residence.solve(feed, network.sink)
    populations = np.maximum(moments.diagonal().real, 0)
    residual = np.abs(residence.residual(moments, feed)).max() / source.gain.sum()
    transmission, error = network.sink @ populations, network.sink @ change
    if transmission + error < NEGLIGIBLE * source.gain.sum():
        transmission = error = 0.0
    noise = None
    if counting:
        detected, relative_error = change_by_detection(network, removal, moments)
        response, response_error = residence.solve(residence.bright_part(detected), network.sink)
        excess = 2 * network.sink @ response.diagonal().real
        noise_error = error + 2 * network.sink @ response_error + relative_error * abs(excess)
        noise = CurrentNoise(transmission + excess, noise_error)
    return Steady(
        transmission=transmission,
        populations=populations,
        currents=network.currents(moments),
        residual=residual,
        error=error,
        population_error=change.max() / populations.max(),
        almost_dark=not residence.bright.is_certain(),
        noise=noise,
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
    currents: np.ndarray
    """(N, N) net probability to pass from i to j."""
    error: float
    """An estimate of the efficiency's absolute error."""
    time_error: float
    """The same for the time, relative to it."""
    almost_dark: bool = False
    """Whether some of `trapped` may in truth leak out, too slowly to be resolved."""


def transfer(network: Network, state: np.ndarray) -> Transfer:
    """The fate of one excitation with this (N, N) density matrix: ∫ρ dt and ∫tρ dt solve A."""
    removal = network.removal
    if not removal.any():
        return Transfer(0.0, math.nan, 1.0, np.zeros(network.size), np.zeros(state.shape), 0.0, 0.0)
    residence = Residence(network, removal)
    bright = residence.bright_part(state)
    trapped = 0.0 if residence.basis is None else max(1 - bright.trace().real, 0.0)
    almost_dark = trapped > 1e-9 and not residence.bright.is_certain()
    dwell, change = residence.solve(bright, network.sink)
    times = np.maximum(dwell.diagonal().real, 0)
    efficiency, error = network.sink @ times, network.sink @ change
    # Nothing is created or lost, which checks the solution where refinement cannot.
    imbalance = abs(removal @ times + trapped - 1)
    if efficiency <= error + NEGLIGIBLE and error + imbalance < 1e-13:
        return Transfer(
            0.0, math.nan, trapped, times, network.currents(dwell), 0.0, 0.0, almost_dark
        )
    moment, change = residence.solve(dwell, network.sink)
    first = network.sink @ moment.diagonal().real
    with np.errstate(divide="ignore", invalid="ignore"):
        time, time_error = first / efficiency, network.sink @ change / abs(first)
    error += imbalance * (efficiency if imbalance < 1e-12 else 1)
    return Transfer(
        min(efficiency, 1.0),
        time,
        trapped,
        times,
        network.currents(dwell),
        error,
        time_error,
        almost_dark,
    )
