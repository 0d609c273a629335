"""The figures of the `filter`, `simulate` and `double_slit` tasks."""

from typing import TYPE_CHECKING

import numpy as np

from noisecli.report.curves import (
    COLOURS,
    axis_values,
    by_point,
    draw_panels,
    series_colours,
    series_labels,
    shown_points,
)
from noisecli.store.result import Result
from noisecli.tasks.estimate.review import noise_key

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_PANELS = 4
MAX_SAMPLES = 5000


def draw_track(figure: "Figure", result: Result) -> None:
    """The sensed quantities with their thresholds, and under them the states."""
    times, time_label = axis_values(result, "estimate", -2)
    names = axis_values(result, "estimate", -1)[0][:MAX_PANELS]
    kept = slice(None, None, -(-len(times) // MAX_SAMPLES))
    times, output = times[kept], by_point(result, "output")[0]
    # Sensors that watch the same quantity share a panel.
    groups: dict[bytes, list[int]] = {}
    for sensor in range(output.shape[1]):
        groups.setdefault(output[:, sensor].tobytes(), []).append(sensor)
    watched = list(groups.values())[:2]
    figure.set_size_inches(8.5, 1.2 + 2.1 * len(watched) + 1.25 * len(names))
    heights = [1.7] * len(watched) + [1] * len(names)
    panels = figure.subplots(len(heights), sharex=True, height_ratios=heights)
    labels = series_labels(result, list(result.sweep))
    points = shown_points(len(labels), len(COLOURS) - 1)

    def curves(axes: "Axes", name: str, blind: str, column: int) -> None:
        for point, colour in zip(points, COLOURS, strict=False):
            values = by_point(result, name)[point, kept, column]
            axes.plot(times, values, color=colour, lw=1.2, label=labels[point] or "estimate")
            if name == "estimate" and "estimate_std" in result:
                std = by_point(result, "estimate_std")[point, kept, column]
                axes.fill_between(
                    times, values - 2 * std, values + 2 * std, color=colour, alpha=0.18, lw=0
                )
        axes.set_ylim(axes.get_ylim())  # An unstable model must not flatten the rest.
        axes.plot(
            times,
            by_point(result, blind)[0, kept, column],
            "--",
            color="0.55",
            lw=1,
            label="no sensors",
        )

    for axes, sensors in zip(panels, watched, strict=False):
        if "signals" in result:
            axes.plot(
                times,
                by_point(result, "signals")[0, kept, sensors[0]],
                color="k",
                lw=2.2,
                alpha=0.35,
                label="signal",
            )
        thresholds = by_point(result, "thresholds")[0, kept][:, sensors].reshape(len(times), -1)
        axes.plot(times, thresholds, ":", color="k", lw=0.8)[0].set_label("thresholds")
        curves(axes, "output", "output_open_loop", sensors[0])
        numbers = ", ".join(map(str, sensors[:4])) + ", …" * (len(sensors) > 4)
        axes.set_ylabel(f"sensor{'s' * (len(sensors) > 1)} {numbers}")
    for column, (axes, name) in enumerate(zip(panels[len(watched) :], names, strict=True)):
        curves(axes, "estimate", "open_loop", column)
        axes.set_ylabel(str(name))
    if "estimate_std" in result:
        panels[0].fill_between([], [], color="0.4", alpha=0.25, lw=0, label="± 2 estimate_std")
    panels[-1].set_xlabel(time_label)
    figure.align_ylabels(panels)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)


def draw_errors(figure: "Figure", result: Result) -> None:
    """The overall error against a long or a noise sweep; otherwise the error over time."""
    if noise_key(result) or result["rmse"].size > len(COLOURS):
        draw_panels(figure, result, {"RMSE": ("rmse", "rmse_open_loop")})
        return
    figure.set_size_inches(9.5, 4.6)
    for axes, name, label in zip(
        figure.subplots(1, 2),
        ("rmse", "nrmse"),
        ("RMSE", "RMSE / RMS of the true state"),
        strict=True,
    ):
        draw_over_time(axes, result, name)
        axes.set_ylabel(label)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=3)


def draw_over_time(axes: "Axes", result: Result, name: str) -> None:
    """NAME_t with a band of one standard error, beside NAME_open_loop_t."""
    blind = by_point(result, f"{name}_open_loop_t")
    times, time_label = axis_values(result, f"{name}_open_loop_t", -1)
    labels = series_labels(result, list(result.sweep))
    points = shown_points(len(labels), len(COLOURS))
    shared = np.allclose(blind, blind[0], rtol=1e-9, atol=0, equal_nan=True)
    for point, colour in zip(points, series_colours(len(points)), strict=True):
        if f"{name}_t" in result:
            value, error = (by_point(result, f"{name}_t{end}")[point] for end in ("", "_se"))
            axes.plot(times, value, color=colour, lw=1.3, label=labels[point] or "estimate")
            axes.fill_between(times, value - error, value + error, color=colour, alpha=0.25, lw=0)
        if not shared:
            axes.plot(times, blind[point], "--", color=colour, lw=1)
    axes.plot(
        times, blind[0] * (1 if shared else np.nan), "--", color="0.45", lw=1, label="no sensors"
    )
    axes.set_xlabel(time_label)
    low, high = axes.dataLim.intervaly
    if high > 30 * low > 0:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="y", which="minor", labelleft=False)
    else:
        axes.set_ylim(bottom=0)


def draw_double_slit(figure: "Figure", result: Result) -> None:
    """The first sweep point's screen, and for each point the estimate and the decision."""
    figure.set_size_inches(12, 4.4)
    screen, visibility, decision = figure.subplots(1, 3)
    positions = axis_values(result, "pattern", -1)[0]
    for name, shade, text in (
        ("pattern", "0", "unobserved"),
        ("pattern_observed", "0.6", "observed"),
    ):
        screen.plot(positions, by_point(result, name)[0], color=shade, lw=1, label=text)
        screen.plot(positions, by_point(result, f"{name}_mc")[0], ".", color=shade)
    screen.set(xlabel="position on the screen", ylabel="clicks per electron (dots: simulated)")
    screen.legend(loc="upper right")
    labels = series_labels(result, list(result.sweep))
    visibility.plot(
        by_point(result, "true_visibility_t")[0], "--", color="0.45", lw=1, label="truth"
    )
    for point, colour in zip(shown_points(len(labels), len(COLOURS)), COLOURS, strict=False):
        for axes, name in ((visibility, "visibility_t"), (decision, "declared_t")):
            value, error = (by_point(result, name + end)[point] for end in ("", "_se"))
            axes.plot(value, color=colour, lw=1.2, label=labels[point] or "estimate")
            axes.fill_between(
                np.arange(len(value)), value - error, value + error, color=colour, alpha=0.25, lw=0
            )
    visibility.set(xlabel="electron", ylabel="mean estimated visibility")
    decision.set(xlabel="electron", ylabel="probability of declaring an observer")
    figure.legend(*visibility.get_legend_handles_labels(), loc="outside lower center", ncols=4)
