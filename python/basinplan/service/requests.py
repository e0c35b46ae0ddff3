"""Checks of requests. Each raises one StudyError with every fault, placed by its request field."""

from collections.abc import Sequence

from basinplan import limits
from basinplan.faults import Fault, StudyError
from basinplan.runs.record import RunState
from basinplan.service.design_messages import designs_from_messages
from basinplan.service.enums import to_word
from basinplan.service.errors import CallError
from basinplan.service.parts import PART_BYTES
from basinplan.service.resources import Memory
from basinplan.service.settings import Settings
from basinplan.service.status import fit_faults
from basinplan.service.study_messages import study_from_message, study_to_message
from basinplan.study.designs import Designs
from basinplan.study.model import Study
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1 import results_pb2, study_pb2

MAX_QUESTIONS = 100
MAX_REQUEST_ID = 128
DEFAULT_PAGE, MAX_PAGE = 50, 500


def validate(
    request: pb.ValidateStudyRequest, settings: Settings, memory: Memory
) -> pb.ValidateStudyResponse:
    try:
        study = _checked_study(request.study, settings)
    except StudyError as error:
        if not request.return_faults:
            raise
        faults = fit_faults(error.faults, PART_BYTES)
        return pb.ValidateStudyResponse(
            faults=[pb.Fault(field=fault.place, description=fault.message) for fault in faults]
        )
    texts = list(study.warnings)
    try:
        memory.check(study)
    except CallError as refusal:
        texts.insert(0, str(refusal))
    warnings = fit_faults([Fault("", text) for text in texts], PART_BYTES // 2)
    return pb.ValidateStudyResponse(
        warnings=map(str, warnings),
        size_names=study.size_names,
        periods=study.calendar.periods,
        scenarios=len(study.scenarios),
    )


def checked_designs(
    message: study_pb2.Study, designs: Sequence[pb.Sizes], operation: int, settings: Settings
) -> tuple[Study, Designs]:
    faults = []
    if not designs:
        faults.append(Fault("designs", "give at least one design"))
    if len(designs) > limits.MAX_DESIGNS:
        many = f"{len(designs):,} designs are past the limit of {limits.MAX_DESIGNS:,}"
        faults.append(Fault("designs", f"{many}: split them over several calls"))
    if operation not in results_pb2.Operation.values():
        faults.append(Fault("operation", f"{operation} is not an Operation"))
    study = _checked_study(message, settings, faults)
    return study, designs_from_messages(study, designs)


def checked_design(request: pb.FitRulesRequest, settings: Settings) -> tuple[Study, Designs]:
    study = _checked_study(request.study, settings)
    try:
        return study, designs_from_messages(study, [request.design])
    except StudyError as error:
        faults = [Fault(f.place.replace("designs[0]", "design"), f.message) for f in error.faults]
        raise StudyError(faults) from None


def check_plan(
    request: pb.PlanRequest, settings: Settings, memory: Memory
) -> tuple[study_pb2.Study, str]:
    """The study as it is to be stored, and its name."""
    return _study_to_store(request.study, settings, memory, _question_faults(request.questions))


def check_start(
    request: pb.StartRunRequest, settings: Settings, memory: Memory
) -> tuple[study_pb2.Study, str]:
    """The study as it is to be stored, and its name."""
    too_long = len(request.request_id) > MAX_REQUEST_ID
    faults = [Fault("request_id", f"use at most {MAX_REQUEST_ID} characters")] if too_long else []
    return _study_to_store(request.study, settings, memory, faults)


def check_watch(request: pb.WatchRunRequest) -> int:
    """The first generation to send."""
    faults = _question_faults(request.questions)
    if request.from_generation < 0:
        faults.append(Fault("from_generation", "generations are counted from 1"))
    _refuse(faults)
    return request.from_generation or 1


def check_page(request: pb.ListRunsRequest) -> tuple[int, int | None, RunState | None]:
    """The arguments of `Store.page`."""
    faults, token = [], request.page_token
    if request.page_size < 0:
        faults.append(Fault("page_size", "cannot be negative"))
    if token and not (token.isascii() and token.isdigit() and len(token) < 19):
        faults.append(Fault("page_token", "give the next_page_token of the page before"))
    if request.state not in pb.RunState.values():
        faults.append(Fault("state", f"{request.state} is not a RunState"))
    _refuse(faults)
    size = min(request.page_size or DEFAULT_PAGE, MAX_PAGE)
    return size, int(token) if token else None, to_word(pb.RunState, request.state)


def _study_to_store(
    message: study_pb2.Study, settings: Settings, memory: Memory, other_faults: Sequence[Fault]
) -> tuple[study_pb2.Study, str]:
    study = _checked_study(message, settings, other_faults)
    memory.check(study)
    if message.HasField("source"):
        # With its series inline, a run depends on no later reading of its records.
        message = study_to_message(study)
        if (size := message.ByteSize()) > settings.max_message_mib << 20:
            large = f"with its series read it takes {size >> 20:,} MiB, past --max-message-mib"
            raise StudyError([Fault("study", f"{large}: raise that, or send a smaller study")])
    return message, study.name


def _checked_study(
    message: study_pb2.Study, settings: Settings, other_faults: Sequence[Fault] = ()
) -> Study:
    try:
        study = study_from_message(message, settings.max_message_mib << 20)
    except StudyError as error:
        faults = [Fault(f"study.{f.place}".rstrip("."), f.message) for f in error.faults]
        raise StudyError([*faults, *other_faults]) from None
    _refuse(other_faults)
    return study


def _question_faults(questions: results_pb2.Questions) -> list[Fault]:
    return [
        Fault(f"questions.{field.name}", f"give at most {MAX_QUESTIONS} numbers, none negative")
        for field, numbers in questions.ListFields()
        if len(numbers) > MAX_QUESTIONS or not all(number >= 0 for number in numbers)
    ]


def _refuse(faults: Sequence[Fault]) -> None:
    if faults:
        raise StudyError(faults)
