"""Maps of the true field, the estimate and the error, with the sensors."""

from typing import TYPE_CHECKING

import numpy as np

from noisecli.report.curves import COLOURS, axis_values, by_point, draw_curves, series_labels
from noisecli.store.result import Result
from noisecli.tasks.estimate.figures import draw_over_time
from noisecli.tasks.estimate.review import noise_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def draw_field(figure: "Figure", result: Result) -> None:
    """Maps of the first sweep point, and under them the error, or for a recording the mean."""
    figure.set_size_inches(11, 7.2)
    grid = figure.add_gridspec(2, 1, height_ratios=[1.1, 1])
    top, bottom = figure.add_subfigure(grid[0]), figure.add_subfigure(grid[1])
    times, time_label = axis_values(result, "estimate", -2)
    estimate, label = by_point(result, "estimate")[0], series_labels(result, list(result.sweep))[0]
    last = np.flatnonzero(~np.isnan(estimate[:, 0]))[-1]
    if "truth" in result:
        # By the end a diffusing field is nearly flat.
        truth, step = by_point(result, "truth")[0], last // 4
        maps = {
            "truth": truth[step],
            "estimate": estimate[step],
            "estimate − truth": estimate[step] - truth[step],
        }
        top.suptitle(
            f"{time_label} {times[step]:g}{', ' * bool(label)}{label}; dots are sensors",
            fontsize=10,
        )
    else:
        maps = {
            f"estimate at {time_label} {times[k]:g}": estimate[k]
            for k in (last // 8, last // 3, last)
        }
        top.suptitle(f"{label}{'; ' * bool(label)}dots are sensors", fontsize=10)
    fields = np.array([values for name, values in maps.items() if "−" not in name])
    for axes, (name, values) in zip(top.subplots(1, 3), maps.items(), strict=True):
        largest = np.nanmax(np.abs(values))
        scale = (
            ("RdBu_r", -largest, largest)
            if "−" in name
            else ("viridis", np.nanmin(fields), np.nanmax(fields))
        )
        _draw_map(axes, result, values, *scale)
        axes.set_title(name, fontsize=10)
    axes = bottom.subplots()
    if "truth" not in result:
        for name, style, text in (
            ("estimate_mean_t", "-", "estimate"),
            ("open_loop_mean_t", "--", "no sensors"),
        ):
            axes.plot(
                times,
                by_point(result, name)[0],
                style,
                color=COLOURS[0] if style == "-" else "0.45",
                label=text,
            )
        axes.set(xlabel=time_label, ylabel="area mean of the field")
    elif "rmse" in result and (noise_key(result) or result["rmse"].size > len(COLOURS)):
        legend = draw_curves(axes, result, ["rmse", "rmse_open_loop"])
        axes.set_ylabel("RMSE")
        bottom.legend(legend.values(), legend, loc="outside right center")
        return
    else:
        if "rmse" not in result:
            axes.plot(
                times, by_point(result, "run_rmse_t")[0], color=COLOURS[0], label="the run above"
            )
        draw_over_time(axes, result, "rmse")
        axes.set_ylabel("RMSE")
    bottom.legend(*axes.get_legend_handles_labels(), loc="outside right center")


def _draw_map(
    axes: "Axes", result: Result, values: np.ndarray, colours: str, low: float, high: float
) -> None:
    from matplotlib.tri import Triangulation

    points, triangles, sensors = (
        by_point(result, n)[0] for n in ("vertices", "triangles", "sensor_positions")
    )
    real, triangles = ~np.isnan(points[:, 0]), triangles[~np.isnan(triangles[:, 0])].astype(int)
    x, y = points[real].T
    image = axes.tripcolor(
        Triangulation(x, y, triangles),
        values[real],
        shading="gouraud",
        cmap=colours,
        vmin=low,
        vmax=high,
        rasterized=True,
    )
    axes.plot(*sensors.T, "o", ms=4, mfc="white", mec="k", mew=0.8)
    axes.set(aspect="equal", xlabel="x", ylabel="y")
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, shrink=0.85)
