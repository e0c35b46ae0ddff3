"""A client for `basinplan serve`. It gives the same objects as the functions that run locally."""

import time
import uuid
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from functools import partial
from itertools import groupby, islice
from numbers import Integral
from typing import Any, Self, get_args

from basinplan.advice.results import Plan, Update, with_overrides
from basinplan.api import FitRules, Method
from basinplan.faults import Fault, StudyError
from basinplan.operation.results import Design, Operation
from basinplan.reading.loading import with_search
from basinplan.rules.results import FittedRules
from basinplan.runs.record import Run, RunState, plan_of
from basinplan.service.channel import File, ServerError
from basinplan.service.connection import RETRY_PAUSE_SECONDS, Connection
from basinplan.service.design_messages import designs_to_messages, join_designs
from basinplan.service.enums import to_number
from basinplan.service.following import OnClosing, RemoteSearch, read_updates, tell_state
from basinplan.service.messages import from_message, to_message
from basinplan.service.run_messages import run_from_message
from basinplan.service.study_messages import study_from_message, study_to_message
from basinplan.study.model import Study
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1 import results_pb2, rules_pb2, study_pb2, yields_pb2
from basinplan.yields.question import Question, demand_names
from basinplan.yields.results import Yield

__all__ = ["Client", "Run", "ServerError"]


