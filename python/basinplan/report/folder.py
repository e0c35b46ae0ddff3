"""The folder that `plan --out` writes."""

import json
import os
import tempfile
from pathlib import Path

from basinplan.faults import Fault, StudyError
from basinplan.reading.loading import with_search
from basinplan.report.documents import plan_document
from basinplan.report.findings import investigate
from basinplan.report.page import render_page
from basinplan.report.sheets import front_sheet, schedule_sheet
from basinplan.report.words import STRATEGY_TITLES
from basinplan.runs.updates import Plan
from basinplan.study.model import Study
from basinplan.version import VERSION

PAGE, RESULT, FRONT, STUDY = "report.html", "result.json", "front.csv", "study-as-run.json"
SCHEDULES = {name: f"schedule-{name}.csv" for name in STRATEGY_TITLES}
FILES = (PAGE, RESULT, FRONT, STUDY, *SCHEDULES.values())


def prepare_folder(folder: str | os.PathLike[str]) -> Path:
    """Make the folder and check that a report can be written in it, before the work is done."""
    path = Path(folder)
    try:
        path.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=path).close()
    except OSError as error:
        reason = "it is a file" if isinstance(error, FileExistsError) else error.strerror
    else:
        reason = next((f"its {name} is a folder" for name in FILES if (path / name).is_dir()), None)
    if reason:
        message = f"cannot write a report in {path} ({reason}): name another folder"
        raise StudyError([Fault("--out", message)])
    return path


def write_report(
    study: Study, plan: Plan, folder: str | os.PathLike[str], *, threads: int | None = None
) -> Path:
    """Write the plan's page, tables and inputs in `folder`, and return the page's path.

    An earlier report there is replaced, and other files are left alone. The strategies are solved
    again, in this process, for their schedules.
    """
    path = prepare_folder(folder)
    study = with_search(study, **plan.overrides)
    inputs = json.dumps(dict(study.document), allow_nan=False).encode()
    result = {"study": study.name, "version": VERSION, **plan_document(plan)}
    # What needs no solving goes first, so that a failure further on cannot lose the front. The
    # rest of an earlier report must not outlive its front.
    _write(path / RESULT, json.dumps(result, allow_nan=False, indent=1).encode())
    for name in (PAGE, *SCHEDULES.values()):
        (path / name).unlink(missing_ok=True)
    _write(path / FRONT, front_sheet(study, plan))
    _write(path / STUDY, inputs)
    findings = investigate(study, plan, threads)
    for found in findings:
        _write(path / SCHEDULES[found.strategy.name], schedule_sheet(study, found.schedule))
    _write(path / PAGE, render_page(study, plan, findings, inputs).encode(errors="replace"))
    return path / PAGE


def _write(path: Path, content: bytes) -> None:
    """Whole or not at all."""
    partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
    try:
        partial.write_bytes(content)
        partial.replace(path)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error
    finally:
        partial.unlink(missing_ok=True)
