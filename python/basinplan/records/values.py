"""One value for each span of a record: repeats, gaps, sentinels and negatives are dealt with here.

Only what falls within the study's dates can be an error.
"""

import re
from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Refusal, shown
from basinplan.records.cadence import Counts
from basinplan.records.entries import Entries, telling_column
from basinplan.records.keys import FileSeries
from basinplan.records.numbers import read_numbers
from basinplan.records.spans import Spans
from basinplan.records.text import folded
from basinplan.records.units import Unit
from basinplan.records.vocabulary import meaning

_NINES = re.compile(r"-99+(\.9+)?|999+(\.9+)?|-?(8888|7777)+|-?[\d.]+e\+[2-9]\d+")
# At a record's very end there is no line to draw, so the nearest value is held, but only briefly.
_MOST_HELD_ROWS = 3


@dataclass(frozen=True)
class Values:
    values: Floats  # for the spans in use
    added: Floats  # to each, by `negative: zero`
    filled: int
    zeroed: int
    warnings: list[str]


class Cleaner:
    def __init__(self, entries: Entries, spans: Spans, series: FileSeries, unit: Unit) -> None:
        self._entries = entries
        self._spans = spans
        self._series = series
        self._unit = unit
        self._used = spans.dated[spans.is_used]
        self._warnings: list[str] = []

    def clean(self, *, signed: bool, cure: str) -> Values:
        if found := self._entries.misaligned(self._used):
            entry, cure = found
            raise Refusal(f"{self._entries.place(entry)}: the row does not fit the columns; {cure}")
        values = self._numbers()
        self._check_sentinels(values)
        added = np.maximum(-values, 0.0)
        zeroed = 0 if signed and not self._series.negative else self._settle_negatives(values, cure)
        values = self._by_span(values)
        added = np.bincount(self._spans.slots, np.nan_to_num(added[self._spans.dated]))
        filled = self._fill(values)
        return Values(
            values[self._spans.used], added[self._spans.used], filled, zeroed, self._warnings
        )

    def _told(self, entry: int) -> str:
        return f"{self._entries.place(entry)}: {shown(str(self._entries.cells[entry]))}"

    def _numbers(self) -> Floats:
        """For each entry; NaN for those with no date or no reading."""
        entries, marks = self._entries, self._series.missing_values or []
        words = {folded(mark) for mark in marks if isinstance(mark, str)}
        cells = list(entries.cells)
        for entry in np.flatnonzero(np.isnat(entries.days)).tolist():
            cells[entry] = "nan"
        if words:
            cells = ["nan" if folded(cell) in words else cell for cell in cells]
        numbers = read_numbers(
            cells,
            separator=entries.table.grid.separator,
            decimal=self._series.decimal,
            neighbours=entries.neighbours(),
            unit=self._unit,
            where=entries.place,
            cure='set `decimal: "."` or `decimal: ","`',
        )
        if len(garbled := self._in_use(numbers.garbled)):
            raise Refusal(
                f"{self._told(garbled[0])} is not a number{_and_more(len(garbled))}; correct it, "
                "set `decimal`, or list it in `missing_values`"
            )
        if len(flagged := self._in_use(numbers.flagged)):
            self._warnings.append(
                f"{self._told(flagged[0])} was read without its flag{_and_more(len(flagged))}"
            )
        self._warnings += [numbers.doubt] if numbers.doubt else []
        values = numbers.values
        values[np.isin(values, [mark for mark in marks if not isinstance(mark, str)])] = np.nan
        return values

    def _in_use(self, entries: list[int]) -> Counts:
        return self._used[np.isin(self._used, entries)]

    def _check_sentinels(self, values: Floats) -> None:
        """A run of nines far above every other value is a code, unless the study says not."""
        known = values[~np.isnan(values)]
        if not len(known) or not _is_code(largest := float(known.max())):
            return
        others, found = known[known < largest], self._used[values[self._used] == largest]
        if not len(found) or not len(others) or self._series.missing_values == []:
            return
        message = (
            f"{self._told(found[0])} looks like a code for no reading{_and_more(len(found))}; set "
            f"`missing_values: [{shown(largest)}]` and `missing`, or `missing_values: []` if it "
            "is real"
        )
        if largest > 5 * others.max():
            raise Refusal(message)
        if len(found) > 1:
            self._warnings.append(message)

    def _settle_negatives(self, values: Floats, cure: str) -> int:
        negative = self._used[values[self._used] < 0]
        codes = [v for v in sorted(set(values[values < 0].tolist())) if _is_code(v)]
        coded = negative[np.isin(values[negative], codes)]
        if len(negative) and self._series.negative is None:
            entry = (coded if len(coded) else negative)[0]
            raise Refusal(
                f"{self._told(entry)} is negative{_and_more(len(negative))}; set `negative: zero`, "
                f"or if it means no reading, `missing_values: [{shown(values[entry])}]` with "
                "`missing: interpolate` or `missing: zero`" + (f"; {cure}" if cure else "")
            )
        if len(negative):
            self._warnings.append(
                f"{self._entries.place(negative[0])}: {_count(len(negative), 'negative value')} "
                "set to zero, the first here"
            )
        # Among many real negatives, one that happens to be -99 says nothing.
        if len(coded) > len(negative) / 10:
            self._warnings.append(
                f"{self._told(coded[0])} looks like a code for no reading, but was set to zero; "
                f"`missing_values: [{shown(values[coded[0]])}]` would treat it as missing"
            )
        # Those outside the study's dates must not bend an interpolation.
        values[values < 0] = 0.0 if self._series.negative else np.nan
        return len(negative)

    def _by_span(self, values: Floats) -> Floats:
        spans, rule = self._spans, self._series.repeated
        slots, values = spans.slots, values[spans.dated]
        total = len(spans.edges) - 1
        rows = np.bincount(slots, minlength=total)
        repeats = np.flatnonzero(rows[spans.used] > 1) + spans.used.start
        if len(repeats) and rule is None:
            raise Refusal(self._repeat_message(repeats))
        if len(repeats):
            uneven = rule == "sum" and np.ptp(rows[spans.used]) > 0
            self._warnings.append(
                f"{self._entries.place(spans.dated[slots == repeats[0]][1])}: took the {rule} of "
                f"the rows of {_count(len(repeats), 'repeated date')}, the first here"
                + ("; some dates have fewer rows than others" if uneven else "")
            )
        result = np.full(total, np.nan)
        if rule == "sum":
            return np.where(rows > 0, np.bincount(slots, values, total), result)
        read = ~np.isnan(values)
        slots, values = slots[read], values[read]
        if rule in ("first", "last"):
            order = slice(None, None, 1 if rule == "first" else -1)
            taken, firsts = np.unique(slots[order], return_index=True)
            result[taken] = values[order][firsts]
            return result
        counts = np.bincount(slots, minlength=total)
        np.divide(np.bincount(slots, values, total), counts, out=result, where=counts > 0)
        return result

    def _repeat_message(self, repeats: Counts) -> str:
        entries, spans = self._entries, self._spans
        first, second = spans.dated[spans.slots == repeats[0]][:2].tolist()
        message = (
            f"{entries.place(second)}: {spans.name(repeats[0])} is repeated from row "
            f"{entries.row_number(first)}{_and_more(len(repeats))}; "
        )
        telling = telling_column(entries, first, second)
        label = telling[1] if telling else entries.date_text(first)
        is_common = len(repeats) > (spans.used.stop - spans.used.start) / 2
        if is_common and spans.step == "day" and re.search(r"\d:\d\d|^\d{8} \d{4}$", label):
            return message + (
                "for several readings a day, set `repeated: mean` if they are rates or "
                "`repeated: sum` if they are volumes"
            )
        if is_common and telling:
            column, value = telling
            title = "".join(entries.table.header[column : column + 1]) or column + 1
            message += (
                f"choose one series with `where: {{{shown(title)}: {shown(str(value))}}}`, or "
            )
        return message + "set `repeated` to first, last, mean or sum"

    def _fill(self, values: Floats) -> int:
        spans, rule = self._spans, self._series.missing
        gaps = np.flatnonzero(np.isnan(values[spans.used])) + spans.used.start
        self._check_undated(gaps)
        if not len(gaps):
            return 0
        place, what = self._gap(int(gaps[0]))
        if rule is None:
            raise Refusal(
                f"{place}: {what}{_and_more(len(gaps))}; set `missing: interpolate` or "
                "`missing: zero`"
            )
        known = np.flatnonzero(~np.isnan(values))
        if rule == "zero":
            values[gaps] = 0.0
        elif not len(known) or max(known[0] - gaps[0], gaps[-1] - known[-1]) > _MOST_HELD_ROWS:
            at_start = not len(known) or known[0] - gaps[0] > _MOST_HELD_ROWS
            place, what = self._gap(int(gaps[0] if at_start else gaps[-1]))
            raise Refusal(
                f"{place}: {what}, and no {'earlier' if at_start else 'later'} value to "
                "interpolate from; shorten the study's `time`, or set `missing: zero`"
            )
        else:
            values[gaps] = np.interp(gaps, known, values[known])
        done = "set to zero" if rule == "zero" else "interpolated"
        self._warnings.append(
            f"{place}: {_count(len(gaps), 'missing value')} {done}, the first here"
        )
        return len(gaps)

    def _gap(self, slot: int) -> tuple[str, str]:
        """Where a gap is, and what is wrong there."""
        spans, entries = self._spans, self._entries
        later = np.flatnonzero(spans.slots >= slot)
        nearest = later[np.argmin(spans.slots[later])]
        entry, name = int(spans.dated[nearest]), spans.name(slot)
        if spans.slots[nearest] > slot:
            return entries.place(entry), f"the row for {name} is missing next to this one"
        cell = f" ({shown(str(entries.cells[entry]))})" if entries.cells[entry] else ""
        return entries.place(entry), f"the value for {name} is missing{cell}"

    def _check_undated(self, gaps: Counts) -> None:
        """A row with no date or a stray one, just where a date is lacking, was mistyped."""
        entries, spans = self._entries, self._spans
        if entries.table.across and spans.step != "month":
            return  # a yearbook table has cells for 30 February, and need not be in order of time
        before, own, after = spans.slots[:-2], spans.slots[1:-1], spans.slots[2:]
        strays = spans.dated[1:-1][(np.abs(after - before) == 2) & (2 * own != before + after)]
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
                column = min(entries.table.dates.values())
                raise Refusal(
                    f"{entries.table.grid.name}, row {entries.row_number(entry)}, "
                    f"{entries.table.label(column)}: {shown(text)} is not a date like the others; "
                    "correct it, or set `date_format`"
                )


def _is_code(value: float) -> bool:
    return bool(_NINES.fullmatch(f"{value:.12g}"))


def _and_more(count: int) -> str:
    return f" (and {count - 1:,} more like it)" if count > 1 else ""


def _count(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
