"""Settles a table's dates: the order of day and month, the era and century, and water years."""

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from basinplan.faults import Refusal, shown
from basinplan.records.calendars import Calendar, day_numbers, fields_of, numbered_days
from basinplan.records.eras import eras
from basinplan.records.keys import FileSeries
from basinplan.records.layout import is_serial
from basinplan.records.periods import DAY, MONTH, Days
from basinplan.records.spelling import DateStyle, Fields, part_of, split_dates, year_of
from basinplan.records.steps import Counts, Precision, distinct, regularity, step_of
from basinplan.records.table import Table
from basinplan.records.vocabulary import meaning

NO_DATE = np.datetime64("NaT", "D")
_SPREADSHEET_EPOCH = np.datetime64("1899-12-30")
_MINGUO_MONTH = re.compile(r"^([01]\d\d)(0[1-9]|1[0-2])$")
_CLEAR_LEAD = 0.25  # on a score from 0 to 4; a few gaps or typing errors cost less than this
_FORMATS = {"ymd": "%y/%m/%d", "dmy": "%d/%m/%Y", "mdy": "%m/%d/%Y", "ym": "%Y%m"}


@dataclass(frozen=True)
class DateOptions:
    """The series' keys that bear on dates."""

    style: DateStyle
    year_start: int | None
    year_label: str | None
    calendar: Calendar | None

    @classmethod
    def of(cls, series: FileSeries) -> "DateOptions":
        label = series.year_label or ("start" if series.first_date else None)
        return cls(DateStyle.of(series.date_format), series.year_start, label, series.calendar)


@dataclass(frozen=True)
class Dates:
    """A date for each row of the body, or for each of its cells in a series across columns."""

    days: Days  # NaT for a row of totals or notes, and for a day that the calendar lacks
    fields: Fields  # as written, so with such a day too; -1 for a row that has no date
    precision: Precision
    year_start: int | None = None  # for rows labelled by year alone
    warnings: list[str] = field(default_factory=list)

    @property
    def known(self) -> Days:
        return self.days[~np.isnat(self.days)]


def read_dates(table: Table, options: DateOptions, edges: Days) -> Dates:
    """`edges` are the study's, which settle only what the file leaves open about its years."""
    if "year" in table.dates or table.years:
        return _from_parts(table, options, edges)
    cells = table.grid.column(table.dates["date"], table.body)
    sample = table.grid.column(table.dates["date"], table.sample)
    if sum(bool(_MINGUO_MONTH.fullmatch(cell)) for cell in sample) > 0.8 * len(sample):
        cells, sample = [_MINGUO_MONTH.sub(r"\1/\2", cell) for cell in cells], []
    orders = split_dates(cells, options.style)
    # 2015.01 is a month, and 42005.5 a spreadsheet's noon; sheets can mix days and written dates.
    serials = [
        cell for cell in sample if is_serial(cell) and not re.fullmatch(r"\d{3,4}\.\d\d?", cell)
    ]
    if len(serials) > len(sample) / 2 or any(len(cell) >= 5 for cell in serials):
        orders = _with_serials(orders, cells)
    for fields in orders.values():
        # The GRDC writes a month as its day 00.
        if np.all(fields[:, 2] <= 0):
            fields[:, 2] = -1
            _add_days(table, fields)
    dates = _choose(table, orders, options.style, edges)
    if not table.across:
        return dates
    return compose(*spread_across(table, dates.fields, whole_dates=True).T)


def _with_serials(orders: dict[str, Fields], cells: list[str]) -> dict[str, Fields]:
    rows = [row for row, cell in enumerate(cells) if is_serial(cell)]
    # A sum of fractions can leave midnight a hair short.
    counts = np.array([float(cells[row].replace(",", ".")) + 1e-6 for row in rows]).astype(np.int64)
    orders = orders or {"ymd": np.full((len(cells), 3), -1)}
    for fields in orders.values():
        fields[rows] = fields_of(_SPREADSHEET_EPOCH + counts * DAY)
    return orders


def _part(table: Table, part: str) -> tuple[Counts, list[str]]:
    cells = table.grid.column(table.dates[part], table.body)
    values = {cell: part_of(cell, part) for cell in set(cells)}
    return np.array([values[cell] for cell in cells]), cells