class Client:
    """A connection to the server at HOST:PORT. Close it, or use it in a `with` block.

    `ca`, or `tls` for the usual public authorities, turns on TLS; `cert` and `key` add mutual TLS.
    Bad input raises StudyError, and any other failure ServerError. Once the server has answered,
    the methods about runs ride out its absence for up to `reconnect_seconds` at a time. Any
    method waits as long for a server that is too busy to begin.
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
        self._connection = Connection(address, token, (ca, cert, key), tls, reconnect_seconds)

    def close(self) -> None:
        self._connection.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def evaluate(
        self,
        study: Study,
        designs: Sequence[Mapping[str, Any]],
        *,
        operation: Operation = "optimal",
        look_ahead: int | None = None,
        schedule: bool = False,
        scenario: str | None = None,
        phase: int | None = None,
        bound: bool = True,
    ) -> list[Design]:
        """As `basinplan.evaluate`."""
        request = pb.EvaluateDesignsRequest(
            study=study_to_message(study),
            designs=designs_to_messages(study, designs),
            operation=_choice(results_pb2.Operation, Operation, operation, "operation"),
            look_ahead=_whole(look_ahead, "look_ahead"),
            schedule=schedule,
            scenario=scenario,
            phase=_whole(phase, "phase"),
            skip_bound=not bound,
        )
        return (
            join_designs(self._connection.stream("EvaluateDesigns", request))
            if request.designs
            else []
        )

    def fit_rules(
        self,
        study: Study,
        design: Mapping[str, Any] | None = None,
        *,
        phase: int | None = None,
        seed: int | None = None,
        on_progress: Callable[[int, int], None] | None = None,
    ) -> FittedRules:
        """As `basinplan.fit_rules`."""
        request = pb.FitRulesRequest(
            study=study_to_message(study),
            design=designs_to_messages(study, [{} if design is None else design])[0],
            phase=_whole(phase, "phase"),
            seed=_whole(seed, "seed"),
        )
        fitted = rules_pb2.FittedRules()
        with closing(self._connection.stream("FitRules", request)) as responses:
            for response in responses:
                fitted.MergeFrom(response.fitted)
                if on_progress and response.HasField("progress"):
                    on_progress(response.progress.done, response.progress.total)
        return from_message(FittedRules, fitted)

    def find_yield(
        self,
        study: Study,
        designs: Sequence[Mapping[str, Any]],
        *,
        demands: Sequence[str] | None = None,
        index: float | None = None,
        reliability: float | None = None,
        operation: Operation = "optimal",
        look_ahead: int | None = None,
        phase: int | None = None,
    ) -> list[Yield]:
        """As `basinplan.find_yield`."""
        question = Question(
            demands=demand_names(demands),
            index=index,
            reliability=reliability,
            operation=operation,
            look_ahead=look_ahead,
            phase=phase,
        )
        question.check(study)
        request = pb.FindYieldRequest(
            study=study_to_message(study),
            designs=designs_to_messages(study, designs),
            question=to_message(question, yields_pb2.YieldQuestion),
        )
        responses = self._connection.stream("FindYield", request) if request.designs else ()
        return [from_message(Yield, response.result) for response in responses]

    def iter_plan(
        self,
        study: Study,
        *,
        method: Method | None = None,
        seed: int | None = None,
        max_cost: float | None = None,
        max_shortage_index: float | None = None,
        fit_rules: FitRules | None = None,
        front_only: bool | None = None,
        on_closing: OnClosing | None = None,
    ) -> Iterator[Update]:
        """As `basinplan.iter_plan`. The search ends if the loop is left or the connection lost."""
        settings = _settings(method, seed, max_cost, max_shortage_index, fit_rules, front_only)
        return self._search(study, settings, on_closing)

    def plan(
        self,
        study: Study,
        *,
        method: Method | None = None,
        seed: int | None = None,
        max_cost: float | None = None,
        max_shortage_index: float | None = None,
        fit_rules: FitRules | None = None,
        front_only: bool | None = None,
    ) -> Plan:
        """As `basinplan.plan`."""
        settings = _settings(method, seed, max_cost, max_shortage_index, fit_rules, front_only)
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
        fit_rules: FitRules | None = None,
        front_only: bool | None = None,
    ) -> Run:
        """Start a search that the server keeps. The same `request_id` gives the same run."""
        settings = _settings(method, seed, max_cost, max_shortage_index, fit_rules, front_only)
        request = pb.StartRunRequest(
            study=study_to_message(with_search(study, **settings)),
            request_id=request_id or str(uuid.uuid4()),  # so that a retry starts no second run
        )
        return run_from_message(self._connection.call("StartRun", request).run)

    def watch_run(
        self, run_id: str, *, from_generation: int = 1, on_closing: OnClosing | None = None
    ) -> Iterator[Update]:
        """Each of the run's updates once and in order, across lost connections and restarts."""
        generation = _whole(from_generation, "from_generation")
        request = pb.WatchRunRequest(id=run_id, from_generation=generation, send_state=True)
        while True:
            self.get_run(run_id)  # waits for the server
            try:
                for update in self._updates("WatchRun", request, on_closing):
                    yield update
                    if update.plan is not None:
                        return
                    request.from_generation = update.generation + 1
                return
            except ServerError as error:
                if not self._connection.may_retry(error):
                    raise
                time.sleep(RETRY_PAUSE_SECONDS)

    def wait_run(self, run_id: str, *, even_if_failed: bool = False) -> Plan:
        """The run's plan, once it has ended. A failed run raises ServerError, unless its front so
        far is asked for with `even_if_failed`."""
        progress = self.get_run(run_id).progress
        latest = progress.generation if progress else 1
        try:
            return _final_plan(self.watch_run(run_id, from_generation=latest))
        except ServerError:
            if not even_if_failed or (run := self.get_run(run_id)).state != "failed":
                raise
        count = run.progress.generation if run.progress else 0
        return plan_of(run, lambda _: islice(self.watch_run(run_id), count))

    def get_run(self, run_id: str) -> Run:
        return run_from_message(self._connection.call("GetRun", pb.GetRunRequest(id=run_id)).run)

    def get_run_study(self, run_id: str) -> Study:
        """The study as it was run, with any settings that `start_run` replaced."""
        request = pb.GetRunStudyRequest(id=run_id)
        parts = self._download("GetRunStudy", request)
        return study_from_message(study_pb2.Study.FromString(b"".join(p.chunk for p in parts)))

    def get_run_report(self, run_id: str) -> dict[str, bytes]:
        """The files of the run's report by name, which the server writes once the run has ended."""
        parts = self._download("GetRunReport", pb.GetRunReportRequest(id=run_id))
        files = groupby(parts, key=lambda part: part.name)
        return {name: b"".join(part.chunk for part in file) for name, file in files}

    def list_runs(self, *, state: RunState | None = None) -> Iterator[Run]:
        """Newest first, fetched a page at a time."""
        request = pb.ListRunsRequest()
        if state is not None:
            request.state = _choice(pb.RunState, RunState, state, "state")
        while True:
            page = self._connection.call("ListRuns", request)
            yield from map(run_from_message, page.runs)
            if not page.next_page_token:
                return
            request.page_token = page.next_page_token

    def cancel_run(self, run_id: str) -> Run:
        """Stop the run. `wait_run` then gives its front so far."""
        request = pb.CancelRunRequest(id=run_id)
        return run_from_message(self._connection.call("CancelRun", request).run)

    def resume_run(self, run_id: str) -> Run:
        """Have a failed run go on from its checkpoint. Any other run is left as it is."""
        request = pb.ResumeRunRequest(id=run_id)
        return run_from_message(self._connection.call("ResumeRun", request).run)

    def delete_run(self, run_id: str) -> None:
        """Stop the run if need be, and remove it from the server."""
        self._connection.call("DeleteRun", pb.DeleteRunRequest(id=run_id))

    def _open_search(self, study: Study) -> closing[RemoteSearch]:
        """For a caller that wants the server's last update after a Ctrl-C."""
        request = pb.PlanRequest(study=study_to_message(study), send_state=True)
        return closing(RemoteSearch(self._connection, request))

    def _search(
        self, study: Study, settings: dict[str, object], on_closing: OnClosing | None = None
    ) -> Iterator[Update]:
        message = study_to_message(with_search(study, **settings))
        request = pb.PlanRequest(study=message, send_state=on_closing is not None)
        return with_overrides(self._updates("Plan", request, on_closing), **settings)

    def _updates(self, method: str, request: Any, on_closing: OnClosing | None) -> Iterator[Update]:
        with closing(self._connection.stream(method, request)) as responses:
            yield from read_updates(responses, partial(tell_state, on_closing))

    def _download(self, method: str, request: Any) -> list[Any]:
        return self._connection.patiently(lambda: list(self._connection.stream(method, request)))


def _settings(*values: object) -> dict[str, object]:
    names = "method", "seed", "max_cost", "max_shortage_index", "fit_rules", "front_only"
    return dict(zip(names, values, strict=True))


def _final_plan(updates: Iterable[Update]) -> Plan:
    (plan,) = (update.plan for update in updates if update.plan is not None)
    return plan


def _choice(enum: Any, words: Any, word: str, place: str) -> Any:
    if word not in get_args(words):
        raise StudyError([Fault(place, f"{word!r} is not one of {', '.join(get_args(words))}")])
    return to_number(enum, word)


def _whole(number: int | None, place: str) -> Any:
    if number is not None and not (isinstance(number, Integral) and abs(number) < 2**63):
        raise StudyError([Fault(place, f"{number!r} is not a whole number of a sensible size")])
    return number
