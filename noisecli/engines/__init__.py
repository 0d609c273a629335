"""The engines. Each names its TASKS; the task NAME is the class `TASK` of its `NAME_task.py`.

An engine's `__init__` imports nothing, because `noisecli --help` reads it.
"""

import importlib
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from noisecli.runner.task import Task

NAMES = ("estimate", "transport", "zeno", "heat", "entropy")


def about(engine: str) -> ModuleType:
    """The engine's docstring, its TASKS, and the name of the EXAMPLE that its help shows."""
    return importlib.import_module(f"noisecli.engines.{engine}")


def task_class(engine: str, task: str) -> "type[Task]":
    return importlib.import_module(f"noisecli.engines.{engine}.{task}_task").TASK
