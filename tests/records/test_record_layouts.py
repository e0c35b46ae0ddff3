"""Each untidy file must give the numbers of the clean one."""

import calendar
import io
import random
from datetime import date

import openpyxl
import pytest
import xlwt

from tests.records.samples import DAILY_SUMS, DAYS, MONTHLY, MONTHS, assert_says, flow, table

CLEAN = table("date,flow", "{d},{q}")
NAMES = list(calendar.month_abbr)[1:]
YEAR_HEADER = ",".join(["Year", *NAMES])


def comma(day):
    return str(flow(day)).replace(".", ",")


def totals_after_each_month(day):
    is_last = day.day == calendar.monthrange(day.year, day.month)[1]
    return f"{day},{flow(day)}" + (f"\nTotal,99\n{day:%b %Y},31000\n" if is_last else "")


DAILY_FILES = {
    "clean": CLEAN,
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "old mac lines": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "bars": CLEAN.replace(",", " | "),
    "markdown": table("| date | flow |\n|---|---|", "| {d} | {q} |"),
    "one space": CLEAN.replace(",", " "),
    "aligned": table("date         mean stage    flow", "{d}     3.2   {q:10.2f}"),
    "space and times": table("date flow (Mm3)", "{d} 09:00 {q}"),
    "space and commas": table("date flow", lambda d: f"{d:%d.%m.%Y} {comma(d)}"),
    "semicolons": table("date;flow", lambda d: f"{d};{comma(d)}"),
    "declared separator": "sep=;\n" + CLEAN.replace(",", ";"),
    "quoted": table('"date","flow"', '"{d}", "{q}"'),
    "quoted commas": table("date,flow", lambda d: f'{d},"{comma(d)}"'),
    "thousands": table("date,flow", '{d},"{q:,.2f}"'),
    "dotted thousands": table(
        "date;flow", lambda d: f"{d};{flow(d):_.2f}".replace(".", ",").replace("_", ".")
    ),
    "spaced thousands": table("date;flow", lambda d: f"{d};{flow(d):,.2f}".replace(",", "\u202f")),
    "swiss thousands": table("date;flow", lambda d: f"{d};{flow(d):,.2f}".replace(",", "'")),
    "exponents": table("date,flow", "{d},{q:.6E}"),
    "unit after each value": table("date,flow", "{d},{q} Mm3"),
    "titles": 'Daily flow, 12" gauge\nFrom,2015-01-01\nTo,2016-12-31\n\n' + CLEAN,
    "date in the title": "2020-05-01,printed\n" + CLEAN,
    "particulars": table("station,1234\nfirst,2015-01-01\nlast,2016-12-31\nflow,date", "{q},{d}"),
    "comments": "# made by hand\n" + CLEAN.replace("2015-03-01", "# 2015-03-01,5\n2015-03-01"),
    "header as a comment": "# " + CLEAN,
    "header in two lines": table('date,"mean\nstage",flow', "{d},3,{q}"),
    "units row": table("date,stage,flow\n-,m,Mm3", "{d},3,{q}"),
    "footnotes": CLEAN + "\n,\nMean,1170\n* estimated, see 2014 report\nPrinted 2020-01-01\n",
    "blank rows": CLEAN.replace("\n", "\n\n,\n"),
    "monthly totals": table("date,flow", totals_after_each_month),
    "repeated header": CLEAN.replace("2016-01-01", "date,flow\n2016-01-01"),
    "second table in another order": table("date,flow,stage", "{d},{q},3", DAYS[:365])
    + table("date,stage,flow", "{d},3,{q}", DAYS[365:]),
    "another station first": table("date,other", "{d},3") + CLEAN,
    "side by side": table(
        "date,other,,date,flow", lambda d: f"{DAYS[-1 - DAYS.index(d)]},3,,{d},{flow(d)}"
    ),
    "header case and spacing": table(" DATE , Flow ", "{d},{q}"),
    "header with a unit": table("date,Flow (Mm3)*", "{d},{q}"),
    "trailing separators": table("date,flow,,", "{d},{q},,"),
    "index column": table(",date,flow", lambda d: f"{DAYS.index(d)},{d},{flow(d)}"),
    "export stamp": table("saved,date,flow", "2020-05-01,{d},{q}"),
    "date last": table("site,flow,date", "03062500,{q},{d}"),
    "newest first": table("date,flow", "{d},{q}", DAYS[::-1]),
    "shuffled": table("date,flow", "{d:%d/%m/%y},{q}", random.Random(1).sample(DAYS, len(DAYS))),
    "parts": table("Year,Month,Day,flow", "{d.year},{d.month},{d.day},{q}"),
    "parts reversed": table("Tag;Monat;Jahr;flow", "{d.day};{d:%b};{d.year};{q}"),
    "parts in Minguo years": table(
        "年,月,日,flow", lambda d: f"{d.year - 1911},{d.month},{d.day},{flow(d)}"
    ),
    "parts with merged cells": table(
        "year,month,day,flow",
        lambda d: (
            f"{d.year if d.day == d.month == 1 else ''},{d.month if d.day == 1 else ''},"
            f"{d.day},{flow(d)}"
        ),
    ),
    "day of the year": table("year,doy,flow", "{d.year},{d:%j},{q}"),
    "month and day columns": table("month,day,flow", "{d:%Y-%m},{d.day},{q}"),
    "months padded to 31 days": CLEAN.replace(
        "2015-03-01", "2015-02-29,\n2015-02-30,0\n2015-03-01"
    ),
    "code fence": f"```csv\n{CLEAN}```\n",
    "rdb": table(
        "# a comment\nagency_cd\tsite_no\tdatetime\tflow\tflow_cd\n5s\t15s\t20d\t14n\t10s",
        "USGS\t01000001\t{d}\t{q}\tA:e",
    ),
    "cdec": table(
        "STATION_ID,SENSOR_NUMBER,DATE TIME,OBS DATE,flow,DATA_FLAG",
        "ABC,76,{d:%Y%m%d} 0000,{d:%Y%m%d} 0000,{q}, ",
    ),
    "grdc": table("# DATA\nYYYY-MM-DD;hh:mm; flow", "{d};--:--;   {q}"),
}


