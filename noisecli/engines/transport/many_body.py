"""The steady state of two-level sites or interacting fermions, and the noise of its current.

The state is block diagonal in the number of excitations, which leaves (2N choose N) unknowns.
"""

import math
import warnings
from functools import cached_property

import numpy as np
from scipy.linalg import LinAlgWarning, lu_factor, lu_solve
from scipy.linalg.lapack import dgecon

from noisecli.engines.transport import eigenbasis
from noisecli.engines.transport.bright_subspace import BrightSubspace
from noisecli.engines.transport.equations import many_body_equation, transfers
from noisecli.engines.transport.fast_leads import PinnedInverse, pinned_sites
from noisecli.engines.transport.network import CurrentNoise, Network, Source, Steady
from noisecli.engines.transport.preconditioners import RESTART, preconditioner, strongly_dephased
from noisecli.engines.transport.sectors import sectors_of
from noisecli.numerics.krylov import Operator, basis_size, gmres
from noisecli.quantum.dynamics.block_lindblad import BlockLindblad
from noisecli.quantum.dynamics.superoperators import to_hermitian

MAX_DIRECT = 1000
"""Up to this many unknowns (six sites), a unique steady state is found by LU."""
_EIGENBASIS_FROM = 10
"""Below it, without fast leads, the exact evolution between jumps is quick and resolves more."""
_CLEARLY_OPEN = 1e-6


def unknowns(sites: int) -> int:
    return math.comb(2 * sites, sites)


def memory(sites: int) -> float:
    """Roughly, in bytes."""
    count = unknowns(sites)
    return 8 * count * (basis_size(count) + 50) + 64 * min(count, 2500) ** 2