def _add_days(table: Table, fields: Fields) -> None:
    """Fills in the days from a column of days or of dekads, if there is one."""
    if "day" in table.dates:
        fields[:, 2] = _part(table, "day")[0]
    elif "dekad" in table.dates:
        dekads = _part(table, "dekad")[0]
        fields[:, 2] = np.where(dekads > 0, (dekads - 1) % 3 * 10 + 1, -1)
        if np.all(fields[:, 1] < 0):
            fields[:, 1] = np.where(dekads > 0, (dekads - 1) // 3 + 1, -1)


def spread_across(table: Table, fields: Fields, *, whole_dates: bool = False) -> Fields:
    """Gives each cell of a series across the columns its row's date, and its own month or day."""
    spread = np.repeat(fields, len(table.across) or 1, axis=0)
    for part, by_column in ((1, table.months), (2, table.days)):
        if by_column:
            spread[:, part] = np.tile(list(by_column.values()), len(fields))
    if whole_dates and table.months:
        # A row of October to September is dated by its start, and runs into the next year.
        spread[(spread[:, 0] > 0) & (spread[:, 1] < spread[0, 1]), 0] += 1
    return spread


def _filled_down(values: Counts, cells: list[str]) -> Counts:
    """A merged cell, or a label written once, stands for the blank cells below it."""
    written = np.where([bool(cell) for cell in cells], np.arange(len(cells)), 0)
    return np.asarray(values[np.maximum.accumulate(written)])


def _from_parts(table: Table, options: DateOptions, edges: Days) -> Dates:
    cells = table.year_cells
    labels = {cell: year_of(options.style.rewrite(cell)) or (-1, False) for cell in set(cells)}
    fields = np.full((len(cells), 3), -1)
    fields[:, 0] = [labels[cell][0] for cell in cells]
    if len(table.dates) > 1:
        fields[:, 0] = _filled_down(fields[:, 0], cells)
    if "month" in table.dates:
        months, month_cells = _part(table, "month")
        fields[:, 1] = _filled_down(months, month_cells) if len(table.dates) > 2 else months
    _add_days(table, fields)
    fields = spread_across(table, fields)
    if "day of year" in table.dates:
        counts = _part(table, "day of year")[0]
        starts = _choose(table, {"ymd": fields}, options.style, edges).days
        return _from_days_of_year(starts, counts, options.calendar)

    year_column = table.dates.get("year", table.date_column)
    titles = table.titles(year_column)
    is_split = any(split for _, split in labels.values())
    is_water = any(meaning(t) == "water year" for t in titles) or any("WY" in c for c in labels)
    start = options.year_start or _first_month(table, fields)
    place = f"{table.grid.name}, {table.label(year_column)}"
    if start is None and (is_split or is_water):
        start = int(edges[0].astype("M8[M]").astype(np.int64)) % 12 + 1
        if start == 1:
            raise Refusal(
                f"{place}: these are not calendar years; give the month in which they start, such "
                "as `year_start: 10`"
            )

    def named_after(label: str) -> Dates:
        moved = fields.copy()
        dated = moved[:, 0] >= 0
        moved[dated, 0] -= label == "end"
        moved[dated & (moved[:, 1] > 0) & (moved[:, 1] < (start or 1)), 0] += 1
        return replace(_choose(table, {"ymd": moved}, options.style, edges), year_start=start)

    if start in (None, 1) or is_split:
        return named_after("start")
    if options.year_label:
        return named_after(options.year_label)
    readings = {label: named_after(label) for label in ("end", "start")}
    if is_water and start == 10:
        covering = ["end"]
    else:
        covering = [k for k, dates in readings.items() if _covers(dates, start or 1, edges)]
    if len(covering) != 1:
        raise Refusal(
            f"{place}: these years start in month {start}, so each may be named after the calendar "
            "year of its start or of its end; set `year_label: start` or `year_label: end`"
        )
    note = (
        f"{place}: years that start in month {start} were taken to be named after their "
        f"{covering[0]}; `year_label` confirms or changes that"
    )
    return replace(readings[covering[0]], warnings=[note])


def _from_days_of_year(years: Days, counts: Counts, calendar: Calendar | None) -> Dates:
    firsts = fields_of(np.where(np.isnat(years), np.datetime64("2000-01-01"), years))
    fields = numbered_days(day_numbers(firsts, calendar) + counts - 1, calendar)
    fields[np.isnat(years) | (fields[:, 0] != firsts[:, 0])] = -1
    return compose(*fields.T)


def _first_month(table: Table, fields: Fields) -> int | None:
    """The month in which the year's number changes, if the rows show it."""
    if table.months:
        return next(iter(table.months.values()))
    years, months = fields[(fields[:, 0] >= 0) & (fields[:, 1] > 0), :2].T
    year_moves, month_moves = np.diff(years), np.diff(months)
    if np.any((np.abs(month_moves) == 11) & (year_moves == -np.sign(month_moves))):
        return 1
    turns = np.flatnonzero((np.abs(month_moves) == 1) & (year_moves == month_moves))
    wraps = np.flatnonzero((np.abs(month_moves) == 11) & (year_moves == 0))
    if not len(wraps) or len(distinct(years * 12 + months)) <= np.count_nonzero(month_moves):
        return None
    if len(turns):
        return int(max(months[turns[0]], months[turns[0] + 1]))
    return int(months[0] if month_moves[wraps[0]] < 0 else months[-1])


def _covers(dates: Dates, start: int, edges: Days) -> bool:
    months = dates.known.astype("M8[M]")
    first, last = months.min(), months.max()
    if dates.precision == "year":
        first, last = first + (start - 1) * MONTH, last + (start + 10) * MONTH
    return bool(first <= edges[0].astype("M8[M]") and last >= (edges[-1] - DAY).astype("M8[M]"))


def _choose(table: Table, orders: dict[str, Fields], style: DateStyle, edges: Days) -> Dates:
    """The one reading that makes a steady record, out of every order and era."""
    column = table.dates.get("date", table.dates.get("year", 0))
    readings: dict[str, Dates] = {}
    for order, fields in orders.items():
        for era, years in eras(table, fields[:, 0], order, style, edges):
            dates = compose(years, fields[:, 1], fields[:, 2])
            is_new = all(not np.array_equal(dates.days, d.days, True) for d in readings.values())
            if is_new and len(dates.known):
                readings[era or _FORMATS[order]] = dates
    if not readings:
        raise Refusal(
            f"{_place(table, 0, column)} is not a date; set `date_column`, or give `date_format` "
            "(such as %d/%m/%Y)"
        )
    if len(readings) > 1:
        readings = _likeliest(readings, edges)
    (name, dates), *others = readings.items()
    if others:
        other_name, other = others[0]
        entry = int(np.argmax(dates.days.astype(np.int64) != other.days.astype(np.int64)))
        raise Refusal(
            f"{_place(table, entry // (len(table.across) or 1), column)} may be "
            f"{dates.days[entry]} or {other.days[entry]}, and the other rows do not settle it; set "
            f'`date_format: "{name}"` or `date_format: "{other_name}"`'
        )
    _check_not_half_swapped(table, dates, column)
    return dates


def _likeliest(readings: dict[str, Dates], edges: Days) -> dict[str, Dates]:
    """Those that the evidence cannot tell apart. Each test counts only among the last's best."""
    regular = {name: regularity(d.known, d.precision) for name, d in readings.items()}
    scores = {n: regular[n] + 2 * len(d.known) / len(d.days) for n, d in readings.items()}
    tests: tuple[Callable[[str], int], ...] = (
        lambda name: scores[name] > max(scores.values()) - _CLEAR_LEAD,
        lambda name: _meets(readings[name].known, edges),
        lambda name: len(readings[name].known),
        lambda name: regular[name] == 2,
        # The days of one month, 01/03/15 to 31/03/15, also read as 15 March of 31 years.
        lambda name: not _are_odd_years(readings[name]),
    )
    ranks = {name: [test(name) for test in tests] for name in readings}
    return {name: dates for name, dates in readings.items() if ranks[name] == max(ranks.values())}


def _are_odd_years(dates: Dates) -> bool:
    """Whether the rows are years, dated by neither the first nor the last day of a month."""
    day = dates.known[0]
    is_edge = day == day.astype("M8[M]") or day + DAY == (day + DAY).astype("M8[M]")
    return not is_edge and step_of(dates.known, dates.precision) == "year"


def _place(table: Table, entry: int, column: int) -> str:
    grid, row = table.grid, table.body[entry]
    cell = shown(str(grid.cell(row, column)))
    return f"{grid.name}, row {grid.numbers[row]}, {table.label(column)}: {cell}"


def _meets(days: Days, edges: Days) -> bool:
    years = days.astype("M8[Y]")
    return bool(years.min() <= edges[-1] - DAY and years.max() >= edges[0].astype("M8[Y]"))


def compose(years: Counts, months: Counts, days: Counts) -> Dates:
    """Rows less precise than most, such as a year's total among days, get no date."""
    depths = (years > 0).astype(np.int64) * (1 + (months >= 0) * (1 + (days >= 0)))
    depth = 1 + int(np.argmax(np.bincount(depths, minlength=4)[1:]))
    first = ((years - 1970) * 12 + (months - 1 if depth > 1 else 0)).astype("M8[M]")
    dates = first.astype("M8[D]") + (days - 1 if depth > 2 else 0) * DAY
    written = depths == depth
    if depth > 1:
        written &= (months >= 1) & (months <= 12) & (days != 0) & (days <= 31)
    valid = written & (dates.astype("M8[M]") == first)
    fields = np.where(written[:, None], np.column_stack([years, months, days]), -1)
    precisions: tuple[Precision, ...] = ("year", "month", "day")
    return Dates(np.where(valid, dates, NO_DATE), fields, precisions[depth - 1])


def _check_not_half_swapped(table: Table, dates: Dates, column: int) -> None:
    """A spreadsheet in the wrong locale swaps day and month wherever it can, and nowhere else."""

    def in_order(days: Days) -> bool:
        moves = np.diff(days.astype(np.int64))
        return bool(np.all(moves >= 0) or np.all(moves <= 0))

    if dates.precision != "day" or "date" not in table.dates or in_order(dates.known):
        return
    years, months, days = fields_of(dates.known).T
    swapped = compose(years, np.where(days <= 12, days, months), np.where(days <= 12, months, days))
    if in_order(swapped.days) and np.any(days > 12):
        entry = np.flatnonzero(~np.isnat(dates.days))[np.argmax(swapped.days != dates.known)]
        raise Refusal(
            f"{_place(table, int(entry), column)}: day and month change places from row to row, as "
            "when a spreadsheet opens a file in the wrong locale; export the dates again"
        )
