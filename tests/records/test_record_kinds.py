"""Synthetic records in the layouts of agencies and models, and the keys that describe any table."""

import json
from calendar import month_abbr, monthrange
from datetime import date, timedelta

import pytest

from basinplan.reading.loading import parse_study
from tests.records.cures import follow
from tests.records.samples import (
    DAILY_SUMS,
    DAYS,
    MONTHLY,
    MONTHS,
    assert_says,
    flow,
    lake,
    table,
)

THIRTY_ONE = range(1, 32)


def days_of(month, form="{}", absent=""):
    last = monthrange(month.year, month.month)[1]
    return [form.format(flow(month.replace(day=d))) if d <= last else absent for d in THIRTY_ONE]


def by_month(header, lead, separator=",", **keys):
    return table(header, lambda m: separator.join([lead.format(m=m), *days_of(m, **keys)]), MONTHS)


def numbered(*stems):
    return ",".join(stem.format(day) for stem in stems for day in THIRTY_ONE)


def days_down(year):
    rows = zip(THIRTY_ONE, *(days_of(m) for m in MONTHS if m.year == year), strict=True)
    return "\n".join(",".join(map(str, row)) for row in [["Day", *month_abbr[1:]], *rows]) + "\n"


def months_down(year_line):
    def row(month):
        line = year_line.format(month.year) + "\n" if year_line and month.month == 1 else ""
        return line + ",".join([f"{month:%b}", *days_of(month, "{},e", ",")])

    return table("Station,Mill\n," + numbered("{},"), row, MONTHS)


def late(day, days=1):
    return day + timedelta(days)


GAUGE_HISTORY = (
    "Station:  Mill\nDatum:\n  since:  height:\n  01.01.1976  5.00\n  03.03.2015  5.20\n"
)
VAZAO = by_month("Data,Media," + numbered("Vazao{:02}"), "{m:%d/%m/%Y},7")

