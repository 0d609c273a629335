"""A scenario as a function of the parameters that are fitted."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecli.errors import NoisecliError
from noisecli.fitting.box import Box
from noisecli.runner.task import Task
from noisecli.scenario.edits import Edit
from noisecli.scenario.fields import Scope
from noisecli.scenario.scenario import Scenario
from noisecli.scenario.settings import Settings

FAILURES = (NoisecliError, ArithmeticError, ValueError, MemoryError)
"""What a model may raise at a trial point, which then just counts as a bad one."""


@dataclass(frozen=True)
class Model:
    scenario: Scenario
    kind: type[Task]
    point: int
    """Of the scenario's sweep."""
    names: tuple[str, ...]
    box: Box

    def settings(self, values: np.ndarray, edits: Sequence[Edit] = ()) -> tuple[Settings, Scope]:
        """Validate the scenario with these values of the parameters, and any further edits."""
        fitted = [
            Edit(("params", name), repr(value), name, ("params", name))
            for name, value in zip(self.names, values.tolist(), strict=True)
        ]
        return self.scenario.settings_with(self.point, [*fitted, *edits])

    def error(self, message: str, *key: str) -> NoisecliError:
        """Make an error that points at this key of the `fit` section."""
        return self.scenario.document.error(("fit", *key), message)
