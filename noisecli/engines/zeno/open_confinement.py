"""Zeno dynamics of a system that decays, or whose tests or kicks are imperfect."""

from functools import cached_property

import numpy as np

from noisecli.engines.zeno.confinement import Confinement, fidelity_to_mixed
from noisecli.engines.zeno.imperfect import Detector, TestedSystem, Weighted, draw_times
from noisecli.probability.distributions import Distribution, is_fixed
from noisecli.quantum.dynamics.driven import StateFlow
from noisecli.quantum.dynamics.kraus import sometimes
from noisecli.quantum.dynamics.propagators import JumpSampler
from noisecli.quantum.dynamics.superoperators import dagger, to_matrices, to_vectors


class OpenConfinement:
    """Runs of `count` intervals.

    Under tests, a run survives if none reads that it has left. Under kicks or a coupling nothing is
    read, and it survives if it is in the subspace at the end.
    """

    def __init__(
        self,
        system: Confinement,
        detector: Detector,
        is_tested: bool,
        interval: Distribution,
        count: int,
    ) -> None:
        self._system, self._detector, self._is_tested = system, detector, is_tested
        self._interval, self._count = interval, count
        kraus = sometimes(system.kick[None], detector.efficiency)
        if is_tested:
            kraus = detector.passing(system.projector)
        self._horizon = count * interval.moment(1)
        start = system.start @ dagger(system.start)
        self._passing = TestedSystem(system.coupled, start, kraus, self._horizon)

    @property
    def step_error(self) -> float:
        return self._passing.flow.error

    def _inside(self, states: np.ndarray) -> np.ndarray:
        return np.clip(states @ to_vectors(self._system.projector), 0, 1)

    def _survival(self, runs: Weighted) -> np.ndarray:
        return np.exp(np.minimum(runs.logs, 0)) * (
            1 if self._is_tested else self._inside(runs.states)
        )

    def _at_marks(
        self, tested: TestedSystem, times: np.ndarray, marks: np.ndarray
    ) -> list[Weighted]:
        wanted = set(marks.tolist())
        return [runs for count, runs in enumerate(tested.runs(times), 1) if count in wanted]

    def _even_times(self) -> np.ndarray:
        return self._interval.moment(1) * np.arange(self._count + 1.0)[None]

    def _mean_runs(self, tested: TestedSystem, marks: np.ndarray) -> tuple[Weighted, float] | None:
        """Return the mean state at each mark, and its error. Drives need fixed
        intervals for that.
        """
        if not tested.generator.drives:
            return tested.mean_runs(self._interval, marks)
        if not is_fixed(self._interval):
            return None
        at_marks = self._at_marks(tested, self._even_times(), marks)
        states = np.concatenate([mark.states for mark in at_marks])
        return Weighted(states, np.concatenate([mark.logs for mark in at_marks])), 0.0

    def exact(self, marks: np.ndarray) -> tuple[dict[str, np.ndarray], float]:
        """Return the results that need no random numbers, and the error of their quadrature."""
        if (found := self._mean_runs(self._passing, marks)) is None:
            return {}, 0.0
        mean, error = found
        values = {"p_mean_m": self._survival(mean)}
        if is_fixed(self._interval):
            values["fidelity"] = self._fidelity(mean.states[-1:], np.array([self._horizon]))[0]
        if self._is_tested:
            unread = self._passing.with_kraus(self._detector.unread(self._system.projector))
            found = self._mean_runs(unread, marks[-1:])
            assert found is not None
            values["p_unread"] = self._inside(found[0].states)[0]
        return values, error

    def single_runs(self, rng: np.random.Generator, runs: int, marks: np.ndarray) -> np.ndarray:
        """Return the (runs, marks) survival of runs with their own intervals."""
        times = draw_times(self._interval, rng, runs, self._count)
        return np.column_stack(
            [self._survival(mark) for mark in self._at_marks(self._passing, times, marks)]
        )

    @cached_property
    def _sampler(self) -> JumpSampler:
        return self._passing.sampler(self._interval)

    @cached_property
    def _ideal_flow(self) -> StateFlow:
        return StateFlow(self._system.confined, 0.0, self._horizon)

    def _fidelity(self, states: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Compare the runs' (R, d²) last states with the ideal evolution up to their (R,) ends."""
        system = self._system
        if system.generator.drives:
            starts = np.tile(dagger(system.basis) @ system.start, (len(ends), 1, 1))
            ideal = system.basis @ self._ideal_flow.advance(starts, np.zeros(len(ends)), ends)
        else:
            ideal = system.ideal(ends)
        return fidelity_to_mixed(ideal, to_matrices(states))

    def sample(self, rng: np.random.Generator, trials: int) -> dict[str, np.ndarray]:
        """Return each trial's survival on one jump trajectory, and the fidelity of its
        mean state.
        """
        times = draw_times(self._interval, rng, trials, self._count)
        drawn = self._passing.trajectories(self._sampler, rng, times)
        inside = 1 if self._is_tested else self._system.inside(drawn.states[:, :, None])
        distinct_times = times[:1] if is_fixed(self._interval) else times
        (last,) = self._at_marks(self._passing, distinct_times, np.array([self._count]))
        fidelity = self._fidelity(last.states, distinct_times[:, -1])
        return {
            "p_mean": np.exp(drawn.logs) * inside,
            "fidelity": np.broadcast_to(fidelity, trials),
        }
