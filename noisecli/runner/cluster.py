"""Computing on an existing Dask cluster. The scenario and its files travel with the work.

Dask's scheduler unpickles every call that it hands out. So that it needs no noisecli, all it sees
are functions of Python's standard library, and bytes that only the workers open.
"""

import logging
import operator
import pickle
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from contextlib import suppress
from functools import partial
from itertools import islice
from typing import Any

from noisecli.errors import InputError, RunError
from noisecli.runner.blas import one_blas_thread
from noisecli.runner.compute import Outcome
from noisecli.runner.fingerprint import code_digest
from noisecli.runner.local import Partway
from noisecli.runner.plan import Plan
from noisecli.runner.work_units import Unit, chunks

CONNECT_SECONDS = 10
_ADVICE = "the finished batches are kept; run the same command to continue"
_SAME_VERSION = "install the same version of noisecli on every worker"
_KILLED = "several Dask workers died on it, perhaps for lack of memory"
_NOISY_LOGGERS = [f"distributed.{part}" for part in ("client", "batched", "core", "comm")]
"""Whichever of these first meets a lost connection logs a traceback. We say it in words."""


class Cluster:
    """A connection to a scheduler, for one plan. It must be closed."""

    def __init__(self, plan: Plan, address: str, tell: Callable[[str], None]) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError(
                '--scheduler needs Dask; in the noisecli checkout, run: pip install ".[cluster]"'
            ) from None
        self.address, self.workers, self._tell = address, 0, tell
        self._threads, self._counted_at = -1, -float("inf")
        self._silencer = _Silencer()
        self._client: Any = None
        try:
            self._client = distributed.Client(
                address, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except ValueError as error:
            raise InputError(f"--scheduler {address}: expected tcp://HOST:PORT ({error})") from None
        except OSError:
            raise RunError(f"no Dask scheduler answers at {address}") from None
        finally:
            if self._client is None:
                self._silencer.remove()
        job = partial(_compute, secrets.token_hex(8), code_digest(), pickle.dumps(plan.computer()))
        self._pickled_job = pickle.dumps(job)
        self._send_job()

    def _send_job(self) -> None:
        # A task's result can be made again if its worker dies; scattered data cannot.
        self._job = self._client.submit(pickle.loads, self._pickled_job, pure=False)

    def outcomes(self, units: Iterator[Unit], partway: Partway) -> Iterator[list[Outcome]]:
        """In any order. An empty list comes now and then while workers are busy."""
        from distributed.comm import CommClosedError

        try:
            suspects: list[Unit] = []
            yield from self._outcomes(chunks(units), suspects)
            # Dask counts a death against all that was queued on the worker. Alone, a unit can
            # only be blamed for its own.
            for unit in suspects:
                guilty: list[Unit] = []
                yield from self._outcomes(iter([[unit]]), guilty)
                yield [Outcome(unit, _KILLED) for unit in guilty]
        except (CancelledError, CommClosedError, OSError):
            raise RunError(f"lost the Dask scheduler at {self.address}\n{_ADVICE}") from None
        except (ImportError, AttributeError) as error:
            raise RunError(f"a Dask worker says: {error}; {_SAME_VERSION}") from None

    def _outcomes(
        self, waiting: Iterator[list[Unit]], given_up: list[Unit]
    ) -> Iterator[list[Outcome]]:
        """Compute the chunks. Those that Dask blames for dead workers are added to `given_up`."""
        from distributed import KilledWorker

        running: dict[Any, list[Unit]] = {}
        finished = threading.Event()
        while True:
            room = max(4 * self._count_threads() + 1 - len(running), 0)
            for chunk in islice(waiting, room):
                future = self._client.submit(
                    operator.call, self._job, pickle.dumps(chunk), pure=False
                )
                future.add_done_callback(lambda _: finished.set())
                running[future] = chunk
            if not running:
                return
            finished.wait(1)
            finished.clear()
            for future in [future for future in running if future.done()]:
                chunk = running.pop(future)
                try:
                    records = future.result(timeout=CONNECT_SECONDS)
                except TimeoutError:  # The worker died with the result, which is being made again.
                    running[future] = chunk
                except KilledWorker:
                    given_up += chunk
                    if self._job.status == "error":
                        self._send_job()
                else:
                    if records is None:
                        raise RunError(f"a Dask worker has another version; {_SAME_VERSION}")
                    yield list(map(Outcome, chunk, records))
            yield []

    def _count_threads(self) -> int:
        """How many units the cluster can work on at once. It is asked every two seconds."""
        if time.monotonic() > self._counted_at + 2:
            if self._client.status != "running":
                raise CancelledError
            before, self._threads = self._threads, sum(self._client.nthreads().values())
            self._counted_at, self.workers = time.monotonic(), max(self.workers, self._threads)
            if before and not self._threads:
                self._tell(f"the cluster at {self.address} has no workers; waiting for one")
        return self._threads

    def close(self) -> None:
        with suppress(OSError):
            self._client.close(timeout=2)
        self._silencer.remove()


class _Silencer(logging.Filter):
    """Drops what the noisy loggers say, until it is removed. Their levels stay the host's."""

    def __init__(self) -> None:
        super().__init__()
        for name in _NOISY_LOGGERS:
            logging.getLogger(name).addFilter(self)

    def filter(self, record: logging.LogRecord) -> bool:
        return record.levelno >= logging.CRITICAL

    def remove(self) -> None:
        for name in _NOISY_LOGGERS:
            logging.getLogger(name).removeFilter(self)


# What follows runs in a worker. Each thread has its own computer, since a task keeps state.
_per_thread = threading.local()


def _compute(
    token: str, digest: bytes, pickled_computer: bytes, pickled_chunk: bytes
) -> list[bytes | str] | None:
    """Return the record of each unit, or None if this worker's code is not the client's."""
    if digest != code_digest():
        return None
    if getattr(_per_thread, "token", None) != token:
        _per_thread.computer, _per_thread.token = pickle.loads(pickled_computer), token
    with one_blas_thread():
        outcomes = _per_thread.computer.compute_all(pickle.loads(pickled_chunk))
    return [outcome.record for outcome in outcomes]
