"""Computing on an existing Dask cluster. The scenario and its files travel with the work."""

import logging
import pickle
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from itertools import islice
from typing import Any

from threadpoolctl import threadpool_limits

from noisecli.errors import InputError, RunError
from noisecli.runner.compute import Outcome
from noisecli.runner.fingerprint import code_digest
from noisecli.runner.local import Partway
from noisecli.runner.plan import Plan
from noisecli.runner.work_units import Unit, chunks

CONNECT_SECONDS = 10
_ADVICE = "the finished batches are kept; run the same command to continue"
_own = threading.local()


class Cluster:
    def __init__(self, plan: Plan, address: str, tell: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; in the noisecli checkout, run: pip install ".[cluster]"'
            ) from None
        # Whichever of these first meets a lost connection logs a traceback. We say it in words.
        for part in ("client", "batched", "core", "comm"):
            logging.getLogger(f"distributed.{part}").setLevel(logging.CRITICAL)
        self.address, self.workers, self._tell = address, 0, tell
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except ValueError as error:
            raise InputError(f"--scheduler {address}: expected tcp://HOST:PORT ({error})") from None
        except OSError:
            raise RunError(f"no Dask scheduler answers at {address}") from None
        # A task's result can be made again if its worker dies; scattered data cannot.
        payload = secrets.token_hex(8), code_digest(), pickle.dumps(plan.computer())
        self._job = self._client.submit(_same, _Sealed(*payload), pure=False)

    def outcomes(self, units: Iterator[Unit], partway: Partway) -> Iterator[list[Outcome]]:
        from distributed.comm import CommClosedError

        try:
            yield from self._outcomes(chunks(units))
        except (CancelledError, CommClosedError, OSError):
            raise RunError(f"lost the Dask scheduler at {self.address}\n{_ADVICE}") from None

    def _outcomes(self, waiting: Iterator[list[Unit]]) -> Iterator[list[Outcome]]:
        from distributed import KilledWorker

        running: dict[Any, list[Unit]] = {}
        finished, counted, threads = threading.Event(), 0.0, -1
        while True:
            if time.monotonic() > counted + 2:
                if self._client.status != "running":
                    raise CancelledError
                before, threads = threads, sum(self._client.nthreads().values())
                counted, self.workers = time.monotonic(), max(self.workers, threads)
                if before and not threads:
                    self._tell(f"the cluster at {self.address} has no workers; waiting for one")
            for chunk in islice(waiting, max(4 * threads + 1 - len(running), 0)):
                future = self._client.submit(_compute, self._job, _Sealed(*chunk), pure=False)
                future.add_done_callback(lambda _: finished.set())
                running[future] = chunk
            if not running:
                return
            finished.wait(1)
            finished.clear()
            for future in [future for future in running if future.done()]:
                chunk = running.pop(future)
                try:
                    yield future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:  # The worker died with the result, which is being made again.
                    running[future] = chunk
                except KilledWorker:
                    cause = "several Dask workers died on it, perhaps for lack of memory"
                    yield [Outcome(unit, cause) for unit in chunk]
            yield []

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=2)


class _Sealed:
    """Dask would look into a list or a tuple, and rebuild or call it."""

    def __init__(self, *items: Any) -> None:
        self.items = items


def _same(job: _Sealed) -> _Sealed:
    return job


def _compute(job: _Sealed, chunk: _Sealed) -> list[Outcome]:
    """On a worker. Each thread has its own computer, since a task keeps state."""
    token, digest, payload = job.items
    if digest != code_digest():
        raise RunError("a Dask worker has another version of noisecli; install the same on all")
    if getattr(_own, "token", None) != token:
        _own.computer, _own.token = pickle.loads(payload), token
        threadpool_limits(1)
    return [_own.computer.compute(unit) for unit in chunk.items]
