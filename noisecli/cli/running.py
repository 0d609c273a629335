"""The five engine commands and `run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from noisecli import engines
from noisecli.cli.options import print_summary, read_overrides, run_options, tell
from noisecli.errors import InputError

_HELP = """{summary}

Runs SCENARIO, a YAML file with `engine: {engine}` and `task: {tasks}`.

\b
Example:
  noisecli examples {example}
  noisecli {engine} {example}.yaml --plot
"""


def engine_command(engine: str) -> click.Command:
    about = engines.about(engine)
    tasks = "` or `".join(about.TASKS)
    text = _HELP.format(summary=about.__doc__, engine=engine, tasks=tasks, example=about.EXAMPLE)

    @click.command(engine, help=text, short_help=about.__doc__)
    @click.argument("scenario")
    @run_options
    def command(scenario: str, **options: Any) -> None:
        _run([scenario], engine, **options)

    return command


@click.command()
@click.argument("scenarios", metavar="SCENARIO...", nargs=-1, required=True)
@run_options
def run(scenarios: Sequence[str], **options: Any) -> None:
    """Run scenarios, each with the engine that it names.

    All are validated before the first one starts.

    \b
    Example:
      noisecli examples zeno-table zeno-itano
      noisecli run zeno-table.yaml zeno-itano.yaml --trials 1000
    """
    _run(scenarios, None, **options)


def _run(
    scenarios: Sequence[str],
    engine: str | None,
    *,
    output: str | None,
    assignments: Sequence[str],
    trials: str | None,
    seed: str | None,
    workers: int | None,
    form: str,
    plot: bool,
    quiet: bool,
    force: bool,
) -> None:
    from noisecli.runner.execution import execute
    from noisecli.runner.plan import make_plan
    from noisecli.scenario.sources import store_for
    from noisecli.store.placing import fingerprint_at

    if output is not None and len(scenarios) > 1:
        raise InputError("-o names one store, but there are several scenarios; run them one by one")
    if output is not None and (output.endswith("/") or not Path(output).name):
        raise InputError(f"-o needs the name of a file, such as results/run.h5; found '{output}'")
    overrides = read_overrides(assignments, trials, seed)
    plans = {}
    for scenario in scenarios:
        plan = make_plan(scenario, overrides, engine)
        if plan.live:
            from noisecli.cli.live import follow

            if output or plot or len(scenarios) > 1:
                raise InputError(
                    "live data make no store or figure; run this alone, without -o or --plot"
                )
            follow(plan, form)
            return
        path = Path(output) if output else store_for(scenario, plan.fingerprint)
        if path in plans:
            raise InputError(f"{scenario} and an earlier scenario would both write {path}")
        if fingerprint_at(path) != plan.fingerprint:
            plan.require_memory()
        plans[path] = plan
    for index, (path, plan) in enumerate(plans.items()):
        if index and form != "json":
            click.echo()
        result = execute(plan, path, workers=workers, force=force, quiet=quiet, tell=tell)
        print_summary(result, form)
        if plot:
            from noisecli.report.figures import figure_for, save_figure

            save_figure(result, figure_for(path, "png"))
            if not quiet:
                tell(f"drew {figure_for(path, 'png')}")
