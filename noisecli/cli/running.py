"""The five engine commands and `run`."""

import re
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import click

from noisecli import tasks
from noisecli.cli.options import draw, print_summary, read_overrides, run_options, store_path, tell
from noisecli.errors import InputError, RunError

if TYPE_CHECKING:
    from noisecli.runner.ledger import Shard

_HELP = """{summary}

Runs SCENARIO, a YAML file with `engine: {engine}` and one of the tasks `{tasks}`.

\b
Example:
  noisecli examples {example}
  noisecli {engine} {example}.yaml --plot
"""


def engine_command(engine: str) -> click.Command:
    about = tasks.about(engine)
    names = "`, `".join(about.TASKS)
    text = _HELP.format(summary=about.__doc__, engine=engine, tasks=names, example=about.EXAMPLE)

    @click.command(engine, help=text, short_help=about.__doc__)
    @click.argument("scenario", type=click.Path(readable=False))
    @run_options
    def command(scenario: str, **options: Any) -> None:
        _run([scenario], engine, **options)

    return command


@click.command()
@click.argument(
    "scenarios", metavar="SCENARIO...", nargs=-1, required=True, type=click.Path(readable=False)
)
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
    rel_error: str | None,
    shard: str | None,
    expect: str | None,
    form: str,
    plot: bool,
    plot_as: Sequence[str],
    **given: Any,
) -> None:
    from noisecli.runner.execution import Options, execute, execute_shard
    from noisecli.runner.plan import make_plan
    from noisecli.scenario.sources import store_for
    from noisecli.store.placing import fingerprint_at

    options, share = Options(tell, **given), _read_shard(shard)
    plot = plot or bool(plot_as)
    if output is not None and len(scenarios) > 1:
        raise InputError("-o names one store, but there are several scenarios; run them one by one")
    if options.scheduler and options.workers:
        raise InputError("--workers is for local processes; a Dask cluster has its own")
    if share and plot:
        raise InputError("a shard makes no store to draw; give --plot to `noisecli merge`")
    overrides, plans = read_overrides(assignments, trials, seed, rel_error), {}
    for scenario in scenarios:
        plan = make_plan(scenario, overrides, engine)
        if expect not in (None, plan.fingerprint):
            raise InputError(
                f"{scenario}, its data or noisecli changed after `submit`; submit again"
            )
        if plan.live:
            from noisecli.cli.live import follow

            if output or plot or share or options.scheduler or len(scenarios) > 1:
                raise InputError(
                    "live data make no store or figure; run this alone, on this machine, "
                    "without -o or --plot"
                )
            follow(plan, form)
            return
        path = store_path(output) if output is not None else store_for(scenario, plan.fingerprint)
        if path in plans:
            raise InputError(f"{scenario} and an earlier scenario would both write {path}")
        if fingerprint_at(path) != plan.fingerprint and not options.scheduler:
            plan.require_memory()
        plans[path] = plan
    failures = []
    for index, (path, plan) in enumerate(plans.items()):
        try:
            if share:
                execute_shard(plan, path, options, share)
                continue
            result = execute(plan, path, options)
        except RunError as error:
            failures.append(str(error))
            continue
        if index and form != "json":
            click.echo()
        print_summary(result, form)
        if plot:
            draw(result, plot_as, options.quiet)
    if failures:
        raise RunError("\n".join(failures))


def _read_shard(text: str | None) -> "Shard | None":
    from noisecli.runner.ledger import Shard

    if text is None:
        return None
    found = re.fullmatch(r"\s*([0-9]{1,9})\s*/\s*([0-9]{1,9})\s*", text)
    if not found or int(found[1]) >= int(found[2]):
        raise InputError(
            f"--shard: expected I/N with I from 0 to N - 1, such as 0/4; found '{text}'"
        )
    return Shard(int(found[1]), int(found[2]))
