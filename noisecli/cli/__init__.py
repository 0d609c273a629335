"""The Click commands: parse, call, print. Numerical libraries are imported inside a command."""

import click

from noisecli import tasks
from noisecli._version import __version__
from noisecli.cli import clusters, examples, fitting, running, scenarios, stores
from noisecli.cli.failures import Program


@click.group(cls=Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="noisecli")
def main() -> None:
    """Run experiments on binary-sensor estimation and noisy quantum systems.

    A YAML scenario goes in; an HDF5 store and a summary table come out.

    \b
    Example:
      noisecli examples zeno-table
      noisecli zeno zeno-table.yaml --plot
    """


for _command in (
    *map(running.engine_command, tasks.ENGINES),
    running.run,
    fitting.fit,
    scenarios.check,
    stores.show,
    stores.plot,
    stores.export,
    clusters.status,
    clusters.merge,
    clusters.submit,
    examples.examples,
    scenarios.schema,
):
    main.add_command(_command)