@pytest.mark.parametrize("kind", DAILY_FILES)
def test_daily_files(records, kind):
    assert records.read(DAILY_FILES[kind]) == pytest.approx(DAILY_SUMS)
    assert not records.warnings


@pytest.mark.parametrize(
    ("row", "column"),
    [
        ("{d},{q}", 2),
        ("{d},{q}", None),
        ("{d:%Y%m%d} {q}", "2"),
        ("{d.year:e} {d.month:e} {d.day:e} {q:e}", 4),
        ("{d.year} {d.month} {d.day} {q}", 4),
        ("01013500 {d.year} {d:%m} {d:%d}  {q} A", 5),
        ("{d:%d},{d:%m},{d.year},{q}", 4),
    ],
)
def test_no_header(records, row, column):
    assert records.read(table("", row), column=column) == pytest.approx(DAILY_SUMS)


@pytest.mark.parametrize(
    ("encoding", "header"),
    [
        *(
            (name, "débit m³")
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
        ),
        ("utf-32", "débit"),
        ("cp1252", "débit m³"),
        ("cp1250", "průtok"),
        ("cp1251", "приток"),
        ("big5", "進水量"),
        ("big5", "許功蓋"),
        ("gbk", "入库流量"),
        ("shift_jis", "流入量"),
    ],
)
def test_encodings(records, encoding, header):
    content = table(f"date,other,{header}", "{d},3,{q}").encode(encoding)
    assert records.read(content, column=header) == pytest.approx(DAILY_SUMS)
    assert records.read(content, column=header, encoding=encoding) == pytest.approx(DAILY_SUMS)


def by_year(header, months=range(1, 13), label=str, years=(2015, 2016), tail=""):
    def value(year, month):
        return flow(date(year - (month >= months[0] > 1), month, 1))

    rows = [",".join([label(y), *(str(value(y, m)) for m in months)]) + tail for y in years]
    return "\n".join([header, *rows, ""])


WATER = [10, 11, 12, *range(1, 10)]
WATER_NAMES = ",".join(NAMES[month - 1] for month in WATER)


