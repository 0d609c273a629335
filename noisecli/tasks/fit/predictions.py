"""What a task's exact results predict for each row of a table."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from noisecli.errors import suggest
from noisecli.runner.task import Findings
from noisecli.scenario.edits import Edit
from noisecli.scenario.expressions import CONSTANTS, parse
from noisecli.scenario.parameters import names_behind
from noisecli.scenario.settings import FRAME_KEYS
from noisecli.tasks.fit.model import Model


class Unpredictable(Exception):
    """The fit asks for what the task does not give. Its arguments are a message and
    then the key.
    """


@dataclass(frozen=True)
class _Group:
    """Rows that one computation serves, since they differ at most along the results' axes."""

    rows: np.ndarray
    edits: list[Edit]


@dataclass
class Predictions:
    """`conditions` has the (rows,) values of each key under `at`, and `formula` the result."""

    model: Model
    formula: str
    conditions: dict[str, np.ndarray]
    rows: int
    warnings: list[str] = field(default_factory=list)
    """What the task had to say in the last call of `in_full`."""
    _shortcut: Callable[[Any], dict[str, np.ndarray]] | None = None
    _shortcut_sought: bool = False

    def __getstate__(self) -> dict[str, Any]:
        """A worker finds the shortcut for itself."""
        return self.__dict__ | {"_shortcut": None, "_shortcut_sought": False}

    @cached_property
    def _params(self) -> dict[str, Any]:
        return self.model.scenario.data_at(self.model.point).get("params") or {}

    @cached_property
    def results(self) -> set[str]:
        """The results in the formula. Its other names are parameters."""
        quantities = self.model.kind.quantities
        axes = {axis for quantity in quantities.values() for axis in quantity.axes}
        known, names = quantities.keys() - axes, parse(self.formula).required_names
        for name in sorted(names - known - self._params.keys() - CONSTANTS.keys()):
            if name.removesuffix("_se").removesuffix("_mc") in known:
                raise Unpredictable(_only_sampled(name), "observed", "result")
            raise Unpredictable(
                f"there is no result '{name}'; {suggest(name, known)}", "observed", "result"
            )
        for name in sorted(names & known & self._params.keys()):
            raise Unpredictable(
                f"'{name}' is both a result and a parameter; rename the parameter",
                "observed",
                "result",
            )
        if not names & known:
            raise Unpredictable(
                f"this names no result; choose from {', '.join(sorted(known))}",
                "observed",
                "result",
            )
        return set(names & known)

    @cached_property
    def _axes(self) -> dict[str, np.ndarray]:
        """The rows' coordinates along each axis of the results that `at` names."""
        quantities, found = self.model.kind.quantities, {}
        for axis in {axis for name in self.results for axis in quantities[name].axes}:
            for key in (axis, quantities[axis].setting):
                if key in self.conditions and key not in self._params:
                    found[axis] = self.conditions[key]
        return found

    @cached_property
    def _groups(self) -> list[_Group]:
        quantities, scenario = self.model.kind.quantities, self.model.scenario
        along_axes = {key for axis in self._axes for key in (axis, quantities[axis].setting)}
        keys = [key for key in self.conditions if key not in along_axes or key in self._params]
        paths = [scenario.path_of(key, ("fit", "at", key)) for key in keys]
        members: dict[tuple[str, ...], list[int]] = {}
        for row in range(self.rows):
            members.setdefault(
                tuple(_as_text(self.conditions[key][row]) for key in keys), []
            ).append(row)
        groups = []
        for texts, rows in members.items():
            edits = [
                Edit(path, text, key, ("fit", "at", key))
                for key, path, text in zip(keys, paths, texts, strict=True)
            ]
            for axis, coordinates in self._axes.items():
                if setting := quantities[axis].setting:
                    listed = list(map(_as_text, np.unique(coordinates[rows])))
                    edits.append(Edit((setting,), listed, setting, ("fit", "at")))
            groups.append(_Group(np.array(rows), edits))
        return groups

    def in_full(self, values: np.ndarray) -> np.ndarray:
        """Return the (rows,) predictions by running the task for each group of rows."""
        predicted, self.warnings = np.empty(self.rows), []
        for group in self._groups:
            settings, scope = self.model.settings(values, group.edits)
            findings = self.model.kind(settings).exact(lambda fraction: None)
            self.warnings += scope.warnings + findings.warnings
            results = {name: self._at_rows(findings, name, group.rows) for name in self.results}
            predicted[group.rows] = _real(parse(self.formula).compute({**scope.params, **results}))
        return predicted

    def __call__(self, values: np.ndarray) -> np.ndarray:
        """Return the same, by the task's shortcut if it has one."""
        if not self._shortcut_sought:
            self._shortcut, self._shortcut_sought = self._seek_shortcut(values), True
        if self._shortcut is None:
            return self.in_full(values)
        settings, scope = self.model.settings(values, self._groups[0].edits)
        by_group = parse(self.formula).compute({**scope.params, **self._shortcut(settings)})
        return _real(by_group)[self._group_of_row]

    @cached_property
    def _group_of_row(self) -> np.ndarray:
        numbers = np.empty(self.rows, int)
        for number, group in enumerate(self._groups):
            numbers[group.rows] = number
        return numbers

    def _seek_shortcut(self, values: np.ndarray) -> Callable[[Any], dict[str, np.ndarray]] | None:
        paths = [edit.path for edit in self._groups[0].edits]
        row_params = {str(path[1]) for path in paths if path[0] == "params"}
        if self._axes or row_params & names_behind(self.formula, self._params):
            return None
        by_row = self.sections_using(row_params) | {
            str(path[0]) for path in paths if path[0] != "params"
        }
        rows = [self.model.settings(values, group.edits)[0] for group in self._groups]
        return self.model.kind.shortcut_for_rows(
            rows, self.results, by_row, self.sections_using(set(self.model.names))
        )

    def sections_using(self, names: set[str]) -> set[str]:
        """Return the top-level keys whose settings depend on any of these parameters."""
        data = self.model.scenario.data_at(self.model.point)
        sections = data.keys() - set(FRAME_KEYS)
        return {key for key in sections if names & names_behind(data[key], self._params)}

    def _at_rows(self, findings: Findings, name: str, rows: np.ndarray) -> np.ndarray:
        """Pick a result's entry for each of these rows."""
        if name not in findings.values:
            raise Unpredictable(_only_sampled(name), "observed", "result")
        array, indices = np.asarray(findings.values[name], float), []
        for axis, length in zip(self.model.kind.quantities[name].axes, array.shape, strict=True):
            if axis in self._axes:
                coordinates = findings.axes.get(axis, np.arange(length))
                indices.append(_places(coordinates, self._axes[axis][rows], axis))
            elif length == 1:
                indices.append(np.zeros(len(rows), int))
            else:
                advice = f"place each row on it under `at`, as in `{axis}: COLUMN` or `{axis}: 0`"
                raise Unpredictable(f"{name} has the axis `{axis}`; {advice}", "observed", "result")
        return array[tuple(indices)]


