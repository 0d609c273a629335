"""What the thesis says of a figure, and the runs from which that is judged."""

import hashlib
import warnings
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import yaml

import noisecli
from noisecli import Result
from reproduction.checks import Check

SCENARIOS = Path(__file__).parents[1] / "configs" / "thesis"
Overrides = Mapping[str, Any]
Checks = Iterator[Check]


@dataclass(frozen=True)
class Runs:
    """Gives each scenario's results: as they were drawn, or with other settings."""

    folder: Path
    """With the stores behind the figures. Other runs are kept in a folder inside it."""
    seed: int = 0
    fault: Overrides = field(default_factory=dict)
    """Settings that make the model physically wrong. `NAME: KEY` is for one scenario alone."""

    def __call__(self, name: str, overrides: Overrides | None = None) -> Result:
        drawn = noisecli.load(self.folder / f"{name}.h5")
        fault = {key.removeprefix(f"{name}: "): value for key, value in self.fault.items()}
        changes = {**(overrides or {}), **{key: fault[key] for key in fault if ": " not in key}}
        written = yaml.safe_load(drawn.provenance["scenario"]) | changes
        if self.seed and any(written.get(key) for key in ("trials", "realisations")):
            changes["seed"] = self.seed
        if not changes:
            return drawn
        # A rough set stays rough.
        changes |= {
            key: yaml.safe_load(text) for key, text in drawn.provenance["overrides"].items()
        }
        digest = hashlib.sha256(repr(sorted(changes.items())).encode()).hexdigest()[:12]
        store = self.folder / "variants" / f"{name}-{digest}.h5"
        with warnings.catch_warnings(action="ignore", category=noisecli.NoisecliWarning):
            return noisecli.run(SCENARIOS / f"{name}.yaml", store, overrides=changes)


@dataclass(frozen=True)
class Claim:
    label: str
    """Of the figure, in the thesis's source."""
    pictures: tuple[str, ...]
    """Each is SCENARIO, or SCENARIO/FIGURE for a named one."""
    text: str
    function: Callable[[Runs], Checks]
    faults: Mapping[str, Overrides]
    """Physically wrong models. Each check that passes must fail on one of them."""

    @property
    def scenarios(self) -> list[str]:
        return list(dict.fromkeys(name.partition("/")[0] for name in self.pictures))

    @np.errstate(all="ignore")
    def checks(self, runs: Runs) -> list[Check]:
        return list(self.function(runs))


class Chapter(list[Claim]):
    def __call__(
        self, label: str, *pictures: str, faults: Mapping[str, Overrides] | None = None
    ) -> Callable[[Callable[[Runs], Checks]], None]:
        """A decorator for a function whose docstring is the claim, in our words."""
        return lambda function: self.append(
            Claim(label, pictures, " ".join(str(function.__doc__).split()), function, faults or {})
        )
