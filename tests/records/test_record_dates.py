import calendar
from datetime import date, timedelta

import pytest

from tests.records.samples import DAILY_SUMS, DAYS, MONTHLY, MONTHS, assert_says, flow, table

FRENCH = ["janv.", "févr.", "mars", "avr.", "mai", "juin"]
FRENCH += ["juil.", "août", "sept.", "oct.", "nov.", "déc."]


def dated(spell, days=DAYS):
    def row(day):
        return f"{spell(day) if callable(spell) else day.strftime(spell)};{flow(day)}"

    return table("date;flow", row, days)


def serial(day):
    return (day - date(1899, 12, 30)).days


def month_end(day):
    return day.replace(day=calendar.monthrange(day.year, day.month)[1])


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y/%m/%d", "%Y.%m.%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%m-%y"],
        *["%m/%d/%y", "%y/%m/%d", "%y%m%d", "%d%m%Y", "%d-%b-%y", "%d%b%Y", "%d %B %Y"],
        *["%b %d, %Y", "%A, %B %d, %Y", "%a %d %b %Y", "%Y-%b-%d", "%Y年%m月%d日", "%Y%m%d0900"],
        *["%Y-%m-%dT00:00:00.000+08:00", "%Y-%m-%d 24:00", "%m/%d/%Y 12:00:00 AM", "'%Y-%m-%d"],
        "%a %b %d 00:00:00 CST %Y",
        "%Y/%m/%d 上午 12:00:00",
        lambda d: f"{d.month}/{d.day}/{d.year}",
        lambda d: f"{d.day}th of {d:%B} {d.year}",
        lambda d: f"{d.year - 1911}/{d:%m/%d}",
        lambda d: f"{d.year - 1911}{d:%m%d}",
        lambda d: f"民國{d.year - 1911}年{d.month}月{d.day}日",
        lambda d: str(d).translate(str.maketrans("0123456789", "０１２３４５６７８９")),
        lambda d: str(d) if d.year == 2015 else f"{d:%d/%m/%Y}",
        serial,
        lambda d: f"{serial(d)},5",
        lambda d: serial(d) if d.day == 3 else str(d),
    ],
)
def test_spellings_of_days(records, spelling):
    assert records.read(dated(spelling)) == pytest.approx(DAILY_SUMS)


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m", "%Y%m", "%m/%Y", "%b-%y", "%B %Y", "%YM%m", "%Y年%m月", "%Y.%m", "%Y-%m-15"],
        *["%d/%m/%Y", "%m/%d/%Y", "%d/%m/%y", "%d-%b-%y", "%m.%Y"],
        month_end,
        lambda d: f"{month_end(d):%m/%d/%y}",
        lambda d: d.replace(day=1 + d.month * 7 % 28),
        lambda d: serial(month_end(d)),
        lambda d: f"{d.year - 1911}/{d.month}",
        lambda d: f"{d.year - 1911}{d:%m}",
        lambda d: f"{FRENCH[d.month - 1]} {d.year}",
        "%Y-%m-00",
    ],
)
def test_spellings_of_months(records, spelling):
    assert records.read(dated(spelling, MONTHS)) == MONTHLY


def test_twelve_rows_do_not_settle_day_and_month(records):
    content, time = dated("%d/%m/%Y", MONTHS[:12]), span("2015-01-01", "2015-12-31")
    assert_says(records.refusal(content, time=time), "row 3", "'01/02/2015'", "date_format")
    for date_format in ("%d/%m/%Y", "DD/MM/YYYY"):
        assert records.read(content, time=time, date_format=date_format) == MONTHLY[:12]


def test_a_format_explains_an_unusual_spelling(records):
    assert records.read(dated("day %j of %Y"), date_format="day %j of %Y") == pytest.approx(
        DAILY_SUMS
    )


def test_days_and_months_swapped_by_a_spreadsheet_are_refused(records):
    content = dated(lambda d: f"{d:%Y-%d-%m}" if d.day <= 12 else f"{d:%d/%m/%Y}")
    assert_says(records.refusal(content), "row 3", "change places")


def span(start, end, step="month"):
    return {"start": start, "end": end, "step": step}


def months_of(first, last):
    return [date(year, month, 1) for year in range(first, last + 1) for month in range(1, 13)]


@pytest.mark.parametrize(("first", "last"), [(1925, 2010), (1905, 2020), (1960, 1967)])
def test_two_digit_years_run_on_through_the_century(records, first, last):
    content = table("date,flow", "{d:%d-%b-%y},{d.year}", months_of(first, last))
    time = span(f"{first}-01-01", f"{last}-12-31", "year")
    assert records.read(content, time=time) == [12 * year for year in range(first, last + 1)]


