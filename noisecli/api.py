"""Running a scenario from Python."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisecli.errors import InputError, NoisecliWarning
from noisecli.runner.in_memory import evaluate_plan
from noisecli.runner.plan import Plan, make_plan
from noisecli.scenario.python_data import as_plain
from noisecli.scenario.sources import Source, store_for, with_shortcuts
from noisecli.store.result import Result


def run(
    scenario: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    trials: int | None = None,
    seed: int | None = None,
    rel_error: float | None = None,
    workers: int | None = 1,
    scheduler: str | None = None,
    force: bool = False,
    quiet: bool = True,
) -> Result:
    """Run a scenario file, or a mapping with the same keys, as `noisecli run` does.

    `overrides` is `--set`. `workers=None` picks the number as the command does; a script that
    uses workers needs an `if __name__ == "__main__":` guard. Warnings are issued as
    `NoisecliWarning` and kept in the result.
    """
    from noisecli.runner.execution import Options, execute  # `evaluate` needs no HDF5.

    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, found {workers}")
    plan = _plan(scenario, overrides, trials, seed, rel_error)
    path = store_for(scenario, plan.fingerprint) if output is None else Path(output)
    notes: list[str] = []
    result = execute(plan, path, Options(notes.append, workers, scheduler, force, quiet))
    for text in (*notes, *result.warnings):
        warnings.warn(text, NoisecliWarning, stacklevel=2)
    return result


def evaluate(
    scenario: Source,
    overrides: Mapping[str, Any] | None = None,
    *,
    trials: int | None = None,
    seed: int | None = None,
    rel_error: float | None = None,
) -> Result:
    """Return the same results as `run`, from memory: no file is written, and no process started.

    This is the call for a loop, an optimiser or a notebook.
    """
    plan = _plan(scenario, overrides, trials, seed, rel_error)
    plan.require_memory()
    result = evaluate_plan(plan)
    for text in result.warnings:
        warnings.warn(text, NoisecliWarning, stacklevel=2)
    return result


def _plan(
    scenario: Source,
    overrides: Mapping[str, Any] | None,
    trials: int | None,
    seed: int | None,
    rel_error: float | None,
) -> Plan:
    plan = make_plan(scenario, with_shortcuts(as_plain(overrides or {}), trials, seed, rel_error))
    if plan.live:
        raise InputError("for live data in Python, call step() on one of noisecli.estimators")
    return plan
