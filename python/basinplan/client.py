"""A client for `basinplan serve`. It gives the same objects as the functions that run locally."""

import logging
import time
import uuid
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import replace
from itertools import groupby
from numbers import Integral
from typing import Any, Literal, Self, get_args

import grpc

from basinplan.faults import Fault, StudyError
from basinplan.operation.results import Design, Operation
from basinplan.reading.designs import design_matrix
from basinplan.reading.loading import with_search
from basinplan.runs.record import Run, RunState
from basinplan.runs.updates import Plan, Update, with_overrides
from basinplan.service.access import check_token
from basinplan.service.channel import File, ServerError, open_channel, server_error
from basinplan.service.enums import to_number
from basinplan.service.parts import join_schedule, join_updates
from basinplan.service.result_messages import design_from_message, update_from_message
from basinplan.service.run_messages import run_from_message
from basinplan.service.settings import Address
from basinplan.service.status import read_faults
from basinplan.service.study_messages import study_from_message, study_to_message
from basinplan.study.model import Study
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1 import results_pb2, study_pb2
from basinplan.v1.planner_pb2_grpc import PlannerServiceStub

__all__ = ["Client", "Run", "ServerError"]

Method = Literal["guided", "classic"]
RETRY_PAUSE_SECONDS = 0.25


