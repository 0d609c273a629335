"""Commands about scenario files: `check` and `schema`."""

import sys
from collections.abc import Sequence
from typing import Any

import click

from noisecli import tasks
from noisecli.cli.options import override_options, read_overrides, tell
from noisecli.errors import InputError, size_in_words


@click.command()
@click.argument(
    "scenarios", metavar="SCENARIO...", nargs=-1, required=True, type=click.Path(readable=False)
)
@override_options
def check(scenarios: Sequence[str], assignments: Sequence[str], **shortcuts: str | None) -> None:
    """Validate scenarios, say how much work they are, and show how their files were read.

    \b
    Example:
      noisecli examples heat-qubit
      noisecli check heat-qubit.yaml --trials 1e6
    """
    overrides = read_overrides(assignments, **shortcuts)
    faults = []
    for scenario in scenarios:
        try:
            _check(scenario, overrides)
        except InputError as error:
            faults.append(str(error))
    if faults:
        raise InputError("\n".join(faults))


def _check(scenario: str, overrides: dict[str, Any]) -> None:
    """Check one scenario for its engine's command, and for `fit` if it has that section."""
    from noisecli.runner.plan import plan_of
    from noisecli.scenario.files import InputFiles
    from noisecli.scenario.sources import read_source

    document, folder = read_source(scenario)
    files, warnings, has_fit = InputFiles(folder), [], "fit" in document.data
    if has_fit:
        from noisecli.runner.fits import plan_fit

        fit = plan_fit(document, files, overrides)
        click.echo(f"{scenario}: {fit.description}")
        warnings += fit.warnings
        overrides = {key: value for key, value in overrides.items() if not key.startswith("fit.")}
    try:
        plan = plan_of(document, files, overrides)
        plan.require_memory()
    except InputError as error:
        if not has_fit:
            raise
        warnings.append(f"only `noisecli fit` can run this, because of: {error}")
    else:
        click.echo(
            f"{scenario}: {plan.engine} {plan.task}; points: {len(plan.points):,}; "
            f"trials: {sum(point.trials for point in plan.points):,}; "
            f"batches: {sum(point.batches for point in plan.points):,}; "
            f"memory: about {size_in_words(plan.memory)}"
        )
        warnings += plan.warnings
    for name, account in files.accounts:
        click.echo("\n    ".join([f"  {name}:", *account]))
    for warning in dict.fromkeys(warnings):
        tell(f"warning: {scenario}: {warning}")


@click.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors.

    \b
    Example:
      noisecli schema > noisecli.schema.json
    """
    import json

    from noisecli.scenario.schema import json_schema
    from noisecli.tasks.fit.settings import FitSection

    models = {
        (engine, task): tasks.task_class(engine, task).model
        for engine in tasks.ENGINES
        for task in tasks.about(engine).TASKS
    }
    json.dump(json_schema(models, FitSection), sys.stdout, indent=1)
    click.echo()
