"""Commands for runs that are split up: `status`, `merge` and `submit`."""

import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import click

from noisecli.cli import options
from noisecli.cli.options import print_summary, tell
from noisecli.errors import InputError


def _store(name: str) -> Path:
    return options.store_path(name.rstrip("/").removesuffix(".parts"))


@click.command()
@click.argument("store", type=click.Path(readable=False))
def status(store: str) -> None:
    """Say which batches of a run are finished and which are missing.

    The exit status is 1 while any is missing.

    \b
    Example:
      noisecli examples zeno-table
      noisecli zeno zeno-table.yaml --shard 0/1
      noisecli status results/zeno-table.h5
    """
    from noisecli.runner.execution import Options
    from noisecli.runner.merging import account, unfinished

    with unfinished(path := _store(store), Options(tell)) as ledger:
        if ledger is None:
            click.echo(f"{path} is complete")
            return
        state = "ready to merge" if ledger.complete else "incomplete"
        click.echo("\n".join([f"{path} is {state}", *account(ledger)]))
    if not ledger.complete:
        sys.exit(1)


@click.command()
@click.argument("store", type=click.Path(readable=False))
@click.option("--partial", is_flag=True, help="Accept missing batches, and mark the store so.")
@options.summary_options
@options.expect_option
def merge(
    store: str,
    partial: bool,
    form: str,
    plot: bool,
    plot_as: Sequence[str],
    quiet: bool,
    expect: str | None,
) -> None:
    """Make the store from its finished batches, and print the summary.

    \b
    Example:
      noisecli examples zeno-table
      noisecli zeno zeno-table.yaml --shard 0/2
      noisecli zeno zeno-table.yaml --shard 1/2
      noisecli merge results/zeno-table.h5
    """
    from noisecli.runner import merging
    from noisecli.runner.execution import Options

    result = merging.merge(_store(store), Options(tell, quiet=quiet), partial, expect)
    print_summary(result, form)
    if plot or plot_as:
        options.draw(result, plot_as, quiet)


@click.command()
@click.argument("scenario", type=click.Path(readable=False))
@options.output_option
@options.override_options
@click.option(
    "--shards",
    type=click.IntRange(min=1),
    metavar="N",
    help="Array tasks. Default: as last time, or one for every ten predicted minutes.",
)
@click.option("--partition", metavar="NAME", help="SLURM partition.")
@click.option("--account", metavar="NAME", help="SLURM account.")
@click.option("--time", metavar="LIMIT", help="Per task, as minutes, H:M:S or D-H:M:S.")
@click.option("--memory", "--mem", metavar="SIZE", help="Per task, as 4G. Default: predicted.")
@click.option("--cores", type=click.IntRange(min=1), default=1, metavar="N", help="Per task.")
@click.option("--dry-run", is_flag=True, help="Print the scripts, and submit nothing.")
def submit(
    scenario: str,
    output: str | None,
    assignments: Sequence[str],
    trials: str | None,
    seed: str | None,
    rel_error: str | None,
    shards: int | None,
    dry_run: bool,
    **resources: Any,
) -> None:
    """Run a scenario as a SLURM array, with a merge job after it.

    Run again, it submits only what is missing.

    \b
    Example:
      noisecli examples zeno-table
      noisecli submit zeno-table.yaml --trials 1e9 --shards 20 --time 30 --dry-run
    """
    from noisecli.runner import manifest, slurm
    from noisecli.runner.execution import Options, open_ledger
    from noisecli.runner.plan import make_plan
    from noisecli.scenario.sources import store_for
    from noisecli.store.placing import fingerprint_at

    wanted = slurm.Resources(**resources)
    plan = make_plan(scenario, options.read_overrides(assignments, trials, seed, rel_error))
    if plan.live:
        raise InputError("live data cannot be submitted")
    path = options.store_path(output) if output else store_for(scenario, plan.fingerprint)
    if fingerprint_at(path) == plan.fingerprint:
        tell(f"{path} is up to date; nothing to submit")
        return
    shards = shards or manifest.shard_count(manifest.folder_for(path, plan.fingerprint))
    shards = shards or slurm.default_shards(plan, wanted.cores)
    given = {"trials": trials, "seed": seed, "rel-error": rel_error}
    arguments = [f"--set={assignment}" for assignment in assignments]
    arguments += [f"--{name}={value}" for name, value in given.items() if value is not None]
    with open_ledger(plan, path, Options(tell), shards) as ledger:
        ledger.advance()
        missing = ledger.missing_shards(shards)
        job = slurm.Submission(plan, path, [*arguments, "--", scenario], wanted, shards, missing)
        if dry_run:
            click.echo("\n".join(part.script() for part in job.jobs().values()), nl=False)
            tell("note: the merge job is submitted with --dependency=afterany on the array")
        elif queued := job.queued():
            tell(f"still in the queue: job {' and '.join(queued)}; nothing more is submitted")
        else:
            ledger.parts.save(even_nothing=True)
            for name, number in job.submit().items():
                what = f"{len(missing)} of {shards} shards" if name == "array.sh" else "the merge"
                click.echo(f"job {number}: {what}")
            tell(f"the scripts and logs are in {job.folder}")
