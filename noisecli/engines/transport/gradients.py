"""The derivatives of transmission and efficiency by every site's dephasing and energy.

With L x = −s and a value c·x, one more solve, Lᵀλ = −c, gives them all as λ·(∂L) x.
"""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from noisecli.engines.transport import many_body
from noisecli.engines.transport.equations import many_body_equation
from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.preconditioners import preconditioner
from noisecli.engines.transport.single_particle import Residence
from noisecli.numerics.krylov import gmres
from noisecli.quantum.dynamics.superoperators import to_hermitian


@dataclass(frozen=True)
class Slope:
    """A value, and its (N,) derivatives by each site's dephasing rate and energy."""

    value: float
    by_dephasing: np.ndarray
    by_energy: np.ndarray


def single_slope(network: Network, feed: np.ndarray, taken_back: np.ndarray | float = 0.0) -> Slope:
    """The efficiency from the state `feed`, or the transmission of free particles injected at that
    rate.
    """
    removal = network.removal + taken_back
    forward = Residence(network, removal)
    backward = Residence(replace(network, hamiltonian=-network.hamiltonian), removal)
    state = forward.solve(forward.bright_part(feed), network.sink)[0]
    adjoint = backward.solve(np.diag(network.sink), np.abs(feed.diagonal()))[0]
    return _slope(network.sink @ state.diagonal().real, [(adjoint, state, np.eye(network.size))])


def many_body_slope(network: Network, source: Source) -> Slope:
    """The transmission of two-level sites or interacting fermions."""
    forward, backward = (many_body_equation(network, source, flag) for flag in (False, True))
    state = many_body.SingularSolver(network, source, forward).steady_state()[0]
    value = network.sink @ forward.populations(state)
    # L is singular, so the mean is taken off c; λ is then fixed up to what conserves probability.
    excess = np.zeros(forward.unknowns)
    excess[forward.diagonal] = np.vstack(forward.occupations) @ network.sink - value
    inverse = preconditioner(network, backward)
    adjoint = inverse(gmres(lambda y: -backward.apply(inverse(y)), excess, excess, 1e-11).vector)
    blocks = (map(to_hermitian, forward.blocks(vector)) for vector in (adjoint, state))
    return _slope(value, zip(*blocks, forward.occupations, strict=True))


def _slope(value: float, blocks: Iterable[tuple[np.ndarray, ...]]) -> Slope:
    """Add up λ·(∂L) x over the blocks, each given as λ, x and its (states, sites) occupations."""
    by_dephasing, by_energy = [], []
    for adjoint, state, excited in blocks:
        overlap = adjoint.conj() * state
        np.fill_diagonal(overlap, 0)
        by_dephasing.append(-(excited * (overlap.real @ (1 - excited))).sum(axis=0))
        by_energy.append(2 * overlap.imag.sum(axis=1) @ excited)
    return Slope(value, np.sum(by_dephasing, axis=0), np.sum(by_energy, axis=0))
