"""Calls that solve without searching: evaluations, rule fits, yields and reports.

They have their own threads, so they never wait behind a search.
"""

import asyncio
import threading
from collections.abc import AsyncGenerator, Callable, Generator, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from typing import Any, TypeVar

from grpc import StatusCode

from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.service.errors import CallError, stopping
from basinplan.service.metrics import Metrics
from basinplan.service.resources import Memory, TimeLimit
from basinplan.service.settings import Settings
from basinplan.study.model import Study

Response = TypeVar("Response")


class Call:
    """What the work of one call is given. Make it on the event loop."""

    def __init__(self, settings: Settings, metrics: Metrics, memory: Memory) -> None:
        self.settings = settings
        self.memory = memory
        self.cancel = Cancel()
        # Responses, and the futures of finished steps, in the order in which they came.
        self.outbox: asyncio.Queue[Any] = asyncio.Queue()
        self._metrics = metrics
        self._loop = asyncio.get_running_loop()

    def send(self, item: object) -> None:
        """Send a small response, such as progress, from the middle of a step."""
        with suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self.outbox.put_nowait, item)

    @contextmanager
    def evaluator(self, study: Study) -> Iterator[Evaluator]:
        threads, dask = self.settings.threads, self.settings.dask
        with (
            self.memory.reserved(study),
            Evaluator(study, threads, dask, self._metrics.observe_solves) as evaluator,
        ):
            yield evaluator


class Evaluations:
    def __init__(self, settings: Settings, metrics: Metrics, memory: Memory) -> None:
        self._settings = settings
        self._metrics = metrics
        self._memory = memory
        self._threads = ThreadPoolExecutor(max(1, settings.max_runs), "evaluate")
        self._calls: set[Call] = set()
        self._suspended = False

    def check_room(self) -> None:
        if self._suspended:
            raise stopping()
        if len(self._calls) >= self._settings.max_runs + self._settings.max_queue:
            full = f"{len(self._calls)} evaluations are under way: try again later"
            raise CallError(StatusCode.RESOURCE_EXHAUSTED, full)

    async def stream(
        self, respond: Callable[[Call], Generator[Response, None, None]]
    ) -> AsyncGenerator[Response, None]:
        """Work is done only as responses are sent, so a stalled caller holds no thread."""
        self.check_room()
        call = Call(self._settings, self._metrics, self._memory)
        responses, limit = respond(call), TimeLimit(self._settings.max_run_seconds, call.cancel)

        def take_step() -> Response | None:
            with limit.counting():
                return next(responses, None)

        self._calls.add(call)
        try:
            while True:
                step = self._threads.submit(take_step)
                step.add_done_callback(call.send)
                while not isinstance(item := await call.outbox.get(), Future):
                    yield item
                if (response := step.result()) is None:
                    return
                yield response
        except Cancelled:
            if limit.is_reached:
                late = f"the work passed {limit}: ask for less in one call"
                raise CallError(StatusCode.RESOURCE_EXHAUSTED, late) from None
            raise stopping() from None
        finally:
            call.cancel.set()
            step.cancel()
            self._calls.remove(call)
            # A generator can be closed only between steps, and closing may wait on a cluster.
            step.add_done_callback(lambda _: threading.Thread(target=responses.close).start())

    def suspend(self) -> None:
        self._suspended = True
        for call in self._calls:
            call.cancel.set()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)
