"""Makes one value of a span that has several rows, or none."""

import re

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Refusal, listed, shown
from basinplan.records.entries import Entries, is_time_column, label_column
from basinplan.records.keys import FileSeries, flow_mapping
from basinplan.records.model_days import lacking_calendar
from basinplan.records.spans import Spans
from basinplan.records.steps import Counts
from basinplan.records.vocabulary import meaning

# At a record's very end there is no line to draw, so the nearest value is held, but only briefly.
_MOST_HELD_ROWS = 3


def by_span(
    entries: Entries, spans: Spans, values: Floats, series: FileSeries
) -> tuple[Floats, list[str]]:
    """From a value for each entry to one for each span, with NaN where it has none."""
    rule, warnings = series.repeated, []
    slots, values = spans.slots, values[spans.dated]
    total = len(spans.edges) - 1
    rows = np.bincount(slots, minlength=total)
    repeats = np.flatnonzero(rows[spans.used] > 1) + spans.used.start
    if len(repeats) and rule is None:
        raise Refusal(_repeat_message(entries, spans, repeats, series.where))
    if len(repeats):
        uneven = rule == "sum" and np.ptp(rows[spans.used]) > 0
        warnings.append(
            f"{entries.place(spans.dated[slots == repeats[0]][1])}: took the {rule} of "
            f"the rows of {counted(len(repeats), 'repeated date')}, the first here"
            + ("; some dates have fewer rows than others" if uneven else "")
        )
    result = np.full(total, np.nan)
    if rule == "sum":
        return np.where(rows > 0, np.bincount(slots, values, total), result), warnings
    read = ~np.isnan(values)
    slots, values = slots[read], values[read]
    if rule in ("first", "last"):
        order = slice(None, None, 1 if rule == "first" else -1)
        taken, firsts = np.unique(slots[order], return_index=True)
        result[taken] = values[order][firsts]
        return result, warnings
    counts = np.bincount(slots, minlength=total)
    np.divide(np.bincount(slots, values, total), counts, out=result, where=counts > 0)
    return result, warnings


def _repeat_message(entries: Entries, spans: Spans, repeats: Counts, chosen: dict[str, str]) -> str:
    table, same = entries.table, spans.dated[spans.slots == repeats[0]]
    first, second = same[:2].tolist()
    message = (
        f"{entries.place(second)}: {spans.name(repeats[0])} is repeated from row "
        f"{entries.row_number(first)}{and_more(len(repeats))}; "
    )
    # `repeated` would mix several series into one, so it is offered last.
    is_common = len(repeats) > (spans.used.stop - spans.used.start) / 2
    if is_common and (column := label_column(entries, same)) is not None:
        labels = table.grid.column(column, entries.rows[same].tolist())
        return message + (
            f"the rows are of {listed(dict.fromkeys(map(str, labels)), 6)}, so choose one series, "
            f"such as `where: {flow_mapping({**chosen, table.key(column): labels[0]})}`"
        )
    if is_common and (rows := _second_table(entries, spans)):
        return message + (
            f"a second table starts at row {rows[1]}, so choose one with `last_row: {rows[0]}` or "
            f"`first_row: {rows[1]}`"
        )
    has_times = entries.date_text(first) != entries.date_text(second) or any(
        is_time_column(table, column) for column in range(min(table.usual_width, 20))
    )
    if is_common and spans.step == "day" and has_times:
        return message + (
            "for several readings a day, set `repeated: mean` if they are rates or "
            "`repeated: sum` if they are volumes"
        )
    return message + "set `repeated` to first, last, mean or sum"


def _second_table(entries: Entries, spans: Spans) -> tuple[int, int] | None:
    """The rows on each side of a break in the table, after which its dates start again."""
    numbers = np.array(entries.table.grid.numbers)[entries.rows[spans.dated]]
    breaks = np.flatnonzero((np.diff(numbers) > 1) & (np.abs(np.diff(spans.slots)) > 1))
    for last in breaks[:100]:
        if spans.slots[last + 1] in spans.slots[:last]:
            return int(numbers[last]), int(numbers[last + 1])
    return None


