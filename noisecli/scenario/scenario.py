"""A scenario: one document, its overrides and its sweep, giving settings point by point."""

import math
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any, TypeVar

from pydantic import ValidationError

from noisecli.errors import InputError, suggest
from noisecli.scenario.document import Document, Key, as_yaml, spell
from noisecli.scenario.edits import Edit, path_of, with_value
from noisecli.scenario.fields import Problem, Scope, describe, is_plain_number
from noisecli.scenario.files import InputFiles
from noisecli.scenario.messages import explain
from noisecli.scenario.parameters import resolve_params
from noisecli.scenario.settings import FRAME_KEYS, Settings
from noisecli.scenario.sweeps import MAX_POINTS, Axis

Value = TypeVar("Value")
MAX_ERRORS_SHOWN = 5


class Scenario:
    """Points are resolved on demand, so that a long sweep of large matrices stays small."""

    def __init__(
        self,
        document: Document,
        model: type[Settings],
        files: InputFiles,
        overrides: Mapping[str, Any],
    ) -> None:
        self.document, self.model, self.files = document, model, files
        self.overrides = dict(overrides)
        self.used_names: set[str] = set()
        # The names that each point uses. Equal sets are shared, as most points have the same.
        self._names_at: dict[int, frozenset[str]] = {}
        self._name_sets: dict[frozenset[str], frozenset[str]] = {}
        self._warnings: dict[str, None] = {}
        self._sections: dict[str, Any] = {}
        self._kept: dict[int, Settings] = {}
        self._params = self._section("params")
        self._check_top_level_keys()
        self.title = self.overrides.get("title", document.data.get("title")) or ""
        if not isinstance(self.title, str):
            raise document.error(("title",), f"expected text, found {describe(self.title)}")
        self._edits = [
            Edit(self.path_of(name, None), value, name)
            for name, value in self.overrides.items()
            if name != "title" and not name.startswith("sweep.")
        ]
        self._sweep = self._read_sweep()
        if self.size > MAX_POINTS:
            raise document.error(("sweep",), f"{self.size:,} points; the limit is {MAX_POINTS:,}")

    @cached_property
    def axes(self) -> list[Axis]:
        return [axis for axis, _ in self._sweep]

    @cached_property
    def shape(self) -> tuple[int, ...]:
        return tuple(len(axis.values) for axis in self.axes)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

    def _indices(self, point: int) -> list[int]:
        """A point's place along each axis."""
        indices = []
        for length in reversed(self.shape):
            point, index = divmod(point, length)
            indices.append(index)
        return indices[::-1]

    def labels(self, point: int) -> dict[str, Any]:
        """The value of each swept key at a point; the last key varies fastest."""
        return {
            a.key: a.labels.item(i) for a, i in zip(self.axes, self._indices(point), strict=True)
        }

    def describe_point(self, point: int) -> str:
        return ", ".join(
            f"{key} = {value:.6g}" if isinstance(value, float) else f"{key} = {value}"
            for key, value in self.labels(point).items()
        )

    def settings(self, point: int) -> Settings:
        """The validated settings at one sweep point. The first point's are often asked for."""
        if not point:
            return self._first
        return self._kept.pop(point, None) or self._resolve(point)

    def keep(self, point: int, settings: Settings) -> None:
        """Hold a point's settings until they are next asked for, to save validating them again."""
        self._kept[point] = settings

    @cached_property
    def _first(self) -> Settings:
        return self._resolve(0)

    def __getstate__(self) -> dict[str, Any]:
        """Leave out the settings, which another process makes again."""
        state = {name: value for name, value in self.__dict__.items() if name != "_first"}
        return state | {"_sections": {}, "_kept": {}}

    def as_written(self, point: int) -> dict[str, Any]:
        """What the user wrote for a point that has been resolved, without what cannot matter."""
        data, _ = self._edited(point, by_recipe=True)
        swept = {str(edit.path[1]) for _, edit in self._sweep if edit.path[0] == "params"}
        used = self._names_at[point]
        params = {
            name: repr(float(text)) if is_plain_number(text) else text
            for name, text in (data.get("params") or {}).items()
            if name in used | swept
        }
        # The swept keys' labels choose the random numbers. A numeric one follows from the data.
        labels = {
            key: label if isinstance(label, str) else None
            for key, label in self.labels(point).items()
        }
        settings = {key: value for key, value in data.items() if key not in FRAME_KEYS}
        return settings | {"params": params, "sweep": labels}

    def _edited(
        self, point: int, by_recipe: bool = False, further: Sequence[Edit] = ()
    ) -> tuple[dict[str, Any], list[Edit]]:
        """The document's data with the overrides and a point's swept values, and those edits."""
        edits = list(self._edits)
        for (axis, edit), index in zip(self._sweep, self._indices(point), strict=True):
            source = edit.source and (*edit.source, index)
            value = f"{axis.recipe}[{index}]" if by_recipe and axis.recipe else axis.values[index]
            edits.append(Edit(edit.path, value, edit.name, source))
        edits += further
        edits.sort(key=lambda edit: len(edit.path))
        data = self.document.data
        for edit in edits:
            data = self._blaming(edit.name, edit.source, with_value, data, edit.path, edit.value)
        return data, edits

    def data_at(self, point: int) -> dict[str, Any]:
        """The document's data with the overrides and this point's swept values."""
        return self._edited(point)[0]

    def scope_at(self, point: int) -> Scope:
        """The parameters' values at one sweep point."""
        data, edits = self._edited(point)
        return self._scope(data.get("params") or {}, edits, "")

    def _resolve(self, point: int) -> Settings:
        settings, scope = self.settings_with(point, ())
        self.used_names |= scope.used
        names = frozenset(scope.used)
        self._names_at[point] = self._name_sets.setdefault(names, names)
        self._warnings |= dict.fromkeys(scope.warnings)
        return settings

    def settings_with(self, point: int, further: Sequence[Edit]) -> tuple[Settings, Scope]:
        """Validate one sweep point with further edits, and leave no trace of it in the scenario."""
        data, edits = self._edited(point, further=further)
        where = f" (at {self.describe_point(point)})" if self.axes else ""
        scope = self._scope(data.get("params") or {}, edits, where)
        scope.validated = self._sections
        written = {key: value for key, value in data.items() if key not in FRAME_KEYS}
        try:
            settings = self._validated(written, scope)
        except ValidationError as error:
            faults = [explain(detail, written) for detail in error.errors()[:MAX_ERRORS_SHOWN]]
            # A file that cannot be read gives no site names, so other faults may only follow.
            faults = [fault for fault in faults if fault[0][-1:] == ("file",)] or faults
            lines = [
                str(self._locate(key, message + (where if varies else ""), edits))
                for key, message, varies in faults
            ]
            raise InputError("\n".join(lines)) from None
        return settings, scope

    def _validated(self, written: dict[str, Any], scope: Scope) -> Settings:
        try:
            settings = self.model.model_validate(written, context=scope)
        except ValidationError:
            if not scope.site_names:
                raise
            # A site's name may have been used before the file that gives the names was read.
            settings = self.model.model_validate(written, context=scope)
        settings._site_names = scope.site_names
        return settings

    def warnings(self) -> list[str]:
        """The doubts about the files and the settings of the points so far, each once."""
        return [*self.files.warnings, *self._warnings]

    def idle_params(self) -> list[str]:
        """Parameters that are swept or overridden, but that no point so far has used."""
        edits = [*self._edits, *(edit for _, edit in self._sweep)]
        changed = [str(edit.path[1]) for edit in edits if edit.path[0] == "params"]
        return [name for name in dict.fromkeys(changed) if name not in self.used_names]

    def _section(self, name: str) -> dict[str, Any]:
        section = self.document.data.get(name) or {}
        if not isinstance(section, dict):
            raise self.document.error(
                (name,), f"expected names and values, found {describe(section)}"
            )
        return section

    def _check_top_level_keys(self) -> None:
        known = [*FRAME_KEYS, *self.model.model_fields]
        for key in self.document.data:
            if key not in known:
                raise self.document.error((key,), f"unknown key; {suggest(key, known)}")

    def _read_sweep(self) -> list[tuple[Axis, Edit]]:
        """Each axis with the edit it makes. An override of a swept key pins it to one value."""
        written: dict[Key, Edit] = {}
        for name, raw in self._section("sweep").items():
            path = self.path_of(name, ("sweep", name))
            if path in written:
                raise self.document.error(("sweep", name), f"also swept as {written[path].name}")
            written[path] = Edit(path, raw, name, ("sweep", name))
        for name, raw in self.overrides.items():
            if name.startswith("sweep."):
                path = self.path_of(name.removeprefix("sweep."), None)
                written[path] = Edit(path, raw, name.removeprefix("sweep."))
        for edit in self._edits:
            if edit.path in written:
                written[edit.path] = Edit(edit.path, [edit.value], written[edit.path].name)
        constants = self._constants({str(path[1]) for path in written if path[0] == "params"})
        sweep = [
            (self._blaming(e.name, e.source, Axis.read, e.name, e.value, constants), e)
            for e in written.values()
        ]
        self.used_names |= constants.used
        return sweep

    def _constants(self, swept: set[str]) -> Scope:
        """The parameters that do not depend on a swept one."""
        params = self._params | {
            str(edit.path[1]): edit.value for edit in self._edits if edit.path[0] == "params"
        }
        reader = Scope({}, self.files)
        fixed = {name: raw for name, raw in params.items() if name not in swept}
        try:
            needs = {
                name: reader.expression(raw).names & set(params) for name, raw in fixed.items()
            }
        except ValueError:
            return self._scope(fixed, self._edits, "")  # Raises the same error, with its place.
        while varying := [name for name in fixed if not needs[name] <= set(fixed)]:
            fixed = {name: raw for name, raw in fixed.items() if name not in varying}
        return self._scope(fixed, self._edits, "")

    def _scope(self, params: dict[str, Any], edits: list[Edit], where: str) -> Scope:
        try:
            return resolve_params(params, self.files)
        except Problem as problem:
            raise self._locate(("params", *problem.key), f"{problem}{where}", edits) from None

    def path_of(self, name: str, source: Key | None) -> Key:
        """Where a parameter or a dotted setting lives. `source` is where the file names it."""
        return self._blaming(name, source, path_of, name, self._params, self.model.model_fields)

    def _blaming(
        self, name: str, source: Key | None, function: Callable[..., Value], *arguments: Any
    ) -> Value:
        """Call `function`, and pin a ValueError on the sweep key or override `name`."""
        try:
            return function(*arguments)
        except ValueError as error:
            if source is None:
                raise InputError(f"{self.document.name}: override {name}: {error}") from None
            key = (*source, *getattr(error, "key", ()))
            raise self.document.error(key, str(error), ("sweep", name)) from None

    def _locate(self, key: Key, message: str, edits: list[Edit]) -> InputError:
        """An error at the place where the value at `key` was written."""
        for edit in reversed(edits):
            inside = key[: len(edit.path)] == edit.path
            created = edit.path[: len(key)] == key and key not in self.document.lines
            if (inside or created) and edit.source:
                return self.document.error(edit.source, message, key)
            if inside or created:
                value = as_yaml(edit.value, one_line=True)
                label = "" if key == edit.path else f"{spell(key)}: "
                return InputError(
                    f"{self.document.name}: override {edit.name}={value}: {label}{message}"
                )
        return self.document.error(key, message)
