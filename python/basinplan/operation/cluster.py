"""Solves spread over a Dask distributed cluster.

A solve's result does not depend on where it runs or on what runs beside it, so any cut of a request
gives the local answer, and Dask may repeat the tasks of a lost worker freely.
"""

import pickle
import threading
import time
import uuid
import zlib
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Future, wait
from contextlib import contextmanager, suppress
from dataclasses import replace
from functools import reduce
from typing import Any, TypeVar

import distributed

from basinplan.operation.basin import Basin
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.errors import ClusterError, ClusterOutage
from basinplan.operation.requests import Request, Solves
from basinplan.operation.tasks import split
from basinplan.operation.variants import Change
from basinplan.study.model import Study
from basinplan.version import VERSION

T = TypeVar("T")

CONNECT_SECONDS = 4
# Long enough for a killed worker to be restarted.
WORKER_SECONDS = 20
# A scheduler that is silent for this long is taken to be frozen, or cut off.
ANSWER_SECONDS = 60
_CLOSE_SECONDS = 2
_POLL_SECONDS = 0.25


class Cluster:
    """Connects at the first solve, and again at the first solve after an outage."""

    def __init__(self, study: Study, address: str) -> None:
        self._study = study
        self._address = address
        self._connection: Future[_Connection] | None = None

    def solve(self, basin: Basin, request: Request, cancel: Cancel) -> Solves:
        work = len(basin.lowering.arcs) * basin.study.calendar.periods
        with self._reporting():
            connection = self._connected(cancel)
            client = connection.client
            rows = split(request, work, self._await_workers(client, cancel))
            tasks = [task for row in rows for task in row]
            futures = client.map(
                _solve, tasks, study=connection.study_name, changes=basin.changes, pure=False
            )
            try:
                for future in futures:
                    while cancel.is_set() or not _finishes_soon(future):
                        self._await_workers(client, cancel)
                gathered = _in_background(lambda: client.gather(futures))
                # A worker may die with results, which others then compute again.
                while not wait([gathered], _POLL_SECONDS).done:
                    self._await_workers(client, cancel)
                parts = iter(gathered.result())
            finally:
                for future in futures:
                    future.release()
        return Solves.join([Solves.join([next(parts) for _ in row], 1) for row in rows], 0)

    def close(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            # One that is still being opened is closed when it is ready, or fails.
            closing = _in_background(lambda: connection.result().close())
            wait([closing], _CLOSE_SECONDS if connection.done() else 0)

    def _connected(self, cancel: Cancel) -> "_Connection":
        held = self._connection
        if held is not None and held.done() and (held.exception() or not held.result().is_open()):
            self.close()
        if self._connection is None:
            self._connection = _in_background(lambda: _Connection(self._study, self._address))
        return _answer(self._connection, cancel)

    def _await_workers(self, client: Any, cancel: Cancel) -> int:
        """The number of worker threads, once there is one."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not cancel.is_set():
            if client.status != "running":
                raise ConnectionError
            if threads := sum(_answer(_in_background(client.nthreads), cancel).values()):
                return int(threads)
            if time.monotonic() > deadline:
                raise ClusterOutage(
                    f"the Dask scheduler at {self._address} has had no workers for "
                    f"{WORKER_SECONDS} s; start one with `dask worker {self._address}`"
                )
            time.sleep(_POLL_SECONDS)
        raise Cancelled

    @contextmanager
    def _reporting(self) -> Iterator[None]:
        try:
            yield
        except (Cancelled, ClusterError):
            raise
        except Exception as error:
            held = self._connection
            closed = held and held.done() and not held.exception() and not held.result().is_open()
            if closed or isinstance(error, CancelledError | OSError):
                self.close()
                message = f"the Dask scheduler at {self._address} was lost; restart it"
                raise ClusterOutage(message) from error
            raise ClusterError(
                f"the Dask cluster at {self._address} could not do the work "
                f"({type(error).__name__}: {error}); check that the scheduler and every worker "
                f"have basinplan {VERSION} installed, and enough memory"
            ) from error


class _Connection:
    """A Dask client, and the study's copy on its cluster."""

    def __init__(self, study: Study, address: str) -> None:
        self.study_name = f"basinplan-{uuid.uuid4().hex}"
        self.client = connect(address)
        try:
            self.client.register_plugin(_StudyCopy(study), name=self.study_name)
        except BaseException:
            self.close()
            raise

    def is_open(self) -> bool:
        return bool(self.client.status == "running")

    def close(self) -> None:
        # A lost scheduler has already been reported, by the solve that met it.
        with suppress(Exception):
            if self.is_open():
                self.client.unregister_worker_plugin(self.study_name)
        with suppress(Exception):
            self.client.close(timeout=CONNECT_SECONDS)


def connect(address: str) -> Any:
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        # An address that Dask cannot parse will never answer.
        kind = ClusterError if isinstance(error, ValueError | TypeError) else ClusterOutage
        raise kind(
            f"no Dask scheduler answers at {address}; check the address (tcp://HOST:PORT), "
            "or start one with `dask scheduler`"
        ) from error


def _in_background(call: Callable[[], T]) -> Future[T]:
    """Dask's calls block without limit on a silent scheduler. A daemon thread may be left in one,
    which an executor's thread may not: it would keep the process from ending."""
    future: Future[T] = Future()

    def run() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return future


def _answer(future: Future[T], cancel: Cancel) -> T:
    deadline = time.monotonic() + ANSWER_SECONDS
    while not wait([future], _POLL_SECONDS).done:
        if cancel.is_set():
            raise Cancelled
        if time.monotonic() > deadline:
            raise TimeoutError
    return future.result()


def _finishes_soon(future: Any) -> bool:
    with suppress(TimeoutError):
        if not future.done():
            future.exception(timeout=_POLL_SECONDS)
    return bool(future.done())


class _StudyCopy(distributed.WorkerPlugin):
    """The scheduler gives each worker one copy, also a worker that joins later."""

    def __init__(self, study: Study) -> None:
        # Packed, so that a worker of another version says so before it fails to read it.
        self._packed = zlib.compress(pickle.dumps(replace(study, document={}, readings=())), 1)
        self._version = VERSION
        self._basin: Basin | None = None

    def setup(self, worker: distributed.Worker) -> None:
        self._lock = threading.Lock()

    def basin(self, changes: tuple[Change, ...]) -> Basin:
        """Built in a task, because `setup` would block the worker's heartbeat."""
        if self._version != VERSION:
            raise ClusterError(f"a Dask worker has basinplan {VERSION}; install {self._version}")
        with self._lock:
            if self._basin is None:
                self._basin = Basin(pickle.loads(zlib.decompress(self._packed)))
            return reduce(lambda basin, change: basin.under(change), changes, self._basin)


def _solve(request: Request, study: str, changes: tuple[Change, ...]) -> Solves:
    copy = distributed.get_worker().plugins.get(study)
    if not isinstance(copy, _StudyCopy):
        # Dask's client can rejoin a restarted scheduler, which has forgotten the study.
        raise ConnectionResetError
    return copy.basin(changes).solve(request, threads=1, cancel=Cancel())
