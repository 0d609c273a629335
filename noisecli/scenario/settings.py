"""The settings that every task has."""

from collections.abc import Callable
from typing import Annotated, Any

import numpy as np
from pydantic import PrivateAttr, ValidationInfo, field_validator

from noisecli.scenario.fields import Index, Integer, Real, Section, default, scope_of, within
from noisecli.scenario.reuse import validate_once

# Keys that shape a scenario as a whole, and so cannot differ between sweep points.
FRAME_KEYS = ("engine", "task", "title", "params", "sweep", "figures", "fit")

Trials = Annotated[Integer, within(0, 1e12)]


class Settings(Section):
    """One sweep point of a scenario. Each task adds its own sections."""

    seed: Index = default("0")
    """Chooses the random numbers."""
    trials: Trials = default("0")
    """Monte Carlo trials at each sweep point; 0 gives the exact values alone."""
    rel_error: Annotated[Real, within(0, 1, strict=True)] | None = None
    """Stop once the main result's standard error is this fraction of it; `trials` is the cap."""
    keep_trials: bool = False
    """Also store each trial's values, under /trials."""
    timing: bool = False
    """Also store the processor time of each point, for which all is computed twice."""
    _site_names: tuple[str, ...] = PrivateAttr(())

    @field_validator("*", mode="wrap")
    @classmethod
    def _validate_once(cls, written: Any, validate: Callable, info: ValidationInfo) -> Any:
        return validate_once(str(info.field_name), written, validate, scope_of(info))

    @property
    def site_names(self) -> tuple[str, ...]:
        """The names that a file gives to the sites or levels, if one does."""
        return self._site_names


def spread_counts(count: int, points: int) -> np.ndarray:
    """Up to `points` evenly spread whole numbers that end at `count`."""
    points = min(points, count)
    return count * np.arange(1, points + 1) // points