@pytest.mark.parametrize(
    "content",
    [
        by_year(YEAR_HEADER),
        by_year("Title\n,JANUARY,FEBRUARY," + ",".join(NAMES[2:]) + ",Total", tail=",9999")
        + "Mean" + ",1000" * 13 + "\n1981-2010" + ",1000" * 13,
        by_year("Jahr,Jän,Feb,Mär,Apr,Mai,Jun,Jul,Aug,Sep,Okt,Nov,Dez", years=(2016, 2015)),
        by_year("year," + ",".join(map(str, range(1, 13)))).replace(",", " "),
        by_year("年," + ",".join(f"{m}月" for m in range(1, 13)), label=lambda y: f"{y - 1911}年"),
        "\n".join(",".join(row.split(",")[::-1]) for row in by_year(YEAR_HEADER).splitlines()),
        by_year("Year,J,F,M,A,M,J,J,A,S,O,N,D"),
        by_year(""),
        *(by_year(YEAR_HEADER).replace(",", gap).replace(".", ",") for gap in "\t "),
        by_year(YEAR_HEADER).replace(",", ", "),
        *(
            "\n".join("".join(f"{c:>8}" for c in row.split(",")) for row in by_year(h).splitlines())
            for h in (YEAR_HEADER, YEAR_HEADER.removeprefix("Year"))
        ),
        table("Month,2015,2016", lambda d: f"{d:%b},{flow(d)},{flow(d) + 7}", MONTHS[:12]),
        by_year("site,year," + ",".join(NAMES), label=lambda y: f"1234,{y % 100}"),
        by_year("Water Year," + WATER_NAMES, WATER, years=(2015, 2016, 2017)),
        by_year("Year," + WATER_NAMES, WATER, years=(2015, 2016, 2017)),
        by_year("," + WATER_NAMES, WATER, lambda y: f"{y - 1}/{y % 100}", range(2010, 2020)),
    ],
)  # fmt: skip
def test_year_by_month_tables(records, content):
    assert records.read(content, column=None) == MONTHLY


def test_water_years_of_unknown_naming_are_not_guessed(records):
    content = by_year("Year," + WATER_NAMES, WATER, years=range(2012, 2020))
    assert_says(records.refusal(content, column=None), "q.csv", "month 10", "year_label")
    assert records.read(content, column=None, year_label="end") == MONTHLY
    assert records.read(content, column=None, year_label="start")[0] == flow(date(2014, 1, 1))


