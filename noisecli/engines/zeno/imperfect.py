"""Repeated tests of a system that may decay, by a detector that may skip a test or misread it.

After such a test a survivor is no longer in a known state, so the whole density matrix is followed.
With Π the tested projector, η the efficiency and c[i, j] = P(read i | true j), the part of ρ in
which the test did not read 1 is

    M(ρ) = (1 − η) ρ + η c[0, 0] ΠρΠ + η c[0, 1] (1 − Π) ρ (1 − Π).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.engines.zeno.survival import Logarithm
from noisecli.numerics.quadrature import Accuracy
from noisecli.probability.distributions import Distribution
from noisecli.quantum.dynamics.constant_flow import ConstantFlow
from noisecli.quantum.dynamics.driven import DensityFlow
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.kraus import draw_branch, sometimes
from noisecli.quantum.dynamics.propagators import (
    JumpSampler,
    density_flow,
    jump_sampler,
    span_by_span,
)
from noisecli.quantum.dynamics.superoperators import kraus_map, to_vectors

_TINY = 1e-300
_CHUNK_ENTRIES = 2**20


@dataclass(frozen=True)
class Detector:
    """What is imperfect about a yes-or-no test. The outcome 0 is "survived"."""

    efficiency: float = 1.0
    """The chance that a test happens at all."""
    false_alarm: float = 0.0
    """P(read 1 | true 0)"""
    miss: float = 0.0
    """P(read 0 | true 1)"""

    @property
    def resets(self) -> bool:
        """Whether every survivor of a test has been projected onto what is tested for."""
        return self.efficiency == 1 and self.miss == 0

    @property
    def is_ideal(self) -> bool:
        return self.resets and self.false_alarm == 0

    def passing(self, projector: np.ndarray) -> np.ndarray:
        """Return the Kraus operators of M."""
        outside = np.eye(len(projector)) - projector
        branches = [math.sqrt(1 - self.false_alarm) * projector]
        if self.miss:
            branches.append(math.sqrt(self.miss) * outside)
        return sometimes(np.array(branches), self.efficiency)

    def unread(self, projector: np.ndarray) -> np.ndarray:
        """Return the Kraus operators of the test whatever it reads."""
        return sometimes(np.array([projector, np.eye(len(projector)) - projector]), self.efficiency)


@dataclass(frozen=True)
class Weighted:
    """States that are kept normalised, with the logarithm of the weight that they have lost."""

    states: np.ndarray
    """(R, d²) real vectors of density matrices, or (R, d) state vectors."""
    logs: np.ndarray
    """(R,)"""


@dataclass(frozen=True)
class TestedSystem:
    """Rounds of a wait under `generator` and a map with the Kraus operators `kraus`."""

    generator: Generator
    start: np.ndarray
    """(d, d) density matrix."""
    kraus: np.ndarray
    """(K, d, d). Where Σ K†K falls short of 1, the run ends."""
    horizon: float = math.inf
    """With drives, the time that a run takes on average."""

    @cached_property
    def flow(self) -> ConstantFlow | DensityFlow:
        return density_flow(self.generator, self.horizon)

    def with_kraus(self, kraus: np.ndarray) -> "TestedSystem":
        """Return the same system with another map after each wait. The two share their flow."""
        other = TestedSystem(self.generator, self.start, kraus, self.horizon)
        other.__dict__["flow"] = self.flow
        return other

    @cached_property
    def _map(self) -> np.ndarray:
        return kraus_map(self.kraus)

    @cached_property
    def _trace(self) -> np.ndarray:
        return to_vectors(np.eye(self.generator.size))

    def _starts(self, rows: int) -> Weighted:
        return Weighted(np.tile(to_vectors(self.start), (rows, 1)), np.zeros(rows))

    def _normalised(self, states: np.ndarray, logs: np.ndarray) -> Weighted:
        traces = np.maximum(states @ self._trace, _TINY)
        return Weighted(states / traces[:, None], logs + np.log(traces))

    def _after_equal_rounds(self, changes: np.ndarray, marks: np.ndarray) -> Iterator[Weighted]:
        """Yield the states after each of these numbers of rounds, for (R, n, n) changes e^(Lτ) − 1.

        One round's matrix is squared again and again, and rescaled so that nothing underflows.
        """
        powers, log_scales = [self._map + self._map @ changes], [np.zeros(len(changes))]
        current = self._starts(len(changes))
        for rounds in np.diff(marks, prepend=0).tolist():
            for bit in range(rounds.bit_length()):
                if bit == len(powers):
                    square = powers[-1] @ powers[-1]
                    scales = np.maximum(np.abs(square).max(axis=(1, 2)), _TINY)
                    powers.append(square / scales[:, None, None])
                    log_scales.append(2 * log_scales[-1] + np.log(scales))
                if rounds >> bit & 1:
                    moved = (powers[bit] @ current.states[:, :, None])[..., 0]
                    current = self._normalised(moved, current.logs + log_scales[bit])
            yield current

    def mean_runs(self, interval: Distribution, marks: np.ndarray) -> tuple[Weighted, float]:
        """Return the state at each mark, averaged over independent intervals, and its error."""
        assert isinstance(self.flow, ConstantFlow)
        change, error = self.flow.mean_change(interval)
        at_marks = list(self._after_equal_rounds(change[None], marks))
        states = np.concatenate([mark.states for mark in at_marks])
        logs = np.minimum(np.concatenate([mark.logs for mark in at_marks]), 0)
        return Weighted(states, logs), error * marks[-1]

    def log_mean_survival(self, interval: Distribution, count: int) -> Logarithm:
        """Return ln ⟨P⟩ = ln Tr (M E[e^(Lτ)])^m ρ."""
        final, error = self.mean_runs(interval, np.array([count]))
        return Logarithm(final.logs[0], error, negligible=1e-8)

    def log_survival_at_fixed(self, waits: np.ndarray, marks: np.ndarray) -> np.ndarray:
        """Return the (waits, marks) ln P of runs that each keep one wait throughout."""
        assert isinstance(self.flow, ConstantFlow)
        entries = len(waits) * len(self._map) ** 2 * int(marks[-1]).bit_length()
        logs = []
        for chunk in np.array_split(waits, min(entries // (8 * _CHUNK_ENTRIES) + 1, len(waits))):
            at_marks = self._after_equal_rounds(self.flow.changes(chunk), marks)
            logs.append(np.column_stack([mark.logs for mark in at_marks]))
        return np.minimum(np.concatenate(logs), 0)

    def quenched_survival(
        self, interval: Distribution, marks: np.ndarray
    ) -> tuple[np.ndarray, float]:
        """Return the mean of that P over the waits at each mark, and the last one's error."""
        assert isinstance(self.flow, ConstantFlow)
        budget = int(np.clip(2e10 / len(self._map) ** 3 / len(marks), 2000, 200_000))
        mean = interval.expect(
            lambda waits: np.exp(self.log_survival_at_fixed(waits, marks)),
            self.flow.oscillation(max(math.sqrt(marks[-1]) / 2, 1), int(marks[-1])),
            Accuracy(1e-9, _TINY, budget),
        )
        return mean.value, mean.error[-1]

    def runs(self, times: np.ndarray) -> Iterator[Weighted]:
        """Yield the density matrices after each round, for (R, m + 1) times that begin with 0."""
        current = self._starts(len(times))
        for evolve in span_by_span(self.flow, times, len(self._map)):
            moved = evolve(current.states[:, :, None])[..., 0] @ self._map.T
            current = self._normalised(moved, current.logs)
            yield current

    def sampler(self, interval: Distribution) -> JumpSampler:
        return jump_sampler(self.generator, interval.moment(1), self.horizon)

    def trajectories(
        self,
        sampler: JumpSampler,
        rng: np.random.Generator,
        times: np.ndarray,
        until: float = math.inf,
    ) -> Weighted:
        """Follow a pure state through each row of such times, drawing its jumps and its branches.

        Its weight is the chance that no test on this trajectory reads 1. Tests after the time
        `until` do not count.
        """
        populations, vectors = np.linalg.eigh(self.start)
        chances = np.maximum(populations, 0) / np.maximum(populations, 0).sum()
        states = vectors.T[rng.choice(len(chances), len(times), p=chances)].astype(complex)
        logs = np.zeros(len(times))
        for starts, ends in zip(times.T[:-1], times.T[1:], strict=True):
            states, _ = sampler.advance(
                rng, states, np.minimum(starts, until), np.minimum(ends, until)
            )
            states, passing = draw_branch(rng, self.kraus, states)
            logs += np.log(np.maximum(passing, _TINY)) * (ends <= until)
        return Weighted(states, np.minimum(logs, 0))


def draw_times(
    interval: Distribution, rng: np.random.Generator, runs: int, count: int
) -> np.ndarray:
    """Return the (runs, count + 1) times at which each run starts and is tested."""
    times = np.zeros((count + 1, runs))
    np.cumsum(interval.sample(rng, (count, runs)), axis=0, out=times[1:])
    return times.T
