"""The figures of the transport tasks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.report.curves import (
    COLOURS,
    axis_values,
    by_point,
    draw_curves,
    draw_legend,
    series_colours,
    series_labels,
    shown_points,
)
from noisecli.report.heat_map import draw_heat_map, map_keys
from noisecli.store.result import Result
from noisecli.tasks.transport.network_figure import draw_network, site_names

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_MAX_CURVES = 12


def draw_transport(figure: "Figure", result: Result, scalars: list[str], sites: str) -> None:
    """Curves or heat maps of the scalars, and the network where the first of them is highest."""
    shown = [[n for n in (name, f"{name}_clean") if n in result] for name in scalars]
    first = result[shown[0][0]]
    swept = shown if first.size > 1 else []
    figure.set_size_inches(6.2 + 4.2 * len(swept) - bool(swept), 4.7)
    *panels, last = figure.subplots(1, len(swept) + 1, squeeze=False)[0]
    legend: dict[str, Any] = {}
    for axes, names, label in zip(panels, swept, scalars, strict=False):
        if map_keys(result):
            draw_heat_map(axes, result, names[0])
        else:
            legend |= draw_curves(axes, result, names)
            axes.set_ylabel(label.replace("_", " "))
    draw_network(last, result, _highest(first), sites)
    if not swept:
        last.set_title(", ".join(f"{n[0]} = {result[n[0]].item():.5g}" for n in shown), fontsize=10)
    draw_legend(figure, legend)


def _highest(values: np.ndarray) -> int:
    return int(np.nan_to_num(values.ravel(), nan=-np.inf).argmax())


def draw_dynamics(figure: "Figure", result: Result) -> None:
    """The energy at each sweep point, and the populations at the first."""
    figure.set_size_inches(10.5, 4.7)
    energy, sites = figure.subplots(1, 2)
    suffix = "" if "populations" in result else "_clean"
    times, time_label = axis_values(result, f"transferred_energy{suffix}", -1)
    labels = series_labels(result, list(result.sweep))
    points, legend = shown_points(len(labels), _MAX_CURVES), {}
    for point, colour in zip(points, series_colours(len(points)), strict=True):
        values = by_point(result, f"transferred_energy{suffix}")[point]
        legend[labels[point]] = energy.plot(
            times, values, color=colour, marker="." * (len(times) < 30)
        )[0]
        if "transferred_energy_se" in result:
            error = by_point(result, "transferred_energy_se")[point]
            energy.fill_between(
                times, values - error, values + error, color=colour, alpha=0.25, lw=0
            )
    energy.set(xlabel=time_label, ylabel="transferred energy (excitations)")
    _draw_populations(sites, times, by_point(result, f"populations{suffix}")[0], site_names(result))
    sites.set(xlabel=time_label)
    sites.set_title(labels[0], fontsize=9)
    if times[0] > 0 and np.median(times) < 0.1 * times[-1]:
        for axes in (energy, sites):
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter("{x:g}")
            axes.tick_params(axis="x", which="minor", labelbottom=False)
    draw_legend(figure, legend)


def _draw_populations(
    axes: "Axes", times: np.ndarray, populations: np.ndarray, names: list[str]
) -> None:
    populations = populations[:, ~np.isnan(populations).all(axis=0)]
    if populations.shape[1] > len(COLOURS):
        mesh = axes.pcolormesh(
            times,
            np.arange(populations.shape[1]),
            populations.T,
            shading="nearest",
            rasterized=True,
        )
        axes.figure.colorbar(mesh, ax=axes, label="population")
        axes.set(ylabel="site", xlim=(times[0], times[-1]) if len(times) > 1 else None)
        if 0 < len(names) <= 30:
            axes.set_yticks(range(len(names)), names)
        return
    lines = [
        axes.plot(times, values, color=COLOURS[site], lw=1.2)[0]
        for site, values in enumerate(populations.T)
    ]
    axes.set_ylabel("population")
    axes.set_ylim(top=1.22 * np.nanmax(populations) or 1)
    labels = names[: len(lines)] or [f"site {site}" for site in range(len(lines))]
    axes.legend(lines, labels, ncols=4, loc="upper center")


def draw_optimum(figure: "Figure", result: Result) -> None:
    """The best values over the sweep; and where the gain is highest, the rates and the network."""
    if "gain" not in result:
        figure.text(0.5, 0.5, "Nothing can reach a sink.", ha="center")
        return
    point, swept = _highest(result["gain"]), result["gain"].size > 1
    figure.set_size_inches(9.5 + 4 * swept, 4.7)
    *first, bars, network = figure.subplots(1, 2 + swept)
    for axes in first:
        if map_keys(result):
            draw_heat_map(axes, result, "gain")
        else:
            names = [
                name for name in ("best_value", "no_noise_value", "detuned_value") if name in result
            ]
            draw_legend(figure, draw_curves(axes, result, names))
            axes.set_ylabel("transmission or efficiency")
    shown = ["best_dephasing", "best_detuning"][: 1 + ("detuned_value" in result)]
    for index, name in enumerate(shown):
        values, width = by_point(result, name)[point], 0.8 / len(shown)
        places = np.arange(len(values)) + width * (index - (len(shown) - 1) / 2)
        bars.bar(places, values, width, color=COLOURS[index], label=name.replace("_", " "))
    bars.set(xlabel="site", ylabel="rate or energy")
    bars.set_title(f"gain {by_point(result, 'gain')[point]:.5g} over no noise", fontsize=9)
    bars.locator_params(axis="x", integer=True)
    if 0 < len(names := site_names(result)) <= 30:
        bars.set_xticks(range(len(names)), names, rotation=45, ha="right")
    bars.legend()
    draw_network(network, result, point, "populations" if "populations" in result else "dwell_time")
