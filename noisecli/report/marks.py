"""How each `style` of a described curve looks."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

MAX_POINTS = 30
"""Along a dense Monte Carlo curve, only this many get an error bar."""
_RAISED = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")
_LINES: dict[str, dict[str, Any]] = {
    "line": {},
    "dashed": {"ls": "--"},
    "dotted": {"ls": ":"},
    "steps": {"drawstyle": "steps-post", "lw": 1},
    "faint": {"lw": 0.6, "alpha": 0.45, "zorder": 1.5},
}


def usual_style(name: str, taken: list[str]) -> str:
    lines = (style for style in ("line", "dashed", "dotted") if style not in taken)
    return "points" if name.endswith("_mc") else next(lines, "points")


def _look(style: str, repeat: int) -> dict[str, Any]:
    """`repeat` counts the panel's earlier curves of this style."""
    if style == "dots":
        return {"ls": "none", "marker": ".", "mew": 0}
    marker = {"ls": "none", "marker": "osx^+v"[repeat % 6], "ms": 4.5, "mfc": "none"}
    return _LINES.get(style, marker | ({"marker": "_", "ms": 7} if style == "stems" else {}))


def key(style: str, repeat: int, colour: Any) -> Any:
    """For a legend."""
    if style == "bars":
        return Patch(color=colour, alpha=0.45)
    return Line2D([], [], color=colour, **_look(style, repeat))


def draw(
    axes: Axes,
    x: np.ndarray,
    y: np.ndarray,
    error: np.ndarray | None,
    style: str,
    repeat: int,
    colour: Any,
) -> None:
    """A standard error is a band round a line, and otherwise a bar."""
    look = _look(style, repeat) | {"color": colour}
    if style == "bars":
        gaps = np.diff(x[np.isfinite(x)])
        widths = 0.85 * np.interp(x, x[np.isfinite(x)][1:], gaps) if len(gaps) else 0.8
        axes.bar(x, y, widths, yerr=error, color=colour, alpha=0.45, error_kw={"lw": 0.7})
    elif style in _LINES:
        axes.plot(x, y, **look)
        if error is not None:
            axes.fill_between(x, y - error, y + error, color=colour, alpha=0.2, lw=0)
    elif style == "dots":
        count = np.isfinite(y).sum()
        axes.plot(
            x, y, ms=np.clip(180 / np.sqrt(count + 1), 0.9, 6), rasterized=count > 2000, **look
        )
    else:
        step = -(-len(x) // MAX_POINTS) if error is not None and style == "points" else 1
        some = slice((len(x) - 1) % step, None, step)
        axes.errorbar(
            x[some], y[some], None if error is None else error[some], elinewidth=0.8, **look
        )
        if style == "stems":
            axes.vlines(x, 0, y, color=colour, lw=1)


def label_decades(axis: Axis) -> None:
    """In plain text, since the figures take no $ for mathematics."""

    def text(value: float, minor: bool) -> str:
        low, high = sorted(axis.get_view_interval())
        digit, power = f"{value:.0e}".split("e")
        if minor and (high > 30 * low or (high > 3 * low and digit not in "25")):
            return ""
        if low >= 1e-3 and high <= 1e5:
            return f"{value:g}"
        return f"{digit}×" * (digit != "1") + "10" + str(int(power)).translate(_RAISED)

    axis.set_major_formatter(lambda value, _: text(value, False))
    axis.set_minor_formatter(lambda value, _: text(value, True))
