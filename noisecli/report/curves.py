"""Results drawn against a sweep: lines for exact values, points with error bars for Monte Carlo."""

import itertools
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.report.numbers import distinct, short_keys
from noisecli.store.result import Result, stored_name

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which stay distinct under colour blindness.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
_DASHES = ("-", "--", ":", "-.")
_MAX_LEGEND = 12
_SAMPLED = "Monte Carlo ± s.e."

# For each panel, its y label and the results in it.
Panels = Mapping[str, tuple[str, ...]]


def draw_panels(figure: "Figure", result: Result, panels: Panels) -> None:
    """Panels side by side, with one legend under them."""
    present = {label: [n for n in names if n in result] for label, names in panels.items()}
    present = {label: names for label, names in present.items() if names}
    figure.set_size_inches(max(7.0, 4.4 * len(present)), 4.6)
    legend: dict[str, Any] = {}
    for axes, (label, names) in zip(
        figure.subplots(1, len(present), squeeze=False)[0], present.items(), strict=True
    ):
        legend |= draw_curves(axes, result, names)
        axes.set_ylabel(label)
    draw_legend(figure, legend)


def draw_legend(figure: "Figure", legend: dict[str, Any]) -> None:
    legend = dict(sorted(legend.items(), key=lambda entry: entry[0] == _SAMPLED))
    if len(legend) > 1:
        columns = max(int(figure.get_figwidth() * 13) // (max(map(len, legend)) + 4), 1)
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=min(columns, 4))


def series_labels(result: Result, keys: list[str]) -> list[str]:
    """A label for each combination of these swept keys, the last varying fastest."""
    keys = [key for key in keys if len(result.sweep[key]) > 1]
    short = short_keys(list(result.sweep))
    texts = [[f"{short[k]} = {v[:30]}" for v in distinct(result.sweep[k].tolist())] for k in keys]
    return [", ".join(parts) for parts in itertools.product(*texts)]


def shown_points(count: int, most: int) -> list[int]:
    """Up to `most` of the sweep's points, evenly spread."""
    return np.unique(np.linspace(0, count - 1, most).round().astype(int)).tolist()


def by_point(result: Result, name: str) -> np.ndarray:
    """A result with the sweep's axes flattened into one."""
    return result[name].reshape(-1, *result[name].shape[len(result.sweep) :])


def axis_values(result: Result, name: str, position: int) -> tuple[np.ndarray, str]:
    """The coordinates of one of a result's axes, and a label for them."""
    axis = result.dims[stored_name(name, result.sweep)][position]
    return result.axes[axis], result.descriptions[axis]


def series_colours(count: int) -> list[Any]:
    if count <= len(COLOURS):
        return list(COLOURS[:count])
    from matplotlib import colormaps

    return list(colormaps["viridis"](np.linspace(0, 0.92, count)))


def draw_curves(axes: "Axes", result: Result, names: list[str]) -> dict[str, Any]:
    """Against the longest numeric key. Colours tell the other keys apart, or else the results."""
    if not result.sweep:
        return _one_point(axes, result, names)
    keys = list(result.sweep)
    numeric = {k: v.dtype != object and len(v) > 1 for k, v in result.sweep.items()}
    key = max(reversed(keys), key=lambda k: (numeric[k], len(result.sweep[k])))
    x = _x_axis(axes, result.sweep[key], numeric[key])
    axes.set_xlabel(key)
    order = np.argsort(x)
    labels = series_labels(result, [other for other in keys if other != key])
    colours = series_colours(len(labels) if len(labels) > 1 else len(names))

    def rows(name: str) -> np.ndarray:
        array = np.moveaxis(result[name], keys.index(key), -1).reshape(-1, len(x))[:, order]
        return np.where(np.isfinite(array), array, np.nan)

    legend: dict[str, Any] = {}
    for n, name in enumerate(names):
        sampled = name if f"{name}_se" in result else f"{name}_mc"
        dashes = _DASHES[n % len(_DASHES)] if numeric[key] else "none"
        marker = "" if numeric[key] and len(x) > 12 else ".xs+"[n % 4]
        for s in range(len(labels)):
            colour = colours[s if len(labels) > 1 else n]
            axes.plot(x[order], rows(name)[s], color=colour, ls=dashes, marker=marker)
            if sampled in result:
                value, error = rows(sampled)[s], rows(f"{sampled}_se")[s]
                axes.errorbar(x[order], value, error, fmt="o", color=colour, ms=4, mfc="white")
        if len(names) > 1:
            colour = "0.3" if len(labels) > 1 else colours[n]
            legend[name] = axes.plot([], [], color=colour, ls=dashes, marker=marker)[0]
        if sampled in result:
            dot = axes.plot([], [], "o", color="0.3", ms=4, mfc="white")[0]
            legend[_SAMPLED] = dot
    if len(labels) > 1:
        for s in shown_points(len(labels), _MAX_LEGEND):
            legend[labels[s]] = axes.plot([], [], color=colours[s])[0]
    _y_scale(axes, np.concatenate([rows(name).ravel() for name in names]))
    return legend


