"""What is known of a stored run."""

from dataclasses import dataclass
from datetime import datetime
from typing import Literal

from basinplan.runs.updates import Progress, StopReason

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
