"""How the program ends: messages in place of tracebacks, and the exit status."""

import io
import os
import signal
import sys
from typing import Any, NoReturn

import click

from noisecli.errors import NoisecliError


class Terminated(BaseException):
    """SIGTERM, raised so that workers stop and temporary files go."""


class Program(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)

    def invoke(self, ctx: click.Context) -> Any:
        # One thread gives the same bits on any number of cores, and starts faster.
        for name in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
            os.environ[name] = "1"
        if isinstance(sys.stdout, io.TextIOWrapper):
            sys.stdout.reconfigure(errors="backslashreplace")
        previous = signal.signal(signal.SIGTERM, _terminate)
        try:
            return super().invoke(ctx)
        except NoisecliError as error:
            _fail(str(error), error.exit_status)
        except KeyboardInterrupt:
            _fail("interrupted; existing stores are unchanged", 128 + signal.SIGINT)
        except Terminated:
            _fail("terminated; existing stores are unchanged", 128 + signal.SIGTERM)
        except (click.ClickException, click.exceptions.Exit, BrokenPipeError):
            raise
        except MemoryError:
            _fail("the memory ran out", 1)
        except OSError as error:
            _fail(str(error), 1)
        except Exception as error:
            if os.environ.get("NOISECLI_TRACEBACK"):
                raise
            advice = "this is a fault in noisecli; NOISECLI_TRACEBACK=1 shows where"
            _fail(f"{type(error).__name__}: {error} ({advice})", 1)
        finally:
            signal.signal(signal.SIGTERM, previous)


def _terminate(*_: object) -> NoReturn:
    raise Terminated


def _fail(message: str, status: int) -> NoReturn:
    for line in message.splitlines():
        click.echo(f"error: {line}", err=True)
    sys.exit(status)
