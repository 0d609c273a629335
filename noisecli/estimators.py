"""The estimators of `noisecli estimate`, for use in your own loop. See docs/python.md."""

from noisecli.engines.estimate.baselines import OpenLoop, ParticleFilter
from noisecli.engines.estimate.estimator import Status, Track
from noisecli.engines.estimate.horizon.bounds import Bounds, Polyhedron
from noisecli.engines.estimate.horizon.moving_horizon import MovingHorizon
from noisecli.engines.estimate.plant import LinearPlant, NonlinearPlant
from noisecli.engines.estimate.sensors import Sensors
from noisecli.probability.densities import Logistic, Normal

__all__ = [
    "Bounds",
    "LinearPlant",
    "Logistic",
    "MovingHorizon",
    "NonlinearPlant",
    "Normal",
    "OpenLoop",
    "ParticleFilter",
    "Polyhedron",
    "Sensors",
    "Status",
    "Track",
]
