"""q(τ) = ⟨ψ| e^(Lτ)(|ψ⟩⟨ψ|) |ψ⟩, the return probability of a system that has jumps."""

import math

import numpy as np

from noisecli.engines.zeno.return_probability import TINY, ReturnProbability, logarithm_of_series
from noisecli.numerics.oscillatory_quadrature import Oscillation
from noisecli.quantum.dynamics.constant_flow import ConstantFlow
from noisecli.quantum.dynamics.superoperators import to_vectors

_CHUNK_ENTRIES = 2**18


class DecayingReturn(ReturnProbability):
    """A test that finds the state lets it pass with the chance `passing`, which multiplies q."""

    def __init__(self, flow: ConstantFlow, state: np.ndarray, passing: float = 1.0) -> None:
        self._flow, self._state = flow, to_vectors(np.outer(state, state.conj()))
        self._log_passing = math.log(max(passing, TINY))

    @property
    def terms(self) -> int:
        return len(self._state)

    def oscillation(self, power: int = 1) -> Oscillation:
        return self._flow.oscillation(max(math.sqrt(power) / 2, 1.0), power)

    def log_q(self, tau: np.ndarray, zeros: bool = False) -> np.ndarray:
        chunks = np.array_split(tau.ravel(), tau.size * self.terms // _CHUNK_ENTRIES + 1)
        logs = [self._log_q(chunk) for chunk in chunks]
        return np.concatenate(logs).reshape(tau.shape) + self._log_passing

    def _log_q(self, times: np.ndarray) -> np.ndarray:
        """Keep the digits of a small leak 1 − q, and also those of a small q."""
        leak = -self._flow.change_of_mean(self._state, self._state, times)
        logs = np.log1p(-np.clip(leak, 0, 0.5))
        mostly_lost = leak > 0.5
        left = self._flow.mean_after(self._state, self._state, times[mostly_lost])
        logs[mostly_lost] = np.log(np.maximum(left, TINY))
        return logs

    def log_q_series(self, order: int) -> np.ndarray:
        term, coefficients = self._state, np.ones(order + 1)
        for k in range(1, order + 1):
            term = self._flow.liouvillian @ term / k
            coefficients[k] = self._state @ term
        return logarithm_of_series(coefficients)[1:]
