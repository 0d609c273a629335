"""Where physics meets scenarios: each engine's settings, task adapters and figures.

An engine's folder names its TASKS; the task NAME is the class `TASK` of its `NAME_task.py`.
That folder's `__init__` imports nothing, because `noisecli --help` reads it.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from collections.abc import Callable

    from matplotlib.figure import Figure

    from noisecli.runner.task import Task
    from noisecli.store.result import Result

ENGINES = ("estimate", "transport", "zeno", "heat", "entropy")
FIT = "fit"
"""Stands in a fit's store where another has the name of its task."""


def about(engine: str) -> ModuleType:
    """The engine's docstring, its TASKS, and the name of the EXAMPLE that its help shows."""
    return importlib.import_module(f"noisecli.tasks.{engine}")


def task_class(engine: str, task: str) -> "type[Task]":
    return importlib.import_module(f"noisecli.tasks.{engine}.{task}_task").TASK


def default_figure(engine: str, task: str) -> "Callable[[Figure, Result], None]":
    """What draws a store that describes no figures of its own."""
    if task == FIT:
        return importlib.import_module("noisecli.tasks.fit.figures").draw_fit
    return task_class(engine, task).draw
