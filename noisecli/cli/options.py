"""Options and output that several commands share."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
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
override_options = _all_of(
    click.option(
        "--set",
        "assignments",
        metavar="KEY=VALUE",
        multiple=True,
        help="Override a parameter or a dotted setting, or pin a swept key. Repeatable.",
    ),
    click.option("--trials", metavar="N", help="Monte Carlo trials per point; 0 for exact only."),
    click.option("--seed", metavar="N", help="Seed of the random numbers."),
)
run_options = _all_of(
    click.option("-o", "--output", metavar="FILE", help="The store. Default: results/NAME.h5."),
    override_options,
    click.option(
        "--workers",
        type=click.IntRange(min=1),
        metavar="N",
        help="Local processes. Default: the cores this job may use, if the work repays them.",
    ),
    format_option,
    click.option("--plot", is_flag=True, help="Also draw a PNG figure beside the store."),
    click.option("--quiet", is_flag=True, help="Show no progress. Warnings still appear."),
    click.option("--force", is_flag=True, help="Compute again although the store is up to date."),
)


def read_overrides(
    assignments: Sequence[str], trials: str | None, seed: str | None
) -> dict[str, Any]:
    from noisecli.scenario.sources import parse_overrides, with_shortcuts

    return with_shortcuts(parse_overrides(assignments), trials, seed)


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
