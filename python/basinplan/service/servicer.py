"""PlannerService. The event loop only passes messages; checks, solves and the disk use threads."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress
from typing import Any, TypeVar

from basinplan.runs.store import Store
from basinplan.service import requests
from basinplan.service.errors import CallError, stopping
from basinplan.service.evaluations import Evaluations
from basinplan.service.jobs import Job, Jobs
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.parts import PART_BYTES
from basinplan.service.run_messages import run_to_message
from basinplan.service.settings import Settings
from basinplan.service.watching import News, watch
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1.planner_pb2_grpc import PlannerServiceServicer

T = TypeVar("T")


class Planner(PlannerServiceServicer):
    """`store` keeps the runs. `spool` holds a Plan call's updates until its caller reads them."""

    def __init__(self, settings: Settings, store: Store, spool: Store, metrics: Metrics) -> None:
        self._store = store
        self._spool = spool
        self._news = News()
        self._jobs = Jobs(settings, metrics, self._news.announce)
        self._evaluations = Evaluations(settings, metrics)
        # Two, to bound the memory of studies being checked without one holding up all others.
        self._checkers = ThreadPoolExecutor(2, "check")
        # One, so that changes to the queue happen in the order they were asked for.
        self._queue_thread = ThreadPoolExecutor(1, "queue")

    async def resume(self) -> None:
        await self._on(self._queue_thread, self._jobs.resume, self._store)

    async def suspend(self) -> None:
        """End every stream, and return when no search is at work."""
        self._news.close()
        self._evaluations.suspend()
        self._jobs.suspend()
        while not self._jobs.is_idle:
            await asyncio.sleep(0.01)

    def close(self) -> None:
        self._evaluations.close()
        self._checkers.shutdown(wait=False, cancel_futures=True)
        self._queue_thread.shutdown()

    async def ValidateStudy(
        self, request: pb.ValidateStudyRequest, context: Any
    ) -> pb.ValidateStudyResponse:
        return await self._on(self._checkers, requests.validate, request)

    async def EvaluateDesigns(
        self, request: pb.EvaluateDesignsRequest, context: Any
    ) -> AsyncIterator[pb.EvaluateDesignsResponse]:
        if self._news.is_closed:
            raise stopping()
        async with aclosing(self._evaluations.stream(request)) as responses:
            async for response in responses:
                yield response

    async def Plan(self, request: pb.PlanRequest, context: Any) -> AsyncIterator[pb.PlanResponse]:
        name = await self._on(self._checkers, requests.check_plan, request)
        job = Job(_new_id(), self._spool, resumable=False)
        try:
            await self._on(self._queue_thread, self._jobs.add, job, request.study, name)
            updates = watch(self._news, self._spool, job.id, 1, request.questions)
            async with aclosing(updates):
                async for update in updates:
                    yield pb.PlanResponse(update=update)
        except CallError as error:
            raise job.failure or error from None
        finally:
            with suppress(RuntimeError):  # the server has stopped, and the spool is gone
                self._queue_thread.submit(self._jobs.delete, self._spool, job.id)

    async def StartRun(self, request: pb.StartRunRequest, context: Any) -> pb.StartRunResponse:
        name = await self._on(self._checkers, requests.check_start, request)
        job = Job(_new_id(), self._store)
        add = self._jobs.add
        run = await self._on(self._queue_thread, add, job, request.study, name, request.request_id)
        return pb.StartRunResponse(run=run_to_message(run))

    async def WatchRun(
        self, request: pb.WatchRunRequest, context: Any
    ) -> AsyncIterator[pb.WatchRunResponse]:
        generation = requests.check_watch(request)
        updates = watch(self._news, self._store, request.id, generation, request.questions)
        async with aclosing(updates):
            async for update in updates:
                yield pb.WatchRunResponse(update=update)

    async def GetRun(self, request: pb.GetRunRequest, context: Any) -> pb.GetRunResponse:
        run = await asyncio.to_thread(self._store.get, request.id)
        return pb.GetRunResponse(run=run_to_message(run))

    async def GetRunStudy(
        self, request: pb.GetRunStudyRequest, context: Any
    ) -> AsyncIterator[pb.GetRunStudyResponse]:
        study = await asyncio.to_thread(self._store.study, request.id)
        for start in range(0, len(study), PART_BYTES):
            yield pb.GetRunStudyResponse(chunk=study[start : start + PART_BYTES])

    async def ListRuns(self, request: pb.ListRunsRequest, context: Any) -> pb.ListRunsResponse:
        runs, following = await asyncio.to_thread(self._store.page, *requests.check_page(request))
        token = "" if following is None else str(following)
        return pb.ListRunsResponse(runs=map(run_to_message, runs), next_page_token=token)

    async def CancelRun(self, request: pb.CancelRunRequest, context: Any) -> pb.CancelRunResponse:
        await asyncio.to_thread(self._store.get, request.id)  # a Plan call's job is not a run
        with self._news.listen(request.id) as changed:
            await self._on(self._queue_thread, self._jobs.cancel, request.id)
            while request.id in self._jobs and not self._news.is_closed:
                await changed.wait()
                changed.clear()
        run = await asyncio.to_thread(self._store.get, request.id)
        if run.ended is None:
            raise stopping()
        return pb.CancelRunResponse(run=run_to_message(run))

    async def DeleteRun(self, request: pb.DeleteRunRequest, context: Any) -> pb.DeleteRunResponse:
        await self._on(self._queue_thread, self._jobs.delete, self._store, request.id)
        log.info("run deleted", extra={"run_id": request.id})
        return pb.DeleteRunResponse()

    @staticmethod
    async def _on(threads: ThreadPoolExecutor, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.wrap_future(threads.submit(function, *arguments))


def _new_id() -> str:
    return secrets.token_hex(8)
