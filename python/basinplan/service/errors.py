"""The one place where an error gets its status code."""

from google.protobuf.message import DecodeError
from grpc import StatusCode

from basinplan.faults import StudyError
from basinplan.operation.errors import ClusterError
from basinplan.runs.checkpoint import CheckpointError
from basinplan.runs.database import DiskFullError, LockedError, StoreError
from basinplan.runs.store import NoSuchRunError
from basinplan.service.logs import log

_CODES: dict[type[Exception], StatusCode] = {
    DecodeError: StatusCode.INVALID_ARGUMENT,
    NoSuchRunError: StatusCode.NOT_FOUND,
    DiskFullError: StatusCode.RESOURCE_EXHAUSTED,
    MemoryError: StatusCode.RESOURCE_EXHAUSTED,
    LockedError: StatusCode.UNAVAILABLE,
    ClusterError: StatusCode.UNAVAILABLE,
    StoreError: StatusCode.INTERNAL,
    CheckpointError: StatusCode.INTERNAL,
}


class CallError(Exception):
    """Ends a call with the given code."""

    def __init__(self, code: StatusCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class BusyError(CallError):
    """The server has no room for the call at this moment, and has begun none of its work."""

    def __init__(self, reason: str) -> None:
        super().__init__(StatusCode.RESOURCE_EXHAUSTED, reason)


def stopping() -> CallError:
    return CallError(StatusCode.UNAVAILABLE, "the server is stopping")


def explain(error: BaseException, **context: str) -> tuple[StatusCode, str]:
    """The code and the words for a caller. A bug's details go only to the log."""
    if isinstance(error, CallError):
        return error.code, str(error)
    if isinstance(error, StudyError):
        return StatusCode.INVALID_ARGUMENT, "; ".join(map(str, error.faults))
    for kind, code in _CODES.items():
        if isinstance(error, kind):
            return code, str(error) or "the server is out of memory"
    log.error("unexpected error", exc_info=error, extra=context)
    return StatusCode.INTERNAL, f"unexpected {type(error).__name__}: see the server's log"
