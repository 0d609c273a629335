"""From a scenario's `fit` section to the comparison with data. Bad input ends here."""

from dataclasses import dataclass

import numpy as np
from pydantic import ValidationError

from noisecli.errors import InputError, suggest
from noisecli.fitting.box import Box
from noisecli.fitting.search import scan_points
from noisecli.runner.task import Task
from noisecli.scenario.edits import Edit
from noisecli.scenario.expressions import parse
from noisecli.scenario.fields import Scope
from noisecli.scenario.messages import explain
from noisecli.scenario.parameters import names_behind
from noisecli.scenario.scenario import Scenario
from noisecli.scenario.settings import FRAME_KEYS
from noisecli.tasks.fit.misfits import DataMisfit, LogMisfit, TableMisfit
from noisecli.tasks.fit.model import FAILURES, Model
from noisecli.tasks.fit.observations import Columns, read_observations
from noisecli.tasks.fit.predictions import Unpredictable
from noisecli.tasks.fit.settings import DataFile, FitSection

_FALLBACK_STARTS = 40
"""If the model fails at the user's start, so many other points are tried before that
is an error.
"""


@dataclass(frozen=True)
class FitProblem:
    """The fit at one point of the scenario's sweep."""

    section: FitSection
    misfit: DataMisfit
    validation: DataMisfit | None
    start: np.ndarray
    """In the box's coordinates. The model works there."""
    rows: int
    seed: int


def fit_problem(scenario: Scenario, kind: type[Task], point: int) -> FitProblem:
    """Read the section and its data, and try the model once."""
    scope = scenario.scope_at(point)
    section = _read_section(scenario, scope)
    low, high = np.transpose([(bounds.low, bounds.high) for bounds in section.params.values()])
    model = Model(scenario, kind, point, tuple(section.params), Box(low, high))
    start = _start(model, section, scope)
    misfit, validation = _misfits(model, section, scope)
    try:
        start, rows = _working_start(misfit, start)
        if validation is not None:
            _working_start(validation, start)
    except Unpredictable as fault:
        raise model.error(*fault.args) from None
    _require_used(model, section)
    needed = model.box.size + (isinstance(misfit, TableMisfit) and not misfit.has_std)
    if rows < needed:
        raise model.error(
            f"{model.box.size} parameters need at least {needed} rows of data, found {rows}", "data"
        )
    if isinstance(misfit, LogMisfit):
        _require_fixed_readings(misfit, start)
    seed = scope.integer(scenario.data_at(point).get("seed") or "0")
    return FitProblem(section, misfit, validation, start, rows, seed)


def _read_section(scenario: Scenario, scope: Scope) -> FitSection:
    written = scenario.document.data["fit"]
    try:
        return FitSection.model_validate(written, context=scope)
    except ValidationError as error:
        faults = [explain(detail, written)[:2] for detail in error.errors()[:5]]
        lines = [str(scenario.document.error(("fit", *key), message)) for key, message in faults]
        raise InputError("\n".join(lines)) from None


def _start(model: Model, section: FitSection, scope: Scope) -> np.ndarray:
    """Return the point of the box at which the parameters have their values under `params`."""
    values = []
    for name, bounds in section.params.items():
        if name not in scope.params:
            advice = f"; {suggest(name, scope.params)}" if scope.params else ""
            raise model.error(
                f"give this parameter a starting value under `params`{advice}", "params", name
            )
        if name in section.at or f"params.{name}" in section.at:
            raise model.error(
                "this parameter is also read from the data, under `at`", "params", name
            )
        value = scope.params[name]
        if isinstance(value, complex) or not bounds.low <= value <= bounds.high:
            raise model.error(
                f"the start {value:g}, under `params`, is outside the bounds {bounds.low:g} to "
                f"{bounds.high:g}",
                "params",
                name,
            )
        values.append(value)
    return model.box.point(np.array(values))


