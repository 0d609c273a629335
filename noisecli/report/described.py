"""Drawing a figure that the scenario describes."""

import textwrap
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from matplotlib.tri import Triangulation

from noisecli.errors import InputError
from noisecli.report import marks
from noisecli.report.curves import COLOURS, draw_legend, series_colours
from noisecli.report.numbers import rounded, with_error
from noisecli.report.selection import Choice, Selector
from noisecli.scenario.figures import Curve, Drawing, Panel
from noisecli.store.result import Result

MAX_PANELS, MAX_LINES = 40, 2000


@dataclass(frozen=True)
class Trace:
    curve: Curve
    number: int
    """The curve's, in its panel."""
    series: str
    x: np.ndarray
    y: np.ndarray
    error: np.ndarray | None

    @property
    def label(self) -> str:
        return self.curve.label or self.curve.of


def draw_described(figure: Figure, result: Result, drawing: Drawing) -> None:
    select = Selector(result, drawing.names)
    panels = [
        (panel, choice)
        for panel in drawing.parts()
        for choice in select.choices([panel.panels] if panel.panels in select.order else [])
    ]
    if len(panels) > MAX_PANELS:
        raise InputError(f"a figure may have {MAX_PANELS} panels; this one has {len(panels)}")
    columns = min(drawing.columns or (2 if len(panels) == 4 else 3), len(panels))
    rows = -(-len(panels) // columns)
    figure.set_size_inches(max(4.0 * columns, 6.5), 1.1 + 3.0 * rows)
    grid, legends = figure.subplots(rows, columns, squeeze=False).ravel(), []
    for axes, (panel, choice) in zip(grid, panels, strict=False):
        draw = {"curves": _draw_curves, "table": _draw_table, "mesh": _draw_mesh}[panel.kind]
        legends.append(draw(axes, select, panel, select.choose(panel.at) | choice))
        axes.set_title(", ".join(filter(None, [panel.title, select.describe(choice)])), fontsize=10)
    for axes in grid[len(panels) :]:
        axes.remove()
    # Panels that agree share one legend, which then hides no data.
    if len({tuple(legend) for legend in legends if len(legend) > 1}) == 1:
        draw_legend(figure, max(legends, key=len))
    else:
        for axes, legend in zip(grid, legends, strict=False):
            if len(legend) > 1:
                axes.legend(legend.values(), legend, ncols=1 + len(legend) // 7, fontsize=8)


def _traces(select: Selector, panel: Panel, chosen: Choice) -> Iterator[Trace]:
    for number, curve in enumerate(panel.y or ()):
        x, y = select.values(curve.x or panel.x or ""), select.values(curve.of)
        if x is None or y is None:
            continue
        fixed = {**chosen, **select.choose(curve.at)}
        named = [axis for axis in panel.series or () if axis not in fixed]
        free = [axis for axis in select.order if axis in x.axes | y.axes and axis not in fixed]
        if not (candidates := [axis for axis in free if axis in x.axes and axis not in named]):
            raise InputError(f"a figure's x, '{curve.x or panel.x}', has a single value")
        along = candidates[-1]
        free = [axis for axis in free if axis != along and len(select.coordinates[axis]) > 1]
        series = [axis for axis in free if axis in named or axis in select.result.sweep]
        if np.prod([len(select.coordinates[axis]) for axis in free]) > MAX_LINES:
            raise InputError(
                f"'{curve.of}' would make over {MAX_LINES} lines; choose some with `at`"
            )
        for choice in select.choices(free):
            own_x, own_y, error = (
                None if array is None else select.take(array, fixed | choice, along)
                for array in (x.value, y.value, y.error)
            )
            assert own_x is not None and own_y is not None
            order = np.argsort(own_x, kind="stable")
            yield Trace(
                curve,
                number,
                select.describe({axis: choice[axis] for axis in series}),
                own_x[order],
                np.where(np.isfinite(own_y), own_y, np.nan)[order],
                None if error is None else error[order],
            )


def _draw_curves(axes: Axes, select: Selector, panel: Panel, chosen: Choice) -> dict[str, Any]:
    traces = list(_traces(select, panel, chosen))
    series = list(dict.fromkeys(trace.series for trace in traces if trace.series))
    colours = dict(zip(series, series_colours(len(series)), strict=True))
    legend: dict[str, Any] = {text: axes.plot([], [], color=c)[0] for text, c in colours.items()}
    styles: dict[int, tuple[str, int]] = {}
    for trace in traces:
        if new := trace.number not in styles:
            style = trace.curve.style or marks.usual_style(
                trace.curve.of, [taken for taken, _ in styles.values()] if series else []
            )
            styles[trace.number] = style, [taken for taken, _ in styles.values()].count(style)
        plain = "0.25" if series else COLOURS[(len(styles) - 1) % len(COLOURS)]
        colour = colours.get(trace.series, plain)
        marks.draw(axes, trace.x, trace.y, trace.error, *styles[trace.number], colour)
        if new and len(panel.y or ()) > 1:
            legend[trace.label] = marks.key(*styles[trace.number], plain)
        elif trace.series and len(panel.y or ()) == 1:
            legend[trace.series] = marks.key(*styles[trace.number], colour)
    for number, mark in enumerate(panel.marks or ()):
        if (where := select.values(mark.of)) is not None:
            legend[mark.label or mark.of] = axes.axvline(
                float(select.take(where.value, {**chosen, **select.choose(mark.at)})),
                color="0.4" if series else COLOURS[(len(styles) + number) % len(COLOURS)],
                ls=("--", ":", "-.")[number % 3],
            )
    if not traces:
        axes.text(0.5, 0.5, "not in this store", ha="center", transform=axes.transAxes)
    _finish(axes, select, panel, traces)
    return legend


def _finish(axes: Axes, select: Selector, panel: Panel, traces: list[Trace]) -> None:
    x, labels = panel.x or "", dict.fromkeys(trace.label for trace in traces)
    axes.set_xlabel(panel.x_label or select.name(x))
    axes.set_ylabel(panel.y_label or textwrap.fill(", ".join(labels), 36))
    axes.set(xscale=panel.x_scale, yscale=panel.y_scale)
    for axis, scale in ((axes.xaxis, panel.x_scale), (axes.yaxis, panel.y_scale)):
        if scale == "log":
            marks.label_decades(axis)
    if x in select.order and select.coordinates[x].dtype == object:
        axes.set_xticks(range(len(select.texts(x))), select.texts(x))
    elif panel.x_scale == "linear" and all(np.all(trace.x % 1 == 0) for trace in traces):
        axes.locator_params("x", integer=True)
    if panel.y_scale == "linear":
        axes.ticklabel_format(axis="y", useOffset=False)
    if panel.x_limits:
        axes.set_xlim(*panel.x_limits)
    if panel.y_limits:
        axes.set_ylim(*panel.y_limits)


def _draw_table(axes: Axes, select: Selector, panel: Panel, chosen: Choice) -> dict[str, Any]:
    traces, x = list(_traces(select, panel, chosen)), panel.x or ""
    axes.axis("off")
    if traces:
        worded = x in select.order and select.coordinates[x].dtype == object
        columns = [select.texts(x) if worded else list(map(rounded, traces[0].x.tolist()))]
        for trace in traces:
            if trace.error is None:
                columns.append([f"{value:#.4g}" for value in trace.y])
            else:
                columns.append(
                    list(map(" ± ".join, map(with_error, trace.y.tolist(), trace.error.tolist())))
                )
        heads = [
            panel.x_label or select.name(x),
            *(f"{t.label}\n{t.series}".strip() for t in traces),
        ]
        table = axes.table(
            [list(row) for row in zip(*columns, strict=True)], colLabels=heads, bbox=Bbox.unit()
        )
        for (row, _), cell in table.get_celld().items():
            cell.visible_edges = "open" if row else "horizontal"
            cell.set_height(cell.get_height() * (1 if row else 2))
            cell.set_text_props(ha="right")
    return {}


def _draw_mesh(axes: Axes, select: Selector, panel: Panel, chosen: Choice) -> dict[str, Any]:
    result = select.result
    if "triangles" not in result:
        raise InputError(f"a figure of `kind: mesh` needs a field, which {result.path} lacks")
    point = tuple(chosen.get(key, 0) for key in result.sweep)
    vertices, triangles = (
        padded[~np.isnan(padded[:, 0])]
        for padded in (result[n][point] for n in ("vertices", "triangles"))
    )
    mesh = Triangulation(vertices[:, 0], vertices[:, 1], triangles.astype(int))
    for trace in panel.y or ():
        if (found := select.values(trace.of)) is not None:
            values = select.take(found.value, {**chosen, **select.choose(trace.at)}, "vertex")
            image = axes.tripcolor(mesh, values[: len(vertices)], shading="gouraud")
            axes.figure.colorbar(image, ax=axes, label=trace.label or trace.of)
    axes.triplot(mesh, color="w" if panel.y else COLOURS[0], lw=0.5)
    axes.set(aspect="equal", xlabel=panel.x_label or "x", ylabel=panel.y_label or "y")
    axes.grid(False)
    return {}
