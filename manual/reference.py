"""The pages of docs/reference/."""

import enum
import inspect
from collections.abc import Mapping
from typing import Any

import click

import noisecli
from manual.keys import key_table
from manual.markdown import fenced, one_line, page, table
from noisecli import estimators, tasks
from noisecli.cli import main
from noisecli.runner.task import COMMON, Quantity
from noisecli.scenario.distributions import DistributionForm
from noisecli.scenario.figures import Drawing
from noisecli.scenario.operators import OperatorForm
from noisecli.scenario.settings import Settings
from noisecli.scenario.states import StateForm
from noisecli.tasks.fit.misfits import TABLE_QUANTITIES
from noisecli.tasks.fit.settings import FitSection
from noisecli.tasks.fit.solution import QUANTITIES as FIT_QUANTITIES

_HOW_TO_READ = (
    "A dotted key lies inside a section: `a.b` is written `a: {b: ...}`. Inside an optional "
    'section, "required" holds only if the section is given. Every task also takes the '
    "[common keys](values.md#common-keys). A result `X` may come with a Monte Carlo twin `X_mc` "
    "and a standard error `X_se`."
)


def pages() -> dict[str, str]:
    """Each page's text, under its file's name."""
    return {f"{engine}.md": _engine_page(engine) for engine in tasks.ENGINES} | {
        "fit.md": _fit_page(),
        "values.md": _values_page(),
        "commands.md": _commands_page(),
        "python.md": _python_page(),
    }


def _engine_page(engine: str) -> str:
    blocks = [f"[The engine's page](../{engine}.md) explains the model. {_HOW_TO_READ}"]
    for name in tasks.about(engine).TASKS:
        task = tasks.task_class(engine, name)
        changed = {"trials"} if task.model.model_fields["trials"].default != "0" else set()
        keys = key_table(task.model, without=set(Settings.model_fields) - changed)
        blocks += [f"## `{name}`", one_line(task.model.__doc__ or ""), keys]
        blocks.append(_result_table(task.quantities))
    return page(f"`{engine}`: keys and results", *blocks)


def _result_table(quantities: Mapping[str, Quantity]) -> str:
    axes = {axis for quantity in quantities.values() for axis in quantity.axes}
    rows = [
        (
            f"`{name}`",
            "is an axis" if name in axes else ", ".join(quantity.axes),
            quantity.description,
        )
        for name, quantity in quantities.items()
    ]
    return table(("result", "along", "meaning"), rows)


def _fit_page() -> str:
    return page(
        "`fit`: keys and results",
        "[Fitting](../fit.md) explains the method. These keys go under `fit`; those of "
        "`params` go under each parameter's name.",
        key_table(FitSection),
        "Each parameter gives `NAME`, its standard error `NAME_se`, and its limits `NAME_low` and "
        "`NAME_high`. Each score on the second file ends in `_validation`. A fit to a log also "
        "holds the [filter's results](estimate.md#filter), and `reading_probabilities`.",
        _result_table(FIT_QUANTITIES | TABLE_QUANTITIES),
    )


def _values_page() -> str:
    return page(
        "Keys and values that all engines share",
        "[Scenarios](../scenario.md) explains `engine`, `task`, `title`, `params` and `sweep`.",
        "## Common keys",
        key_table(Settings),
        _result_table(COMMON),
        "## Operators",
        "A list of rows, or one of these forms with an optional `scale`.",
        key_table(OperatorForm),
        "## States",
        "A list of amplitudes, or one of these forms.",
        key_table(StateForm),
        "## Distributions",
        "A number, or one of these forms.",
        key_table(DistributionForm),
        "## Figures",
        "Each entry under `figures` has these keys; see [Figures](../figures.md).",
        key_table(Drawing),
    )


def _commands_page() -> str:
    layout = {"terminal_width": 90, "max_content_width": 90}
    root = click.Context(main, info_name="noisecli", **layout, **main.context_settings)
    blocks = ["[Running](../commands.md) explains the output, the warnings and the exit status."]
    for name, command in main.commands.items():
        text = command.get_help(click.Context(command, root, name))
        if name in tasks.ENGINES:
            text = text.partition("Options:")[0] + "Options: those of `noisecli run`."
        blocks += [f"## `{name}`", fenced("text", text)]
    return page("Commands and options", *blocks)


def _python_page() -> str:
    blocks = ["This is the public interface. [Python](../python.md) shows it in use."]
    for module in (noisecli, estimators):
        blocks.append(f"## `{module.__name__}`")
        for name in module.__all__:
            if not name.startswith("_"):
                blocks += _described(name, getattr(module, name))
    return page("Python interface", *blocks)


def _described(name: str, thing: Any) -> list[str]:
    paragraphs = [one_line(text) for text in (inspect.getdoc(thing) or "").split("\n\n")]
    if not inspect.isclass(thing):
        return [f"### `{name}`", fenced("text", name + _signature(thing)), *paragraphs]
    if issubclass(thing, enum.Enum):
        members = ", ".join(f"`{member.name}` = {member.value}" for member in thing)
        return [f"### `{name}`", *paragraphs, members]
    if issubclass(thing, BaseException):
        return [f"### `{name}`", *paragraphs]
    methods = [
        (f"`{method}{_signature(getattr(thing, method))}`", inspect.getdoc(getattr(thing, method)))
        for method in _PUBLIC_METHODS.get(name, ())
    ]
    call = "" if name in ("Result", "Track") else fenced("text", name + _signature(thing))
    return [
        f"### `{name}`",
        call,
        *paragraphs,
        table(("method", "does"), methods) if methods else "",
    ]


_PUBLIC_METHODS = {
    "Result": ("to_xarray", "to_pandas"),
    "Polyhedron": ("box", "below"),
} | dict.fromkeys(("MovingHorizon", "ParticleFilter", "OpenLoop"), ("step", "run"))


def _signature(function: Any) -> str:
    """The arguments and their defaults. Annotations would only hide them."""
    parameters = inspect.signature(function).parameters.values()
    hidden = ("self", "progress")
    bare = [item.replace(annotation=item.empty) for item in parameters if item.name not in hidden]
    return str(inspect.Signature(bare))
