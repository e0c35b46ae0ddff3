"""EvaluateDesigns calls. They have their own threads, so they never wait behind a search."""

import asyncio
import threading
from collections.abc import AsyncGenerator, Generator
from concurrent.futures import ThreadPoolExecutor

from grpc import StatusCode

from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.evaluator import Evaluator
from basinplan.service.enums import to_word
from basinplan.service.errors import CallError, stopping
from basinplan.service.metrics import Metrics
from basinplan.service.parts import split, split_schedule
from basinplan.service.requests import checked_designs
from basinplan.service.result_messages import design_to_message, optional, scenario_names
from basinplan.service.settings import Settings
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1.results_pb2 import Operation

Response = pb.EvaluateDesignsResponse


class Evaluations:
    def __init__(self, settings: Settings, metrics: Metrics) -> None:
        self._settings = settings
        self._metrics = metrics
        self._threads = ThreadPoolExecutor(max(1, settings.max_runs), "evaluate")
        self._calls: set[Cancel] = set()

    async def stream(self, request: pb.EvaluateDesignsRequest) -> AsyncGenerator[Response, None]:
        """Work is done only as responses are sent, so a stalled caller holds no thread."""
        if len(self._calls) >= self._settings.max_runs + self._settings.max_queue:
            full = f"{len(self._calls)} evaluations are under way: try again later"
            raise CallError(StatusCode.RESOURCE_EXHAUSTED, full)
        cancel = Cancel()
        responses = self._respond(request, cancel)
        self._calls.add(cancel)
        step = self._threads.submit(next, responses, None)
        try:
            while (response := await asyncio.wrap_future(step)) is not None:
                yield response
                step = self._threads.submit(next, responses, None)
        except Cancelled:
            raise stopping() from None
        finally:
            cancel.set()
            self._calls.remove(cancel)
            # A generator can be closed only between steps, and closing may wait on a cluster.
            step.add_done_callback(lambda _: threading.Thread(target=responses.close).start())

    def suspend(self) -> None:
        for cancel in self._calls:
            cancel.set()

    def close(self) -> None:
        self._threads.shutdown(wait=False, cancel_futures=True)

    def _respond(
        self, request: pb.EvaluateDesignsRequest, cancel: Cancel
    ) -> Generator[Response, None, None]:
        study, sizes = checked_designs(request)
        settings, observer = self._settings, self._metrics.observe_solves
        with Evaluator(
            study, threads=settings.threads, dask=settings.dask, observer=observer
        ) as evaluator:
            designs = evaluator.designs(
                sizes,
                operation=to_word(Operation, request.operation) or "optimal",
                look_ahead=optional(request, "look_ahead"),
                schedule=request.schedule,
                scenario=optional(request, "scenario"),
                cancel=cancel,
            )
            for position, design in enumerate(designs):
                if position == 0 and (names := scenario_names(study)):
                    yield from split(Response(scenario_names=pb.ScenarioNames(names=names)))
                yield Response(position=position, design=design_to_message(design))
                for chunk in split_schedule(design.schedule) if design.schedule else ():
                    yield Response(position=position, schedule=chunk)