def test_two_digit_minguo_years(records):
    def spelt(header):
        return table(header, lambda d: f"{d.year - 1911}/{d:%m/%d},{d.year}", months_of(1991, 2010))

    late, both = span("2005-01-01", "2005-01-31"), span("1995-01-01", "1995-01-31")
    assert records.read(spelt("日期,flow"), time=late) == [2005]
    assert "minguo" in records.refusal(spelt("日期,flow"), time=both)
    assert records.read(spelt("日期,flow"), time=both, date_format="minguo") == [1995]
    assert "1980-01-01" in records.refusal(spelt("date,flow"), time=late)


DEKADS = [month.replace(day=day) for month in MONTHS for day in (1, 11, 21)]


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date,flow", "{d},{d.day}"),
        ("date,flow", lambda d: f"{d + timedelta(9) if d.day < 21 else month_end(d)},{d.day}"),
        ("year,month,dekad,flow", lambda d: f"{d.year},{d.month},{d.day // 10 + 1},{d.day}"),
        ("year,dekad,flow", lambda d: f"{d.year},{3 * d.month + d.day // 10 - 2},{d.day}"),
        ("旬,flow", lambda d: f"{d.year - 1911}年{d.month}月{'上中下'[d.day // 10]}旬,{d.day}"),
    ],
)
def test_dekads(records, header, row):
    time = span("2015-01-01", "2015-01-25", "dekad")
    assert records.read(table(header, row, DEKADS), time=time) == pytest.approx(
        [1, 11, 21 * 5 / 11]
    )


@pytest.mark.parametrize("label", ["{}", "{}-01-01", "{}-12-31", "15/06/{}"])
def test_calendar_years(records, label):
    content = "year,flow\n" + "".join(f"{label.format(y)},{y}\n" for y in (2014, 2015, 2016))
    january_2015, *_, december_2016 = records.read(content)
    assert (january_2015, december_2016) == pytest.approx((2015 * 31 / 365, 2016 * 31 / 366))


@pytest.mark.parametrize(
    ("header", "label", "keys"),
    [
        ("date", lambda y: f"{y - 1}-10-01", {}),
        ("date", lambda y: f"{y}-09-30", {}),
        ("date", lambda y: f"{y}-03-15", {"year_start": 10}),
        ("Water Year", str, {}),
        ("year", lambda y: f"{y - 1}-{y % 100}", {}),
        ("year", str, {"year_start": 10, "year_label": "end"}),
    ],
)
def test_water_years(records, header, label, keys):
    content = f"{header},flow\n" + "".join(f"{label(y)},{y}\n" for y in range(2010, 2020))
    time = span("2014-10-01", "2016-09-30", "year")
    assert records.read(content, time=time, **keys) == [2015, 2016]


def test_years_that_do_not_say_when_they_start(records):
    assert "year_start" in records.refusal("water year,flow\n2015,1\n2016,1\n2017,1\n")
    time = span("2015-10-01", "2016-09-30", "year")
    assert "year_start" in records.refusal("date,flow\n2015-03-15,1\n2016-03-15,1\n", time=time)
    records.read("year,flow\n2015,1\n2016,1\n", time=time)
    assert_says(records.warnings, "calendar years", "year_start")


def test_weekly_rows_need_a_weekly_study(records):
    content = table("date,flow", "{d},{d.day}", DAYS[6::7])
    assert "step: week" in records.refusal(content)
    assert records.read(content, time=span("2015-01-01", "2015-01-14", "week")) == [7, 14]


@pytest.mark.parametrize(
    "days", [DAYS[::5], MONTHS[::3], [d for d in DAYS if d.day in (1, 16)]], ids=len
)
def test_other_spacings_are_not_taken_for_gaps(records, days):
    assert "days apart" in records.refusal(dated(str, days), missing="interpolate")


def test_several_readings_a_day(records):
    content = table("time,flow", "{d} 00:00,0\n{d} 12:00,{q}")
    assert_says(records.refusal(content), "row 3", "several readings a day", "repeated: mean")
    assert records.read(content, repeated="sum") == pytest.approx(DAILY_SUMS)
    assert records.read(content, repeated="mean", scale=2) == pytest.approx(DAILY_SUMS)


def test_too_short_a_record_is_never_filled(records):
    message = records.refusal(dated(str, DAYS[:-1]), missing="zero")
    assert_says(message, "q.csv", "row 731", "2016-12-30", "2016-12-31", "`time`")


@pytest.mark.parametrize("typo", ["2015-02-31", "2O15-02-03", "", "2105-02-03"])
def test_a_mistyped_date_is_not_interpolated_over(records, typo):
    content = dated(str).replace("2015-02-03", typo)
    assert_says(records.refusal(content, missing="interpolate"), "row 35", "'date'")
