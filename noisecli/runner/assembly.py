"""Stacking the findings of all sweep points into labelled arrays."""

import platform
import sys
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from noisecli.runner.plan import Plan
from noisecli.runner.task import COMMON, Findings, Quantity, Review, quantity_of
from noisecli.scenario.document import as_yaml
from noisecli.scenario.scenario import Scenario
from noisecli.store.result import Result, stored_name

_LIBRARIES = ("numpy", "scipy", "numba", "h5py", "pydantic")
_PARTIAL = (
    "this store is partial: where `complete` is 0, results are missing or rest on fewer trials"
)


def assemble(
    plan: Plan,
    findings: list[Findings],
    path: Path | None,
    provenance: dict[str, Any],
    partial: bool,
) -> Result:
    """Make a run's result, with what the task concludes from the whole sweep."""
    stacked = stack(plan.scenario, plan.kind.quantities, findings)
    result = replace(
        stacked,
        path=path,
        engine=plan.engine,
        task=plan.task,
        warnings=(*([_PARTIAL] if partial else []), *plan.warnings, *stacked.warnings),
        provenance=provenance,
        figures=plan.figures,
    )
    review = Review() if partial else plan.kind(plan.scenario.settings(0)).review(result)
    sweep, reviewed = (
        result.sweep,
        {stored_name(name, result.sweep): name for name in review.values},
    )
    meanings = {
        stored: quantity_of(name, plan.kind.quantities).description
        for stored, name in reviewed.items()
    }
    result = replace(
        result,
        arrays={
            **result.arrays,
            **{stored: review.values[name] for stored, name in reviewed.items()},
        },
        dims={**result.dims, **dict.fromkeys(reviewed, tuple(sweep))},
        descriptions={**result.descriptions, **meanings},
        notes=tuple(review.notes),
        warnings=(*result.warnings, *review.warnings),
    )
    shown = [name for name in (*COMMON, *plan.kind.headline) if name in result]
    return replace(result, headline=tuple(stored_name(name, sweep) for name in shown))


def stack(scenario: Scenario, known: Mapping[str, Quantity], findings: list[Findings]) -> Result:
    """Make a result that has the arrays and the warnings of all points, and nothing else yet."""
    sweep = {axis.key: axis.labels for axis in scenario.axes}
    names = dict.fromkeys(name for point in findings for name in point.values)
    quantities = {name: quantity_of(name, known) for name in names}
    lengths: dict[str, int] = {}
    for name, quantity in quantities.items():
        for given in {np.shape(point.values[name]) for point in findings if name in point.values}:
            for axis, length in zip(quantity.axes, given, strict=True):
                lengths[axis] = max(lengths.get(axis, 0), length)
    stored_as = {axis: f"{axis}_axis" if axis in sweep else axis for axis in lengths}

    arrays, dims, descriptions = {}, {}, dict.fromkeys(sweep, "swept value")
    for name, quantity in quantities.items():
        shape, stored = tuple(lengths[axis] for axis in quantity.axes), stored_name(name, sweep)
        arrays[stored] = _stack(name, shape, findings).reshape(scenario.shape + shape)
        dims[stored] = (*sweep, *(stored_as[axis] for axis in quantity.axes))
        descriptions[stored] = quantity.description
    axes = {}
    for axis, length in lengths.items():
        shared = _shared_coordinates(axis, length, findings)
        axes[stored_as[axis]] = np.arange(length) if shared is None else shared
        differs = shared is None and any(axis in point.axes for point in findings)
        meaning = known[axis].description
        descriptions[stored_as[axis]] = f"index of: {meaning}" if differs else meaning
    renamed = [
        f"a swept key is called {name}, so that result is called {stored_name(name, sweep)}"
        for name in names
        if name in sweep
    ]
    return Result(
        path=None,
        engine="",
        task="",
        title=scenario.title,
        sweep=sweep,
        axes=axes,
        arrays=arrays,
        dims=dims,
        descriptions=descriptions,
        headline=(),
        notes=(),
        warnings=(*renamed, *_warnings(scenario, findings)),
        provenance={},
        figures=[],
    )


def _stack(name: str, shape: tuple[int, ...], findings: list[Findings]) -> np.ndarray:
    """One row for each point, padded with NaN where a point has less or nothing."""
    if len(findings) == 1:  # No copy, as a long log's results may be large.
        return np.asarray(findings[0].values[name], float)[None]
    stacked = np.full((len(findings), *shape), np.nan)
    for index, point in enumerate(findings):
        if name in point.values:
            value = point.values[name]
            filled = tuple(map(slice, np.shape(value))) if shape else ()
            stacked[index, ...][filled] = value
    return stacked


def _shared_coordinates(axis: str, length: int, findings: list[Findings]) -> np.ndarray | None:
    """The longest point's coordinates, if every other point's are the start of them."""
    given = [point.axes[axis] for point in findings if axis in point.axes]
    longest = max(given, key=len, default=None)
    if longest is None or len(longest) != length:
        return None
    return longest if all(np.array_equal(other, longest[: len(other)]) for other in given) else None


def _warnings(scenario: Scenario, findings: list[Findings]) -> list[str]:
    """Each distinct warning once, with the first point that gave it."""
    points: dict[str, list[int]] = {}
    for index, point in enumerate(findings):
        for text in point.warnings:
            points.setdefault(text, []).append(index)
    lines = []
    for text, where in points.items():
        others = f" and {len(where) - 1} more" if len(where) > 1 else ""
        place = f"at {scenario.describe_point(where[0])}{others}: "
        lines.append(text if len(where) == len(findings) else place + text)
    return lines


def provenance_of(scenario: Scenario, seed: int) -> dict[str, Any]:
    """What is needed to tell later where the results came from."""
    loaded = [name for name in _LIBRARIES if name in sys.modules]
    versions = {name: sys.modules[name].__version__ for name in loaded}
    return {
        "scenario": scenario.document.text,
        "scenario_file": scenario.document.name,
        "overrides": {
            k: v if isinstance(v, str) else as_yaml(v, one_line=True)
            for k, v in scenario.overrides.items()
        },
        "seed": seed,
        "input_files": scenario.files.hashes(),
        "versions": {"python": platform.python_version()} | versions,
    }