def _misfits(
    model: Model, section: FitSection, scope: Scope
) -> tuple[DataMisfit, DataMisfit | None]:
    """Return the comparison with the data, and with the second file if there is one."""
    second = section.validate_on
    if section.data is not None:
        misfit = _table_misfit(model, section, scope, section.data, "data")
        return misfit, _table_misfit(model, section, scope, second, "validate") if second else None
    if model.kind.foresee_log is Task.foresee_log:
        raise model.error("this key is required, with `observed`: the table to fit to", "data")
    if second is None:
        return LogMisfit(model), None
    edits = [Edit(("data", key), value, key, ("fit", "validate", key)) for key, value in second]
    return LogMisfit(model), LogMisfit(model, edits)


def _table_misfit(
    model: Model, section: FitSection, scope: Scope, source: DataFile, key: str
) -> TableMisfit:
    observed = section.observed
    assert observed is not None
    try:
        parse(observed.result)
    except ValueError as error:
        raise model.error(str(error), "observed", "result") from None
    is_counted = observed.successes is not None
    columns = Columns(
        at=tuple(section.at.values()),
        measured=observed.successes or observed.values or "",
        spread=_column_or_number(
            model, scope, observed.shots if is_counted else observed.std, is_counted
        ),
        is_counted=is_counted,
    )
    try:
        observations = model.scenario.files.parse(
            source.file, read_observations, columns, source.sheet
        )
    except ValueError as error:
        raise model.error(str(error), key, "file") from None
    return TableMisfit(
        model, observed.result, list(section.at), observations, columns.spread is not None
    )


def _column_or_number(
    model: Model, scope: Scope, written: str | None, is_count: bool
) -> str | float | None:
    """Return `std` or `shots` as a number if it is one, and else as the heading of a column."""
    if written is None:
        return None
    key = "shots" if is_count else "std"
    if fitted := names_behind(written, scope.written_params) & set(model.names):
        advice = "leave `std` out to have it taken from the scatter"
        raise model.error(
            f"this cannot depend on the fitted '{min(fitted)}'; {advice}", "observed", key
        )
    try:
        number = scope.real(written)
    except ValueError:
        return written
    if written in ("e", "pi"):
        return written
    if number <= 0 or (is_count and number % 1):
        raise model.error(
            f"expected a column, or a {'whole ' * is_count}number above 0", "observed", key
        )
    return number


@np.errstate(all="ignore")
def _working_start(misfit: DataMisfit, start: np.ndarray) -> tuple[np.ndarray, int]:
    """Return the start, or another point if the model fails there, and the number of rows."""
    try:
        return start, len(misfit.strict_residuals(misfit.box.values(start)))
    except FAILURES as error:
        for point in scan_points(misfit.box, _FALLBACK_STARTS, seed=0):
            if (residuals := misfit.residuals(misfit.box.values(point))) is not None:
                return point, len(residuals)
        if isinstance(error, InputError):
            raise
        if key := getattr(error, "key", None):
            raise misfit.model.scenario.document.error(key, str(error)) from None
        raise misfit.model.error(
            f"the model fails at the start, and wherever else it was tried: {error}"
        ) from None


def _require_used(model: Model, section: FitSection) -> None:
    data = model.scenario.data_at(model.point)
    # A fitted parameter no longer follows the expression that gave its start.
    params = (data.get("params") or {}) | dict.fromkeys(model.names, "0")
    settings = [value for key, value in data.items() if key not in FRAME_KEYS]
    used = names_behind([settings, section.observed and section.observed.result], params)
    for name in model.names:
        if name not in used:
            raise model.error("nothing in the scenario uses this parameter", "params", name)


@np.errstate(all="ignore")
def _require_fixed_readings(misfit: LogMisfit, start: np.ndarray) -> None:
    """Likelihoods can be compared only if they are of the same readings."""
    readings = misfit.foreseen(misfit.box.values(start)).readings
    for index, name in enumerate(misfit.model.names):
        moved = start.copy()
        moved[index] += 0.3 if start[index] < 0.5 else -0.3
        try:
            others = misfit.foreseen(misfit.box.values(moved)).readings
        except FAILURES:
            continue
        if not np.array_equal(readings, others, equal_nan=True):
            raise misfit.model.error(
                "this parameter changes the readings themselves, as a threshold does that is "
                "applied to `signals`; it can be fitted only to a log of `readings`",
                "params",
                name,
            )
