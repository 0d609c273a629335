"""The `fit` command."""

from collections.abc import Sequence
from pathlib import Path

import click

from noisecli.cli import options


@click.command()
@click.argument("scenario", type=click.Path(readable=False))
@options.output_option
@options.set_option
@options.seed_option
@options.workers_option
@click.option("--save", metavar="FILE", help="Also write the scenario with the fitted values.")
@options.summary_options
@click.option("--force", is_flag=True, help="Fit again, even if the store is up to date.")
def fit(
    scenario: str,
    output: str | None,
    assignments: Sequence[str],
    seed: str | None,
    workers: int | None,
    save: str | None,
    form: str,
    plot: bool,
    plot_as: Sequence[str],
    quiet: bool,
    force: bool,
) -> None:
    """Fit a scenario's parameters to measured data, with confidence limits.

    The scenario's `fit` section names the parameters, their bounds and the data. The store is
    results/NAME-fit.h5 unless -o names another.

    \b
    Example:
      noisecli examples fit-qubit
      noisecli fit fit-qubit.yaml --plot --save fitted.yaml
    """
    from noisecli.runner import fits
    from noisecli.runner.execution import Options
    from noisecli.scenario.files import InputFiles
    from noisecli.scenario.sources import read_source

    document, folder = read_source(scenario)
    plan = fits.plan_fit(
        document, InputFiles(folder), options.read_overrides(assignments, None, seed, None)
    )
    path = (
        Path("results", f"{Path(scenario).stem}-fit.h5")
        if output is None
        else options.store_path(output)
    )
    if save is not None:
        fits.require_saveable(plan, Path(save), path)
    result = fits.fit_to_store(plan, path, Options(options.tell, workers, force=force, quiet=quiet))
    options.print_summary(result, form)
    if save is not None:
        fits.save_scenario(plan, result, Path(save))
        if not quiet:
            options.tell(f"saved {save}")
    if plot or plot_as:
        options.draw(result, plot_as, quiet)
