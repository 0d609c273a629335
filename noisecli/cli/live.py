"""Printing results as the rows of standard input arrive."""

import csv
import json
import sys
from io import BufferedIOBase
from typing import cast

from noisecli.cli.options import tell
from noisecli.errors import InputError
from noisecli.numerics import compile_notice
from noisecli.report.summary import strict
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.plan import Plan
from noisecli.scenario.readers.live import arriving_lines


def follow(plan: Plan, form: str) -> None:
    """CSV, or one JSON object per line. Nothing is kept, so the memory stays constant."""
    if form in ("markdown", "latex"):
        raise InputError(f"live data come out as csv or json, not {form}")

    def warn(message: str) -> None:
        tell(f"warning: {message}")

    for warning in plan.warnings:
        warn(warning)
    compile_notice.wanted = True
    writer = csv.writer(sys.stdout, lineterminator="\n")
    arrivals = arriving_lines(cast(BufferedIOBase, sys.stdin.buffer))
    with one_blas_thread():
        task = plan.kind(plan.scenario.settings(0))
        try:
            for count, row in enumerate(task.stream(arrivals, warn)):
                if form == "json":
                    print(json.dumps(strict(row)))
                else:
                    writer.writerows([row.values()] if count else [row, row.values()])
                sys.stdout.flush()
        except ValueError as error:
            raise InputError(f"standard input: {error}") from None
