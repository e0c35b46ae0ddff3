"""The folder that `plan --out` writes."""

import json
import os
import re
import tempfile
from collections.abc import Iterator, Mapping
from pathlib import Path

from basinplan.advice.results import Plan
from basinplan.faults import Fault, StudyError
from basinplan.operation.cancel import Cancel
from basinplan.reading.loading import with_search
from basinplan.report.details import strategy_details
from basinplan.report.documents import plan_document
from basinplan.report.page import render_page
from basinplan.report.replacement import check_replaceable, replace_files
from basinplan.report.sheets import achievable_sheet, front_sheet, schedule_sheet
from basinplan.report.words import STRATEGY_TITLES
from basinplan.rules.written import as_yaml
from basinplan.study.model import Study
from basinplan.version import VERSION

PAGE, RESULT, FRONT, STUDY = "report.html", "result.json", "front.csv", "study-as-run.json"
SCHEDULES = {name: f"schedule-{name}.csv" for name in STRATEGY_TITLES}
ACHIEVABLE = "achievable.csv"
FILES = (PAGE, RESULT, FRONT, STUDY, ACHIEVABLE, *SCHEDULES.values())
# With phases, a strategy has a file of rules for each.
RULE_FILES = re.compile(rf"rules-({'|'.join(STRATEGY_TITLES)})(-\d+)?\.yaml")

CLOSE_IT = "close it if Excel or another program has it open"


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder and check that a report can be written in it, before the work is done."""
    path, cure = Path(folder), "name another folder"
    try:
        path.mkdir(parents=True, exist_ok=True)
        check_replaceable(path, _report_names(path))
    except FileExistsError:
        reason: str | None = "it is a file"
    except OSError as error:
        reason = error.strerror
        if error.filename and os.path.isfile(error.filename):
            reason, cure = f"{Path(error.filename).name}: {reason}", f"{CLOSE_IT}, or {cure}"
    else:
        reason = next((f"its {name} is a folder" for name in FILES if (path / name).is_dir()), None)
    if reason:
        raise StudyError([Fault("--out", f"cannot write a report in {path} ({reason}): {cure}")])
    return path


def write_report(
    study: Study, plan: Plan, folder: str | os.PathLike[str], *, threads: int | None = None
) -> Path:
    """Write the plan's page, tables and inputs in `folder`, and return the page's path.

    An earlier report there is replaced whole, or on any failure left whole. Other files are left
    alone. The strategies are solved again, in this process, for their schedules.
    """
    files = dict(report_files(study, plan, threads=threads))
    try:
        path = prepare_folder(folder)
    except StudyError as error:
        (fault,) = error.faults
        raise StudyError([Fault(fault.place, f"{fault.message}. {_set_aside(files)}")]) from None
    save_report(files, path)
    return path / PAGE


def report_files(
    study: Study, plan: Plan, *, threads: int | None = None, cancel: Cancel | None = None
) -> Iterator[tuple[str, bytes]]:
    """Each file's name and content, those that need no solving first."""
    study = with_search(study, **plan.overrides)
    inputs = json.dumps(dict(study.document), allow_nan=False).encode()
    result = {"study": study.name, "version": VERSION, **plan_document(plan)}
    yield RESULT, json.dumps(result, allow_nan=False, indent=1).encode()
    yield FRONT, front_sheet(study, plan)
    yield STUDY, inputs
    if plan.achievable:
        yield ACHIEVABLE, achievable_sheet(study, plan)
    for strategy in plan.strategies:
        by_name = {f"{strategy.name}-{phase.year}": phase.rules for phase in strategy.phases}
        for name, rules in (by_name or {strategy.name: strategy.rules}).items():
            if rules is not None:
                yield f"rules-{name}.yaml", as_yaml(rules).encode()
    details = strategy_details(study, plan, threads, cancel)
    for detail in details:
        yield SCHEDULES[detail.strategy.name], schedule_sheet(study, detail.operations[-1].schedule)
    yield PAGE, render_page(study, plan, details, inputs).encode(errors="replace")


def save_report(files: Mapping[str, bytes], folder: Path) -> None:
    """Replace the report in `folder`. If that fails, the error says where the new one was put."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        replace_files(folder, files, obsolete=_report_names(folder))
    except OSError as error:
        reason = error.strerror or str(error)
        if isinstance(error, PermissionError):
            reason += f"; {CLOSE_IT}"
        raise OSError(error.errno, f"{reason}. {_set_aside(files)}", error.filename) from error


def _report_names(folder: Path) -> list[str]:
    """The names that an earlier report in `folder` may have used."""
    return [*FILES, *filter(RULE_FILES.fullmatch, os.listdir(folder))]


def _set_aside(files: Mapping[str, bytes]) -> str:
    """A search may have taken hours, so its results are kept somewhere."""
    try:
        spare = Path(tempfile.mkdtemp(prefix="basinplan-report-"))
        replace_files(spare, files, obsolete=())
    except OSError:
        return "The folder is unchanged"
    return f"The folder is unchanged, and the new report is in {spare}"
