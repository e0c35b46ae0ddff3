"""Following a run. A watcher reads from the store at its own pace and holds one update at a time,
so one that stalls neither slows the run nor gathers a backlog in memory."""

import asyncio
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager, suppress

from grpc import StatusCode

from basinplan.runs.record import Run
from basinplan.runs.store import DISK_FULL, Store
from basinplan.service.errors import CallError, stopping
from basinplan.service.parts import split_update
from basinplan.service.result_messages import add_answers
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
    news: News, store: Store, run_id: str, generation: int, questions: pb.Questions
) -> AsyncGenerator[pb.Update, None]:
    """The parts of a run's updates from `generation` on, until the run ends."""
    with news.listen(run_id) as changed:
        while not news.is_closed:
            changed.clear()
            async with news.turns:
                run, parts = await asyncio.to_thread(_read, store, run_id, generation, questions)
            for part in parts:
                yield part
            if run.progress and run.progress.generation > generation:
                generation += 1
            elif run.state == "failed":
                full = str(run.error).startswith(DISK_FULL)
                code = StatusCode.RESOURCE_EXHAUSTED if full else StatusCode.ABORTED
                raise CallError(code, f"the run failed: {run.error}")
            elif run.ended:
                return
            else:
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
