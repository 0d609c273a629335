"""The choice of a propagator for a generator. An engine that asks here gets all noise."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Protocol

import numpy as np

from noisecli.numerics.matrix_products import product
from noisecli.quantum.dynamics.constant_flow import ConstantFlow
from noisecli.quantum.dynamics.driven import DensityFlow, StateFlow, state_equation
from noisecli.quantum.dynamics.driven_stage import DrivenStage
from noisecli.quantum.dynamics.driven_trajectories import DrivenTrajectories
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.kraus import KrausStage
from noisecli.quantum.dynamics.lindblad import LindbladStage
from noisecli.quantum.dynamics.superoperators import dagger
from noisecli.quantum.dynamics.time_steps import first_count
from noisecli.quantum.spectrum import Spectrum

_FEW_ENTRIES = 16
_SPANS_AT_ONCE = 1024

Stage = KrausStage | LindbladStage | DrivenStage
"""A map over a fixed time, which can `evolve` density matrices and `sample` trajectories."""


class JumpSampler(Protocol):
    def advance(
        self, rng: np.random.Generator, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Follow (R, d) states, each over its own span. Also return the (R, J) jump counts."""


@dataclass(frozen=True)
class Effort:
    """Rough bytes and seconds, for planning."""

    memory: float
    seconds: float
    """To evolve d density matrices."""
    trajectory_seconds: float

    @classmethod
    def total(cls, efforts: list["Effort"]) -> "Effort":
        return cls(
            sum(effort.memory for effort in efforts),
            sum(effort.seconds for effort in efforts),
            sum(effort.trajectory_seconds for effort in efforts),
        )


@dataclass(frozen=True)
class Evolution:
    """A generator that acts for `duration`, from the time `start` on."""

    generator: Generator
    duration: float
    start: float = 0.0

    def stage(self) -> tuple[Stage, float]:
        """Return the map, and an estimate of the error from its time steps."""
        generator, end = self.generator, self.start + self.duration
        if generator.drives and self.duration and generator.jumps:
            stage = DrivenStage(generator, self.start, end)
            return stage, stage.error
        if generator.drives and self.duration:
            flow = StateFlow(generator, self.start, end)
            # The nearest unitary is as exact, and does not let rounding pass for a loss.
            left, _, right = np.linalg.svd(flow.propagator())
            return KrausStage((left @ right)[None]), flow.error
        if generator.jumps:
            return LindbladStage(generator, self.duration), 0.0
        spectrum = Spectrum.of(generator.hamiltonian)
        # U − 1 is formed first, which keeps the digits of a short or weak evolution.
        turned = spectrum.vectors * np.expm1(-1j * spectrum.values * self.duration)
        return KrausStage(
            (np.eye(generator.size) + product(turned, dagger(spectrum.vectors)))[None]
        ), 0.0

    def time_steps(self) -> float:
        """Guess the number of time steps. This also checks that the amplitudes are defined."""
        generator = self.generator
        if not (generator.drives and self.duration):
            return 1
        spectrum = Spectrum.of(generator.hamiltonian)
        equation, end = state_equation(generator, spectrum), self.start + self.duration
        for_phases = min(np.ptp(spectrum.values) * self.duration, 1e6)
        return max(4 * first_count(equation, self.start, end, generator.max_step), for_phases)

    def effort(self) -> Effort:
        """Predict the cost from the sizes alone."""
        generator, size = self.generator, self.generator.size
        jumps = generator.jump_rates.trace(axis1=1, axis2=2).real.sum() / size * self.duration
        if generator.drives:
            steps, entries = self.time_steps(), size**2 if generator.jumps else size
            per_step = 2e-6 * entries**2 + 5e-8 * entries**3
            one_wait = math.log2(steps + 1) * (2e-7 + 2e-9 * size**2) + 2e-5 * size
            trajectory = (1 + jumps) * one_wait if generator.jumps else 0.0
            return Effort(2e6 + 2000.0 * size * entries + 50 * steps, steps * per_step, trajectory)
        seconds = 3e-4 + 2e-9 * size**3
        if not generator.jumps:
            return Effort(0.0, seconds, 0.0)
        stage = LindbladStage(generator, self.duration)
        trajectory = (1 + jumps) * (1e-6 + 4e-8 * size**2)
        return Effort(stage.memory + 600.0 * size**2, seconds + stage.seconds, trajectory)


def wait_seconds(generator: Generator, mean_wait: float) -> float:
    """Predict the time that one trajectory takes through one wait and the measurement after it."""
    rate = generator.jump_rates.trace(axis1=1, axis2=2).real.sum() / generator.size
    jumps = min(rate * mean_wait, 1e4) if rate else 0.0
    per_wait = 2e-5 * generator.size if generator.drives else 3e-7 + 2e-8 * generator.size**2
    return (1 + jumps) * per_wait


def density_flow(generator: Generator, horizon: float) -> ConstantFlow | DensityFlow:
    """Return the evolution of real vectors between any two times, mostly from 0 to `horizon`."""
    return DensityFlow(generator, 0.0, horizon) if generator.drives else ConstantFlow(generator)


def jump_sampler(
    generator: Generator, typical_span: float, horizon: float = math.inf
) -> JumpSampler:
    """Return trajectories between any two times. Drives need a `horizon` that holds most."""
    if generator.drives and generator.jumps:
        return DrivenTrajectories(generator, 0.0, horizon)
    if generator.drives:
        return _WithoutJumps(StateFlow(generator, 0.0, horizon))
    from noisecli.quantum.dynamics.trajectories import Unravelling  # Exact runs need no numba.

    return Unravelling.of(generator, shortest=typical_span / 8)


@dataclass(frozen=True)
class _WithoutJumps:
    flow: StateFlow

    def advance(
        self, rng: np.random.Generator, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self.flow.advance(vectors[..., None], starts, ends)[..., 0], np.zeros(
            (len(vectors), 0)
        )


def span_by_span(
    flow: ConstantFlow | DensityFlow | StateFlow, times: np.ndarray, size: int
) -> Iterator[Callable[[np.ndarray], np.ndarray]]:
    """For (R, T + 1) ascending times, yield T functions that evolve (R, size, C) vectors in turn.

    A few small vectors would leave the processor idle in each call. For them, the propagators of
    many spans are made in one call.
    """
    rows = len(times)
    if rows * size > _FEW_ENTRIES:
        for starts, ends in pairwise(times.T):
            yield partial(flow.advance, starts=starts, ends=ends)
        return
    for first in range(0, times.shape[1] - 1, _SPANS_AT_ONCE):
        chunk = times.T[first : first + _SPANS_AT_ONCE + 1]
        starts, ends = chunk[:-1].ravel(), chunk[1:].ravel()
        identities = np.broadcast_to(np.eye(size), (len(starts), size, size))
        for propagators in flow.advance(identities, starts, ends).reshape(-1, rows, size, size):
            yield partial(np.matmul, propagators)
