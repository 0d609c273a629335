"""A state under repeated tests, and the engine that can describe it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecli.engines.zeno import survival
from noisecli.engines.zeno.decaying_return import DecayingReturn
from noisecli.engines.zeno.imperfect import Detector, TestedSystem, draw_times
from noisecli.engines.zeno.return_probability import CoherentReturn, ReturnProbability
from noisecli.probability.distributions import Distribution
from noisecli.quantum.dynamics.constant_flow import ConstantFlow
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.propagators import JumpSampler, wait_seconds
from noisecli.scenario.fields import at
from noisecli.scenario.generators import generator_of, require_few_levels
from noisecli.tasks.zeno.settings import Tests, ZenoSystem


@dataclass
class TestedState:
    """What the tasks `survival`, `deviations` and `fisher` share. Each part is made when needed."""

    system: ZenoSystem
    tests: Tests
    interval: Distribution
    quadratic: bool = False

    @cached_property
    def detector(self) -> Detector:
        return self.tests.detector

    @property
    def has_jumps(self) -> bool:
        return any(jump.rate for jump in self.system.jumps)

    @property
    def is_ideal(self) -> bool:
        """Whether this is the thesis's case: no decay, and perfect tests."""
        return self.detector.is_ideal and not self.has_jumps

    def check_size(self) -> None:
        if not self.detector.is_ideal:
            with at("measurement", self.tests.imperfect_key):
                require_few_levels(self._generator_and_state[0].size)

    @property
    def coherent(self) -> CoherentReturn:
        """q(τ) as it would be without jumps."""
        return self.system.quadratic if self.quadratic else self.system.coherent

    @cached_property
    def _generator_and_state(self) -> tuple[Generator, np.ndarray]:
        if self.has_jumps:
            return generator_of(
                self.system.hamiltonian, jumps=self.system.jumps
            ), self.system.vector()
        # The state then never leaves the span of its projections on the energy levels.
        return Generator(np.diag(self.coherent.levels)), np.sqrt(self.coherent.weights)

    @cached_property
    def passing(self) -> TestedSystem:
        """The runs in which no test reads 1."""
        generator, state = self._generator_and_state
        projector = np.outer(state, state.conj())
        return TestedSystem(generator, projector, self.detector.passing(projector))

    @cached_property
    def return_probability(self) -> ReturnProbability:
        """q(τ), which describes a run only if the detector resets the state."""
        if self.is_ideal:
            return self.coherent
        assert self.detector.resets and isinstance(self.passing.flow, ConstantFlow)
        state = self._generator_and_state[1]
        return DecayingReturn(self.passing.flow, state, 1 - self.detector.false_alarm)

    def log_mean_survival(self, interval: Distribution, count: int) -> survival.Logarithm:
        if self.detector.resets:
            return survival.annealed(self.return_probability, interval, count)
        return self.passing.log_mean_survival(interval, count)

    @cached_property
    def sampler(self) -> JumpSampler:
        return self.passing.sampler(self.interval)

    def sample_log_survival(self, count: int, rng: np.random.Generator, runs: int) -> np.ndarray:
        """Return ln P of runs with their own intervals, and, unless ideal, their own
        trajectories.
        """
        if self.is_ideal:
            return survival.sample_log_survival(self.coherent, self.interval, count, rng, runs)
        times = draw_times(self.interval, rng, runs, count)
        return self.passing.trajectories(self.sampler, rng, times).logs

    def extra_cost(self, count: float) -> tuple[float, float, float]:
        """Return the bytes, the seconds and one trial's seconds that decay or imperfection add."""
        if self.is_ideal:
            return 0.0, 0.0, 0.0
        generator = self._generator_and_state[0]
        trial_seconds = count * wait_seconds(generator, self.interval.moment(1))
        return 200.0 * generator.size**4, 1e-3 + 4e-9 * generator.size**6, trial_seconds