# The content, and the keys besides `column: flow`.
READ = {
    "metadata and no header": (table("id,7\nparameter,Flow\nunits,Mm3", "{d},{q},A"), {}),
    "metadata in comments": (table("# Parameter: flow\n# From: 2015", "{d};{q}"), {}),
    "metadata ending in a date": (table("type,name,flow\ndata,last,2016-12-31", "{d},{q}"), {}),
    "a gauge's history": (table(GAUGE_HISTORY + "flow:", "{d:%d.%m.%Y} 00:00:00   {q}"), {}),
    "the same by position": (table(GAUGE_HISTORY + "Values:", "{d:%d.%m.%Y}  {q}"), {"column": 2}),
    "one space in the header": (table("yr mo dy rain flow", "{d:%Y  %m  %d}  1.5   {q:e}"), {}),
    "uneven spaces": (table("date rain  flow", "{d}   1.5   {q}"), {}),
    "spaces above tabs": (table("date flow", "{d}\t{q}"), {}),
    "spaces among tabs": (table("Year Mnth Day Hr\tflow", "{d:%Y %m %d} 12\t{q}"), {}),
    "a date in words": (table("date flow", "{d:%d %b %Y} {q}"), {}),
    "AM and PM": (table("date flow", "{d:%m/%d/%Y} 12:00:00 AM {q}"), {}),
    "a spaced header in a comment": (table("# year month day flow", "{d:%Y  %m  %d}  {q}"), {}),
    "units out of line": (table("yr mon day a flow\n mm  Mm3", "{d:%Y  %m  %d}   1.5  {q}"), {}),
    "date and time headers": (table("Date Time flow", "{d} 09:00:00 {q}"), {}),
    "R's row numbers": (
        table('"date" "flow"', lambda d: f'"{DAYS.index(d) + 1}" {d} {flow(d)}'),
        {},
    ),
    "a pandas printout": (
        table("           date     flow", lambda d: f"{DAYS.index(d):<3}  {d}  {flow(d):7.2f}"),
        {},
    ),
    "a blank in an aligned column": (
        table(
            "date         stage      flow  flag",
            lambda d: f"{d}  {'' if d.day == 9 else 3.25:>6}  {flow(d):8.2f}     A",
        ),
        {},
    ),
    "spaces and decimal commas": (
        table("date flow", lambda d: f"{d} {flow(d)}".replace(".", ",")),
        {},
    ),
    "edited first": (table("Updated,obs_date,flow", lambda d: f"{late(d)},{d},{flow(d)}"), {}),
    "edited between": (
        table("date,stage,modified_date,flow", lambda d: f"{d},3,{late(d)},{flow(d)}"),
        {},
    ),
    "edited beside parts": (
        table("created_at,year,month,day,flow", lambda d: f"{late(d)},{d:%Y,%m,%d},{flow(d)}"),
        {},
    ),
    "start and end": (table("from,to,flow", lambda d: f"{d},{late(d)},{flow(d)}"), {}),
    "two spellings of one date": (table("a,b,flow", "{d},{d:%d/%m/%Y},{q}"), {}),
    "side by side, titled": (
        table("Date A,a,Date B,flow", lambda d: f"{late(d, 40)},3,{d},{flow(d)}"),
        {},
    ),
    "days across by their stem": (VAZAO, {"column": "Vazao"}),
    "days across, filled with zeros": (
        by_month("year,month," + numbered("D{}"), "{m:%Y,%m}", absent="0"),
        {"column": None},
    ),
    "days across, no header": (by_month("", "{m:%Y %m}", " "), {"column": None}),
    "years on their own rows": (months_down("{}年"), {"column": None}),
    "years with a label": (months_down("Year: {}"), {"column": None}),
    "a block for each year": (
        f"2015\n{days_down(2015)}\n2016\n{days_down(2016)}",
        {"column": None},
    ),
    "`first_date` for the year": (months_down(""), {"column": None, "first_date": "2015-01-01"}),
    "`first_date` for blocks": (
        days_down(2015) + days_down(2016),
        {"column": None, "first_date": "2015-01-01"},
    ),
    "`first_date` for days": (table("flow", "{q}"), {"first_date": "2015-01-01", "step": "day"}),
    "`first_date` with `where`": (
        table("Run 7\nreach,flow", "1,5.5\n2,{q}"),
        {"first_date": "2015-01-01", "step": "day", "where": {1: 2}},
    ),
    "`first_date` with `across`": (
        table("", lambda m: ",".join(days_of(m)), MONTHS),
        {"column": 1, "first_date": "2015-01-01", "across": "days"},
    ),
    "`across` with flags": (
        by_month("", "7,{m:%Y,%m}", form="{},1", absent="-9,0"),
        {"column": 4, "across": "days", "every": 2},
    ),
    "`widths`": (
        table("DATE    flow    N", "{d:%Y%m%d}{q:07.2f}12"),
        {"widths": [8, 7], "date_column": 1},
    ),
    "`widths` with `across`": (
        by_month("", "XY123{m:%Y%m}", "", form="{:7.2f}E", absent="-9999   "),
        {"widths": [5, 4, 2, *[7, 1] * 31], "column": 4, "across": "days", "every": 2},
    ),
    "`separator`": (table("date~flow", "{d}~{q}"), {"separator": "~"}),
    "`header_row`": (table("date,flow,b\n" + "note,x,y\n" * 9, "{d},{q},2"), {"header_row": 1}),
    "`header_row` in a comment": (table("#when,flow\n#a,b", "{d},{q}"), {"header_row": 1}),
    "`first_row` and `last_row`": (
        table("date,flow", "{d},1", DAYS[:9]) + table("", "{d},{q}") + "2016-01-01,5\n",
        {"first_row": 11, "last_row": 741},
    ),
    "`where` by position": (
        table("A B CD", "{d} 1 5 5\n{d} 2.0 5 {q}"),
        {"column": 4, "where": {2: 2}},
    ),
}


@pytest.mark.parametrize("kind", READ)
def test_kinds_of_table(records, kind):
    content, keys = READ[kind]
    assert records.read(content, **keys) == pytest.approx(DAILY_SUMS)
    assert not records.warnings


@pytest.mark.parametrize(
    "spelling",
    [
        *["%Y-%m-%d_09", "%Y-%m-%dT09", "%Y-%m-%d 09", "%Y-%m-%d:09:00", "%d%b%Y:00:00:00"],
        *["%Y-%m-%d-09.00.00.000000", "09:00 %d/%m/%Y", "%d%b%Y 2400", "%Y/%m/%d 0900"],
        *["%Y-%m-%dT09:00:00+01:00[Europe/Paris]", "%Y-%m-%d 09:00 UTC+8", "%d %B %Y at 09:00"],
        *["%d/%m/%Y 09h", "%Y年%m月%d日9時", "%Y-%m-%d 09:00 (UTC)", "%Y%m%d_0900", "%Y-%m-%dZ"],
        *["%d.%m.%Y - 09:00 Uhr", "%Y%m%dT090000Z", "%Y-%m-%d_09:00:00", "%Y-%m-%d+08:00"],
        *["%Y%m%d:0900", "%Y-%m-%d_09-00-00", "%d/%m/%Y 0900", "%Y%m%d 09", "%d-%b-%Y 0900"],
    ],
)
def test_dates_with_a_time(records, spelling):
    content = table("date,flow", lambda d: f"{d.strftime(spelling)},{flow(d)}")
    assert records.read(content) == pytest.approx(DAILY_SUMS)


