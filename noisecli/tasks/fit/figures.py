"""The figure of a fit: the data with the fitted curve, the residuals, and each profile."""

from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.report.curves import COLOURS, by_point, series_colours, series_labels
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_SERIES = 8
_PROFILES_IN_A_ROW = 4


def draw_fit(figure: "Figure", result: Result) -> None:
    """Of a sweep of fits, the first is drawn."""
    names = result.axes["parameter"].tolist()
    columns = min(len(names) + (len(names) > 1), _PROFILES_IN_A_ROW)
    rows = -(-(len(names) + (len(names) > 1)) // columns)
    figure.set_size_inches(9.5, 5 + 2.5 * rows)
    top, bottom = figure.subfigures(2, 1, height_ratios=(5, 2.5 * rows)).flat  # type: ignore[union-attr]
    curve, residuals = top.subplots(2, 1, sharex=True, height_ratios=(3, 1))
    (_draw_table if "predicted" in result else _draw_log)(curve, residuals, result)
    curve.set_title(series_labels(result, list(result.sweep))[0], fontsize=9)
    panels = list(bottom.subplots(rows, columns, squeeze=False).flat)
    for index, name in enumerate(names):
        _draw_profile(panels.pop(0), result, index, name)
    if len(names) > 1:
        _draw_correlations(panels.pop(0), result, names)
    for unused in panels:
        unused.set_visible(False)


def _first(result: Result, name: str) -> Any:
    return by_point(result, name)[0]


def _series(result: Result) -> tuple[np.ndarray, str, dict[str, np.ndarray]]:
    """Return the rows' x, its label, and a mask for each set of rows that agree in all else."""
    every_row = {"": np.ones(len(result.axes["row"]), bool)}
    if "conditions" not in result:
        return result.axes["row"], "line of the data file", every_row
    conditions, keys = _first(result, "conditions"), result.axes["condition"].tolist()
    distinct = np.array([len(np.unique(column)) for column in conditions.T])
    along = int(distinct.argmax())
    others = [index for index in range(len(keys)) if index != along and distinct[index] > 1]
    labels = np.array([", ".join(f"{keys[k]} = {row[k]:g}" for k in others) for row in conditions])
    masks = {label: labels == label for label in dict.fromkeys(labels.tolist())}
    if len(masks) > _MAX_SERIES:
        return result.axes["row"], "line of the data file", every_row
    return conditions[:, along], keys[along], masks


def _draw_table(curve: "Axes", residuals: "Axes", result: Result) -> None:
    x, x_label, masks = _series(result)
    observed, std, predicted, misses = (
        _first(result, name) for name in ("observed", "observed_std", "predicted", "residuals")
    )
    for (label, mask), colour in zip(masks.items(), series_colours(len(masks)), strict=True):
        rows = np.flatnonzero(mask)[np.argsort(x[mask], kind="stable")]
        curve.errorbar(
            x[rows],
            observed[rows],
            std[rows],
            fmt="o",
            ms=4,
            color=colour,
            label=label or "observed",
        )
        curve.plot(x[rows], predicted[rows], "-_", color=colour, lw=1)
        residuals.plot(x[rows], misses[rows], "o", ms=4, color=colour)
    curve.plot([], [], "-_", color="0.3", lw=1, label="fitted, at each row")
    curve.legend()
    curve.set_ylabel(result.descriptions["predicted"])
    residuals.axhspan(-2, 2, color="0.93", zorder=0)
    residuals.set(xlabel=x_label, ylabel="residual / std")


def _draw_log(curve: "Axes", surprises: "Axes", result: Result) -> None:
    times = result.axes["time"]
    layers: list[tuple[str, str, dict[str, Any]]] = [
        ("thresholds", "thresholds", {"color": "0.6", "lw": 0.8, "ls": ":"}),
        ("signals", "measured", {"color": "0.3", "lw": 1}),
        ("output_open_loop", "fitted model, without sensors", {"color": COLOURS[1], "ls": "--"}),
        ("output", "fitted model, with the readings", {"color": COLOURS[0]}),
    ]
    for name, label, style in layers:
        if name in result:
            curve.plot(times, _first(result, name).reshape(len(times), -1), **style)[0].set_label(
                label
            )
    curve.legend(ncols=2)
    curve.margins(y=0.18)
    curve.set_ylabel("sensed quantity")
    surprises.plot(times, _first(result, "reading_probabilities"), ".", ms=3, color=COLOURS[0])
    surprises.set(xlabel="time", ylabel="chance of\neach reading", yscale="log")
    surprises.yaxis.set_major_formatter("{x:g}")
    surprises.tick_params(axis="y", which="minor", labelleft=False)


def _draw_profile(axes: "Axes", result: Result, index: int, name: str) -> None:
    from scipy.interpolate import PchipInterpolator

    values, rises = _first(result, "profile_values")[index], _first(result, "profile_rise")[index]
    values, first = np.unique(values[np.isfinite(rises)], return_index=True)
    rises, threshold = (
        np.maximum(rises[np.isfinite(rises)][first], 0),
        _first(result, "profile_threshold"),
    )
    if len(values) > 1:
        # The signed root of a profile is nearly a straight line, and so is what is interpolated.
        roots = np.sign(values - _first(result, name)) * np.sqrt(rises)
        between = np.linspace(values[0], values[-1], 200)
        axes.plot(between, PchipInterpolator(values, roots)(between) ** 2, color=COLOURS[0])
    axes.plot(values, rises, "o", ms=3, color=COLOURS[0])
    axes.axhline(threshold, color="0.5", ls=":")
    axes.axvspan(
        _first(result, f"{name}_low"), _first(result, f"{name}_high"), color="0.93", zorder=0
    )
    axes.set(
        xlabel=name,
        ylim=(-0.05 * threshold, 1.3 * threshold),
        ylabel="rise of −2 ln L" * (index == 0),
    )
    axes.locator_params(axis="x", nbins=3)


@np.errstate(invalid="ignore", divide="ignore")
def _draw_correlations(axes: "Axes", result: Result, names: list[str]) -> None:
    covariance = _first(result, "covariance")
    std = np.sqrt(covariance.diagonal())
    correlations = covariance / np.outer(std, std)
    axes.imshow(correlations, cmap="RdBu_r", vmin=-1.6, vmax=1.6)
    if len(names) <= 6:
        for (row, column), value in np.ndenumerate(correlations):
            axes.text(
                column,
                row,
                f"{value:.2f}" if np.isfinite(value) else "–",
                ha="center",
                va="center",
                size=8,
            )
    axes.set_xticks(range(len(names)), names, rotation=30, ha="right")
    axes.set_yticks(range(len(names)), names)
    axes.set_title("correlation", fontsize=9)
    axes.grid(False)
