"""The checks of an evaluation's options, which name every bad one at once."""

from numbers import Integral

from basinplan.faults import Fault, StudyError, listed, offer, shown
from basinplan.operation.operations import OPERATIONS
from basinplan.study.model import Study


def check_threads(threads: int | None) -> None:
    if threads is not None and not _is_count(threads):
        raise StudyError([Fault("threads", f"give 1 or more, not {shown(threads)}")])


def check_options(
    study: Study,
    operation: str,
    look_ahead: int | None = None,
    scenario: str | None = None,
    phase: int | None = None,
) -> None:
    faults = []
    if operation not in list(OPERATIONS):
        cure = f"use one of {', '.join(OPERATIONS)}"
        faults.append(Fault("operation", f"{shown(operation)} is not an operation; {cure}"))
    if look_ahead is not None and not _is_count(look_ahead):
        message = f"give a whole number of periods, 1 or more, not {shown(look_ahead)}"
        faults.append(Fault("look_ahead", message))
    names = [known.name for known in study.scenarios]
    if scenario is not None and scenario not in names:
        message = f"there is no scenario {shown(scenario)}; {offer(scenario, names)}"
        faults.append(Fault("scenario", message))
    if phase is not None and phase not in study.phase_years:
        message = "the study has no `phases`; leave this out"
        if study.phases:
            message = (
                f"no phase starts in {shown(phase)}; the years are {listed(study.phase_years)}"
            )
        faults.append(Fault("phase", message))
    if faults:
        raise StudyError(faults)


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1
