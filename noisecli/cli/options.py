"""Options and output that several commands share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

from noisecli.errors import InputError

if TYPE_CHECKING:
    from pathlib import Path

    from noisecli.store.result import Result

MAX_WARNINGS = 10
Decorator = Callable[[Any], Any]


def _all_of(*options: Decorator) -> Decorator:
    def decorate(command: Any) -> Any:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


format_option = click.option(
    "--format",
    "form",
    type=click.Choice(["table", "csv", "json", "markdown", "latex"]),
    default="table",
    help="The summary's format. `table` shows the main results, the others every scalar.",
)
set_option = click.option(
    "--set",
    "assignments",
    metavar="KEY=VALUE",
    multiple=True,
    help="Change a parameter or a dotted setting, or hold a swept key at one value. Repeatable.",
)
seed_option = click.option("--seed", metavar="N", help="Seed of the random numbers.")
workers_option = click.option(
    "--workers",
    type=click.IntRange(min=1),
    metavar="N",
    help="Local processes. Default: the cores this job may use, if the work repays them.",
)
override_options = _all_of(
    set_option,
    click.option("--trials", metavar="N", help="Monte Carlo trials per point; 0 for exact only."),
    seed_option,
    click.option(
        "--rel-error",
        metavar="X",
        help="Stop at this relative standard error of the main result; trials is the cap.",
    ),
)
output_option = click.option(
    "-o",
    "--output",
    metavar="FILE",
    type=click.Path(readable=False),
    help="The HDF5 file for the results. By default it goes into results/.",
)
# Submitted jobs carry their plan's fingerprint, since the scenario may change while they wait.
expect_option = click.option("--expect", hidden=True)
summary_options = _all_of(
    format_option,
    click.option("--plot", is_flag=True, help="Also draw the figures, as PNG beside the store."),
    click.option(
        "--plot-as",
        type=click.Choice(["png", "pdf", "svg"]),
        multiple=True,
        help="Or in this format. Repeatable.",
    ),
    click.option("--quiet", is_flag=True, help="Show no progress. Warnings still appear."),
)
run_options = _all_of(
    output_option,
    override_options,
    workers_option,
    click.option("--shard", metavar="I/N", help="Compute share I, from 0, of N; then `merge`."),
    click.option("--scheduler", metavar="ADDRESS", help="Compute on this Dask cluster."),
    summary_options,
    click.option("--force", is_flag=True, help="Compute again what is already there."),
    expect_option,
)


def read_overrides(
    assignments: Sequence[str], trials: str | None, seed: str | None, rel_error: str | None
) -> dict[str, Any]:
    from noisecli.scenario.sources import parse_overrides, with_shortcuts

    return with_shortcuts(parse_overrides(assignments), trials, seed, rel_error)


def store_path(name: str) -> "Path":
    from pathlib import Path

    if name.endswith("/") or not Path(name).name:
        raise InputError(
            f"a store needs the name of a file, such as results/run.h5; found '{name}'"
        )
    return Path(name)


def draw(result: "Result", forms: Sequence[str], quiet: bool) -> None:
    from noisecli.report.figures import save_figures

    for path in save_figures(result, forms or ["png"]):
        if not quiet:
            tell(f"drew {path}")


def tell(message: str) -> None:
    click.echo(message, err=True)


def print_summary(result: "Result", form: str) -> None:
    from noisecli.report.summary import summarise

    click.echo(summarise(result, form))
    for note in result.notes if form != "table" else ():
        tell(f"note: {note}")
    for warning in result.warnings[:MAX_WARNINGS]:
        tell(f"warning: {warning}")
    if (more := len(result.warnings) - MAX_WARNINGS) > 0:
        tell(f"warning: {more} more are in {result.path}, under /summary/warnings")
