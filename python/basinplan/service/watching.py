"""Following a run. A watcher reads from the store at its own pace and holds one update at a time,
so one that stalls neither slows the run nor gathers a backlog in memory."""

import asyncio
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager, suppress
from typing import Any

from grpc import StatusCode

from basinplan.runs.database import DISK_FULL
from basinplan.runs.record import Run
from basinplan.runs.store import Store
from basinplan.service.errors import CallError, stopping
from basinplan.service.parts import split_update
from basinplan.service.result_messages import add_answers
from basinplan.service.run_messages import run_to_message
from basinplan.v1 import results_pb2 as pb


class News:
    """Wakes the calls that wait on a run. Make it on the event loop."""

    def __init__(self) -> None:
        self.is_closed = False
        # Watchers wake together. Taking turns to read keeps each pass of the event loop short, and
        # a health check needs several passes.
        self.turns = asyncio.Semaphore(2)
        self._loop = asyncio.get_running_loop()
        self._listeners: dict[str, set[asyncio.Event]] = {}

    def announce(self, run_id: str) -> None:
        """Safe from any thread."""
        with suppress(RuntimeError):  # the loop has closed, so nobody waits
            self._loop.call_soon_threadsafe(self._wake, run_id)

    def close(self) -> None:
        self.is_closed = True
        for run_id in self._listeners:
            self._wake(run_id)

    @contextmanager
    def listen(self, run_id: str) -> Iterator[asyncio.Event]:
        """An event that is set by any news of the run, and when the server stops."""
        changed, listeners = asyncio.Event(), self._listeners.setdefault(run_id, set())
        listeners.add(changed)
        try:
            yield changed
        finally:
            listeners.remove(changed)
            if not listeners:
                del self._listeners[run_id]

    def _wake(self, run_id: str) -> None:
        for changed in self._listeners.get(run_id, ()):
            changed.set()


async def watch(
    news: News,
    store: Store,
    run_id: str,
    generation: int,
    questions: pb.Questions,
    *,
    send_state: bool,
) -> AsyncGenerator[dict[str, Any], None]:
    """The fields of each response, until the run ends: the parts of its updates from `generation`
    on, and with `send_state` the run itself, at first and whenever its state changes."""
    sent_state = None
    with news.listen(run_id) as changed:
        while not news.is_closed:
            changed.clear()
            async with news.turns:
                run, parts = await asyncio.to_thread(_read, store, run_id, generation, questions)
            state = run.state, run.pause_reason, run.closing
            is_behind = run.progress and run.progress.generation > generation
            # The first goes ahead of any update, since a Plan call's id is in it.
            if send_state and sent_state is None:
                sent_state = state
                yield {"run": run_to_message(run)}
            for part in parts:
                yield {"update": part}
            if is_behind:
                generation += 1
                continue
            if run.state == "failed":
                full = str(run.error).startswith(DISK_FULL)
                code = StatusCode.RESOURCE_EXHAUSTED if full else StatusCode.ABORTED
                raise CallError(code, f"the run failed: {run.error}")
            if run.ended:
                return
            if send_state and state != sent_state:
                sent_state = state
                yield {"run": run_to_message(run)}
            generation += bool(parts)
            await changed.wait()
    raise stopping()


def _read(
    store: Store, run_id: str, generation: int, questions: pb.Questions
) -> tuple[Run, list[pb.Update]]:
    run = store.get(run_id)
    if run.progress is None or run.progress.generation < generation:
        return run, []
    update = pb.Update.FromString(store.update(run_id, generation))
    add_answers(update, questions)
    return run, split_update(update)
