"""The evolution e^(Lτ) of a density matrix's real vector, for very many times τ at once.

One diagonalisation of the Liouvillian serves all times. Near an exceptional point, where its
eigenvectors become parallel, repeated squaring takes over.
"""

import numpy as np

from noisecli.numerics.oscillatory_quadrature import Oscillation
from noisecli.numerics.quadrature import Accuracy
from noisecli.probability.distributions import Distribution
from noisecli.quantum.dynamics.generator import Generator
from noisecli.quantum.dynamics.squaring import by_squaring

_MAX_CONDITION = 1e4
"""Eigenvectors that are worse conditioned than this would cost too many digits."""
_LONGEST = 1e12
"""Times are cut off at this many of the fastest time scales, beyond which rounding would grow."""


class ConstantFlow:
    """Evolves real vectors of n = d² entries, under a generator without drives."""

    error = 0.0
    """There are no time steps, and so no error from them."""

    def __init__(self, generator: Generator) -> None:
        self.liouvillian = generator.liouvillian()
        self._norm = float(np.abs(self.liouvillian).sum(axis=0).max())
        rates, self._modes = np.linalg.eig(self.liouvillian)
        # What is conserved must stay so for ever, whatever rounding did to its eigenvalue.
        rounding = 1e-14 * self._norm
        decays = np.where(rates.real > -rounding, 0, rates.real)
        self._rates = decays + 1j * np.where(np.abs(rates.imag) < rounding, 0, rates.imag)
        self._is_diagonal = np.linalg.cond(self._modes) < _MAX_CONDITION
        if self._is_diagonal:
            self._inverse_modes = np.linalg.inv(self._modes)

    def oscillation(self, sharpness: float = 1.0, power: int = 1) -> Oscillation:
        """Return the range of the rates at which the flow turns or decays, for a quadrature.

        A function of the flow that is raised to a `power` decays so many times faster.
        """
        speeds = np.abs(self._rates)
        speeds = speeds[speeds > 1e-10 * self._norm]
        if not len(speeds):
            return Oscillation()
        # A panel's nodes notice a decay that is a hundred times shorter than the panel.
        for_decay = -self._rates.real.min() * power / (100 * speeds.max())
        return Oscillation(speeds.min(), speeds.max(), max(sharpness, for_decay))

    def changes(self, times: np.ndarray) -> np.ndarray:
        """Return the (T, n, n) matrices e^(Lτ) − 1, which keep the digits of a short wait."""
        size = len(self.liouvillian)
        if self._is_diagonal:
            return self._from_modes(np.expm1(np.outer(times, self._rates)))
        identities = np.broadcast_to(np.eye(size), (len(times), size, size))
        return self.advance(identities, np.zeros(len(times)), times) - identities

    def _from_modes(self, factors: np.ndarray) -> np.ndarray:
        """Return the (..., n, n) matrices that multiply the modes by (..., n) factors."""
        return (self._modes * factors[..., None, :] @ self._inverse_modes).real

    def mean_change(self, interval: Distribution) -> tuple[np.ndarray, float]:
        """Return the (n, n) matrix E[e^(Lτ)] − 1, and the error that quadrature left in it."""
        size = len(self.liouvillian)

        def integrand(times: np.ndarray) -> np.ndarray:
            if self._is_diagonal:  # The real and the imaginary parts, side by side.
                return np.expm1(np.outer(times, self._rates)).view(float)
            return self.changes(times).reshape(len(times), -1)

        columns = 2 * size if self._is_diagonal else size**2
        accuracy = Accuracy(1e-11, 1e-15, max(min(4_000_000, 80_000_000 // columns), 5000))
        mean = interval.expect(integrand, self.oscillation(), accuracy)
        if self._is_diagonal:
            return self._from_modes(mean.value[::2] + 1j * mean.value[1::2]), mean.error.max()
        return mean.value.reshape(size, size), mean.error.max()

    def change_of_mean(
        self, observable: np.ndarray, state: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Return observable · (e^(Lτ) − 1) state at each of (T,) times, for two (n,) vectors."""
        if self._is_diagonal:
            weights = (observable @ self._modes) * (self._inverse_modes @ state)
            return (np.expm1(np.outer(times, self._rates)) @ weights).real
        states = np.broadcast_to(state[:, None], (len(times), len(state), 1))
        return (self.advance(states, np.zeros(len(times)), times)[..., 0] - state) @ observable

    def mean_after(
        self, observable: np.ndarray, state: np.ndarray, times: np.ndarray
    ) -> np.ndarray:
        """Return observable · e^(Lτ) state, which keeps its digits as it decays to nothing."""
        if not self._is_diagonal:
            return observable @ state + self.change_of_mean(observable, state, times)
        weights = (observable @ self._modes) * (self._inverse_modes @ state)
        return (np.exp(np.outer(times, self._rates)) @ weights).real

    def advance(self, vectors: np.ndarray, starts: np.ndarray, ends: np.ndarray) -> np.ndarray:
        """Evolve the columns of (R, n, C) vectors, each row from its own start to its own end."""
        rows, size, columns = vectors.shape
        if not rows:
            return vectors
        flat = vectors.transpose(1, 0, 2).reshape(size, -1)
        times = np.repeat(ends - starts, columns)
        if self._is_diagonal:
            changes = np.expm1(np.outer(self._rates, times))
            flat = flat + (self._modes @ (changes * (self._inverse_modes @ flat))).real
        else:
            flat = by_squaring(self.liouvillian, flat, np.minimum(times, _LONGEST / self._norm))
        return flat.reshape(size, rows, columns).transpose(1, 0, 2)
