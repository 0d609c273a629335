"""Running a plan: compute what is missing, whole or one shard of it, and make the store."""

import sys
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from shlex import quote
from typing import TYPE_CHECKING

from noisecli.errors import RunError
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.finishing import Clock, finish, reopen
from noisecli.runner.ledger import Ledger, Shard
from noisecli.runner.local import Local
from noisecli.runner.parts import Parts
from noisecli.runner.plan import Plan
from noisecli.runner.progress import Meter
from noisecli.runner.stored_work import Earlier
from noisecli.store.placing import fingerprint_at, require_writable
from noisecli.store.result import Result

if TYPE_CHECKING:
    from noisecli.runner.cluster import Cluster


@dataclass(frozen=True)
class Options:
    tell: Callable[[str], None]
    """Hears what the user must know even when all is `quiet`."""
    workers: int | None = 1
    scheduler: str | None = None
    force: bool = False
    quiet: bool = True

    def report(self, message: str) -> None:
        if not self.quiet:
            print(message, file=sys.stderr)


@contextmanager
def open_ledger(
    plan: Plan, path: Path, options: Options, shards: int | None = None
) -> Iterator[Ledger]:
    with Earlier(plan, None if options.force else path) as earlier:
        yield Ledger(plan, Parts(plan, path, options.tell, shards, options.force), earlier)


def execute(plan: Plan, path: Path, options: Options) -> Result:
    """Compute the store unless it is current, and read it."""
    if _is_current(plan, path, options):
        return reopen(plan, path)
    clock = Clock()
    with open_ledger(plan, path, options) as ledger:
        workers = _compute(ledger, path, options, None)
        if not ledger.complete:  # Another run finished first, and cleared the batches.
            ledger.parts.clear()
            return reopen(plan, path)
        result = finish(ledger, path, clock.timing(workers), options.tell)
    options.report(f"wrote {path}")
    return result


def execute_shard(plan: Plan, path: Path, options: Options, shard: Shard) -> None:
    if _is_current(plan, path, options):
        return
    with open_ledger(plan, path, options, shard.total) as ledger:
        ledger.parts.save(even_nothing=True)
        _compute(ledger, path, options, shard)
        ledger.parts.save()
    merge = f"noisecli merge {quote(str(path))}"
    options.report(f"shard {shard.number}/{shard.total} is done; when all are, run: {merge}")


def _is_current(plan: Plan, path: Path, options: Options) -> bool:
    if fingerprint_at(path) == plan.fingerprint and not options.force:
        options.report(f"{path} is up to date; --force computes it again")
        return True
    if options.scheduler is None:
        plan.require_memory()
    require_writable(path)
    return False


def _compute(ledger: Ledger, path: Path, options: Options, shard: Shard | None) -> int:
    """Returns the number of workers that took part."""
    with one_blas_thread(), closing(_back_end(ledger.plan, options)) as back_end:
        try:
            ledger.advance(shard)
            if found := sum(reduction.trials for reduction in ledger.reductions):
                options.report(f"continuing from {found:,} finished trials")
            while _round(ledger, back_end, shard, path.stem, options.quiet):
                ledger.advance(shard)
                settled = ledger.complete or options.force
                if not settled and fingerprint_at(path) == ledger.plan.fingerprint:
                    return back_end.workers
        except BaseException:
            with suppress(RunError):
                ledger.parts.save()
            raise
    # With `rel_error`, a batch beyond the one that a point stops at does not count.
    if failures := {k: v for k, v in ledger.failures.items() if not ledger.reductions[k].complete}:
        raise RunError("\n".join(_keep_the_rest(ledger, failures, path, shard)))
    return back_end.workers


def _back_end(plan: Plan, options: Options) -> "Local | Cluster":
    if options.scheduler is None:
        return Local(plan, options.workers, options.tell)
    from noisecli.runner.cluster import Cluster

    return Cluster(plan, options.scheduler, options.tell)


def _round(
    ledger: Ledger, back_end: "Local | Cluster", shard: Shard | None, name: str, quiet: bool
) -> bool:
    """Compute what is missing now; False if nothing is."""
    if ledger.complete:
        return False
    with closing(Meter(name, ledger.seconds(shard), quiet)) as meter:
        units = ledger.missing(shard, lambda unit: meter.drop(unit.seconds))
        if (first := next(units, None)) is None:
            return False
        for outcomes in back_end.outcomes(chain([first], units), meter.show):
            for outcome in outcomes:
                ledger.enter(outcome)
            ledger.parts.save_if_due()
            meter.add(sum(outcome.unit.seconds for outcome in outcomes))
    return True


def _keep_the_rest(
    ledger: Ledger, failures: dict[int, str], path: Path, shard: Shard | None
) -> list[str]:
    lines = ledger.describe(failures)
    if shard or len(failures) < len(ledger.reductions):
        ledger.parts.save()
        lines += [
            f"the other points' work is kept in {ledger.parts.root}, for a run with a mended sweep",
            f"for a store of what there is, run: noisecli merge --partial {quote(str(path))}",
        ]
    return lines
