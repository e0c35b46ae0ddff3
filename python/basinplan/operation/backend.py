"""Where solves run: on this machine's threads, or on a Dask cluster."""

import os
from typing import Protocol

from basinplan.operation.basin import Basin
from basinplan.operation.cancel import Cancel
from basinplan.operation.errors import ClusterError
from basinplan.operation.requests import Request, Solves
from basinplan.study.model import Study


class Backend(Protocol):
    def solve(self, basin: Basin, request: Request, cancel: Cancel) -> Solves: ...

    def close(self) -> None: ...


class LocalThreads:
    def __init__(self, threads: int) -> None:
        self._threads = threads

    def solve(self, basin: Basin, request: Request, cancel: Cancel) -> Solves:
        return basin.solve(request, self._threads, cancel)

    def close(self) -> None:
        """The threads live only as long as a solve."""


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def open_backend(study: Study, threads: int, dask: str | None) -> Backend:
    if dask is None:
        return LocalThreads(threads)
    _check_dask(dask)
    from basinplan.operation.cluster import Cluster

    return Cluster(study, dask)


def check_cluster(address: str) -> None:
    """Raise `ClusterError`, within seconds, unless a scheduler answers at `address`."""
    _check_dask(address)
    from basinplan.operation.cluster import connect

    connect(address).close()


def _check_dask(address: str) -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise ClusterError(
            "a cluster needs Dask: install basinplan with its `dask` extra, "
            'for instance pip install ".[dask]" in its folder'
        ) from None
    # Given no address, Dask would start a cluster of its own.
    if not address.strip():
        raise ClusterError("the Dask address is empty; give one such as tcp://HOST:8786")
