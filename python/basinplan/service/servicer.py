"""PlannerService. The event loop only passes messages; checks, solves and the disk use threads."""

import asyncio
import secrets
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import aclosing, suppress
from functools import partial
from typing import Any, TypeVar

from basinplan.runs.database import UnwritableError
from basinplan.runs.record import Run
from basinplan.runs.store import Store
from basinplan.service import requests, responses
from basinplan.service.admission import Admission
from basinplan.service.checking import Checkers
from basinplan.service.errors import CallError, explain, stopping
from basinplan.service.evaluations import Evaluations
from basinplan.service.jobs import Jobs
from basinplan.service.logs import log
from basinplan.service.metrics import Metrics
from basinplan.service.parts import PART_BYTES
from basinplan.service.resources import Memory
from basinplan.service.run_messages import run_to_message
from basinplan.service.settings import Settings
from basinplan.service.watching import News, watch
from basinplan.service.work import Job
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1.planner_pb2_grpc import PlannerServiceServicer
from basinplan.v1.results_pb2 import Questions

T = TypeVar("T")


class Planner(PlannerServiceServicer):
    """`store` keeps the runs. `spool` holds a Plan call's updates until its caller reads them."""

    def __init__(
        self, settings: Settings, store: Store, spool: Store, admission: Admission, metrics: Metrics
    ) -> None:
        self._settings = settings
        self._store = store
        self._spool = spool
        self._admission = admission
        self._plan_calls: set[str] = set()
        self._news = News()
        self._memory = Memory(settings)
        self._jobs = Jobs(settings, metrics, self._memory, self._news.announce)
        self._evaluations = Evaluations(settings, metrics, self._memory)
        self._checkers = Checkers()
        # One, so that changes to the queue happen in the order they were asked for.
        self._queue_thread = ThreadPoolExecutor(1, "queue")

    async def resume(self) -> None:
        await self._change(self._jobs.resume_all, self._store)

    async def suspend(self) -> None:
        """End every stream, and return when no search is at work."""
        self._news.close()
        self._evaluations.suspend()
        await asyncio.to_thread(self._jobs.suspend, self._store)
        while not self._jobs.is_idle:
            await asyncio.sleep(0.01)

    def close(self) -> None:
        self._evaluations.close()
        self._checkers.close()
        self._queue_thread.shutdown()

    def check_room(self, method: str) -> None:
        """Refuse a call before its study is read. StartRun may be a repeat, which needs no room."""
        if method == "Plan":
            self._jobs.check_room()
        elif method not in ("StartRun", "ValidateStudy"):
            self._evaluations.check_room()

    async def ValidateStudy(
        self, request: pb.ValidateStudyRequest, context: Any
    ) -> pb.ValidateStudyResponse:
        return await self._check(requests.validate, request, context)

    def EvaluateDesigns(
        self, request: pb.EvaluateDesignsRequest, context: Any
    ) -> AsyncIterator[pb.EvaluateDesignsResponse]:
        return self._evaluations.stream(partial(responses.evaluate_designs, request))

    def FitRules(
        self, request: pb.FitRulesRequest, context: Any
    ) -> AsyncIterator[pb.FitRulesResponse]:
        return self._evaluations.stream(partial(responses.fit_rules, request))

    def FindYield(
        self, request: pb.FindYieldRequest, context: Any
    ) -> AsyncIterator[pb.FindYieldResponse]:
        return self._evaluations.stream(partial(responses.find_yield, request))

    async def Plan(self, request: pb.PlanRequest, context: Any) -> AsyncIterator[pb.PlanResponse]:
        questions, send_state = Questions(), request.send_state
        questions.CopyFrom(request.questions)
        job = Job(_new_id(), self._spool, resumable=False)
        self._plan_calls.add(job.id)
        try:
            checked = await self._check(requests.check_plan, request, context)
            await self._change(self._jobs.add, job, *checked)
            del request, checked  # the spool has the study now, and the wait may be long
            self._admission.release(context)
            items = watch(self._news, self._spool, job.id, 1, questions, send_state=send_state)
            async with aclosing(items):
                async for item in items:
                    yield pb.PlanResponse(**item)
        except CallError as error:
            raise job.failure or error from None
        finally:
            self._plan_calls.remove(job.id)
            with suppress(RuntimeError):  # the server has stopped, and the spool is gone
                self._queue_thread.submit(self._jobs.delete, self._spool, job.id)

    async def StartRun(self, request: pb.StartRunRequest, context: Any) -> pb.StartRunResponse:
        if self._admission.is_large(context):  # a full queue spares the server a costly check
            await asyncio.to_thread(self._jobs.check_room_for, self._store, request.request_id)
        checked = await self._check(requests.check_start, request, context)
        job = Job(_new_id(), self._store)
        run = await self._change(self._jobs.add, job, *checked, request.request_id)
        return pb.StartRunResponse(run=run_to_message(run))

    async def WatchRun(
        self, request: pb.WatchRunRequest, context: Any
    ) -> AsyncIterator[pb.WatchRunResponse]:
        first = requests.check_watch(request)
        items = watch(
            self._news,
            self._store,
            request.id,
            first,
            request.questions,
            send_state=request.send_state,
        )
        async with aclosing(items):
            async for item in items:
                yield pb.WatchRunResponse(**item)

    async def GetRun(self, request: pb.GetRunRequest, context: Any) -> pb.GetRunResponse:
        run = await asyncio.to_thread(self._store.get, request.id)
        return pb.GetRunResponse(run=run_to_message(run))

    async def GetRunStudy(
        self, request: pb.GetRunStudyRequest, context: Any
    ) -> AsyncIterator[pb.GetRunStudyResponse]:
        start = 0
        # A chunk at a time, so that callers who read slowly hold no whole studies.
        while chunk := await asyncio.to_thread(self._store.study, request.id, start, PART_BYTES):
            yield pb.GetRunStudyResponse(chunk=chunk)
            start += len(chunk)

    async def GetRunReport(
        self, request: pb.GetRunReportRequest, context: Any
    ) -> AsyncIterator[pb.GetRunReportResponse]:
        await self._wait(request.id)
        files = self._evaluations.stream(partial(responses.send_report, self._store, request.id))
        async with aclosing(files):
            async for response in files:
                yield response

    async def ListRuns(self, request: pb.ListRunsRequest, context: Any) -> pb.ListRunsResponse:
        runs, following = await asyncio.to_thread(self._store.page, *requests.check_page(request))
        token = "" if following is None else str(following)
        return pb.ListRunsResponse(runs=map(run_to_message, runs), next_page_token=token)

    async def CancelRun(self, request: pb.CancelRunRequest, context: Any) -> pb.CancelRunResponse:
        if request.id in self._plan_calls:  # its own stream will bring the last update
            run = await asyncio.to_thread(self._spool.get, request.id)
            await self._change(self._jobs.cancel, request.id)
            return pb.CancelRunResponse(run=run_to_message(run))
        job = self._jobs.get(request.id)
        earlier_fault = job and job.paused_by

        def check_writable() -> None:
            fault = job and job.paused_by
            if isinstance(fault, UnwritableError) and fault is not earlier_fault:
                code, reason = explain(fault)
                raise CallError(code, f"the run will end once that can be stored; {reason}")

        await self._change(self._jobs.cancel, request.id)
        run = await self._wait(request.id, check_writable)
        return pb.CancelRunResponse(run=run_to_message(run))

    async def ResumeRun(self, request: pb.ResumeRunRequest, context: Any) -> pb.ResumeRunResponse:
        run = await self._change(self._jobs.resume, self._store, request.id)
        return pb.ResumeRunResponse(run=run_to_message(run))

    async def DeleteRun(self, request: pb.DeleteRunRequest, context: Any) -> pb.DeleteRunResponse:
        await self._change(self._jobs.delete, self._store, request.id)
        log.info("run deleted", extra={"run_id": request.id})
        return pb.DeleteRunResponse()

    async def _wait(self, run_id: str, check: Callable[[], None] = lambda: None) -> Run:
        """The run, once it has ended and left the queue. `check` may raise to end the wait."""
        with self._news.listen(run_id) as changed:
            while True:
                changed.clear()
                has_left = self._jobs.get(run_id) is None
                run = await asyncio.to_thread(self._store.get, run_id)
                if run.ended and (has_left or self._news.is_closed):
                    return run
                if self._news.is_closed:
                    raise stopping()
                check()
                await changed.wait()

    async def _check(self, check: Callable[..., T], request: Any, context: Any) -> T:
        checking = partial(check, request, self._settings, self._memory)
        return await self._checkers.run(checking, is_large=self._admission.is_large(context))

    async def _change(self, function: Callable[..., T], *arguments: Any) -> T:
        return await asyncio.wrap_future(self._queue_thread.submit(function, *arguments))


def _new_id() -> str:
    return secrets.token_hex(8)