class SingularSolver:
    """Solves L x = b with Tr x given, for a Liouvillian L that conserves the trace."""

    def __init__(self, network: Network, source: Source, equation: BlockLindblad) -> None:
        self._network, self._source, self._equation = network, source, equation

    def steady_state(self) -> tuple[np.ndarray, np.ndarray]:
        """Return the limit from the vacuum, and the size of its error in each entry."""
        vacuum = np.eye(1, self._equation.unknowns)[0]
        if self._factors is not None:
            return self.by_factoring(vacuum)
        state, error = self.by_iterating(-vacuum, start=vacuum)
        trace = state[self._equation.diagonal].sum()
        return state / trace, error / trace

    def response(self, source: np.ndarray, state: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return ∫ e^(Lt) source dt for a source without trace, and the size of its error."""
        if self._factors is not None:
            return self.by_factoring(np.concatenate([[0], -source[1:]]))
        found, error = self.by_iterating(-source, start=source, loosening=100)
        return found - found[self._equation.diagonal].sum() * state, error

    @cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray, tuple] | None:
        """L with the trace in its first row, its rows' scales, and its LU factors.

        None if it is large, or if there may be more than one steady state.
        """
        if self._equation.unknowns > MAX_DIRECT:
            return None
        matrix = self._equation.matrix()
        matrix[0] = 0
        matrix[0, self._equation.diagonal] = 1
        scales = np.abs(matrix).max(axis=1)
        if not scales.all():
            return None
        matrix /= scales[:, None]
        with warnings.catch_warnings(action="ignore", category=LinAlgWarning):
            factors = lu_factor(matrix)
        inverse_condition, _ = dgecon(factors[0], np.abs(matrix).sum(axis=0).max())
        return (matrix, scales, factors) if inverse_condition > 1e-14 else None

    def by_factoring(self, target: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Solve with iterative refinement. The first entry of `target` is the wanted trace."""
        assert self._factors is not None
        matrix, scales, factors = self._factors
        solution = np.zeros(len(matrix))
        for _ in range(4):
            correction = lu_solve(factors, target / scales - matrix @ solution)
            solution += correction
        return solution, np.abs(correction)

    @cached_property
    def _inverse(self) -> Operator:
        return preconditioner(self._network, self._equation)

    @cached_property
    def _quick_inverse(self) -> Operator | None:
        """The inverse for weak dephasing, if it suits, and the steady state is clearly unique."""
        network, source = self._network, self._source
        pinned = pinned_sites(network, source)
        has_fast_leads = pinned.any() and not pinned.all()
        if strongly_dephased(network) or (network.size < _EIGENBASIS_FROM and not has_fast_leads):
            return None
        inverse = eigenbasis.EigenbasisInverse(self._equation)
        exits = network.removal + source.loss > 0
        dephased = network.dephasing > _CLEARLY_OPEN * np.abs(network.hamiltonian).max()
        is_unique = (
            dephased.all() and BrightSubspace.of(network.hamiltonian, exits, dephased).basis is None
        ) or inverse.least_exit_weight(exits) > _CLEARLY_OPEN
        if not is_unique:
            return None
        return PinnedInverse(network, source, self._equation) if has_fast_leads else inverse

    def by_iterating(
        self, target: np.ndarray, start: np.ndarray, loosening: float = 1.0
    ) -> tuple[np.ndarray, np.ndarray]:
        """Solve by GMRES, up to a multiple of the steady state."""
        tolerance = loosening * 1e-12
        if (inverse := self._quick_inverse) is not None:
            apply = self._with_trace_fixed(inverse)
            found = gmres(apply, target, start, tolerance, restart=eigenbasis.RESTART)
        # Rounding limits the digits beside very fast leads, and there the other inverses do worse.
        stiffness = inverse.stiffness if isinstance(inverse, PinnedInverse) else 1.0
        if inverse is None or not found.error < min(tolerance * max(stiffness, 1e4), 0.1):
            self._quick_inverse = None  # It would fail again for the next target.
            inverse = self._inverse
            if self._network.size < _EIGENBASIS_FROM:
                # Small networks can afford the digits that bring out a weakly broken symmetry.
                tolerance = loosening * 2e-15
            restart = RESTART if strongly_dephased(self._network) else None
            if not restart:
                tolerance = max(tolerance, loosening * self._rounding)
            found = gmres(
                self._with_trace_fixed(inverse), target, start, tolerance, restart=restart
            )
        solution = inverse(found.vector)
        return solution, found.error * np.abs(solution) + np.abs(inverse(found.residual))

    def _with_trace_fixed(self, inverse: Operator) -> Operator:
        """Return y → L(inverse(y)), with y's trace fixed so that it is no slow mode."""

        def apply(y: np.ndarray) -> np.ndarray:
            change = self._equation.apply(inverse(y))
            change[0] -= y[self._equation.diagonal].sum()
            return change

        return apply

    @cached_property
    def _rounding(self) -> float:
        """The residual that rounding causes between two jumps, seen over the first few.

        Below it GMRES would chase the rounding into steady states that the vacuum cannot reach.
        """
        equation, state = self._equation, np.eye(1, self._equation.unknowns)[0]
        turning = max(
            np.abs(hamiltonian).sum(axis=0).max() for hamiltonian in equation.hamiltonians
        )
        longest_wait = 0.0
        for _ in range(2 * len(equation.sizes)):
            dwell = self._inverse(state)
            longest_wait = max(
                longest_wait, float(np.linalg.norm(dwell[1:]) / np.linalg.norm(state))
            )
            state = state + equation.apply(dwell)
        return min(5e-16 * turning * longest_wait, 1e-4)


def many_body_steady_state(network: Network, source: Source, counting: bool = False) -> Steady:
    """Return the limit from the empty network. With `counting`, also the noise of its current."""
    if not source.gain.any():
        return Steady.empty(network.size)
    equation = many_body_equation(network, source)
    solver = SingularSolver(network, source, equation)
    state, error = solver.steady_state()
    sectors = sectors_of(network.size, network.fermions)
    blocks = enumerate(equation.blocks(state))
    moments = np.sum(
        [sectors.moments(count, to_hermitian(block)) for count, block in blocks], axis=0
    )
    populations = np.maximum(equation.populations(state), 0)
    population_errors = equation.populations(error)
    transmission = network.sink @ populations
    inflow, outflow = source.gain @ (1 - populations), (network.removal + source.loss) @ populations
    imbalance = abs(inflow - outflow) / source.gain.sum()
    return Steady(
        transmission=transmission,
        populations=populations,
        currents=network.currents(moments),
        residual=np.abs(equation.apply(state)).max() / source.gain.sum(),
        error=network.sink @ population_errors + imbalance * transmission,
        population_error=population_errors.max() / populations.max(),
        noise=_current_noise(network, equation, solver, state) if counting else None,
    )


def _current_noise(
    network: Network, equation: BlockLindblad, solver: SingularSolver, state: np.ndarray
) -> CurrentNoise:
    """Return d Var(count) / dt = J + 2 Tr 𝒥 ∫ e^(Lt) (𝒥 − J) ρ dt.

    Here 𝒥ρ = Σ sink · a ρ a† is the state just after a detection, and J its trace, the current
    (Landi, Kewming, Mitchison and Potts, PRX Quantum 5, 020201, 2024).
    """
    after_detection = np.zeros(equation.unknowns)
    for jump in transfers(equation, network, network.sink, np.zeros(network.size)):
        after_detection[jump.lower] += jump.rate_down * jump.signs * state[jump.upper]
    current = after_detection[equation.diagonal].sum()
    response, error = solver.response(after_detection - current * state, state)
    excess, excess_error = equation.populations(np.array([response, error])) @ network.sink
    return CurrentNoise(current + 2 * excess, 2 * excess_error)
