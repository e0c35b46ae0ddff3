"""Faults in a gRPC status, and back from one."""

from collections.abc import Iterable, Sequence
from typing import Any
from urllib.parse import quote

import grpc
from google.rpc import error_details_pb2, status_pb2  # type: ignore[import-untyped]
from grpc import StatusCode
from grpc_status import rpc_status

from basinplan.faults import Fault

# Past 8 KiB of trailers a client fails the call at random with another code. The text counts twice,
# since the details repeat it.
TEXT_BYTES, VIOLATION_BYTES, FAULT_BYTES = 800, 3000, 600


def make_status(
    code: StatusCode, text: str, faults: Sequence[Fault] = (), *, may_retry: bool = False
) -> grpc.Status:
    """A status small enough for any client. Faults that do not fit are counted in a last one."""
    text = clip(text, TEXT_BYTES)
    # The text travels percent-encoded, which triples what is not ASCII.
    while len(quote(text, safe=" :;,'\"[]{}()")) > TEXT_BYTES:
        text = clip(text, len(text.encode()) * 3 // 4)
    status = status_pb2.Status(code=code.value[0], message=text)
    if faults:
        details = error_details_pb2.BadRequest()
        for fault in fit_faults(faults, VIOLATION_BYTES):
            details.field_violations.add(field=fault.place, description=fault.message)
        status.details.add().Pack(details)
    if may_retry:
        status.details.add().Pack(error_details_pb2.RetryInfo(retry_delay={"seconds": 1}))
    return rpc_status.to_status(status)


def fit_faults(faults: Sequence[Fault], room: int) -> Iterable[Fault]:
    """The first faults that fit in `room` bytes, and then a count of the rest."""
    for shown, fault in enumerate(faults):
        place, message = clip(fault.place, FAULT_BYTES), clip(fault.message, FAULT_BYTES)
        room -= len(place.encode()) + len(message.encode()) + 8
        if room < 0:
            yield Fault("", f"and {len(faults) - shown} more faults")
            return
        yield Fault(place, message)


def read_faults(call: Any) -> list[Fault]:
    """The field violations of a failed call, placed as a local check would place them."""
    status, details = rpc_status.from_call(call), error_details_pb2.BadRequest()
    for packed in status.details if status else ():
        packed.Unpack(details)
    return [
        Fault(violation.field.removeprefix("study."), violation.description)
        for violation in details.field_violations
    ]


def read_retry_delay(call: Any) -> float | None:
    """The seconds after which a busy server asks for the call again. None for any other failure."""
    status, details = rpc_status.from_call(call), error_details_pb2.RetryInfo()
    if status and any(packed.Unpack(details) for packed in status.details):
        return float(details.retry_delay.ToTimedelta().total_seconds())
    return None


def clip(text: str, size: int) -> str:
    """At most `size` bytes of UTF-8."""
    encoded = text.encode(errors="replace")
    if len(encoded) <= size:
        return encoded.decode()
    return encoded[: size - 3].decode(errors="ignore") + "..."
