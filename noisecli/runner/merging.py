"""`status` and `merge`: the unfinished run behind a store's name."""

from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path

from noisecli.errors import InputError, RunError
from noisecli.runner import manifest
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.execution import Options, open_ledger
from noisecli.runner.finishing import Clock, finish
from noisecli.runner.ledger import Ledger
from noisecli.store.placing import fingerprint_at, require_writable
from noisecli.store.reading import load
from noisecli.store.result import PARTIAL, Result


def ranges(numbers: list[int]) -> str:
    """As SLURM writes them: 0-2,5."""
    runs = [[n for _, n in run] for _, run in groupby(enumerate(numbers), lambda p: p[1] - p[0])]
    return ",".join(f"{r[0]}-{r[-1]}" if len(r) > 2 else ",".join(map(str, r)) for r in runs)


@contextmanager
def unfinished(path: Path, options: Options, expect: str | None = None) -> Iterator[Ledger | None]:
    """The last run to be started, or the one with this fingerprint; None if the store is whole."""
    stored, waiting = fingerprint_at(path), manifest.folders(path)
    whole = stored is not None and not stored.startswith(PARTIAL)
    if expect:
        whole = stored == expect
        waiting = [] if whole else [folder for folder in waiting if expect.startswith(folder.name)]
    elif whole:
        waiting = [
            folder
            for folder in waiting
            if (folder / manifest.NAME).stat().st_mtime_ns > path.stat().st_mtime_ns
            and not str(stored).startswith(folder.name)
        ]
    if not waiting and not whole:
        raise InputError(f"there is no complete store '{path}', and no batch waits beside it")
    if not waiting:
        yield None
        return
    with one_blas_thread(), open_ledger(manifest.read(waiting[0]), path, options) as ledger:
        ledger.advance()
        yield ledger


def account(ledger: Ledger) -> list[str]:
    """What is finished and what is missing."""
    reductions = ledger.reductions
    trials = [reduction.trials for reduction in reductions]
    for unit, _ in ledger.beyond_gaps():
        trials[unit.point] += unit.size
    done = total = 0
    for reduction, count in zip(reductions, trials, strict=True):
        batches = -(-count // reduction.point.batch_size)
        done += batches + (reduction.exact is not None)
        total += (batches if reduction.precise else reduction.point.batches) + 1
    most = "at most " * (ledger.adaptive and done < total)
    lines = [
        f"batches: {done:,} finished, {most}{total - done:,} missing",
        f"points: {sum(reduction.complete for reduction in reductions):,} of {len(reductions):,} "
        f"complete",
    ]
    if (shards := manifest.shard_count(ledger.parts.folder)) and not ledger.complete:
        lines.append(f"missing shards, of {shards}: {ranges(ledger.missing_shards(shards))}")
    return lines + [f"failed: {line}" for line in ledger.describe(ledger.recorded_failures())]


def merge(path: Path, options: Options, partial: bool, expect: str | None = None) -> Result:
    clock = Clock()
    with unfinished(path, options, expect) as ledger:
        if ledger is None:
            options.report(f"{path} is complete already")
            return load(path)
        if not (ledger.complete or partial):
            advice = "run what is missing, or add --partial for a store that is marked as partial"
            raise RunError("\n".join([f"{path} is incomplete", *account(ledger), advice]))
        require_writable(path)
        result = finish(ledger, path, clock.timing(0), options.tell)
    options.report(f"wrote {path}")
    return result