def _only_sampled(name: str) -> str:
    return (
        f"'{name}' has no exact value in this scenario: it is only sampled, or needs other keys. "
        "A fit needs an exact result, since random noise would mislead its search"
    )


def _as_text(value: Any) -> str:
    if isinstance(value, str):
        return value
    return (
        str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))
    )


def _real(values: np.ndarray) -> np.ndarray:
    return np.where(np.imag(values) == 0, np.real(values), np.nan)


def _places(coordinates: np.ndarray, wanted: np.ndarray, axis: str) -> np.ndarray:
    """Return the index of each wanted coordinate. Named ones may be given by their numbers too."""
    if wanted.dtype == object:
        labels = [str(label) for label in coordinates.tolist()]
        for text in set(wanted.tolist()) - set(labels):
            raise Unpredictable(f"the axis `{axis}` has no '{text}'; {suggest(text, labels)}", "at")
        return np.array([labels.index(text) for text in wanted])
    numbers = np.arange(len(coordinates)) if coordinates.dtype == object else coordinates
    order = np.argsort(numbers)
    midpoints = (numbers[order][1:] + numbers[order][:-1]) / 2
    nearest = order[np.searchsorted(midpoints, wanted)]
    if (absent := ~np.isclose(numbers[nearest], wanted, rtol=1e-9, atol=0)).any():
        raise Unpredictable(
            f"the axis `{axis}` has no value {wanted[absent][0]:g}; the nearest is "
            f"{numbers[nearest][absent][0]:g}. Make the scenario compute it there",
            "at",
        )
    return nearest
