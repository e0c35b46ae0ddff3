"""Warnings drawn from what a file says about itself: its headers, its unit and its stations."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace

from basinplan.faults import listed
from basinplan.records.entries import Entries
from basinplan.records.grid import spaced_sample
from basinplan.records.headers import stated_unit
from basinplan.records.keys import FileSeries
from basinplan.records.spans import Spans
from basinplan.records.table import Table
from basinplan.records.units import Unit
from basinplan.records.vocabulary import meaning

_MOST_NOTES = 60  # lines above a table that are searched for a unit
# A note such as `Capacity: 580 Mm3`, whose unit is that of its own number.
_QUANTITY = re.compile(r"[\s:=](?!10+\s)\d[\d.,]*\s+[^\s()]+\s*$|[)\]]\s*[:=,;\s]\s*[\d.,]+\s*$")
# Two capitals may be a state or a country, as in `Rio Doce (MG)`, unless the line speaks of water.
_OF_WATER = re.compile(r"(?i)flow|volum|discharg|runoff|release|storage|total|month|annual|daily")
_CONVERTED = re.compile(r"(?i)converted from \S+")


def remarks(entries: Entries, spans: Spans, series: FileSeries, unit: Unit) -> Iterator[str]:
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
    stated = [said for title in table.titles(column) for said in _units_in(title, unit)]
    for other, labels in labelled.items():
        if meaning(table.header[other]) == "unit":
            stated += [
                said for label in labels if other > column for said in _units_in(label, unit)
            ]
        elif 1 < len(labels) < len(rows) / 4:
            yield (
                f"{table.grid.name}, {table.label(other)}: the rows are of {listed(labels, 4)}, "
                "and were read as one record; `where` chooses one"
            )
    place = (
        f"{table.grid.name}, {table.label(column)}"
        if stated and not table.across
        else table.grid.name
    )
    if not stated and (above := _stated_above(table, column, rows, unit)):
        # Notes may speak of several quantities, and one of them is then enough.
        stated = [said for said in above if _agree(said, unit, series, spans.step)][:1] or above
    for said in dict.fromkeys(stated):
        if not _agree(said, unit, series, spans.step):
            yield (
                f"{place}: the file gives its unit as {said.name}, but it was read as {unit.name}; "
                f"if the file is right, {_cure(said, unit, series)}"
            )


def _units_in(text: str, unit: Unit) -> list[Unit]:
    """The unit that the text states, unless it is the metres or feet of a water level."""
    said = stated_unit(text, depth=unit.is_depth) or stated_unit(text, depth=not unit.is_depth)
    is_stage = said and said.is_depth and not unit.is_depth and said.amount != 1 and not said.span
    return [said] if said and not is_stage else []


def _stated_above(table: Table, column: int, rows: list[int], unit: Unit) -> list[Unit]:
    """The units that speak for several columns: in a merged header, a title or a note."""
    level = table.headers.index(table.header) if table.header in table.headers else -1
    for row in table.headers[level + 1 :]:
        merged = [cell for cell in row[table.date_column + 1 : column + 1] if cell]
        if merged and len(row) >= len(table.header) - 1 and (found := _units_in(merged[-1], unit)):
            return found
    # USGS gives a parameter's code in a column, and 00060 is discharge in cubic feet a second.
    if rows and "00060" in table.grid.cells(rows[0]):
        return _units_in("cfs", unit)
    is_single = bool(table.across) or len(table.numeric_columns) == 1
    # The header and the rows below it speak only for their own columns.
    own = [] if is_single else [" ".join(row).split() for row in table.headers[: level + 1]]
    lines = [line for line in table.preamble if line.split() not in own]
    noted = [line for line in lines if "unit" in map(meaning, re.split(r"[\W_]+", line[:200]))]
    found = [said for line in noted for said in _units_in(line.strip(), unit)]
    # Elsewhere a length or a volume may be the gauge's height or the lake's capacity.
    for number, line in enumerate(
        lines[-_MOST_NOTES:] if not found else (), -min(len(lines), _MOST_NOTES)
    ):
        line = _CONVERTED.sub("", line[:200]).strip()
        is_near = number >= -4 and (is_single or not unit.is_depth)
        for part in () if _QUANTITY.search(line) else line.split(" and "):
            for said in _units_in(part, unit):
                is_doubtful = (
                    len(said.name) == 2 and said.name.isalpha() and not _OF_WATER.search(line)
                )
                if said.span or (is_near and not is_doubtful and said.is_depth == unit.is_depth):
                    found.append(said)
    return found


def _cure(said: Unit, unit: Unit, series: FileSeries) -> str:
    cure = f"set `unit: {said.name}`"
    if said.is_depth and not unit.is_depth:
        cure += ", with the catchment's area as `catchment_km2`"
    elif unit.is_depth and not said.is_depth:
        if not series.catchment_km2:
            return "use a column of depths instead"
        cure += ", with no `catchment_km2`"
    return cure + (", and take any conversion out of `scale`" if series.scale != 1 else "")


def _agree(said: Unit, unit: Unit, series: FileSeries, step: str) -> bool:
    """A volume in each row is the same as that volume for each day, month or year of such rows."""
    if said.is_depth != unit.is_depth:
        # `scale` may hold the area that makes a volume of a depth, or a depth of a volume.
        return series.scale != 1 and not series.catchment_km2
    one, other = (replace(u, span=u.span or step) for u in (said, unit))
    if one.span != other.span and "dekad" in (one.span, other.span):
        return False
    ratio = one.amount / other.amount * (1 if one.span == other.span else other.days / one.days)
    return any(math.isclose(ratio, factor, rel_tol=0.01) for factor in (1.0, series.scale))
