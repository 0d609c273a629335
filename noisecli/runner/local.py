"""Running a plan on this machine, in this process or in spawned workers."""

import multiprocessing
import os
import signal
import threading
from collections import deque
from collections.abc import Generator, Iterable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from concurrent.futures.process import BrokenProcessPool
from itertools import islice

from threadpoolctl import threadpool_limits

from noisecli.errors import RunError
from noisecli.runner import machine
from noisecli.runner.compute import Computer, Outcome
from noisecli.runner.plan import Plan, Unit
from noisecli.runner.task import Progress

CHUNK_SECONDS = 0.1
# A worker takes about a second to start, so shorter runs stay in one process.
WORTH_WORKERS_SECONDS = 4.0

Outcomes = Generator[tuple[Unit, Outcome], None, None]


def worker_count(plan: Plan, wanted: int | None) -> int:
    """How many processes to use: those wanted, or by default as many as repay their start."""
    if wanted is None:
        repaid = plan.seconds / WORTH_WORKERS_SECONDS * 2
        fit = (machine.memory() - plan.memory) / plan.worker_memory
        wanted = max(int(min(machine.cores(), repaid, fit)), 1)
    return sum(1 for _ in islice(plan.units(), wanted))


def outcomes(plan: Plan, workers: int, progress: Progress) -> Outcomes:
    """Every unit with its outcome, in the plan's order. Close it to stop the workers."""
    if workers == 1:
        computer = Computer(plan.scenario, plan.kind)
        for unit in plan.units():
            yield unit, computer.compute(unit, progress)
    else:
        yield from _from_workers(plan, workers)


def _from_workers(plan: Plan, workers: int) -> Outcomes:
    context = multiprocessing.get_context("spawn")
    computer = Computer(plan.scenario, plan.kind)
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(workers, context, _start_worker, (computer,))
    chunks = _chunks(plan.units(), min(CHUNK_SECONDS, plan.seconds / (4 * workers)))
    waiting: deque[tuple[list[Unit], Future[list[Outcome]]]] = deque()
    try:
        while True:
            # A bounded look-ahead keeps the memory independent of the number of trials.
            for chunk in islice(chunks, 8 * workers - len(waiting)):
                waiting.append((chunk, pool.submit(_compute_chunk, chunk)))
            if not waiting:
                return
            chunk, future = waiting.popleft()
            yield from zip(chunk, future.result(), strict=True)
    except BrokenProcessPool:
        raise RunError(
            "a worker process died, perhaps for lack of memory; try fewer workers. "
            "(A Python script that uses workers needs an `if __name__ == '__main__':` guard.)"
        ) from None
    finally:
        for process in set(multiprocessing.active_children()) - others:
            process.kill()
        pool.shutdown(cancel_futures=True)


def _chunks(units: Iterable[Unit], seconds: float) -> Iterator[list[Unit]]:
    chunk, total = [], 0.0
    for unit in units:
        chunk.append(unit)
        total += unit.seconds
        if total >= seconds:
            yield chunk
            chunk, total = [], 0.0
    if chunk:
        yield chunk


_computer: Computer


def _start_worker(computer: Computer) -> None:
    global _computer
    _computer = computer
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threadpool_limits(1)
    threading.Thread(target=_exit_with_parent, daemon=True).start()


def _exit_with_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)


def _compute_chunk(chunk: list[Unit]) -> list[Outcome]:
    return [_computer.compute(unit) for unit in chunk]
