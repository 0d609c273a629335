"""Figures of discrete distributions."""

from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.report.curves import (
    COLOURS,
    Panels,
    by_point,
    draw_curves,
    draw_legend,
    series_labels,
)
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MAX_STEMS = 80
# For each curve's label, the names of its values and of their probabilities.
Stems = dict[str, tuple[str, str]]


def draw_with_distribution(
    figure: "Figure", result: Result, panels: Panels, stems: Stems, label: str
) -> None:
    """These scalars over the sweep, if there is one, and the distribution at its last point."""
    shown = {text: [name for name in names if name in result] for text, names in panels.items()}
    shown = {text: names for text, names in shown.items() if names and result[names[0]].size > 1}
    figure.set_size_inches(max(7.0, 4.4 * (len(shown) + 1)), 4.6)
    *first, last = figure.subplots(1, len(shown) + 1, squeeze=False)[0]
    legend: dict[str, Any] = {}
    for axes, (text, names) in zip(first, shown.items(), strict=True):
        legend |= draw_curves(axes, result, names)
        axes.set_ylabel(text)
    draw_legend(figure, legend)
    draw_stems(last, result, stems, label)


def draw_stems(axes: "Axes", result: Result, stems: Stems, label: str) -> None:
    """Many values are gathered into bins."""
    present = {
        text: names for text, names in stems.items() if all(name in result for name in names)
    }
    for index, (text, (values, weights)) in enumerate(present.items()):
        x, y = by_point(result, values)[-1], by_point(result, weights)[-1]
        kept = ~np.isnan(x + y)
        if kept.sum() > MAX_STEMS:
            heights, edges = np.histogram(x[kept], MAX_STEMS, weights=y[kept])
            axes.stairs(heights, edges, color=COLOURS[index], label=f"{text}, per bin")
            continue
        if index == 0:
            axes.vlines(x, 0, y, color=COLOURS[0], lw=1)
        error = by_point(result, f"{weights}_se")[-1] if f"{weights}_se" in result else None
        axes.errorbar(x, y, error, fmt="ox+sd"[index], color=COLOURS[index], mfc="none", label=text)
    axes.set(xlabel=label, ylabel="probability")
    axes.set_title(series_labels(result, list(result.sweep))[-1], fontsize=9)
    if len(present) > 1:
        axes.legend(frameon=True, framealpha=0.9)
