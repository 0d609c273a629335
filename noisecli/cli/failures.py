"""How the program ends: messages in place of tracebacks, and the exit status."""

import atexit
import gc
import io
import os
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

import click

from noisecli import tasks
from noisecli.cli.signals import stopping
from noisecli.errors import FAULT_ADVICE, NoisecliError

_RESUMABLE = (*tasks.ENGINES, "run", "merge")
_RESUME = "; finished batches are kept, so run the same command to continue"


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def main(self, args: Sequence[str] | None = None, *others: Any, **options: Any) -> Any:
        # A Python program that calls us gives the arguments, and its process is not ours to tune.
        if args is None:
            _tune_process()
        return super().main(args, *others, **options)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            with stopping(lambda: _RESUME * (ctx.invoked_subcommand in _RESUMABLE)):
                return super().invoke(ctx)
        except NoisecliError as error:
            _fail(str(error), error.exit_status)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except MemoryError:
            _fail("the memory ran out", 1)
        except OSError as error:
            _fail(str(error), 1)
        except Exception as error:
            if os.environ.get("NOISECLI_TRACEBACK"):
                raise
            _fail(f"{type(error).__name__}: {error} ({FAULT_ADVICE})", 1)


def _tune_process() -> None:
    """Make the settings that suit a process which runs one command and ends."""
    # One thread gives the same bits on any number of cores, and starts faster.
    for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ[name] = "1"
    # Imports make many lasting objects, and collecting among them takes a tenth of a short run.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _fail(message: str, status: int) -> NoReturn:
    for line in message.splitlines():
        click.echo(f"error: {line}", err=True)
    sys.exit(status)
