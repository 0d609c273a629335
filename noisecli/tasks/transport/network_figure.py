"""The network itself, drawn with its populations and currents."""

from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.report.curves import COLOURS, by_point, series_labels
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MAX_SITES = 150
MAX_LINKS = 600
_BACKING = {"facecolor": "w", "alpha": 0.8, "lw": 0, "pad": 0.5}


def site_names(result: Result) -> list[str]:
    """The names that the scenario's file gave to the sites, or none."""
    labels = result.axes["site"]
    return labels.tolist() if labels.dtype == object else []


def draw_network(axes: "Axes", result: Result, point: int, name: str) -> None:
    """One sweep point's sites, coloured by the result `name`. A large network becomes a curve."""
    feed, sinks = by_point(result, "feed")[point], by_point(result, "sink_rates")[point]
    size, links = int((~np.isnan(feed)).sum()), by_point(result, "links")[point]
    links = links[~np.isnan(links[:, 0])].astype(int)
    suffix = (
        "" if name in result and not np.isnan(by_point(result, name)[point]).all() else "_clean"
    )
    values, label = by_point(result, name + suffix)[point, :size], (name + suffix).replace("_", " ")
    axes.set_title(series_labels(result, list(result.sweep))[point], fontsize=9)
    if size > MAX_SITES or len(links) > MAX_LINKS:
        axes.plot(values, color=COLOURS[0])
        axes.set(xlabel="site", ylabel=label)
        return
    places, diameter = layout(size, links), min(24, 90 / size**0.6)
    axes.plot(*places[links].T, color="0.85", lw=1, zorder=0)
    if f"currents{suffix}" in result:
        currents = np.nan_to_num(by_point(result, f"currents{suffix}")[point, : len(links)])
        largest = np.abs(currents).max(initial=0)
        for (i, j), current in zip(links, currents, strict=True):
            if abs(current) > 0.02 * largest > 1e-14 * feed[:size].sum():
                start, end = (i, j) if current > 0 else (j, i)
                style = {
                    "arrowstyle": "-|>",
                    "color": "0.25",
                    "lw": 0.4 + diameter / 7 * abs(current) / largest,
                }
                style |= {
                    "shrinkA": diameter / 2,
                    "shrinkB": diameter / 2 + 2,
                    "mutation_scale": 4 + diameter / 2,
                }
                axes.annotate("", places[end], places[start], arrowprops=style, zorder=1)
        axes.set_xlabel(f"arrows: currents, the widest {largest:.3g}", fontsize=9)
    dots = axes.scatter(
        places[:, 0],
        places[:, 1],
        s=diameter**2,
        c=values,
        cmap="YlOrBr",
        vmin=0,
        edgecolors="0.2",
        zorder=2,
    )
    names = site_names(result)
    for site, place in enumerate(places):
        if names and size <= 40:
            below: dict[str, Any] = {
                "xytext": (0, -diameter / 2 - 2),
                "textcoords": "offset points",
            }
            axes.annotate(
                names[site], place, ha="center", va="top", fontsize=9, bbox=_BACKING, **below
            )
        if size <= 40:
            dark = values[site] > 0.6 * values.max()
            axes.annotate(
                str(site),
                place,
                ha="center",
                va="center",
                fontsize=diameter / 2.4,
                color="w" if dark else "k",
            )
        if roles := ["in"] * bool(feed[site] > 0.2 * np.nanmax(feed)) + ["sink"] * bool(
            sinks[site]
        ):
            offset: dict[str, Any] = {
                "xytext": (0, diameter / 2 + 3),
                "textcoords": "offset points",
            }
            axes.annotate(
                ", ".join(roles),
                place,
                ha="center",
                color=COLOURS[0],
                weight="bold",
                bbox=_BACKING,
                fontsize=9,
                **offset,
            )
    axes.figure.colorbar(dots, ax=axes, label=label, shrink=0.85)
    axes.set(xticks=[], yticks=[], frame_on=False)
    pad = 0.14 * np.ptp(places, axis=0).max() or 1
    axes.update_datalim([places.min(axis=0) - pad, places.max(axis=0) + pad])
    axes.set_aspect("equal", "datalim")


def layout(size: int, links: np.ndarray) -> np.ndarray:
    """(size, 2) places whose distances follow those in the graph (stress majorisation)."""
    distance = np.where(np.eye(size), 0.0, np.inf)
    distance[links[:, 0], links[:, 1]] = distance[links[:, 1], links[:, 0]] = 1
    for k in range(size):
        distance = np.minimum(distance, distance[:, k, None] + distance[k])
    distance[np.isinf(distance)] = distance[np.isfinite(distance)].max() + 1
    places = np.exp(1j * np.pi * (1 - 2 * np.arange(size) / size)) * distance.max() / 2
    if distance.max() > 1:
        # Start from the two principal directions, with a trace of the circle to break ties.
        centring = np.eye(size) - 1 / size
        spreads, directions = np.linalg.eigh(-centring @ distance**2 @ centring / 2)
        places = directions[:, -2:] * np.sqrt(np.abs(spreads[-2:])) @ [1j, 1] + 0.01 * places
        for _ in range(300):
            apart = places[:, None] - places
            places = (distance * apart / np.maximum(np.abs(apart), 1e-9)).mean(axis=1)
        places *= 1 if places[0].real < places[-1].real else -1
    return np.column_stack([places.real, places.imag])
