"""A small `filter` scenario, and the samples that it makes of a log."""

import io

import numpy as np

from noisecli.engines.estimate.sensors import Sensors
from noisecli.probability.densities import Normal
from noisecli.runner.plan import make_plan
from noisecli.scenario.readers.live import arriving_lines


def scenario(file, dt=2, **data):
    weights = {"horizon": 2, "prior": 0, "arrival_weight": 1, "process_weight": 10}
    return {
        "engine": "estimate",
        "task": "filter",
        "system": {"A": [[0.9]], "B": [[1]]} | ({"dt": dt} if dt else {}),
        "sensors": {"C": [[1]], "thresholds": [0.5], "noise": {"normal": {"std": 0.2}}},
        "data": {"file": file, "readings": "y", "inputs": "u"} | data,
        "estimator": {"method": "mhmap"} | weights,
    }


def recorded(path, dt=2, **data):
    """The (samples, 2) readings and inputs, and the warnings."""
    plan = make_plan(scenario(str(path), dt, **data), {})
    log = plan.scenario.settings(0)._log
    return np.hstack([log.sensed, log.inputs]), plan.warnings


def live(text, dt=2, lines_at_once=None, **data):
    """The same from standard input, whose lines arrive all together or a few at a time."""
    section = make_plan(scenario("-", dt, **data), {}).scenario.settings(0).data
    arrivals = arriving_lines(io.BytesIO(text if isinstance(text, bytes) else text.encode()))
    if lines_at_once:
        lines = [line for group in arrivals for line in group]
        arrivals = (lines[at : at + lines_at_once] for at in range(0, len(lines), lines_at_once))
    warnings = []
    logs = list(section.follow(arrivals, Sensors([0.5], Normal(0, 1)), dt, warnings.append))
    return np.vstack([np.hstack([log.sensed, log.inputs]) for log in logs]), warnings
