"""Commands that need only a store: `show`, `plot` and `export`."""

import shlex
import sys
from dataclasses import replace
from pathlib import Path

import click

from noisecli.cli.options import format_option, print_summary, tell
from noisecli.errors import InputError, suggest


@click.command()
@click.argument("store", type=click.Path(readable=False))
@format_option
@click.option("--scenario", is_flag=True, help="Print the YAML that made the store instead.")
def show(store: str, form: str, scenario: bool) -> None:
    """Print a store's summary again.

    \b
    Example:
      noisecli examples zeno-table
      noisecli zeno zeno-table.yaml
      noisecli show results/zeno-table.h5 --format csv
    """
    from noisecli.store.reading import load

    result = load(store)
    if not scenario:
        print_summary(result, form)
        return
    click.echo(result.provenance["scenario"], nl=False)
    words = []
    for key, value in result.provenance["overrides"].items():
        words += [key, value] if key.startswith("--") else ["--set", f"{key}={value}"]
    if words:
        tell(f"note: it was run with {shlex.join(words)}")


@click.command()
@click.argument("store", type=click.Path(readable=False))
@click.option("-o", "--output", metavar="FILE", help="The figure. Default: beside the store.")
@click.option(
    "--format",
    "forms",
    type=click.Choice(["png", "pdf", "svg"]),
    multiple=True,
    help="Repeatable. Default: png, or the ending of -o.",
)
@click.option("--figure", "name", metavar="NAME", help="Only this one of the described figures.")
def plot(store: str, output: str | None, name: str | None, forms: tuple[str, ...]) -> None:
    """Draw a store's figures, and print the files' names.

    \b
    Example:
      noisecli examples zeno-table
      noisecli zeno zeno-table.yaml
      noisecli plot results/zeno-table.h5 --format pdf
    """
    from noisecli.report.figures import drawings_of, save_figure, save_figures
    from noisecli.store.reading import load

    if output and any(not output.lower().endswith(f".{form}") for form in forms):
        raise InputError(f"-o {output} disagrees with --format; the name's ending is enough")
    result = load(store)
    if name is not None:
        named = {figure["name"]: figure for figure in result.figures if "name" in figure}
        if name not in named:
            raise InputError(f"{store} describes no figure '{name}'; {suggest(name, named)}")
        result = replace(result, figures=[named[name]])
    if output and len(result.figures) > 1:
        raise InputError(
            f"-o names one file, but {store} has several figures; choose with --figure"
        )
    if output:
        save_figure(result, drawings_of(result)[0], [Path(output)])
    for path in [output] if output else save_figures(result, forms or ["png"]):
        click.echo(path)


@click.command()
@click.argument("store", type=click.Path(readable=False))
@click.argument("names", metavar="[NAME]...", nargs=-1)
def export(store: str, names: tuple[str, ...]) -> None:
    """Print array results, such as estimates, as CSV.

    By default these are the store's first array and all others with the same axes.

    \b
    Example:
      noisecli examples estimate-heater
      noisecli estimate estimate-heater.yaml
      noisecli export results/estimate-heater.h5 estimate > estimate.csv
    """
    from noisecli.report.export import write_arrays
    from noisecli.store.reading import load

    write_arrays(load(store), names, sys.stdout)
