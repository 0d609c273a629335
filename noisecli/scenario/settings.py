"""The settings that every task has."""

from typing import Annotated

from noisecli.scenario.fields import Index, Integer, Section, default, within

# Keys that shape a scenario as a whole, and so cannot differ between sweep points.
FRAME_KEYS = ("engine", "task", "title", "params", "sweep")

Trials = Annotated[Integer, within(0, 1e12)]


class Settings(Section):
    """One sweep point of a scenario. Each task adds its own sections."""

    seed: Index = default("0")
    trials: Trials = default("0")
    """Monte Carlo trials at each sweep point; 0 gives the exact values alone."""
    keep_trials: bool = False
    """Also store each trial's values, under /trials."""
