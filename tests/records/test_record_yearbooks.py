"""Tables in which one series of days or dekads runs across the columns."""

from calendar import month_abbr, monthrange
from datetime import date

import pytest

from tests.records.samples import DAYS, MONTHS, TWO_YEARS, assert_says, flow

BY_DAY = TWO_YEARS | {"step": "day"}
BY_DEKAD = TWO_YEARS | {"step": "dekad"}
DAILY = [flow(day) for day in DAYS]
DEKADS = [day for day in DAYS if day.day in (1, 11, 21)]
YEARS, THIRTY_ONE, TWELVE = (2015, 2016), range(1, 32), range(1, 13)


def cell(year, month, day, absent=""):
    return flow(date(year, month, day)) if day <= monthrange(year, month)[1] else absent


def text(rows, separator=","):
    return "\n".join(separator.join(map(str, row)) for row in rows) + "\n"


def days_down(absent="", days=THIRTY_ONE, header="Day", label=lambda day: day):
    """The year is written once, and each year ends with a row of means."""
    rows = [["Year", header, *month_abbr[1:]]]
    for year in YEARS:
        for day in days:
            values = [cell(year, month, day, absent) for month in TWELVE]
            rows.append([year if day == 1 else "", label(day), *values])
        rows.append(["", "Mean", *[1] * 12])
    return text(rows)


def days_across(absent=""):
    rows = [
        [m.year, m.month, *(cell(m.year, m.month, d, absent) for d in THIRTY_ONE)] for m in MONTHS
    ]
    return text([["Year", "Month", *THIRTY_ONE], *rows])


def flagged_days_across():
    """Newest first, with a date for the month, and a numeric flag for each day."""
    titles = [f"Vazao{d:02}{flag}" for flag in ("", "Status") for d in THIRTY_ONE]
    rows = [
        [f"{m:%d/%m/%Y}", 7, *(cell(m.year, m.month, d) for d in THIRTY_ONE), *[1] * 31]
        for m in reversed(MONTHS)
    ]
    return text([["Data", "Maxima", *titles], *rows], ";").replace(".", ",")


def dekads_across(titles, era=0):
    rows = [[y - era, *(flow(d) for d in DEKADS if d.year == y), 1] for y in YEARS]
    return text([["年" if era else "Year", *titles, "Total"], *rows])


DAILY_TABLES = {
    "days down": days_down(),
    "days down, with a code for the days that do not exist": days_down(-999),
    "days across": days_across(),
    "days across, with dashes": days_across("---"),
    "days across, with flags": flagged_days_across(),
}
DEKAD_TABLES = {
    "down": days_down(days=(1, 11, 21), header="Dekad", label=lambda day: day // 10 + 1),
    "numbered": dekads_across(range(1, 37)),
    "numbered as floats": dekads_across(map(float, range(1, 37))),
    "Roman": dekads_across([f"{m}-{d}" for m in month_abbr[1:] for d in ("I", "II", "III")]),
    "Chinese": dekads_across([f"{m}月{d}旬" for m in TWELVE for d in "上中下"], era=1911),
}


@pytest.mark.parametrize("name", DAILY_TABLES)
def test_daily_tables(records, name):
    assert records.read(DAILY_TABLES[name], column=None, time=BY_DAY) == pytest.approx(DAILY)
    assert not records.warnings


@pytest.mark.parametrize("name", DEKAD_TABLES)
def test_tables_of_dekads(records, name):
    read = records.read(DEKAD_TABLES[name], column=None, time=BY_DEKAD)
    assert read == pytest.approx([flow(day) for day in DEKADS])


@pytest.mark.parametrize(
    ("content", "place"),
    [(days_down(-999), "row 29, column 'Feb'"), (days_across(-999), "row 3, column '28'")],
    ids=["down", "across"],
)
def test_a_gap_is_placed_and_filled_from_the_days_around_it(records, content, place):
    gap = DAYS.index(date(2015, 2, 28))
    content = content.replace(str(DAILY[gap]), "", 1)
    assert_says(records.refusal(content, column=None, time=BY_DAY), place, "missing")
    read = records.read(content, column=None, time=BY_DAY, missing="interpolate")
    assert read[gap] == pytest.approx((DAILY[gap - 1] + DAILY[gap + 1]) / 2)


def test_thirty_one_full_columns_are_not_taken_for_days(records):
    assert_says(records.refusal(days_across(absent=5), column=None), "give `column`")


def test_a_table_of_days_needs_a_column_of_years(records):
    rows = [[day, *(cell(2015, month, day) for month in TWELVE)] for day in THIRTY_ONE]
    content = text([["Discharge in 2015"], ["Day", *month_abbr[1:]], *rows])
    assert_says(records.refusal(content, column=None), "row 3", "headed Year")


def test_days_under_an_unknown_header_are_not_dropped(records):
    assert_says(records.refusal(days_down(header="No"), column=None), "row 3", "headed Day")
