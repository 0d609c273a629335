"""Where physics meets scenarios: each engine's settings, task adapters and figures.

An engine's folder names its TASKS; the task NAME is the class `TASK` of its `NAME_task.py`.
That folder's `__init__` imports nothing, because `noisecli --help` reads it.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from noisecli.runner.task import Task

ENGINES = ("estimate", "transport", "zeno", "heat", "entropy")


def about(engine: str) -> ModuleType:
    """The engine's docstring, its TASKS, and the name of the EXAMPLE that its help shows."""
    return importlib.import_module(f"noisecli.tasks.{engine}")


def task_class(engine: str, task: str) -> "type[Task]":
    return importlib.import_module(f"noisecli.tasks.{engine}.{task}_task").TASK
