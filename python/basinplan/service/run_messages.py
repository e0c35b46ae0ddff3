"""Descriptions of runs as messages."""

from datetime import UTC

from basinplan.runs.record import Run
from basinplan.service.messages import from_message, to_message
from basinplan.v1 import planner_pb2 as pb


def run_to_message(run: Run) -> pb.Run:
    message = to_message(run, pb.Run)
    message.create_time.FromDatetime(run.created)
    if run.ended is not None:
        message.end_time.FromDatetime(run.ended)
    return message


def run_from_message(message: pb.Run) -> Run:
    return from_message(
        Run,
        message,
        (),
        created=message.create_time.ToDatetime(UTC),
        ended=message.end_time.ToDatetime(UTC) if message.HasField("end_time") else None,
        **{
            name: getattr(message, name) or None for name in ("error", "request_id", "pause_reason")
        },
    )
