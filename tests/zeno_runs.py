"""Simulated counts of survivors under a noise with a memory, for the `infer` task."""

from dataclasses import dataclass

import numpy as np

from noisecli.engines.zeno.step_series import Record

SUBSTEPS = 8


@dataclass(frozen=True)
class Renewal:
    """A step's survival is `low` with the probability `share`, and else 0.999.

    Without `low`, it is cos²θ for a normal θ with ⟨θ²⟩ = `share`.
    """

    time: float
    low: float | None = 0.95
    share: float = 0.3

    def survivals(self, rng, runs, steps):
        if self.low is None:
            drawn = np.cos(rng.normal(0, self.share**0.5, (runs, steps))) ** 2
        else:
            drawn = np.where(rng.random((runs, steps)) < self.share, self.low, 0.999)
        renewed = rng.random((runs, steps)) < -np.expm1(-1 / self.time)
        last_renewal = np.maximum.accumulate(renewed * np.arange(steps), axis=1)
        return np.take_along_axis(drawn, last_renewal, axis=1)


@dataclass(frozen=True)
class Gaussian:
    """q = (1 − `loss`) cos²θ, for an Ornstein-Uhlenbeck θ with ⟨θ²⟩ = `power`.

    `offset` is θ's mean over its standard deviation. A `moving` field is averaged over each
    interval. An `oscillator` has exp(−θ²) in place of cos²θ.
    """

    time: float
    power: float = 0.02
    offset: float = 0.0
    loss: float = 0.0
    moving: bool = False
    oscillator: bool = False

    def survivals(self, rng, runs, steps):
        parts = SUBSTEPS if self.moving else 1
        kept = np.exp(-1 / (self.time * parts))
        field = rng.normal(size=(steps * parts, runs))
        for step in range(1, len(field)):
            field[step] = kept * field[step - 1] + np.sqrt(1 - kept**2) * field[step]
        field = field.T.reshape(runs, steps, parts).mean(axis=2)
        angle = (self.offset + field) * np.sqrt(self.power / (1 + self.offset**2))
        return (1 - self.loss) * (np.exp(-(angle**2)) if self.oscillator else np.cos(angle) ** 2)


def simulate(rng, noise, counting, shots, runs=40, steps=50):
    """One data set, as a list of records."""
    q = noise.survivals(rng, runs, steps)
    if counting == "per_step":
        survivors = rng.binomial(shots, q)
    elif counting == "fresh":
        survivors = rng.binomial(shots, q.cumprod(axis=1))
    else:
        survivors, alive = np.empty((runs, steps)), shots
        for step in range(steps):
            survivors[:, step] = alive = rng.binomial(alive, q[:, step])
    return [Record(row, np.full(steps, float(shots))) for row in survivors.astype(float)]
