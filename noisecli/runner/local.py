"""Computing on this machine, in this process or in spawned workers."""

from collections.abc import Callable, Iterator
from itertools import chain, islice
from typing import TYPE_CHECKING

from noisecli.errors import RunError
from noisecli.runner import machine
from noisecli.runner.compute import Computer, Outcome
from noisecli.runner.plan import Plan
from noisecli.runner.work_units import BATCH_SECONDS, Unit, chunks

if TYPE_CHECKING:
    from concurrent.futures import Future

    from noisecli.runner.worker_pool import WorkerPool

# A worker takes about a second to start, so each must have more than that to do.
WORKER_SECONDS = 2.0
DIED = "its worker process died twice, perhaps for lack of memory"
# Told the predicted seconds that are done of the unit under way.
Partway = Callable[[float], None]


class Local:
    """`wanted` processes, or by default as many as repay their start."""

    def __init__(self, plan: Plan, wanted: int | None, tell: Callable[[str], None]) -> None:
        self.plan, self.wanted, self.workers, self._tell = plan, wanted, 1, tell
        self._computer = plan.computer()
        self._pool: WorkerPool | None = None

    def outcomes(self, units: Iterator[Unit], partway: Partway) -> Iterator[list[Outcome]]:
        """In any order. An empty list comes now and then while workers are busy."""
        fit = (machine.memory() - self.plan.memory) / self.plan.worker_memory
        most = self.wanted or max(int(min(machine.cores(), fit)), 1)
        ahead, seconds = [], 0.0
        for unit in units if most > 1 else ():
            ahead.append(unit)
            seconds += unit.seconds
            if len(ahead) >= most and seconds >= most * WORKER_SECONDS:
                break
        count = min(most, len(ahead), self.wanted or int(seconds / WORKER_SECONDS))
        if count > self.workers:
            self.close()
            self.workers = count
        if self.workers == 1:
            for unit in chain(ahead, units):
                yield [self._computer.compute(unit, _scaled(partway, unit.seconds))]
        else:
            size = min(BATCH_SECONDS, seconds / (4 * self.workers))
            yield from self._from_workers(chunks(chain(ahead, units), size))

    def _from_workers(self, waiting: Iterator[list[Unit]]) -> Iterator[list[Outcome]]:
        from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, wait

        running: dict[Future[list[Outcome]], list[Unit]] = {}
        while True:
            for chunk in islice(waiting, 3 * self.workers - len(running)):
                running[self._submit(chunk)] = chunk
            if not running:
                return
            done = wait(running, 1, FIRST_COMPLETED).done
            lost = {future for future in done if isinstance(future.exception(), BrokenExecutor)}
            for future in done - lost:
                del running[future]
                yield future.result()
            if lost:
                yield from self._one_by_one(list(chain.from_iterable(running.values())))
                running = {}
            yield []

    def _one_by_one(self, units: list[Unit]) -> Iterator[list[Outcome]]:
        """After a death, so that a unit that kills its worker fails alone."""
        from concurrent.futures import BrokenExecutor

        self.close()
        for position, unit in enumerate(units):
            if self._pool is None and isinstance(self._submit([]).exception(), BrokenExecutor):
                raise RunError(
                    "worker processes die as they start; try --workers 1. (A Python script that "
                    "uses workers needs an `if __name__ == '__main__':` guard.)"
                )
            if not position:
                self._tell("a worker process died; its batches are computed again")
            try:
                yield self._submit([unit]).result()
            except BrokenExecutor:
                self.close()
                yield [Outcome(unit, DIED)]

    def _submit(self, chunk: list[Unit]) -> "Future[list[Outcome]]":
        from noisecli.runner.worker_pool import WorkerPool  # One process needs no multiprocessing.

        if self._pool is None:
            self._pool = WorkerPool(self.plan.computer(), self.workers)
        return self._pool.submit(Computer.compute_all, chunk)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.close()
            self._pool = None


def _scaled(partway: Partway, seconds: float) -> Callable[[float], None]:
    return lambda fraction: partway(fraction * seconds)