def test_months_across_under_other_headers(records):
    def row(first):
        return ",".join([str(first.year), *(str(flow(m)) for m in MONTHS if m.year == first.year)])

    for titles in ([f"Q{m:02}" for m in range(1, 13)], [f"Q_{m}" for m in month_abbr[1:]]):
        content = table(",".join(["year", *titles]), row, MONTHS[::12])
        assert "`across: months`" in records.refusal(content, column="Q")
        assert records.read(content, column="Q", across="months") == MONTHLY
        if titles[0] == "Q01":  # which may be the first of twelve stations
            records.read(content, column=titles[0])
            assert "`across: months`" in records.warnings
        else:
            assert "`across: months`" in records.refusal(content, column=titles[0])
        records.read(content, column=titles[0], step="year")
        assert not records.warnings


def test_one_day_does_not_pass_for_its_month(records):
    for column in ("Vazao01", "Vazao31", 5):
        assert "`across: days`" in records.refusal(VAZAO, column=column)
    assert records.read(VAZAO, column="Media") == [7] * 24
    members = by_month("date," + numbered("member{}"), "{m}", absent="5")
    assert records.read(members, column="member1") == MONTHLY
    assert not records.warnings


def test_a_choice_between_dates_is_never_silent(records):
    content = table("stamp,obs,flow", lambda d: f"{late(d, 2)},{d},{flow(d)}")
    assert_says(records.refusal(content), "'stamp'", "`date_column: 'obs'`")
    for header, spelling in (("obs", "%Y%m%d"), ("year,month,day", "%Y,%m,%d")):
        content = table(f"qa,{header},flow", lambda d, s=spelling: f"{late(d)},{d:{s}},{flow(d)}")
        values, messages = follow(lambda keys, c=content: records.read(c, **keys), {})
        assert values == pytest.approx(DAILY_SUMS)
        assert "different dates" in messages[0]
    content = table("obs,stamp,flow", lambda d: f"{d},{late(d, 2)},{flow(d)}")
    assert records.read(content) == pytest.approx(DAILY_SUMS)
    assert_says(records.warnings, "'stamp'", "`date_column`")


def test_one_month_of_days_with_short_years(records):
    content = table("date,flow", "{d:%d/%m/%y},{q}", DAYS[59:90])
    time = {"start": "2015-03-01", "end": "2015-03-31", "step": "month"}
    assert records.read(content, time=time) == pytest.approx(DAILY_SUMS[2:3])


def test_a_programs_three_decimals_are_not_thousands(records):
    for header, row in (("# DATA\ndate;flow", "{d};20.125"), ("date; flow", "{d};   20.125")):
        assert records.read(table(header, row, MONTHS)) == [20.125] * 24
    assert "decimal" in records.refusal(table("date;flow", "{d:%d.%m.%Y}; 20.125", MONTHS))


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("1\n2\n\n4\n5\n", ["row 3", "blank"]),
        ("flow\n1\n2\nTotal\n4\n", ["row 4", "total"]),
        ("1,5\n2,25\n3,5\n", ["row 1", "`separator"]),
        ("flow\nNA\n2\n3\n", ["row 2", "2015-01-01 is missing"]),
    ],
)
def test_undated_rows_never_slip(records, content, words):
    time = {"start": "2015-01-01", "end": "2015-01-03", "step": "day"}
    message = records.refusal(content, column=1, time=time, first_date="2015-01-01", step="day")
    assert_says(message, *words)


@pytest.mark.parametrize(
    ("step", "first", "total"),
    [
        ("week", "2014-12-29", 4),
        ("dekad", "2014-12-21", 2 + 3 + 4),
        ("year", "2014-02-01", 31 / 365),
    ],
)
def test_undated_rows_of_any_step(records, step, first, total):
    time = {"start": "2015-01-01", "end": "2015-01-31", "step": "month"}
    read = records.read("1\n2\n3\n4\n5\n", column=1, time=time, first_date=first, step=step)
    assert read == pytest.approx([4 / 7 + 2 + 3 + 4 + 5 * 6 / 7 if step == "week" else total])


def test_a_number_above_undated_rows_is_pointed_out(records):
    keys = {"column": 1, "first_date": "2015-01-01", "step": "month"}
    records.read(table("24", "{q}", MONTHS), **keys)
    assert "`first_row`" in records.warnings
    assert records.read(None, first_row=2, **keys) == MONTHLY


