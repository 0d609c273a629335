"""Run scenarios and read their stores: `run`, `evaluate`, `fit` and `load`. See docs/python.md."""

import importlib
from typing import TYPE_CHECKING, Any

from noisecli._version import __version__
from noisecli.errors import InputError, NoisecliError, NoisecliWarning, RunError

if TYPE_CHECKING:
    from noisecli.api import evaluate, fit, run
    from noisecli.store.reading import load
    from noisecli.store.result import Result

__all__ = [
    "InputError",
    "NoisecliError",
    "NoisecliWarning",
    "Result",
    "RunError",
    "__version__",
    "evaluate",
    "fit",
    "load",
    "run",
]

# Imported on first use, so that `noisecli --help` loads no numerical library.
_LAZY = {
    "run": "api",
    "evaluate": "api",
    "fit": "api",
    "load": "store.reading",
    "Result": "store.result",
}


def __getattr__(name: str) -> Any:
    if name not in _LAZY:
        raise AttributeError(f"module 'noisecli' has no attribute {name!r}")
    return getattr(importlib.import_module(f"noisecli.{_LAZY[name]}"), name)