def _x_axis(axes: "Axes", labels: np.ndarray, numeric: bool) -> np.ndarray:
    if not numeric:
        texts = [text[:24] for text in distinct(labels.tolist())]
        axes.set_xticks(np.arange(len(labels)), texts, rotation=20 if len(labels) > 3 else 0)
        axes.set_xlim(-0.5, len(labels) - 0.5)
        return np.arange(len(labels))
    positive = np.sort(labels[labels > 0])
    # Values spread over decades have their median far below the middle of their range.
    wide = len(positive) > 2 and positive[-1] > 30 * positive[0]
    if wide and labels.min() >= 0 and np.median(positive) < 0.25 * positive[-1]:
        if labels.min() > 0:
            axes.set_xscale("log")
        else:
            axes.set_xscale("symlog", linthresh=positive[0])
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    return labels.astype(float)


def _y_scale(axes: "Axes", values: np.ndarray) -> None:
    values = values[np.isfinite(values)]
    if not len(values):
        return
    low, high = values.min(), values.max()
    if low > 0 and high > 300 * low and np.median(values) < 0.1 * high:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
        return
    axes.ticklabel_format(axis="y", useOffset=False)
    bottom, top = axes.get_ylim()
    if top - bottom < 1e-9 * abs(high):  # Do not magnify rounding errors.
        axes.set_ylim(high - 0.1 * abs(high), high + 0.1 * abs(high))


def _one_point(axes: "Axes", result: Result, names: list[str]) -> dict[str, Any]:
    legend: dict[str, Any] = {}
    for x, name in enumerate(names):
        sampled = name if f"{name}_se" in result else f"{name}_mc"
        if sampled != name:
            legend["exact"] = axes.plot(x, result[name], "_", color=COLOURS[0], ms=40, mew=2)[0]
        if sampled in result:
            legend[_SAMPLED] = axes.errorbar(
                x, result[sampled], result[f"{sampled}_se"], fmt="o", color=COLOURS[1], mfc="white"
            )
    axes.set_xticks(range(len(names)), names)
    axes.set_xlim(-0.5, len(names) - 0.5)
    _y_scale(axes, np.array([result[name] for name in names]))
    return legend


def draw_along(
    axes: "Axes", result: Result, names: list[str], label: str, runs: str = ""
) -> dict[str, Any]:
    """Arrays along their one axis. Colours tell the sweep's points apart, or else the results."""
    names = [name for name in names if name in result]
    x, x_label = axis_values(result, names[0], -1)
    labels = series_labels(result, list(result.sweep))
    points, legend = shown_points(len(labels), 9), {}
    for point, colour in zip(points, series_colours(len(points)), strict=True):
        if runs in result:
            lines = axes.plot(
                x,
                by_point(result, runs)[point, :20].T,
                color=colour if labels[0] else "0.6",
                lw=0.6,
                alpha=0.5,
            )
            legend["single runs"] = lines[0]
        for index, name in enumerate(names):
            style: dict[str, Any] = {
                "color": colour if labels[0] else COLOURS[index],
                "ls": _DASHES[index],
            }
            values = by_point(result, name)[point]
            axes.plot(
                x,
                np.where(np.isfinite(values), values, np.nan),
                marker="." * (len(x) < 12),
                **style,
            )
            if len(names) > 1:
                key = "0.3" if labels[0] else style["color"]
                legend[name] = axes.plot([], [], color=key, ls=style["ls"])[0]
            if f"{name}_mc" in result:
                some = slice(None, None, -(-len(x) // 25))
                value, error = (
                    by_point(result, f"{name}_mc{end}")[point, some] for end in ("", "_se")
                )
                axes.errorbar(
                    x[some], value, error, fmt="o", ms=3, mfc="white", color=style["color"]
                )
        if labels[point]:
            legend[labels[point]] = axes.plot([], [], color=colour)[0]
    axes.set(xlabel=x_label, ylabel=label)
    axes.ticklabel_format(axis="y", useOffset=False)
    return legend