def model_rows(lengths, value=lambda month, day: month + day / 100):
    days = [
        (y, m, d) for y in (2015, 2016) for m in range(1, 13) for d in range(1, lengths[m - 1] + 1)
    ]
    totals = [sum(value(m, d) for y, m, d in days if date(y, m, 1) == month) for month in MONTHS]
    return [(*day, value(*day[1:])) for day in days], totals


MODELS = {
    "360_day": [30] * 12,
    "noleap": [monthrange(2015, month)[1] for month in range(1, 13)],
    "all_leap": [monthrange(2016, month)[1] for month in range(1, 13)],
}


@pytest.mark.parametrize("calendar", MODELS)
@pytest.mark.parametrize("layout", ["dates", "parts", "days of the year", "undated"])
def test_a_models_month_keeps_its_total(records, calendar, layout):
    rows, totals = model_rows(MODELS[calendar])
    header, form = {
        "dates": ("date,flow", "{2:02}/{1:02}/{0},{3}"),
        "parts": ("year,month,day,flow", "{0},{1},{2},{3}"),
        "days of the year": ("year,doy,flow", "{0},{n},{3}"),
        "undated": ("flow", "{3}"),
    }[layout]
    lines = [form.format(*row, n=n % (len(rows) // 2) + 1) for n, row in enumerate(rows)]
    content = "\n".join([header, *lines])
    keys = {"first_date": "2015-01-01", "step": "day"} if layout == "undated" else {}
    assert records.read(content, calendar=calendar, **keys) == pytest.approx(totals)
    as_rates = records.read(content, calendar=calendar, unit="m3/s", **keys)
    assert as_rates == pytest.approx([0.0864 * total for total in totals])
    if calendar != "all_leap" and not keys:
        assert f"`calendar: {calendar}`" in records.refusal(content)


def test_a_models_days_keep_their_order_within_the_month(records):
    content = "\n".join(f"2015-02-{day:02},{day}" for day in range(1, 31))
    time = {"start": "2015-02-01", "end": "2015-02-28", "step": "week"}
    # A real week holds 7.5 of the model's days.
    weeks = records.read(content, column=2, time=time, calendar="360_day")
    assert weeks == pytest.approx([28 + 4, 4 + 84, 133 + 11.5, 11.5 + 189])


def test_a_models_monthly_rate_lasts_for_its_own_month(records):
    content = table("date,flow", "{d:%Y-%m}-30,1", MONTHS)
    assert "`calendar: 360_day`" in records.refusal(content, missing="interpolate")
    assert records.read(content, calendar="360_day", unit="Mm3/day") == pytest.approx([30] * 24)
    assert records.read(content, calendar="360_day", unit="Mm3/year") == pytest.approx(
        [1 / 12] * 24
    )


def test_absent_leap_days_are_not_filled_unasked(records):
    days = [date(2012, 1, 1) + timedelta(n) for n in range(5 * 365 + 2)]
    content = table("date,flow", "{d},1", [d for d in days if (d.month, d.day) != (2, 29)])
    assert "`calendar: noleap`" in records.refusal(content, missing="interpolate")
    assert records.read(content, missing="interpolate", calendar="standard")[13] == 29
    assert records.read(content, calendar="noleap")[13] == pytest.approx(28)


def test_one_empty_leap_day_in_a_yearbook_is_a_gap(records):
    content = VAZAO.replace(f",{flow(date(2016, 2, 29))},,", ",NA,,")
    message = records.refusal(content, column="Vazao")
    assert "2016-02-29 is missing" in message
    assert "calendar" not in message


def test_a_header_in_any_language_is_not_passed_over(records):
    assert "no numbers" in records.refusal(table("pvm,taso,flow", "{d},3,"))


def test_a_reading_on_a_day_that_does_not_exist(records):
    content = table("date,flow", "{d},{q}").replace("2015-03-01", "2015-02-29,500\n2015-03-01")
    assert_says(records.refusal(content), "row 61", "2015-02-29", "`calendar: standard`")
    assert records.read(content, calendar="standard") == pytest.approx(DAILY_SUMS)
    assert "left out" in records.warnings
    assert "correct `calendar`" in records.refusal(content, calendar="360_day")


def test_the_reported_inputs(shared):
    for case in json.loads((shared / "inputs" / "reported.json").read_text()):

        def read(keys, time=case["time"]):
            study = parse_study(lake(time, inflow=keys), folder=shared / "inputs")
            return study.reservoirs[0].inflow

        keys = case["series"]
        values = follow(read, keys)[0] if case.get("or_a_cure") else read(keys)
        assert values == pytest.approx(case["Mm3"], abs=1e-6), case["why"]
