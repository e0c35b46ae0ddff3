"""The front and the schedules as CSV files that a spreadsheet opens correctly."""

import csv
import io
from collections.abc import Iterable, Mapping, Sequence

from basinplan.advice.results import Plan
from basinplan.documents import to_columns
from basinplan.operation.results import Design, Schedule
from basinplan.records.periods import DAY
from basinplan.report.documents import schedule_groups
from basinplan.report.words import with_unit
from basinplan.study.derived import in_phase
from basinplan.study.model import Study

# A spreadsheet runs a cell that starts with one of these, in either width, as a formula.
FORMULA_MARKS = tuple("=+-@＝＋－＠")
ALWAYS = ("cost", "shortage_index", "lower_bound", "status")


def front_sheet(study: Study, plan: Plan) -> bytes:
    names = [next((s.name for s in plan.strategies if s.design == d), "") for d in plan.front]
    return _design_sheet(study, plan.front, {"strategy": names})


def achievable_sheet(study: Study, plan: Plan) -> bytes:
    return _design_sheet(study, [one.design for one in plan.achievable], {})


def _design_sheet(
    study: Study, designs: Sequence[Design], last: Mapping[str, Sequence[object]]
) -> bytes:
    sizes = {name: [design.sizes[name] for design in designs] for name in study.size_names}
    found: Mapping[str, Sequence[object]] = to_columns(designs) or dict.fromkeys(ALWAYS, ())
    # The first release's columns keep their places.
    results = {name: found[name] for name in ALWAYS} | dict(last) | dict(found)
    return _sheet([*sizes, *results], zip(*sizes.values(), *results.values(), strict=True))


def schedule_sheet(study: Study, schedule: Schedule) -> bytes:
    """`schedule` is the first scenario's, in the last phase."""
    study = in_phase(study, len(study.phase_spans) - 1)
    calendar = study.calendar
    columns: dict[str, Sequence[object]] = {"period": range(1, calendar.periods + 1)}
    if calendar.edges is not None:
        days = calendar.edges.astype("datetime64[D]")
        columns |= {"start": days[:-1].tolist(), "end": (days[1:] - DAY).tolist()}
    scale = study.scenarios[0].demand_scale
    targets = {demand.name: demand.target * scale for demand in study.demands}
    for group, series in (schedule_groups(schedule) | {"target": targets}).items():
        for name, volumes in series.items():
            columns[with_unit(f"{group}: {name}", study.volume_unit)] = volumes.tolist()
    return _sheet(list(columns), zip(*columns.values(), strict=True))


def _sheet(header: Sequence[str], rows: Iterable[Sequence[object]]) -> bytes:
    """Only the header holds the user's text."""
    buffer = io.StringIO()
    writer = csv.writer(buffer)
    writer.writerow(f"'{t}" if t.lstrip().startswith(FORMULA_MARKS) else t for t in header)
    writer.writerows(rows)
    text = buffer.getvalue()
    # Without the byte-order mark, Excel reads UTF-8 as the local code page.
    return text.encode("ascii" if text.isascii() else "utf-8-sig", "replace")