def test_a_long_table_by_water_year(records):
    months = [date(2013 + (n + 9) // 12, (n + 9) % 12 + 1, 1) for n in range(48)]
    content = table(
        "WY,month,flow", lambda d: f"{d.year + (d.month > 9)},{d.month},{flow(d)}", months
    )
    assert records.read(content) == MONTHLY


def test_a_month_of_a_year_by_month_table_is_not_a_yearly_record(records):
    content = by_year(YEAR_HEADER)
    assert "leave `column` out" in records.refusal(content, column="Jan")


@pytest.mark.parametrize(
    "content",
    [
        "A note, number 1 of 3\n" * 40 + table("date,flow", "{d},{q}", MONTHS),
        table(
            "date,flow", "{d:%d %b %Y},", [date(2005 + n // 12, n % 12 + 1, 1) for n in range(120)]
        )
        + table("", "{d:%d %b %Y},{q}", MONTHS),
        table("Year,Month,flow", "{d.year},{d:%Y%m},{q}", MONTHS),
    ],
    ids=["mostly notes", "mostly blank", "a year beside whole months"],
)
def test_monthly_files(records, content):
    assert records.read(content) == MONTHLY


def test_stations_in_one_long_table(records):
    content = table("site,date,flow", "0938,{d},{q}\n0940,{d},1")
    assert_says(records.refusal(content), "row 3", "2015-01-01", "row 2", "where: {'site': '0938'}")
    assert records.read(content, where={"site": "0938"}) == pytest.approx(DAILY_SUMS)
    assert "did you mean '0938'" in records.refusal(content, where={"site": "09388"})
    assert "where" in records.refusal(content, column="0940")


def test_stations_that_follow_each_other_are_pointed_out(records):
    records.read(table("station,date,flow", lambda d: f"{'AB'[d.year - 2015]},{d},1"))
    assert_says(records.warnings, "'A', 'B'", "where")


def test_headers_that_fit_twice(records):
    twice = table("date,flow,flow", "{d},1,{q}")
    assert_says(records.refusal(twice), "q.csv", "columns 2 and 3", "`column`")
    assert records.read(twice, column=3) == pytest.approx(DAILY_SUMS)
    assert records.read(table("date,Flow,flow", "{d},1,{q}")) == pytest.approx(DAILY_SUMS)


def test_a_position_that_is_also_a_header_is_pointed_out(records):
    content = table("date,1,2", "{d},{q},5")
    assert records.read(content, column=2) == pytest.approx(DAILY_SUMS)
    assert "in quotes" in records.warnings
    assert records.read(content, column="2")[0] == 5 * 31


def test_a_header_merged_over_two_columns(records):
    content = table(",Upper,,Lower,\ndate,stage,flow,stage,flow", "{d},1,{q},2,3")
    assert "columns 2 and 3" in records.refusal(content, column="Upper")
    assert "columns 3 and 5" in records.refusal(content, column="flow")
    assert records.read(content, column="Upper flow") == pytest.approx(DAILY_SUMS)


@pytest.mark.parametrize(
    ("content", "keys", "words"),
    [
        (CLEAN, {"column": "flwo"}, ["q.csv", "'flwo'", "did you mean 'flow'"]),
        (CLEAN, {"column": 1}, ["holds the dates"]),
        (CLEAN, {"column": 7}, ["no column 7"]),
        (CLEAN, {"date_column": "dote"}, ["date_column", "did you mean 'date'"]),
        (CLEAN, {"encoding": "klingon"}, ["encoding", "klingon"]),
        (table("date,a,b", "{d},1,2"), {"column": None}, ["`column`", "'a', 'b'"]),
        (table("", "{d},{q}"), {}, ["no header", "position"]),
        (table("date,flow", "{d},{q:,.0f}"), {}, ["row 48", "quote"]),
        (table("date,flow,flag", "{d},{q:,.0f},"), {}, ["row 48", "quote"]),
        (table("date,flow", lambda d: f"{d},{comma(d)}"), {}, ["row 2", "quote"]),
        (table("date flow b", lambda d: f"{d} {'' if d.day == 9 else 1} 2"), {}, ["row 10", "NA"]),
        (
            by_year(YEAR_HEADER, years=[2015]) + by_year("Year," + WATER_NAMES, years=[2016]),
            {"column": None},
            ["row 3", "second table"],
        ),
        ("flow\n1\n2\n", {}, ["q.csv", "first_date"]),
        ("date,flow\n", {}, ["q.csv", "no rows"]),
        (by_year(",".join(["Day", *NAMES]), years=range(1, 32)), {"column": None}, ["q.csv"]),
        ("", {}, ["q.csv", "no rows"]),
        ("<!DOCTYPE html><html></html>", {}, ["web page"]),
        (bytes(range(256)), {}, ["not a text file"]),
        (b"PK\x03\x04 damaged", {}, ["workbook"]),
        (None, {"file": "absent.csv"}, ["absent.csv", "no such file"]),
        (None, {"file": "."}, ["folder"]),
    ],
)
def test_refusals_name_the_cure(records, content, keys, words):
    assert_says(records.refusal(content, **keys), *words)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(data := io.BytesIO())
    return data.getvalue()


SHEET = [["Inflow"], [], [None, "Month", "Flow"], *([None, m, flow(m)] for m in MONTHS)]


def test_xlsx_with_a_cover_sheet_and_a_mean(records):
    content = workbook(Notes=[["Read me"]], Data=[*SHEET, [None, "Mean", 5]])
    assert records.read(content, file="q.xlsx") == MONTHLY


def test_two_sheets_that_fit_need_a_choice(records):
    content = workbook(Old=[["date", "flow"], *([m, 1] for m in MONTHS)], New=SHEET)
    assert_says(records.refusal(content, file="q.xlsx"), "'Old'", "'New'", "`sheet`")
    assert records.read(content, file="q.xlsx", sheet="new") == MONTHLY
    assert records.read(content, file="q.xlsx", sheet=1) == [1] * 24
    assert "did you mean 'New'" in records.refusal(content, file="q.xlsx", sheet="Neww")


def test_a_sheets_numbers_are_never_regrouped_by_its_text_cells(records):
    rows = [["date", "flow"], *([m, "2,5" if m.month == 3 else 1.234] for m in MONTHS)]
    assert records.read(workbook(Data=rows), file="q.xlsx")[1:4] == [1.234, 2.5, 1.234]


def test_a_fault_in_a_sheet_gives_its_row(records):
    rows = [row if number != 7 else [*row[:2], "#N/A"] for number, row in enumerate(SHEET, 1)]
    assert_says(records.refusal(workbook(Data=rows), file="q.xlsx"), "'Data', row 7", "'Flow'")


def test_a_sheet_with_a_far_stray_cell_is_refused_before_it_is_laid_out(records):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = 1
    book.save(records.folder / "q.xlsx")
    assert "XFD1048576" in records.refusal(None, file="q.xlsx")


def test_xls(records):
    book = xlwt.Workbook()
    sheet = book.add_sheet("Data")
    sheet.write(0, 1, "flow")
    for row, month in enumerate(MONTHS, 1):
        sheet.write(row, 0, month, xlwt.easyxf(num_format_str="DD/MM/YYYY"))
        sheet.write(row, 1, flow(month))
    book.save(records.folder / "q.xls")
    assert records.read(None, file="q.xls") == MONTHLY
