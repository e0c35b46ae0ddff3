"""Warnings drawn from what a file says about itself: its headers, its unit and its stations."""

import math
import re
from collections.abc import Iterator

from basinplan.faults import listed
from basinplan.records.entries import Entries
from basinplan.records.grid import spaced_sample
from basinplan.records.headers import stated_unit
from basinplan.records.keys import FileSeries
from basinplan.records.spans import Spans
from basinplan.records.units import Unit, find_unit
from basinplan.records.vocabulary import meaning


def remarks(
    entries: Entries, spans: Spans, series: FileSeries, unit: Unit, *, depth: bool
) -> Iterator[str]:
    table, used = entries.table, spans.dated[spans.is_used]
    if not len(used):
        return
    column = int(entries.columns[used[0]])
    if table.months and not table.headers:
        yield f"{table.grid.name}: no header names the months, so January was taken as first"
    position = series.column
    if position == column + 1 and str(position) in set(table.header) - set(table.titles(column)):
        yield (
            f"{table.grid.name}: `column: {position}` was read as a position, which is "
            f'{table.label(column)}; write "{position}" in quotes for the header'
        )
    rows = entries.rows[used[spaced_sample(len(used))]].tolist()
    labelled = {
        c: list(dict.fromkeys(filter(None, table.grid.column(c, rows))))
        for c, title in enumerate(table.header)
        if meaning(title) in ("unit", "station") and c != column
    }
    stated = [stated_unit(title, depth=depth) for title in table.titles(column)]
    for other, labels in labelled.items():
        if meaning(table.header[other]) == "unit":
            stated += [find_unit(label, depth=depth) for label in labels if other > column]
        elif 1 < len(labels) < len(rows) / 4:
            yield (
                f"{table.grid.name}, {table.label(other)}: the rows are of {listed(labels, 4)}, "
                "and were read as one record; `where` chooses one"
            )
    if not any(stated):
        # A title speaks for the whole table, so only for a table of one series.
        single = table.across or sum(map(table.is_numeric, range(table.usual_width))) == 1
        lines = [line for line in table.preamble[:-1] or table.preamble if single]
        noted = [line for line in lines if re.search(r"(?i)\bunits?\b|單位", line)]
        stated = [stated_unit(line.strip(), depth=depth) for line in noted or lines[-3:]]
    for said in dict.fromkeys(filter(None, stated)):
        if not any(_agree(said, unit, factor, spans.step) for factor in (1.0, series.scale)):
            where = table.grid.name if table.across else f"{table.grid.name}, {table.label(column)}"
            yield (
                f"{where}: the file gives its unit as {said.name}, but it was read as {unit.name}; "
                f"if the file is right, set `unit: {said.name}`"
            )


def _agree(said: Unit, unit: Unit, scale: float, step: str) -> bool:
    """A volume in each row is the same as that volume for each day, month or year of such rows."""
    one, other = (u if u.span else Unit(u.name, u.amount, step) for u in (said, unit))
    if one.span == other.span:
        return math.isclose(one.amount, other.amount * scale, rel_tol=0.01)
    if "dekad" in (one.span, other.span):
        return False
    return math.isclose(one.amount / one.days, other.amount * scale / other.days, rel_tol=0.01)
