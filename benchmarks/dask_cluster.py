"""A real Dask scheduler and worker processes on loopback."""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path

import distributed

# As docs/cluster.md starts a cluster: without Dask's profiler, and with a slower clock.
QUIET = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "500ms",
}


@dataclass(frozen=True)
class LoopbackCluster:
    address: str
    scheduler: subprocess.Popen[bytes]
    workers: list[subprocess.Popen[bytes]]

    @contextmanager
    def paused(self) -> Iterator[None]:
        """Even an idle cluster takes processor time from whatever else is timed."""
        with ExitStack() as stack:
            for process in (*self.workers, self.scheduler):
                process.send_signal(signal.SIGSTOP)
                stack.callback(process.send_signal, signal.SIGCONT)
            yield


@contextmanager
def loopback_cluster(workers: int, *, quiet: bool = False) -> Iterator[LoopbackCluster]:
    """Each worker has one thread and no nanny, so one that is killed stays dead."""
    with ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        contact = Path(folder, "scheduler.json")

        def start(*arguments: str) -> subprocess.Popen[bytes]:
            local = ("--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0")
            command = [sys.executable, "-m", "dask", *arguments, *local]
            settings = os.environ | (QUIET if quiet else {})
            process = subprocess.Popen(command, cwd=folder, env=settings, stderr=subprocess.DEVNULL)
            stack.callback(process.wait)
            stack.callback(process.kill)
            return process

        scheduler = start("scheduler", "--port=0", f"--scheduler-file={contact}")
        address = _await_address(contact)
        options = ("--nthreads=1", "--no-nanny", f"--local-directory={folder}")
        started = [start("worker", address, *options) for _ in range(workers)]
        if workers:
            with distributed.Client(address, set_as_default=False) as client:
                client.wait_for_workers(workers, timeout=120)
        yield LoopbackCluster(address, scheduler, started)


def _await_address(contact: Path) -> str:
    deadline = time.monotonic() + 120
    while time.monotonic() < deadline:
        try:
            return str(json.loads(contact.read_text())["address"])
        except (FileNotFoundError, json.JSONDecodeError):
            time.sleep(0.1)
    raise TimeoutError("the Dask scheduler did not start")
