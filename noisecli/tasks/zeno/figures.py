"""The figures of the Zeno tasks."""

from typing import TYPE_CHECKING, Any

import numpy as np

from noisecli.report.curves import (
    COLOURS,
    axis_values,
    by_point,
    draw_along,
    draw_curves,
    draw_legend,
    series_labels,
)
from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def panels(figure: "Figure", count: int) -> list["Axes"]:
    figure.set_size_inches(max(7.0, 4.5 * count), 4.7)
    return list(figure.subplots(1, count, squeeze=False)[0])


def _computed(result: Result, *names: str) -> list[str]:
    """Return those of the results that exist, each as its exact value or else as its twin."""
    chosen = (name if name in result else f"{name}_mc" for name in names)
    return [name for name in chosen if name in result]


def draw_survival(figure: "Figure", result: Result) -> None:
    """Draw the averages over the sweep or over the measurements, and the distribution of ln P."""
    swept, binned = result["zeno_time"].size > 1, "distribution_gaussian" in result
    curves = _computed(result, "p_typical_m", "p_mean_m", "p_quenched_m")
    curves = curves if not swept else curves[:1] if "runs_m" in result else []
    has_scalars = swept or not curves
    left = panels(figure, has_scalars + bool(curves) + binned)
    legend: dict[str, Any] = {}
    if has_scalars:
        names = _computed(result, "p_typical", "p_mean", "p_quenched", "p_unread")
        legend |= draw_curves(left[0], result, names) if names else {}
        left.pop(0).set_ylabel("survival probability")
    if curves:
        axes = left.pop(0)
        lines = draw_along(axes, result, curves, "survival probability", "runs_m")
        axes.legend(lines.values(), lines)
    if binned:
        _draw_distribution(left[0], result)
    draw_legend(figure, legend)


def _draw_distribution(axes: "Axes", result: Result) -> None:
    x = by_point(result, "log_p_bins")[0]
    if "distribution_mc" in result:
        axes.bar(
            x,
            by_point(result, "distribution_mc")[0],
            np.ptp(x) / max(len(x) - 1, 1),
            color="0.82",
            label="histogram",
        )
    if "distribution" in result:
        axes.plot(
            x, by_point(result, "distribution")[0], "o", ms=3.5, color=COLOURS[0], label="exact"
        )
    axes.plot(x, by_point(result, "distribution_gaussian")[0], color=COLOURS[1], label="Gaussian")
    axes.set(xlabel="ln P", ylabel="probability per bin")
    axes.locator_params(axis="x", nbins=5)
    axes.set_title(series_labels(result, list(result.sweep))[0], fontsize=9)
    axes.legend()


def draw_deviations(figure: "Figure", result: Result) -> None:
    rate, *joint = panels(figure, 1 + ("joint_rate" in result))
    draw_legend(figure, draw_along(rate, result, ["rate"], "rate function"))
    rate.locator_params(axis="x", nbins=6)
    for axes in joint:
        (y, y_label), (x, x_label) = (axis_values(result, "joint_rate", k) for k in (-1, -2))
        mesh = axes.pcolormesh(
            x, y, np.ma.masked_invalid(by_point(result, "joint_rate")[0].T), shading="nearest"
        )
        figure.colorbar(mesh, ax=axes, label="joint rate function (blank: impossible)")
        axes.set(xlabel=x_label, ylabel=y_label)
        axes.locator_params(axis="x", nbins=6)
        axes.grid(False)


def draw_fisher(figure: "Figure", result: Result) -> None:
    sweep, *others = panels(figure, 1 + ("fisher_direction" in result))
    names = ["cramer_rao_std", "mle_std"] if "cramer_rao_std" in result else ["fisher_eigenvalue"]
    draw_legend(figure, draw_curves(sweep, result, [name for name in names if name in result]))
    sweep.set_ylabel(
        "standard deviation of the parameter" if len(names) > 1 else "Fisher eigenvalue"
    )
    for series in others:
        orders = axis_values(result, "fisher_direction", -1)[0]
        series.bar(orders, by_point(result, "fisher_direction")[0], color=COLOURS[0])
        series.set(xlabel="order k of the moment", ylabel="eigenvector, β_k / k!")


def draw_dynamics(figure: "Figure", result: Result) -> None:
    """Draw the survival over the measurements, and the final values over the sweep."""
    curves = _computed(result, "p_mean_m", "p_averaged_m")
    *first, final = panels(figure, 1 + bool(curves))
    for axes in first:
        if lines := draw_along(axes, result, curves, "probability in the subspace", "runs_m"):
            axes.legend(lines.values(), lines)
    if names := _computed(result, "p_mean", "fidelity") or _computed(result, "p_averaged"):
        draw_legend(figure, draw_curves(final, result, names))
    final.set_ylabel("at the end")


def draw_correlated(figure: "Figure", result: Result) -> None:
    shown = {
        "p_mean_m": "mean survival",
        "p_std_m": "standard deviation",
        "accumulated_std_m": "accumulated standard deviation",
    }
    shown = {
        name: label
        for name, label in (shown | {"p_unmeasured": "survival without measurements"}).items()
        if name in result
    }
    legend: dict[str, Any] = {}
    for axes, (name, label) in zip(panels(figure, len(shown)), shown.items(), strict=True):
        legend |= draw_along(axes, result, [name], label, "runs_m" if name == "p_mean_m" else "")
    draw_legend(figure, legend)


def draw_inference(figure: "Figure", result: Result) -> None:
    runs, interval = panels(figure, 2)
    runs.plot(
        axis_values(result, "runs_m", -1)[0],
        by_point(result, "runs_m")[0, :30].T,
        color=COLOURS[0],
        lw=0.7,
        alpha=0.6,
    )
    runs.set(xlabel="measurements", ylabel="survivors / shots")
    labels = series_labels(result, list(result.sweep))
    low, high, best = (result[f"update_probability{end}"].ravel() for end in ("_low", "_high", ""))
    interval.hlines(np.arange(len(labels)), low, high, color=COLOURS[0], lw=3)
    interval.plot(best, np.arange(len(labels)), "o", color=COLOURS[1])
    interval.set_yticks(np.arange(len(labels)), labels)
    interval.set(xlabel="update probability, with its confidence interval", xlim=(-0.02, 1.02))
