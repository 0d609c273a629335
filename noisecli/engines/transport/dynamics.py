"""Populations and transferred energy over time.

A source acts on the empty network at a constant rate. So the state is the integral of u(t), the
free evolution of what is injected at one instant, and the transferred energy a second integral.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from noisecli.engines.transport.equations import many_body_equation, single_particle_equation
from noisecli.engines.transport.network import Network, Source
from noisecli.engines.transport.preconditioners import preconditioner
from noisecli.engines.transport.single_particle import Residence
from noisecli.numerics.krylov import Operator, gmres
from noisecli.quantum.dynamics.block_lindblad import BlockLindblad
from noisecli.quantum.dynamics.krylov import KrylovSteps
from noisecli.quantum.dynamics.squaring import Course, with_integrals
from noisecli.quantum.dynamics.superoperators import to_hermitian, to_real

Progress = Callable[[float], None]


@dataclass(frozen=True)
class History:
    """A network at T times."""

    populations: np.ndarray
    """(T, N)"""
    transferred: np.ndarray
    """(T,) excitations that the sinks have taken."""
    imbalance: float = 0.0
    """The largest gap between what entered and what is accounted for, relative to the former."""


def method(
    network: Network, removal: np.ndarray, unknowns: int, duration: float
) -> tuple[str, float]:
    """`squaring`, `mild` or `stiff`, and the number of the fastest time scales in the duration."""
    energy_range = np.ptp(network.energies) + abs(network.interaction) * network.size
    hopping = 2 * np.abs(network.couplings).sum(axis=0).max()
    fastest = hopping + energy_range + (removal + network.dephasing).max()
    work = fastest * duration
    stiff = work > 3e5 or (work > 3000 and fastest > 30 * hopping)
    # Fast oscillations that never die are the one thing that no Krylov step can jump over.
    if unknowns <= 1000 or (unknowns <= 3500 and energy_range * duration > 3e4):
        return "squaring", work
    return "stiff" if stiff else "mild", work


def excitation_history(
    network: Network,
    state: np.ndarray,
    times: np.ndarray,
    progress: Progress = lambda fraction: None,
) -> History:
    """One excitation with this (N, N) density matrix, at ascending times from 0."""
    removal = network.removal
    course = _single(network, removal, state, times, progress)
    return _history(network, course.value, course.integral, np.ones(len(times)), removal)


def free_history(
    network: Network, source: Source, times: np.ndarray, progress: Progress = lambda fraction: None
) -> History:
    """Bosons, or fermions that do not interact, from the empty network."""
    removal = network.removal + source.damping
    course = _single(network, removal, np.diag(source.gain), times, progress)
    return _history(
        network, course.integral, course.second_integral, source.gain.sum() * times, removal
    )


def many_body_history(
    network: Network, source: Source, times: np.ndarray, progress: Progress = lambda fraction: None
) -> History:
    """Two-level sites or interacting fermions, from the empty network."""
    liouvillian = many_body_equation(network, source)

    def inverse(shift: float) -> Operator:
        rough = preconditioner(network, liouvillian, shift)

        def shifted(y: np.ndarray) -> np.ndarray:
            x = rough(y)
            return shift * x - liouvillian.apply(x)

        return lambda target: rough(gmres(shifted, target, target, 1e-13).vector)

    injected = liouvillian.apply(np.eye(1, liouvillian.unknowns)[0])
    removal = network.removal + source.loss + source.gain
    course = _evolve(network, removal, liouvillian, inverse, injected, times, progress)
    return _history(
        network, course.integral, course.second_integral, source.gain.sum() * times, removal
    )


def _single(
    network: Network, removal: np.ndarray, state: np.ndarray, times: np.ndarray, progress: Progress
) -> Course:
    """The populations that the one-particle equation gives, from an (N, N) matrix."""

    def inverse(shift: float) -> Operator:
        residence, every = Residence(network, removal + shift), np.ones(network.size)
        return lambda target: to_real(
            residence.solve(to_hermitian(target.reshape(state.shape)), every)[0]
        ).ravel()

    return _evolve(
        network,
        removal,
        single_particle_equation(network, removal),
        inverse,
        to_real(state).ravel(),
        times,
        progress,
    )


def _evolve(
    network: Network,
    removal: np.ndarray,
    liouvillian: BlockLindblad,
    inverse: Callable[[float], Operator],
    start: np.ndarray,
    times: np.ndarray,
    progress: Progress,
) -> Course:
    """The populations of e^(Lt) start. `inverse(shift)` solves with shift − L, if that
    is needed.
    """
    chosen = method(network, removal, liouvillian.unknowns, times[-1])[0]
    if chosen == "squaring":
        return with_integrals(liouvillian.matrix(), start, times).map(liouvillian.populations)
    stiff_inverse = inverse if chosen == "stiff" else None
    return KrylovSteps(liouvillian.apply, liouvillian.populations, stiff_inverse).run(
        start, times, progress
    )


def _history(
    network: Network,
    present: np.ndarray,
    integral: np.ndarray,
    entered: np.ndarray,
    removal: np.ndarray,
) -> History:
    """Compare what is present and what has left with what has entered, at each time."""
    gap = np.abs(present.sum(axis=1) + integral @ removal - entered)
    imbalance = (gap / np.where(entered > 0, entered, 1)).max()
    return History(np.maximum(present, 0), np.maximum(integral @ network.sink, 0), imbalance)
