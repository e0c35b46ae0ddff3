import threading
from contextlib import ExitStack
from types import SimpleNamespace

import grpc
import pytest

from basinplan import Client
from basinplan.operation.cancel import Cancelled
from basinplan.runs.runner import Runner
from basinplan.service import work
from basinplan.service.server import in_background
from basinplan.service.settings import Address, Settings
from basinplan.v1.planner_pb2_grpc import PlannerServiceStub
from tests.service.support import ServerProcess

ANY_PORT = Address("127.0.0.1", 0)


@pytest.fixture
def serve():
    """Starts a server in this process, with our client and a bare default channel to it."""
    with ExitStack() as stack:

        def start(*, with_metrics=False, **settings):
            stack.close()  # gRPC serves from one event loop at a time
            metrics = ANY_PORT if with_metrics else None
            settings = Settings(listen=ANY_PORT, metrics=metrics, **settings)
            ports = stack.enter_context(in_background(settings))
            channel = stack.enter_context(grpc.insecure_channel(str(ports.grpc)))
            return SimpleNamespace(
                address=str(ports.grpc),
                metrics=ports.metrics,
                client=stack.enter_context(Client(str(ports.grpc))),
                channel=channel,
                stub=PlannerServiceStub(channel),
            )

        yield start


@pytest.fixture
def server(serve):
    return serve()


@pytest.fixture
def launch():
    """Starts real server processes."""
    with ExitStack() as stack:

        def start(*flags, **options):
            process = ServerProcess(*flags, **options)
            stack.callback(process.kill)
            return process

        yield start


@pytest.fixture
def turnstile(monkeypatch):
    """Holds the searches of a server in this process. `release(n)` lets n generations through."""
    permits = threading.Semaphore(0)

    class HeldRunner(Runner):
        def step(self, cancel=None, on_closing=None):
            while not permits.acquire(timeout=0.005):
                if cancel.is_set():
                    raise Cancelled
            return super().step(cancel, on_closing)

    monkeypatch.setattr(work, "Runner", HeldRunner)
    return permits
