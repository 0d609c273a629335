"""Commands about scenario files: `check` and `schema`."""

import sys
from collections.abc import Sequence

import click

from noisecli import tasks
from noisecli.cli.options import override_options, read_overrides, tell
from noisecli.errors import InputError, size_in_words


@click.command()
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@override_options
def check(scenarios: Sequence[str], assignments: Sequence[str], **shortcuts: str | None) -> None:
    """Validate scenarios, say how much work they are, and show how their files were read.

    \b
    Example:
      noisecli examples heat-qubit
      noisecli check heat-qubit.yaml --trials 1e6
    """
    from noisecli.runner.plan import make_plan

    overrides = read_overrides(assignments, **shortcuts)
    faults = []
    for scenario in scenarios:
        try:
            plan = make_plan(scenario, overrides)
            plan.require_memory()
        except InputError as error:
            faults.append(str(error))
            continue
        click.echo(
            f"{scenario}: {plan.engine} {plan.task}; points: {len(plan.points):,}; "
            f"trials: {sum(point.trials for point in plan.points):,}; "
            f"batches: {sum(point.batches for point in plan.points):,}; "
            f"memory: about {size_in_words(plan.memory)}"
        )
        for name, account in plan.scenario.files.accounts:
            click.echo("\n    ".join([f"  {name}:", *account]))
        for warning in plan.warnings:
            tell(f"warning: {scenario}: {warning}")
    if faults:
        raise InputError("\n".join(faults))


@click.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors.

    \b
    Example:
      noisecli schema > noisecli.schema.json
    """
    import json

    from noisecli.scenario.schema import json_schema

    models = {
        (engine, task): tasks.task_class(engine, task).model
        for engine in tasks.ENGINES
        for task in tasks.about(engine).TASKS
    }
    json.dump(json_schema(models), sys.stdout, indent=1)
    click.echo()
