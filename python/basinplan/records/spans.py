"""Gives each dated row its span, and refuses a record that does not cover the study."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from basinplan.faults import Refusal
from basinplan.records.calendars import Calendar, day_numbers, is_model, numbered_days, real_starts
from basinplan.records.dates import Dates
from basinplan.records.entries import Entries
from basinplan.records.keys import FileSeries
from basinplan.records.model_days import lacking_calendar
from basinplan.records.periods import DAY, MONTH, Days, Step, lengths, month_numbers
from basinplan.records.steps import (
    Counts,
    distinct,
    span_numbers,
    span_starts,
    step_of,
    typical_gap,
)


@dataclass(frozen=True)
class Spans:
    """Every span from the record's first row to its last, whether or not it has a row."""

    step: Step
    edges: Days
    dated: Counts  # the entries that have a date
    slots: Counts  # the span of each of those
    used: slice  # the spans within the study's dates
    warnings: list[str]
    calendar: Calendar | None
    first_number: int  # the running number of the first span

    @property
    def first_day(self) -> str:
        return str(self.edges[0].astype("M8[D]"))

    @property
    def last_day(self) -> str:
        return str(self.edges[-1].astype("M8[D]") - DAY)

    def name(self, slot: int) -> str:
        first = str(self.edges[slot])
        if self.step == "day" and is_model(self.calendar):
            year, month, day = numbered_days(np.array([self.first_number + slot]), self.calendar)[0]
            return f"{year:04}-{month:02}-{day:02}"
        if self.step in ("day", "month"):
            return first if self.step == "day" else first[:-3]
        return f"the {self.step} from {first}"

    @property
    def is_used(self) -> NDArray[np.bool_]:
        """For each dated entry."""
        return np.asarray((self.slots >= self.used.start) & (self.slots < self.used.stop))


def find_spans(entries: Entries, dates: Dates, series: FileSeries, study: Days) -> Spans:
    dated = np.flatnonzero(~np.isnat(entries.days))
    days = entries.days[dated]
    place = entries.place(int(dated[0]))
    step = series.step or step_of(days, dates.precision)
    first_date, calendar = series.first_date, series.calendar
    warnings: list[str] = []
    origin = 0
    if step == "week" and is_model(calendar):
        raise Refusal(
            f"{place}: weeks do not fit a model's months; use its daily or monthly record"
        )
    if step == "week" and first_date:
        origin = int(days[0].astype(np.int64))
    elif step == "week":
        origin = int(study[0].astype(np.int64))
        if np.any(lengths(study)[:-1] != 7) or lengths(study)[0] > 7:
            raise Refusal(
                f"{place}: the rows are weeks, which only a study with `step: week` can place; "
                "use that step, or a daily or monthly record"
            )
    elif step == "year":
        year_start = first_date.month if first_date else series.year_start
        origin = _year_origin(days, dates, year_start, study, place, warnings)
        if dates.precision == "year":
            days = (days.astype("M8[M]") + origin * MONTH).astype("M8[D]")
    is_stretched = step == "day" and is_model(calendar) and dates.precision == "day"
    numbers = (
        day_numbers(entries.fields[dated], calendar)
        if is_stretched
        else span_numbers(days, step, origin)
    )
    present = distinct(numbers)
    is_half_monthly = step == "dekad" and len(distinct(present % 3)) < 3
    if len(present) > 4 and (typical_gap(present) > 1 or is_half_monthly):
        raise Refusal(
            f"{place}: the rows are about {typical_gap(days.astype(np.int64))} days apart, but "
            "must be days, dekads, months or years; if the dates were misread, set `date_format`"
        )
    every = np.arange(present[0], present[-1] + 2)
    edges = (
        real_starts(numbered_days(every, calendar), calendar)
        if is_stretched
        else span_starts(every, step, origin)
    )
    first = int(np.searchsorted(edges, study[0], side="right")) - 1
    used = slice(first, int(np.searchsorted(edges, study[-1])))
    spans = Spans(
        step, edges, dated, numbers - present[0], used, warnings, calendar, int(present[0])
    )
    if edges[0] > study[0] or edges[-1] < study[-1]:
        end = dated[np.argmin(days) if edges[0] > study[0] else np.argmax(days)]
        raise Refusal(
            f"{entries.place(int(end))}: the record runs from {spans.first_day} to "
            f"{spans.last_day}, but the study runs from {study[0]} to {study[-1] - DAY}; change "
            f"`start` or `end` in `time`, or {_other_cure(entries, spans, series, study)}"
        )
    surplus = len(edges) - 1 - used.stop
    if (
        not entries.table.dates
        and edges[0] == study[0]
        and 0 < surplus <= 2
        and not (series.first_row or series.header_row or series.last_row)
    ):
        warnings.append(
            f"{place}: this row was read as the first value, which leaves {surplus} over after the "
            "study's end; `first_row` confirms it, or passes over a heading that is a number"
        )
    return spans


def _other_cure(entries: Entries, spans: Spans, series: FileSeries, study: Days) -> str:
    if not entries.table.dates:
        return "correct `first_date` and `step`"
    if any("`date_column`" in warning for warning in entries.table.warnings):
        return "set `date_column`, since several columns hold dates"
    if spans.step == "day" and not series.calendar and spans.edges[0] <= study[0]:
        absent = np.arange(spans.edges[-1], study[-1], DAY)
        if (
            len(spans.dated) > 62
            and len(absent) <= 6
            and (model := lacking_calendar(entries, absent))
        ):
            return f"if this is a climate model's record, set `calendar: {model[0]}`"
    return "set `date_format` if the dates were misread"


def _year_origin(
    days: Days, dates: Dates, year_start: int | None, study: Days, place: str, warnings: list[str]
) -> int:
    """The month, from 0, in which the years of a yearly record start."""
    if given := year_start or dates.year_start:
        return given - 1
    own = int(month_numbers(study[:1])[0])
    assumed = f"{place}: the rows were read as calendar years; if not, set `year_start` to a month"
    if dates.precision == "year":
        warnings += [assumed] if own else []
        return 0
    # The months that would start a year of which the dates are the first or the last day.
    month = int(month_numbers(days[:1])[0])
    opens = days.astype("M8[M]") == days
    closes = (days + DAY).astype("M8[M]") == days + DAY
    bounds = [month] if opens.all() else []
    bounds += [(month + 1) % 12] if closes.all() or dates.precision == "month" else []
    if own in bounds:
        return own
    if own and 0 not in bounds:
        raise Refusal(
            f"{place}: the rows are years, but their dates do not show when a year starts; set "
            "`year_start` to that month, such as 1 or 10"
        )
    warnings += [assumed] if bounds and 0 not in bounds else []
    return 0
