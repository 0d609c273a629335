"""The `figures` section: what to draw from a store's results."""

import re
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, ValidationError, model_validator

from noisecli.errors import suggest
from noisecli.scenario.document import Document
from noisecli.scenario.expressions import CONSTANTS, parse
from noisecli.scenario.fields import Integer, Problem, Real, Scope, Section, Text, at, within
from noisecli.scenario.files import InputFiles
from noisecli.scenario.lists import OneOrEach, Some
from noisecli.scenario.messages import as_written, explain

Style = Literal["line", "dashed", "dotted", "faint", "points", "dots", "steps", "bars", "stems"]
Scale = Literal["linear", "log"]
Limits = Annotated[list[Real], Field(min_length=2, max_length=2)]


class Curve(Section):
    """One curve, or one for each value of the figure's `series`."""

    of: Text
    """A result, or an expression in results, axes and swept keys."""
    label: Text | None = None
    """Its name in the legend."""
    style: Style | None = None
    """How it is drawn. Monte Carlo twins are `points` by default."""
    x: Text | None = None
    """In place of the panel's."""
    at: dict[str, Text] = Field(default_factory=dict)
    """One value for each of these swept keys or axes, for this curve alone."""


def _expand(raw: Any) -> Any:
    return {"of": raw} if isinstance(raw, str) else raw


Curves = OneOrEach[Annotated[Curve, BeforeValidator(_expand, json_schema_input_type=Curve | str)]]


class Panel(Section):
    """What one pair of axes shows."""

    kind: Literal["curves", "table", "mesh"] = "curves"
    """Curves, a table, or a field's mesh, which is coloured by `y` if that is given."""
    title: Text | None = None
    """By default the scenario's."""
    x: Text | None = None
    """A swept key, an axis such as `time`, a result, or an expression in those."""
    y: Curves | None = None
    """A curve, or a list of them. A curve may be just a result or an expression."""
    marks: Curves | None = None
    """Values of x at which to draw upright lines."""
    series: OneOrEach[Text] | None = None
    """Swept keys or axes, whose values get a colour each. Other swept keys are added."""
    panels: Text | None = None
    """A swept key or an axis, whose values get a panel each."""
    at: dict[str, Text] = Field(default_factory=dict)
    """One value for each of these swept keys or axes."""
    x_label: Text | None = None
    """Give the unit here, since noisecli does not know yours."""
    y_label: Text | None = None
    """The same for y."""
    x_scale: Scale = "linear"
    """The scale of the x axis."""
    y_scale: Scale = "linear"
    """The scale of the y axis."""
    x_limits: Limits | None = None
    """`[low, high]`."""
    y_limits: Limits | None = None
    """`[low, high]`."""

    def check_names(self, values: Collection[str], axes: Collection[str]) -> None:
        curves = [*(self.y or ()), *(self.marks or ())]
        for key in ("x", "y") if self.kind != "mesh" else ():
            if not getattr(self, key):
                raise Problem("this key is required", key)
        texts = {"x": [self.x], "y": [text for curve in curves for text in (curve.of, curve.x)]}
        for key, own_texts in texts.items():
            for text in filter(None, own_texts):
                with at(key):
                    for name in {text} if text in axes else parse(text).names - set(CONSTANTS):
                        _require(name, [*values, *axes], "result, axis or swept key")
        chosen = [*self.at, *(name for curve in curves for name in curve.at)]
        for key, names in (("series", self.series), ("panels", [self.panels]), ("at", chosen)):
            for name in filter(None, names or ()):
                with at(key):
                    _require(name, axes, "axis or swept key")


def _require(name: str, known: Collection[str], what: str) -> None:
    if name not in known:
        raise ValueError(f"there is no {what} '{name}'; {suggest(name, known)}")


def _file_name(name: str) -> str:
    if not re.fullmatch(r"[\w-]+", name):
        raise ValueError("this becomes part of a file's name, so use letters, digits, _ and -")
    return name


class Drawing(Panel):
    """One figure."""

    name: Annotated[Text, AfterValidator(_file_name)] | None = None
    """Added to the store's name. One figure may go without."""
    panels: Text | Some[Panel] | None = None  # type: ignore[assignment]
    """Or a list of panels, each with the keys in which it differs from the figure."""
    columns: Annotated[Integer, within(1, 8)] | None = None
    """The number of panels in a row."""
    names: dict[str, Text | list[Text]] = Field(default_factory=dict)
    """What to call a swept key or an axis, or each of its values."""
    note: Text | None = None
    """A line under the title."""

    @model_validator(mode="wrap")
    @classmethod
    def _panels_alone(cls, raw: Any, handler: Any, info: Any) -> Self:
        """A fault in a listed panel is then reported once, not for each form of `panels`."""
        listed = raw.get("panels") if isinstance(raw, dict) else None
        if not isinstance(listed, list):
            return handler(raw)
        panels = _Listed.model_validate({"panels": listed}, context=info.context).panels
        return handler(raw | {"panels": None}).model_copy(update={"panels": panels})

    def parts(self) -> Iterator[Panel]:
        shared: dict[str, Any] = {name: getattr(self, name) for name in Panel.model_fields} | {
            "title": None
        }
        if not isinstance(self.panels, list):
            yield Panel.model_construct(**shared)
            return
        for panel in self.panels:
            given = {name: getattr(panel, name) for name in panel.model_fields_set}
            given = {"panels": None} | given | {"at": self.at | panel.at}
            yield Panel.model_construct(**shared | given)


class _Listed(Section):
    """Panels that are given one by one."""

    panels: Some[Panel]
    """Each has the keys in which it differs from the figure."""


class Figures(Section):
    """The `figures` key of a scenario."""

    figures: OneOrEach[Drawing]
    """What `--plot` draws, in place of the task's usual figure."""

    def check_names(self, values: Collection[str], axes: Collection[str]) -> None:
        for index, drawing in enumerate(self.figures):
            with at("figures", index):
                if drawing.name in [other.name for other in self.figures[:index]]:
                    raise Problem("each figure needs a name of its own", "name")
                for name in drawing.names:
                    with at("names"):
                        _require(name, axes, "axis or swept key")
                for number, panel in enumerate(drawing.parts()):
                    with at(*("panels", number) * isinstance(drawing.panels, list)):
                        panel.check_names(values, axes)


def check_figures(document: Document, values: Collection[str], axes: Collection[str]) -> None:
    """Raise an InputError unless the figures can be drawn from these results and axes."""
    written = {"figures": document.data["figures"]}
    try:
        figures = Figures.model_validate(written, context=Scope({}, InputFiles(Path())))
        figures.check_names(values, axes)
    except ValidationError as error:
        raise document.error(*explain(error.errors()[0], written)[:2]) from None
    except Problem as problem:
        raise document.error(as_written(problem.key, written), str(problem)) from None
