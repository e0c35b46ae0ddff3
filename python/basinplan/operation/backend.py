"""Where solves run: on this machine's threads, or on a Dask cluster."""

from typing import Protocol

from basinplan.operation.basin import Basin, Request, Solves, available_threads
from basinplan.operation.cancel import Cancel


class ClusterError(RuntimeError):
    """The Dask cluster cannot be reached, or cannot do the work."""


class Backend(Protocol):
    def solve(self, request: Request, cancel: Cancel) -> Solves: ...

    def close(self) -> None: ...


class LocalThreads:
    def __init__(self, basin: Basin, threads: int | None) -> None:
        self._basin = basin
        self._threads = threads or available_threads()

    def solve(self, request: Request, cancel: Cancel) -> Solves:
        return self._basin.solve(request, self._threads, cancel)

    def close(self) -> None:
        """The threads live only as long as a solve."""


def open_backend(basin: Basin, threads: int | None, dask: str | None) -> Backend:
    if dask is None:
        return LocalThreads(basin, threads)
    _require_dask()
    from basinplan.operation.cluster import Cluster

    return Cluster(basin, dask)


def check_cluster(address: str) -> None:
    """Raise `ClusterError`, within seconds, unless a scheduler answers at `address`."""
    _require_dask()
    from basinplan.operation.cluster import connect

    connect(address).close()


def _require_dask() -> None:
    try:
        import distributed  # noqa: F401
    except ImportError:
        raise ClusterError(
            "a cluster needs Dask: install basinplan with its `dask` extra, "
            'for instance pip install ".[dask]" in its folder'
        ) from None
