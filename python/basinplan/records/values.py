"""One value for each span of a record: codes and negatives are dealt with here.

Only what falls within the study's dates can be an error.
"""

import re
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Refusal, listed, shown
from basinplan.records.entries import Entries
from basinplan.records.gaps import and_more, by_span, counted, fill_gaps
from basinplan.records.grid import NO_SAVED_VALUE, UNSAVED, spaced_sample
from basinplan.records.keys import FileSeries
from basinplan.records.numbers import is_code, is_number, is_reading, read_numbers
from basinplan.records.spans import Spans
from basinplan.records.steps import Counts
from basinplan.records.table import MOST_COLUMNS
from basinplan.records.text import folded
from basinplan.records.units import Unit, find_unit


@dataclass(frozen=True)
class Values:
    values: Floats  # for the spans in use
    added: Floats  # to each, by `negative: zero`
    filled: int
    zeroed: int
    zeroing: str  # the start of a warning about those, which the caller ends with their volume
    warnings: list[str]


class Cleaner:
    def __init__(self, entries: Entries, spans: Spans, series: FileSeries, unit: Unit) -> None:
        self._entries = entries
        self._spans = spans
        self._series = series
        self._unit = unit
        self._used = spans.dated[spans.is_used]
        self._warnings: list[str] = []
        self._zeroing = ""

    def clean(self, signed: bool, negative_cure: str) -> Values:
        """Negative values are kept if `signed`. `negative_cure` says what would allow them."""
        entries, spans = self._entries, self._spans
        if found := entries.misaligned(self._used):
            entry, cure = found
            raise Refusal(f"{entries.place(entry)}: the row does not fit the columns; {cure}")
        self._check_has_numbers()
        values = self._numbers()
        self._check_has_readings(values)
        self._check_codes(values, 1)
        before, zeroed = values.copy(), 0
        if signed and self._series.negative is None:
            self._check_codes(values, -1)
            # Codes outside the study's dates must not bend an interpolation.
            values[
                np.isin(values, _negative_codes(values)) & ~np.isin(values, values[self._used])
            ] = np.nan
        else:
            zeroed = self._settle_negatives(values, negative_cure)
        # A code that was set to zero stood for no water, so only real losses count as added.
        before[np.isin(before, _negative_codes(before))] = 0.0
        values, warnings = by_span(entries, spans, values, self._series)
        added = np.zeros(len(values))
        if zeroed:
            added = np.nan_to_num(values - by_span(entries, spans, before, self._series)[0])
        filled, notes = fill_gaps(entries, spans, values, self._series)
        self._warnings += warnings + notes
        return Values(
            values[spans.used], added[spans.used], filled, zeroed, self._zeroing, self._warnings
        )

    def _check_has_numbers(self) -> None:
        entries = self._entries
        in_sheet = [] if entries.table.grid.separator else self._used.tolist()
        if unsaved := [entry for entry in in_sheet if entries.cells[entry] == UNSAVED]:
            raise Refusal(f"{entries.place(unsaved[0])}: {NO_SAVED_VALUE}")
        cells = map(entries.cells.__getitem__, self._spans.dated)
        if not any(is_number(cell) or _has_unit(cell) for cell in cells):
            first = entries.cells[self._spans.dated[0]]
            example = f" (its first cell is {shown(str(first))})" if first else ""
            raise Refusal(f"{self._column()} holds no numbers{example}; {self._other_columns()}")

    def _check_has_readings(self, values: Floats) -> None:
        """Filling every gap of a column that is all gaps would make the whole series up."""
        is_read = ~np.isnan(values) & ~np.isin(values, _negative_codes(values))
        if not is_read.any():
            raise Refusal(
                f"{self._column()} holds only marks for no reading; {self._other_columns()}"
            )
        is_mended = self._series.missing or self._series.negative
        if not is_read[self._used].any() and not is_mended and len(self._used) > 3:
            days = self._entries.days[is_read]
            raise Refusal(
                f"{self._column()} has no value within the study's dates, only between "
                f"{days.min()} and {days.max()}; change `time`, or else {self._other_columns()}"
            )

    def _column(self) -> str:
        table = self._entries.table
        column = int(self._entries.columns[0])
        return f"{table.grid.name}: " + ("the table" if table.across else table.label(column))

    def _other_columns(self) -> str:
        entries, table = self._entries, self._entries.table
        rows = entries.rows[self._used[spaced_sample(len(self._used))]].tolist()
        others = [
            table.key(column)
            for column in range(min(table.usual_width, MOST_COLUMNS))
            if column not in (*table.dates.values(), *table.across, entries.columns[0])
            if any(map(is_reading, table.grid.column(column, rows)))
        ]
        if not others:
            return "use another record, since no other column has numbers in the study's dates"
        return f"set `column` to one that has numbers: {listed(others)}"

    def _listing(self, codes: Iterable[float]) -> str:
        """The key that marks these codes as missing, with the marks that it has already."""
        marks = [*(self._series.missing_values or ()), *codes]
        return f"`missing_values: [{', '.join(map(shown, marks))}]`"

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
            printed=entries.printed,
        )
        if len(garbled := self._in_use(numbers.garbled)):
            raise Refusal(
                f"{self._told(garbled[0])} is not a number{and_more(len(garbled))}; correct it, "
                "set `decimal` or `widths` if the cell was misread, or list it in `missing_values`"
            )
        if len(flagged := self._in_use(numbers.flagged)):
            self._warnings.append(
                f"{self._told(flagged[0])} was read without its flag{and_more(len(flagged))}"
            )
        self._warnings += [numbers.doubt] if numbers.doubt else []
        values = numbers.values
        values[np.isin(values, [mark for mark in marks if not isinstance(mark, str)])] = np.nan
        return values

    def _in_use(self, entries: list[int]) -> Counts:
        return self._used[np.isin(self._used, entries)]

    def _check_codes(self, values: Floats, sign: int) -> None:
        """A run of nines far beyond every other value of its sign is a code, unless told not."""
        known = np.unique(sign * values[~np.isnan(values)])
        others = len(known)
        while others and known[others - 1] > 0 and is_code(sign * known[others - 1]):
            others -= 1
        codes = sign * known[others:]
        found = self._used[np.isin(values[self._used], codes)]
        if not len(found) or not others or self._series.missing_values == []:
            return
        far = [code for code in codes.tolist() if abs(code) > 5 * known[others - 1]]
        refused = found[np.isin(values[found], far)]
        found = refused if len(refused) else found
        message = (
            f"{self._told(found[0])} looks like a code for no reading{and_more(len(found))}; set "
            f"{self._listing(far if len(refused) else codes.tolist())} and `missing`, or "
            "`missing_values: []` if it is real"
        )
        if len(refused):
            raise Refusal(message)
        if len(found) > 1:
            self._warnings.append(message)

    def _settle_negatives(self, values: Floats, cure: str) -> int:
        negative = self._used[values[self._used] < 0]
        coded = negative[np.isin(values[negative], _negative_codes(values))]
        codes = np.unique(values[coded]).tolist()
        # Among many real negatives, one that happens to be -99 says nothing.
        has_codes = len(coded) > len(negative) / 10
        if len(negative) and self._series.negative is None:
            if has_codes:
                raise Refusal(
                    f"{self._told(coded[0])} is negative, and looks like a code for no reading"
                    f"{and_more(len(coded))}; set {self._listing(codes)} with `missing: "
                    "interpolate` or `missing: zero`"
                )
            raise Refusal(self._negative_message(values, negative, cure))
        if len(negative):
            self._zeroing = (
                f"{self._entries.place(negative[0])}: {counted(len(negative), 'negative value')} "
                "set to zero, the first here"
            )
        if has_codes:
            self._warnings.append(
                f"{self._told(coded[0])} looks like a code for no reading, but was set to zero; "
                f"{self._listing(codes)} would treat it as missing"
            )
        # Those outside the study's dates must not bend an interpolation.
        values[values < 0] = 0.0 if self._series.negative else np.nan
        return len(negative)

    def _negative_message(self, values: Floats, negative: Counts, cure: str) -> str:
        cures = [cure] if cure else []
        if np.any(values[self._used] > 0):
            cures.append("`negative: zero` would set each to 0, which adds water")
        else:
            cures.append("no value is positive, so check `column` and the file's sign")
        if len(np.unique(values[negative])) == 1:
            listing = self._listing([float(values[negative[0]])])
            cures.append(f"if it means no reading, set {listing} with `missing`")
        return f"{self._told(negative[0])} is negative{and_more(len(negative))}; {'; '.join(cures)}"


def _negative_codes(values: Floats) -> list[float]:
    return list(filter(is_code, np.unique(values[values <= -99]).tolist()))


def _has_unit(cell: str) -> bool:
    """Whether a unit follows a digit, as in `12.5 m3/s`."""
    return any(find_unit(cell[digit.end() :]) for digit in re.finditer(r"\d", cell[:40]))
