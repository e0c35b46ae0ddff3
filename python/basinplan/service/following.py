"""The client's end of a stream of updates."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, suppress
from dataclasses import replace
from queue import Empty, SimpleQueue
from typing import Any

from basinplan.advice.results import Closing, Update
from basinplan.runs.record import Run
from basinplan.service.channel import ServerError
from basinplan.service.connection import Connection, log
from basinplan.service.parts import join_updates
from basinplan.service.result_messages import update_from_message
from basinplan.service.run_messages import run_from_message
from basinplan.v1 import planner_pb2 as pb

OnClosing = Callable[[Closing], None]

CANCEL_SECONDS = 10.0  # a server that takes longer is given up


def read_updates(responses: Iterable[Any], on_state: Callable[[Run], None]) -> Iterator[Update]:
    """The whole updates among the responses of Plan or WatchRun."""

    def parts() -> Iterator[Any]:
        for response in responses:
            if response.HasField("run"):
                on_state(run_from_message(response.run))
            else:
                yield response.update

    return map(update_from_message, join_updates(parts()))


def tell_state(on_closing: OnClosing | None, run: Run) -> None:
    if run.pause_reason:
        log.warning("the run is paused, and will go on by itself: %s", run.pause_reason)
    elif run.closing and on_closing:
        on_closing(run.closing)


class RemoteSearch:
    """A Plan call, with the `step` and `cancelled` of a local `Runner`. It ends when closed.

    A thread reads the call, since a Ctrl-C within gRPC would leave it unreadable.
    """

    def __init__(self, connection: Connection, request: pb.PlanRequest) -> None:
        self._connection = connection
        self._call = ExitStack()
        self._items: SimpleQueue[Update | Run | Exception] = SimpleQueue()
        self._id: str | None = None
        self._seen: list[Update] = []  # only the latest has its front
        self._reader = threading.Thread(target=self._read, args=[request], daemon=True)
        self._reader.start()

    def close(self) -> None:
        self._call.close()

    def step(self, on_closing: OnClosing | None = None) -> Update:
        while True:
            with suppress(Empty):  # without a timeout, Windows would not see a Ctrl-C
                item = self._items.get(timeout=0.2)
                if isinstance(item, Exception):
                    raise item
                if isinstance(item, Update):
                    return item
                tell_state(on_closing, item)

    def cancelled(self) -> Update:
        """Stop the search, and give its last update. If the server cannot, that has no bound."""
        from basinplan.runs.outcome import cancelled_update  # it brings in the search's libraries

        if self._id is not None:
            with suppress(ServerError):
                self._connection.call("CancelRun", pb.CancelRunRequest(id=self._id), CANCEL_SECONDS)
                self._reader.join(CANCEL_SECONDS)
        seen = self._seen
        return seen[-1] if seen and seen[-1].plan else cancelled_update(seen)

    def _read(self, request: pb.PlanRequest) -> None:
        def note_state(run: Run) -> None:
            self._id = run.id
            self._items.put(run)

        try:
            responses = self._connection.stream("Plan", request, self._call)
            for update in read_updates(responses, note_state):
                earlier = [replace(latest, front=()) for latest in self._seen[-1:]]
                self._seen = [*self._seen[:-1], *earlier, update]
                self._items.put(update)
        except Exception as error:
            self._items.put(error)
