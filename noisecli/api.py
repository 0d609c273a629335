"""Running a scenario from Python."""

import os
import warnings
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from noisecli.errors import InputError, NoisecliWarning
from noisecli.runner.in_memory import evaluate_plan
from noisecli.runner.plan import Plan, make_plan
from noisecli.scenario.files import InputFiles
from noisecli.scenario.python_data import as_plain
from noisecli.scenario.sources import Source, read_source, store_for, with_shortcuts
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


def fit(
    scenario: Source,
    output: str | os.PathLike[str] | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    seed: int | None = None,
    workers: int | None = 1,
    save: str | os.PathLike[str] | None = None,
    force: bool = False,
    quiet: bool = True,
) -> Result:
    """Fit the parameters that the scenario's `fit` section names, as `noisecli fit` does.

    A store is written only if `output` names one. `save` is `--save`.
    """
    from noisecli.runner import fits
    from noisecli.runner.execution import Options

    if workers is not None and workers < 1:
        raise InputError(f"workers must be at least 1, found {workers}")
    document, folder = read_source(scenario)
    plan = fits.plan_fit(
        document, InputFiles(folder), with_shortcuts(as_plain(overrides or {}), None, seed, None)
    )
    path = None if output is None else Path(output)
    if save is not None:
        fits.require_saveable(plan, Path(save), path)
    if path is None:
        result = fits.fit_in_memory(plan, workers, "fit", quiet)
    else:
        result = fits.fit_to_store(plan, path, Options(_warn, workers, force=force, quiet=quiet))
    if save is not None:
        fits.save_scenario(plan, result, Path(save))
    for text in result.warnings:
        warnings.warn(text, NoisecliWarning, stacklevel=2)
    return result


def _warn(text: str) -> None:
    warnings.warn(text, NoisecliWarning, stacklevel=4)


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
