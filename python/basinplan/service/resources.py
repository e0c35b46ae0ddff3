"""The operator's limits on the memory and the time that a piece of work may take."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from grpc import StatusCode

from basinplan.operation.cancel import Cancel
from basinplan.service.errors import BusyError, CallError
from basinplan.service.settings import Settings
from basinplan.study.memory import FIXED_BYTES, run_memory
from basinplan.study.model import Study

# Of the server's memory, the share for solving. The rest is for the program and for requests.
SOLVING_SHARE = 0.75


class Memory:
    """Shares the server's memory among the searches and evaluations that are under way."""

    def __init__(self, settings: Settings) -> None:
        self._threads = settings.threads
        total = SOLVING_SHARE * memory_limit()
        chosen = settings.max_run_memory_mib
        self._for_one = total if chosen is None else chosen << 20
        # Each estimate includes the libraries, which all the work shares.
        self._free = max(total, self._for_one) - FIXED_BYTES
        self._lock = threading.Lock()

    def check(self, study: Study) -> int:
        """The bytes that work on the study takes, unless that is more than is allowed."""
        if (needed := run_memory(study, self._threads)) > self._for_one:
            raise CallError(
                StatusCode.RESOURCE_EXHAUSTED,
                f"the study needs about {needed >> 20:,} MiB of memory, and this server allows "
                f"{int(self._for_one) >> 20:,} (--max-run-memory-mib): use a longer time step, "
                "fewer periods or reservoirs, or a larger server",
            )
        return needed

    @contextmanager
    def reserved(self, study: Study) -> Iterator[None]:
        """Raises BusyError while other work has the memory."""
        needed = self.check(study) - FIXED_BYTES
        with self._lock:
            if needed > self._free:
                raise BusyError(f"other work has the {needed >> 20:,} MiB that this study needs")
            self._free -= needed
        try:
            yield
        finally:
            with self._lock:
                self._free += needed


class TimeLimit:
    """Sets `cancel` once the blocks run under `counting` have taken `seconds` in all.

    A block that raises is not added, so tries during an outage use up nothing.
    """

    def __init__(self, seconds: float | None, cancel: Cancel, spent: float = 0.0) -> None:
        self.is_reached = False
        self._seconds = seconds
        self._cancel = cancel
        self._spent = spent

    def __str__(self) -> str:
        return f"the server's time limit of {self._seconds:g} s (--max-run-seconds)"

    @contextmanager
    def counting(self) -> Iterator[None]:
        if self._seconds is None:
            yield
            return
        began, timer = time.monotonic(), threading.Timer(self._seconds - self._spent, self._reach)
        timer.daemon = True
        timer.start()
        try:
            yield
        finally:
            timer.cancel()
        self._spent += time.monotonic() - began

    def _reach(self) -> None:
        self.is_reached = True
        self._cancel.set()


def memory_limit(root: Path = Path("/")) -> float:
    """The least of the container's limit, the process's own, and the machine's memory, in bytes."""
    limits = [float("inf"), *_cgroup_limits(root)]
    if sys.platform != "win32":
        import resource

        limits.append(os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE"))
        for kind in (resource.RLIMIT_AS, resource.RLIMIT_DATA):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                limits.append(limit)
    return min(limits)


def _cgroup_limits(root: Path) -> Iterator[int]:
    """Those of this process's control group and of the groups above it, in version 1 or 2."""
    try:
        groups = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for line in groups:
        _, controllers, group = line.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        name = "memory.limit_in_bytes" if controllers else "memory.max"
        # A container sees its own group at the top, whatever path is listed.
        path = Path(group.lstrip("/"))
        for folder in (path, *path.parents):
            with suppress(OSError, ValueError):  # no such group, or "max"
                yield int((root / "sys/fs/cgroup" / controllers / folder / name).read_text())
