"""Solves spread over a Dask distributed cluster.

A solve's result does not depend on where it runs or on what runs beside it, so any cut of a request
gives the local answer, and Dask may repeat the tasks of a lost worker freely.
"""

import json
import math
import threading
import time
import uuid
import zlib
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from dataclasses import replace
from itertools import pairwise
from typing import Any

import distributed

import basinplan
from basinplan.operation.backend import ClusterError
from basinplan.operation.basin import Basin, Request, Solves
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.reading.loading import parse_study

CONNECT_SECONDS = 4
# Long enough for a killed worker to be restarted.
WORKER_SECONDS = 20
_POLL_SECONDS = 0.25

# Work is counted in arcs times periods times solves, of which a core does several million a
# second. A task should dwarf Dask's few milliseconds, yet be cheap to lose or to cancel.
_LEAST_WORK = 500_000
_MOST_WORK = 20_000_000
_TASKS_A_THREAD = 8
_LANES = 8
# The rolling operation sweeps its look-ahead in every period, in at most this many blocks
# (MAX_BLOCKS in rolling.rs). A mismatch would only change the size of tasks.
_ROLLING_BLOCKS = 36


class Cluster:
    def __init__(self, basin: Basin, address: str) -> None:
        self._address = address
        self._work = len(basin.arcs.arcs) * basin.study.calendar.periods
        self._name = f"basinplan-{uuid.uuid4().hex}"
        self._client = connect(address)
        try:
            with self._reporting():
                self._client.register_plugin(_StudyCopy(basin.study.document), name=self._name)
        except BaseException:
            self.close()
            raise

    def solve(self, request: Request, cancel: Cancel) -> Solves:
        with self._reporting():
            rows = split(request, self._work, self._await_workers(cancel))
            tasks = [task for row in rows for task in row]
            futures = self._client.map(_solve, tasks, study=self._name, pure=False)
            try:
                for future in futures:
                    while cancel.is_set() or not _finishes_soon(future):
                        self._await_workers(cancel)
                parts = iter(self._client.gather(futures))
            finally:
                for future in futures:
                    future.release()
        return Solves.join([Solves.join([next(parts) for _ in row], 1) for row in rows], 0)

    def close(self) -> None:
        # A lost scheduler has already been reported, by the solve that met it.
        with suppress(Exception):
            if self._client.status == "running":
                self._client.unregister_worker_plugin(self._name)
        with suppress(Exception):
            self._client.close(timeout=CONNECT_SECONDS)

    def _await_workers(self, cancel: Cancel) -> int:
        """The number of worker threads, once there is one."""
        deadline = time.monotonic() + WORKER_SECONDS
        while not cancel.is_set():
            if self._client.status != "running":
                raise ClusterError(f"the Dask scheduler at {self._address} was lost; restart it")
            if threads := sum(self._client.nthreads().values()):
                return int(threads)
            if time.monotonic() > deadline:
                raise ClusterError(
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
        except (CancelledError, OSError) as error:
            message = f"the Dask scheduler at {self._address} was lost; restart it"
            raise ClusterError(message) from error
        except Exception as error:
            raise ClusterError(
                f"the Dask cluster at {self._address} could not do the work "
                f"({type(error).__name__}: {error}); check that the scheduler and every worker "
                f"have basinplan {basinplan.__version__} installed, and enough memory"
            ) from error


def connect(address: str) -> Any:
    # Given no address, Dask would start a cluster of its own.
    if not address.strip():
        raise ClusterError("the Dask address is empty; give one such as tcp://HOST:8786")
    try:
        return distributed.Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except Exception as error:
        raise ClusterError(
            f"no Dask scheduler answers at {address}; check the address (tcp://HOST:PORT), "
            "or start one with `dask scheduler`"
        ) from error


def split(request: Request, work_of_solve: int, threads: int) -> list[list[Request]]:
    """Tasks in rows by scenario, and within a row by design."""
    designs, scenarios = len(request.sizes), len(request.scenarios)
    work = work_of_solve * designs * scenarios
    if request.method == "rolling":
        work *= min(request.look_ahead, _ROLLING_BLOCKS)
    tasks = min(_TASKS_A_THREAD * threads, max(threads, work // _LEAST_WORK))
    tasks = max(tasks, work // _MOST_WORK)
    # A part-filled register takes as long as a full one, so cuts fall on whole registers.
    height = _LANES // math.gcd(_LANES, designs)
    steps = math.ceil(scenarios / height)
    row_count = min(tasks, steps)
    edges = [height * (steps * k // row_count) for k in range(row_count + 1)]
    rows = [replace(request, scenarios=request.scenarios[a:b]) for a, b in pairwise(edges)]
    return [_split_designs(row, math.ceil(tasks / row_count)) for row in rows]


def _split_designs(row: Request, tasks: int) -> list[Request]:
    designs = len(row.sizes)
    # Scenarios whose demands differ share no register, so designs fill it where there are enough.
    step = _LANES if designs >= _LANES else _LANES // math.gcd(_LANES, len(row.scenarios))
    width = step * math.ceil(designs / step / tasks)
    return [replace(row, sizes=row.sizes[k : k + width]) for k in range(0, designs, width)]


def _finishes_soon(future: Any) -> bool:
    with suppress(TimeoutError):
        if not future.done():
            future.exception(timeout=_POLL_SECONDS)
    return bool(future.done())


class _StudyCopy(distributed.WorkerPlugin):
    """The scheduler gives each worker one copy, also a worker that joins later."""

    def __init__(self, document: object) -> None:
        self._packed = zlib.compress(json.dumps(document).encode(), 1)
        self._version = basinplan.__version__
        self._basin: Basin | None = None

    def setup(self, worker: distributed.Worker) -> None:
        self._lock = threading.Lock()

    def basin(self) -> Basin:
        """Built in a task, because `setup` would block the worker's heartbeat."""
        if self._version != basinplan.__version__:
            raise ClusterError(
                f"a Dask worker has basinplan {basinplan.__version__}; install {self._version}"
            )
        with self._lock:
            if self._basin is None:
                self._basin = Basin(parse_study(json.loads(zlib.decompress(self._packed))))
            return self._basin


def _solve(request: Request, study: str) -> Solves:
    copy = distributed.get_worker().plugins[study]
    assert isinstance(copy, _StudyCopy)
    return copy.basin().solve(request, threads=1, cancel=Cancel())
