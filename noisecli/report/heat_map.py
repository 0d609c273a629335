"""A scalar result over two swept keys."""

from typing import TYPE_CHECKING

import numpy as np

from noisecli.store.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def map_keys(result: Result) -> list[str]:
    """The two keys of a sweep that suits a heat map, or none. Two values do better as curves."""
    keys = [key for key, labels in result.sweep.items() if len(labels) > 1]
    suited = all(result.sweep[key].dtype != object and len(result.sweep[key]) > 2 for key in keys)
    return keys if len(keys) == 2 and suited else []


def draw_heat_map(axes: "Axes", result: Result, name: str) -> None:
    """One equal cell for each point, however the values are spaced."""
    keys = map_keys(result)
    orders = [np.argsort(result.sweep[key]) for key in keys]
    image = axes.imshow(result[name].squeeze()[np.ix_(*orders)], origin="lower", aspect="auto")
    for axis, key, order in zip((axes.yaxis, axes.xaxis), keys, orders, strict=True):
        ticks = np.arange(0, len(order), -(-len(order) // 7))
        axis.set_ticks(ticks, [f"{value:.3g}" for value in result.sweep[key][order][ticks]])
        axis.set_label_text(key)
    axes.grid(False)
    axes.figure.colorbar(image, ax=axes, label=name.replace("_", " "))
