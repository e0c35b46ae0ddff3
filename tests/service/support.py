"""Studies to send, servers to send them to, and ways to compare what comes back."""

import json
import os
import selectors
import socket
import subprocess
import sys
import threading
import time
import urllib.request
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace

import grpc
import numpy as np
import pytest
from prometheus_client.parser import text_string_to_metric_families

from basinplan import parse_study
from tests.cli.running import two_dams

PATIENCE_SECONDS = 60
QUICK = {"fit_rules": "none"}  # fitting would be most of a small plan's time


def small_study(**changes):
    return parse_study(two_dams(**changes | {"search": QUICK | changes.get("search", {})}))


def long_document(periods, **search):
    """Synthetic inflow over any horizon."""
    document = two_dams(time={"periods": periods}, search=QUICK | search)
    for seed, reservoir in enumerate(document["reservoirs"]):
        reservoir["inflow"] = np.random.default_rng(seed).gamma(0.5, 9, periods).tolist()
    return document


def timeless(update):
    """An update without its timings, which are all that two runs of a study differ in."""
    plan = update.plan
    if plan is not None:
        history = tuple(replace(progress, seconds=0) for progress in plan.history)
        plan = replace(plan, seconds=0, history=history)
    return replace(update, seconds=0, plan=plan)


def assert_same_updates(got, expected):
    for ours, theirs in zip(got, expected, strict=True):
        assert timeless(ours) == timeless(theirs), f"generation {theirs.generation} differs"


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not (result := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.01)
    return result


@contextmanager
def fails_with(code):
    with pytest.raises(grpc.RpcError) as failure:
        yield failure
    assert failure.value.code() is code, failure.value.details()


@contextmanager
def reserved_address():
    """A loopback port that is ours, and that nothing listens on."""
    with socket.socket() as holder:
        holder.bind(("127.0.0.1", 0))
        yield f"127.0.0.1:{holder.getsockname()[1]}"


class Relay:
    """A loopback port that passes its connections on to `target`, and stands for a network.

    While `mode` is "down" it drops them, and while it is "silent" it keeps them and passes nothing.
    """

    def __init__(self, target):
        host, port = target.removeprefix("tcp://").split(":")
        self._target, self.mode = (host, int(port)), "up"
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self._listener.getsockname()[1]}"
        self._thread = threading.Thread(target=self._run)
        self._thread.start()

    def close(self):
        self.mode = "closed"
        self._thread.join()

    def _run(self):
        with self._listener:
            while self.mode != "closed":
                with ExitStack() as sockets, selectors.DefaultSelector() as selector:
                    selector.register(self._listener, selectors.EVENT_READ)
                    self._pass_on(selector, sockets)
                    while self.mode in ("up", "silent"):
                        self._pass_on(selector, sockets)

    def _pass_on(self, selector, sockets):
        for key, _ in selector.select(0.01):
            if key.fileobj is self._listener:
                near = sockets.enter_context(self._listener.accept()[0])
                far = sockets.enter_context(socket.create_connection(self._target))
                selector.register(near, selectors.EVENT_READ, far)
                selector.register(far, selectors.EVENT_READ, near)
                continue
            with suppress(OSError):
                if data := key.fileobj.recv(1 << 16):
                    if self.mode == "up":
                        key.data.sendall(data)
                    continue
                key.data.shutdown(socket.SHUT_WR)
            selector.unregister(key.fileobj)


def fetch(url):
    with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url) as response:
        return response.read().decode()


def metric(address, name, **labels):
    """The sum of the samples that have these labels."""
    return sum(
        sample.value
        for family in text_string_to_metric_families(fetch(f"http://{address}/metrics"))
        for sample in family.samples
        if sample.name == name and labels.items() <= sample.labels.items()
    )


class ServerProcess:
    """A real `basinplan serve`, which is ready once this is made."""

    def __init__(self, *flags, listen="127.0.0.1:0", env=None):
        flags = [*flags, "--listen", listen] if listen else flags
        self.process = subprocess.Popen(
            [sys.executable, "-m", "basinplan", "serve", *map(str, flags)],
            env={**os.environ, "BASINPLAN_LOG_FORMAT": "json", **(env or {})},
            stderr=subprocess.PIPE,
            text=True,
        )
        self.lines = []
        self._reader = threading.Thread(target=lambda: self.lines.extend(self.process.stderr))
        self._reader.start()
        try:
            wait_until(lambda: "listening on" in "".join(self.lines) or not self._reader.is_alive())
            assert self._reader.is_alive(), self.lines
            self.address = self.logged("listening on")[0]["address"]
        except BaseException:
            self.kill()
            raise

    def logged(self, start):
        records = map(json.loads, self.lines[:])
        return [record for record in records if record["message"].startswith(start)]

    def wait(self):
        status = self.process.wait(PATIENCE_SECONDS)
        self._reader.join()
        self.process.stderr.close()
        return status

    def kill(self):
        self.process.kill()
        self.wait()
