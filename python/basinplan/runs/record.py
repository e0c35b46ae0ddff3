"""What is known of a stored run."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Literal

from basinplan.advice.results import Closing, Plan, Progress, StopReason, Update

# Programs take any other state for an end, so a run that is paused or closing says so beside it.
RunState = Literal["queued", "running", "succeeded", "cancelled", "failed"]


@dataclass(frozen=True, kw_only=True)
class Run:
    """A search that a server keeps, and where it stands."""

    id: str
    study_name: str
    state: RunState
    created: datetime
    ended: datetime | None = None
    progress: Progress | None = None  # of its latest update
    stop_reason: StopReason | None = None
    error: str | None = None  # why it failed
    request_id: str | None = None
    pause_reason: str | None = None  # while queued: the fault whose passing it waits for
    closing: Closing | None = None  # while running: where the work after the search stands


def plan_of(run: Run, updates_from: Callable[[int], Iterable[Update]]) -> Plan:
    """The plan of a run that has ended, given its updates from any generation on.

    A failed run stored none. Its plan is that of a run cancelled at the same point, with a warning.
    """
    from basinplan.runs.outcome import cancelled_update  # it brings in the search's libraries

    if run.progress is not None and run.state != "failed":
        (last,) = updates_from(run.progress.generation)
    else:
        last = cancelled_update(updates_from(1))
    assert last.plan is not None
    if run.state != "failed":
        return last.plan
    warning = f"The run failed, and this is its front so far. The error was: {run.error}"
    return replace(last.plan, warnings=(warning, *last.plan.warnings))