class Client:
    """A connection to the server at HOST:PORT. Close it, or use it in a `with` block.

    `ca`, or `tls` for the usual public authorities, turns on TLS; `cert` and `key` add mutual TLS.
    Bad input raises StudyError, and any other failure ServerError. Once the server has answered,
    the methods about runs ride out its absence for up to `reconnect_seconds` at a time.
    """

    def __init__(
        self,
        address: str,
        *,
        token: str | None = None,
        ca: File | None = None,
        cert: File | None = None,
        key: File | None = None,
        tls: bool = False,
        reconnect_seconds: float = 600.0,
    ) -> None:
        self._address = Address.parse(address, "server")
        self._metadata = []
        if token is not None:
            self._metadata.append(("authorization", f"Bearer {check_token(token, 'token')}"))
        self._channel = open_channel(self._address, ca, cert, key, tls)
        self._stub = PlannerServiceStub(self._channel)
        self._reconnect_seconds = reconnect_seconds
        self._has_answered = False
        self._is_closed = False

    def close(self) -> None:
        self._is_closed = True
        self._channel.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def evaluate(
        self,
        study: Study,
        designs: Sequence[Mapping[str, float]],
        *,
        operation: Operation = "optimal",
        look_ahead: int | None = None,
        schedule: bool = False,
        scenario: str | None = None,
    ) -> list[Design]:
        """As `basinplan.evaluate`."""
        rows = design_matrix(study, designs).tolist()
        request = pb.EvaluateDesignsRequest(
            study=study_to_message(study),
            designs=[pb.Sizes(sizes=dict(zip(study.size_names, r, strict=True))) for r in rows],
            operation=_choice(results_pb2.Operation, Operation, operation, "operation"),
            look_ahead=None if look_ahead is None else _whole(look_ahead, "look_ahead"),
            schedule=schedule,
            scenario=scenario,
        )
        return _designs(self._stream(self._stub.EvaluateDesigns, request)) if rows else []

    def iter_plan(
        self,
        study: Study,
        *,
        method: Method | None = None,
        seed: int | None = None,
        max_cost: float | None = None,
        max_shortage_index: float | None = None,
    ) -> Iterator[Update]:
        """As `basinplan.iter_plan`. The search ends if the loop is left or the connection lost."""
        settings = _settings(method, seed, max_cost, max_shortage_index)
        return self._search(study, settings)

    def plan(
        self,
        study: Study,
        *,
        method: Method | None = None,
        seed: int | None = None,
        max_cost: float | None = None,
        max_shortage_index: float | None = None,
    ) -> Plan:
        """As `basinplan.plan`."""
        settings = _settings(method, seed, max_cost, max_shortage_index)
        return _final_plan(self._search(study, settings))

    def start_run(
        self,
        study: Study,
        *,
        request_id: str | None = None,
        method: Method | None = None,
        seed: int | None = None,
        max_cost: float | None = None,
        max_shortage_index: float | None = None,
    ) -> Run:
        """Start a search that the server keeps. The same `request_id` gives the same run."""
        settings = _settings(method, seed, max_cost, max_shortage_index)
        request = pb.StartRunRequest(
            study=study_to_message(with_search(study, **settings)),
            request_id=request_id or str(uuid.uuid4()),  # so that a retry starts no second run
        )
        return run_from_message(self._call(self._stub.StartRun, request).run)

    def watch_run(self, run_id: str, *, from_generation: int = 1) -> Iterator[Update]:
        """Each of the run's updates once and in order, across lost connections and restarts."""
        generation = _whole(from_generation, "from_generation")
        request = pb.WatchRunRequest(id=run_id, from_generation=generation)
        while True:
            self.get_run(run_id)  # waits for the server
            try:
                for update in self._updates(self._stub.WatchRun, request):
                    yield update
                    if update.plan is not None:
                        return
                    request.from_generation = update.generation + 1
                return
            except ServerError as error:
                if not self._may_retry(error):
                    raise
                time.sleep(RETRY_PAUSE_SECONDS)

    def wait_run(self, run_id: str) -> Plan:
        """The run's plan, once it has succeeded or been cancelled."""
        progress = self.get_run(run_id).progress
        latest = progress.generation if progress else 1
        return _final_plan(self.watch_run(run_id, from_generation=latest))

    def get_run(self, run_id: str) -> Run:
        return run_from_message(self._call(self._stub.GetRun, pb.GetRunRequest(id=run_id)).run)

    def get_run_study(self, run_id: str) -> Study:
        """The study as it was run, with any settings that `start_run` replaced."""
        request = pb.GetRunStudyRequest(id=run_id)
        parts = self._patiently(lambda: list(self._stream(self._stub.GetRunStudy, request)))
        return study_from_message(study_pb2.Study.FromString(b"".join(p.chunk for p in parts)))

    def list_runs(self, *, state: RunState | None = None) -> Iterator[Run]:
        """Newest first, fetched a page at a time."""
        request = pb.ListRunsRequest()
        if state is not None:
            request.state = _choice(pb.RunState, RunState, state, "state")
        while True:
            page = self._call(self._stub.ListRuns, request)
            yield from map(run_from_message, page.runs)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def cancel_run(self, run_id: str) -> Run:
        """Stop the run. `wait_run` then gives its front so far."""
        request = pb.CancelRunRequest(id=run_id)
        return run_from_message(self._call(self._stub.CancelRun, request).run)

    def delete_run(self, run_id: str) -> None:
        """Stop the run if need be, and remove it from the server."""
        self._call(self._stub.DeleteRun, pb.DeleteRunRequest(id=run_id))

    def _search(self, study: Study, settings: dict[str, object]) -> Iterator[Update]:
        request = pb.PlanRequest(study=study_to_message(with_search(study, **settings)))
        return with_overrides(self._updates(self._stub.Plan, request), **settings)

    def _call(self, method: Any, request: Any) -> Any:
        def attempt() -> Any:
            try:
                return method(request, metadata=self._metadata)
            except grpc.RpcError as error:
                raise self._failure(error) from None

        return self._patiently(attempt)

    def _patiently(self, attempt: Callable[[], Any]) -> Any:
        give_up, has_warned = time.monotonic() + self._reconnect_seconds, False
        while True:
            try:
                result = attempt()
            except ServerError as error:
                if not self._may_retry(error) or time.monotonic() >= give_up:
                    raise
                if not has_warned:
                    notice = "lost the server at %s: trying again for up to %g s"
                    logging.getLogger(__name__).warning(
                        notice, self._address, self._reconnect_seconds
                    )
                    has_warned = True
                time.sleep(RETRY_PAUSE_SECONDS)
            else:
                self._has_answered = True
                return result

    def _may_retry(self, error: ServerError) -> bool:
        # A server that stops cuts off its slowest calls as CANCELLED.
        is_absence = error.code in ("UNAVAILABLE", "CANCELLED") and not self._is_closed
        return is_absence and self._has_answered and self._reconnect_seconds > 0

    def _stream(self, method: Any, request: Any) -> Generator[Any, None, None]:
        call = method(request, metadata=self._metadata)
        try:
            yield from call
        except grpc.RpcError as error:
            raise self._failure(error) from None
        finally:
            call.cancel()

    def _updates(self, method: Any, request: Any) -> Iterator[Update]:
        with closing(self._stream(method, request)) as responses:
            yield from map(update_from_message, join_updates(r.update for r in responses))

    def _failure(self, error: grpc.RpcError) -> Exception:
        if error.code() is grpc.StatusCode.INVALID_ARGUMENT:
            return StudyError(read_faults(error) or [Fault("", error.details() or "bad request")])
        return server_error(self._address, error)


def _settings(*values: object) -> dict[str, object]:
    return dict(zip(("method", "seed", "max_cost", "max_shortage_index"), values, strict=True))


def _final_plan(updates: Iterable[Update]) -> Plan:
    (plan,) = (update.plan for update in updates if update.plan is not None)
    return plan


def _designs(responses: Iterable[pb.EvaluateDesignsResponse]) -> list[Design]:
    scenarios: list[str] = []
    designs = []
    for _, group in groupby(responses, key=lambda response: response.position):
        chunks = []
        for response in group:
            scenarios += response.scenario_names.names
            if response.HasField("design"):
                design = design_from_message(response.design, scenarios)
            elif response.HasField("schedule"):
                chunks.append(response.schedule)
        designs.append(replace(design, schedule=join_schedule(chunks)))
    return designs


def _choice(enum: Any, words: Any, word: str, place: str) -> Any:
    if word not in get_args(words):
        raise StudyError([Fault(place, f"{word!r} is not one of {', '.join(get_args(words))}")])
    return to_number(enum, word)


def _whole(number: int, place: str) -> int:
    if not (isinstance(number, Integral) and abs(number) < 2**63):
        raise StudyError([Fault(place, f"{number!r} is not a whole number of a sensible size")])
    return number
