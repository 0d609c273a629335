"""True trajectories, and the readings that they cause."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from noisecli.engines.estimate.plant import Plant
from noisecli.engines.estimate.sensors import Sensors, draw_each
from noisecli.probability.distributions import Distribution


@dataclass(frozen=True)
class Truth:
    """What is random in the real plant, with one distribution for each state."""

    initial: Sequence[Distribution]
    process_noise: Sequence[Distribution]
    lead_time: Distribution | None = None
    generator: np.ndarray | None = None
    """The continuous A under which the first state runs for the lead time."""


@dataclass(frozen=True)
class Run:
    """One simulated log of T samples, with the random numbers that made it."""

    states: np.ndarray
    readings: np.ndarray
    disturbance: np.ndarray
    noise: np.ndarray


def simulate(
    plant: Plant,
    sensors: Sensors,
    truth: Truth,
    inputs: np.ndarray,
    rng: np.random.Generator,
    setpoints: np.ndarray | None = None,
) -> Run:
    """One run under (T, m) inputs. Changing one source of randomness leaves the others' draws."""
    first, lead, process, sensing = rng.spawn(4)
    times = plant.dt * np.arange(len(inputs))
    start = draw_each(truth.initial, first, 1)[0]
    if truth.lead_time is not None:
        start = expm(truth.generator * truth.lead_time.sample(lead, 1)) @ start
    disturbance = draw_each(truth.process_noise, process, len(times))
    states = plant.trajectory(start, inputs, times, disturbance)[:-1]
    outputs, noise = plant.outputs(states, inputs), sensors.draw_noise(sensing, len(times))
    sound = (np.abs(np.hstack([states, outputs])) < 1e70).all(axis=1)
    if not sound.all():
        raise ArithmeticError(
            "the simulated plant blows up, or leaves the domain of f or g, "
            f"at t = {times[sound.argmin()]:g}"
        )
    return Run(states, sensors.read(outputs + noise, times, setpoints), disturbance, noise)
