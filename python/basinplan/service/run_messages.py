"""Descriptions of runs as messages."""

from datetime import UTC

from basinplan.runs.record import Run
from basinplan.service.enums import to_number, to_word
from basinplan.service.result_messages import progress_from_message, progress_to_message
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1.results_pb2 import StopReason


def run_to_message(run: Run) -> pb.Run:
    message = pb.Run(
        id=run.id,
        study_name=run.study_name,
        state=to_number(pb.RunState, run.state),
        progress=progress_to_message(run.progress) if run.progress else None,
        stop_reason=to_number(StopReason, run.stop_reason or "unspecified"),
        error=run.error or "",
        request_id=run.request_id or "",
    )
    message.create_time.FromDatetime(run.created)
    if run.ended is not None:
        message.end_time.FromDatetime(run.ended)
    return message


def run_from_message(message: pb.Run) -> Run:
    return Run(
        id=message.id,
        study_name=message.study_name,
        state=to_word(pb.RunState, message.state),
        created=message.create_time.ToDatetime(UTC),
        ended=message.end_time.ToDatetime(UTC) if message.HasField("end_time") else None,
        progress=progress_from_message(message.progress) if message.HasField("progress") else None,
        stop_reason=to_word(StopReason, message.stop_reason),
        error=message.error or None,
        request_id=message.request_id or None,
    )