def fill_gaps(
    entries: Entries, spans: Spans, values: Floats, series: FileSeries
) -> tuple[int, list[str]]:
    """Fills the spans in use that have no value, and counts them."""
    rule = series.missing
    gaps = np.flatnonzero(np.isnan(values[spans.used])) + spans.used.start
    _check_undated(entries, spans, gaps)
    if not len(gaps):
        return 0, []
    place, what = _gap(entries, spans, int(gaps[0]))
    may_be_model = spans.step == "day" and not series.calendar
    found = lacking_calendar(entries, spans.edges[gaps]) if may_be_model else None
    model = f"if this is a climate model's record, set `calendar: {found[0]}`" if found else ""
    if found and found[1] > 1:
        raise Refusal(
            f"{entries.table.grid.name}: the record leaves out every day that the {found[0]} "
            f"calendar lacks; {model}; if those days are gaps, set `calendar: standard`"
        )
    if rule is None:
        cure = "set `missing: interpolate` or `missing: zero`"
        raise Refusal(
            f"{place}: {what}{and_more(len(gaps))}; {f'{model}; if not, ' if model else ''}{cure}"
        )
    known = np.flatnonzero(~np.isnan(values))
    if rule == "zero":
        values[gaps] = 0.0
    elif not len(known) or max(known[0] - gaps[0], gaps[-1] - known[-1]) > _MOST_HELD_ROWS:
        at_start = not len(known) or known[0] - gaps[0] > _MOST_HELD_ROWS
        place, what = _gap(entries, spans, int(gaps[0] if at_start else gaps[-1]))
        raise Refusal(
            f"{place}: {what}, and no {'earlier' if at_start else 'later'} value to "
            "interpolate from; shorten the study's `time`, or set `missing: zero`"
        )
    else:
        values[gaps] = np.interp(gaps, known, values[known])
    done = "set to zero" if rule == "zero" else "interpolated"
    note = f"{place}: {counted(len(gaps), 'missing value')} {done}, the first here"
    return len(gaps), [f"{note}; {model}" if model else note]


def _gap(entries: Entries, spans: Spans, slot: int) -> tuple[str, str]:
    """Where a gap is, and what is wrong there."""
    later = np.flatnonzero(spans.slots >= slot)
    nearest = later[np.argmin(spans.slots[later])]
    entry, name = int(spans.dated[nearest]), spans.name(slot)
    if spans.slots[nearest] > slot:
        return entries.place(entry), f"the row for {name} is missing next to this one"
    cell = f" ({shown(str(entries.cells[entry]))})" if entries.cells[entry] else ""
    return entries.place(entry), f"the value for {name} is missing{cell}"


def _check_undated(entries: Entries, spans: Spans, gaps: Counts) -> None:
    """A row with no date or a stray one, just where a date is lacking, was mistyped."""
    if entries.table.across and spans.step != "month":
        return  # a yearbook table has cells for 30 February, and need not be in order of time
    before, own, after = spans.slots[:-2], spans.slots[1:-1], spans.slots[2:]
    strays = spans.dated[1:-1][
        (np.abs(after - before) == 2) & (np.abs(2 * own - before - after) > 2)
    ]
    undated = np.flatnonzero(np.isnat(entries.days))
    for entry in [*undated.tolist(), *strays.tolist()] if len(gaps) else ():
        above = int(np.searchsorted(spans.dated, entry)) - 1
        below = int(np.searchsorted(spans.dated, entry, side="right"))
        text = entries.date_text(entry)
        if above < 0 or below == len(spans.dated) or not re.search(r"\d", entries.cells[entry]):
            continue
        low, high = sorted(spans.slots[[above, below]].tolist())
        is_note = entries.cells[entry] in entries.table.header or meaning(text) == "summary"
        if not is_note and np.any((gaps > low) & (gaps < high)):
            raise Refusal(
                f"{entries.date_place(entry)}: {shown(text)} is not a date like the others; "
                "correct it, or set `date_format`"
            )


def and_more(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
