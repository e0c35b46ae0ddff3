import json

import pytest

from basinplan.reading.loading import parse_study
from basinplan.records import files
from tests.records.samples import DAILY_SUMS, DAYS, MONTHS, TWO_YEARS, assert_says, lake, table

FIVE_DAYS = {"start": "2015-01-02", "end": "2015-01-06", "step": "day"}


def week(*cells, separator=","):
    """The first and the last of seven days lie outside FIVE_DAYS. None leaves a row out."""
    rows = [f"{day}{separator}{c}" for day, c in zip(DAYS, cells, strict=False) if c is not None]
    return "\n".join([f"date{separator}flow", *rows])


@pytest.mark.parametrize("blank", ["", " ", "NA", "nan", "---", "Ice", "#DIV/0!", "inf", None])
def test_a_missing_value(records, blank):
    content = week(1, 2, 3, blank, blank, 9, 1)
    message = records.refusal(content, time=FIVE_DAYS)
    assert_says(message, "q.csv, row 5, column 'flow'", "2015-01-04", "missing: interpolate")
    assert records.read(content, time=FIVE_DAYS, missing="interpolate") == [2, 3, 5, 7, 9]
    assert "2 missing values interpolated" in records.warnings
    assert records.read(content, time=FIVE_DAYS, missing="zero") == [2, 3, 0, 0, 9]


def test_interpolation_is_by_row_and_not_by_day(records):
    content = table("date,flow", "{d},{d.month}", [m for m in MONTHS if m.month not in (2, 3)])
    assert "2015-02 is missing" in records.refusal(content)
    assert records.read(content, missing="interpolate")[:5] == [1, 2, 3, 4, 5]


def test_interpolation_reaches_outside_the_study_but_not_to_a_code(records):
    assert records.read(week(0, "", 4, 4, 4, "", -999), time=FIVE_DAYS, missing="interpolate") == [
        *(2, 4, 4, 4, 4)
    ]


def test_a_long_blank_end_is_not_extrapolated(records):
    content = week(1, 1, "", "", "", "", "")
    assert "no later value" in records.refusal(content, time=FIVE_DAYS, missing="interpolate")


@pytest.mark.parametrize("bad", ["", "-5", "99999", "1..2", "7\n2015-01-01,8"])
def test_faults_outside_the_study_do_not_matter(records, bad):
    assert records.read(week(bad, 2, 3, 4, 5, 6, bad), time=FIVE_DAYS) == [2, 3, 4, 5, 6]
    assert not records.warnings


@pytest.mark.parametrize("negative", ["-2", "−2", "(2)", "2-"])
def test_a_negative_value(records, negative):
    content = week(1, 1, negative, 1, 1, 1, 1)
    assert_says(records.refusal(content, time=FIVE_DAYS), "row 4", negative, "negative: zero")
    assert records.read(content, time=FIVE_DAYS, negative="zero") == [1, 0, 1, 1, 1]
    assert "1 negative value set to zero" in records.warnings


@pytest.mark.parametrize(("cell", "code"), [("-999.000", -999), ("9999", 9999), ("1e20", 1e20)])
def test_sentinels(records, cell, code):
    content = week(1, 1, cell, 3, 1, 1, 1)
    message = records.refusal(content, time=FIVE_DAYS, missing="interpolate")
    assert_says(message, "row 4", f"missing_values: [{code}]")
    keys = {"time": FIVE_DAYS, "missing_values": [code]}
    assert "missing: zero" in records.refusal(content, **keys)
    assert records.read(content, missing="interpolate", **keys) == [1, 2, 3, 1, 1]


def test_a_sentinel_set_to_zero_is_pointed_out(records):
    records.read(week(1, 1, -9999, 3, 1, 1, 1), time=FIVE_DAYS, negative="zero")
    assert "missing_values: [-9999]" in records.warnings


def test_a_real_run_of_nines(records):
    assert records.read(week(1, 900, 999, 3, 1, 1, 1), time=FIVE_DAYS)[1] == 999
    assert records.read(week(1, 1, 999, 3, 1, 1, 1), time=FIVE_DAYS, missing_values=[])[1] == 999


@pytest.mark.parametrize("cell", ["2.5e", "2.5 E", "e2.5", "2.5*", "2.5 A:e", "2.5 (P)", "2.5²"])
def test_flags_beside_values(records, cell):
    assert records.read(week(1, 1, cell, 1, 1, 1, 1), time=FIVE_DAYS)[1] == 2.5
    assert_says(records.warnings, "row 4", "flag")


@pytest.mark.parametrize("cell", ["2.5k", "2.5 M", "<0.1", "2.5 cfs", "1.2.3", "2 5", "5%", "1_0"])
def test_what_is_not_quite_a_number_is_not_filled_in(records, cell):
    content = week(1, 1.5, cell, 1, 1, 1, 1)
    message = records.refusal(content, time=FIVE_DAYS, missing="zero")
    assert_says(message, "row 4", cell, "missing_values")
    assert records.read(content, time=FIVE_DAYS, missing="zero", missing_values=[cell])[1] == 0


@pytest.mark.parametrize(
    ("separator", "cell", "other", "value"),
    [
        (",", "1.234", "987", 1.234),
        (",", '"1,234"', "987", 1234),
        (",", '"1,234"', '"0,5"', 1.234),
        (";", "1.234", "0.5", 1.234),
        (";", "1.234", "2,5", 1234),
        (";", "1,234", "0,125", 1.234),
        (";", "1,234", "1,234,567", 1234),
        ("\t", "1.234", "2.345", 1.234),
        (";", "1.234", "987", None),
        (";", "1,234", "987", None),
        ("\t", "1,234", "2,345", None),
        ("\t", "1.234", "987", None),
    ],
)
def test_thousands_or_decimals(records, separator, cell, other, value):
    content = week(other, *[cell] * 6, separator=separator)
    if value is None:
        assert_says(records.refusal(content, time=FIVE_DAYS), "row ", "'flow'", "decimal")
        assert records.read(content, time=FIVE_DAYS, decimal=cell[1]) == [1.234] * 5
    else:
        assert records.read(content, time=FIVE_DAYS) == [value] * 5
        assert not records.warnings


@pytest.mark.parametrize("separator", [",", " ", "   "])
def test_fortran_double_precision(records, separator):
    cells = "0.1D+01", "0.1250D+03", "2.5d-01", "1.D+00", ".5D+01", "0.0D+00", "1D+0"
    assert records.read(week(*cells, separator=separator), time=FIVE_DAYS) == [125, 0.25, 1, 5, 0]
    assert not records.warnings


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("date flow", "{d} {q} A"),
        ("date    flow", "{d}    {q}    P:e"),
        ("date stage flow", "{d} 1.25 A {q} E"),
    ],
)
def test_flags_with_no_header_between_spaces(records, header, row):
    assert records.read(table(header, row)) == pytest.approx(DAILY_SUMS)


@pytest.mark.parametrize(
    ("header", "row"), [("date flow remark", "{d} 7.5 {q} A"), ("stage flow note", "{d} 7.5 {q} A")]
)
def test_a_flag_with_a_header_does_not_shift_the_others(records, header, row):
    assert "do not line up" in records.refusal(table(header, row))
    assert records.read(table(header, row), column=3) == pytest.approx(DAILY_SUMS)


def test_another_column_settles_the_decimal_mark(records):
    assert records.read(table("date;stage;flow", "{d};2,5;1.234", MONTHS)) == [1234] * 24


def test_a_reading_that_rests_on_custom_is_pointed_out(records):
    assert records.read(table("date;flow", "{d};1,234", MONTHS)) == [1.234] * 24
    assert "decimal comma" in records.warnings


def test_a_repeated_date(records):
    content = week(1, 1, "2\n2015-01-03,6", 1, 1, 1, 1)
    assert_says(
        records.refusal(content, time=FIVE_DAYS), "row 5", "2015-01-03", "row 4", "repeated"
    )
    for rule, value in {"first": 2, "last": 6, "mean": 4, "sum": 8}.items():
        assert records.read(content, time=FIVE_DAYS, repeated=rule) == [1, value, 1, 1, 1]
        assert "1 repeated date" in records.warnings


@pytest.mark.parametrize(
    ("content", "column", "unit"),
    [
        (table("date,flow (m³/s)", "{d},1"), "flow", "m3/s"),
        (table("date,flow_cfs", "{d},1"), "flow_cfs", "cfs"),
        (table("date,flow\n,ML/d", "{d},1"), "flow", "ML/day"),
        (table("date,flow,UNITS", "{d},1,AF"), "flow", "af"),
        (table("date,1_00060_00003", "{d},1"), "1_00060_00003", "cfs"),
        (table("# Unit of measure:  m3/s\n# DATA\ndate;Value", "{d};1"), "Value", "m3/s"),
    ],
    ids=range(6),
)
def test_a_unit_stated_in_the_file(records, content, column, unit):
    records.read(content, column=column)
    assert f"set `unit: {unit}`" in records.warnings
    records.read(content, column=column, unit=unit, scale=0.5)
    assert not records.warnings


def test_equal_units_in_other_words(records):
    records.read(table("date,flow (萬立方公尺)", "{d},1"), unit="m3", scale=10000)
    assert not records.warnings
    records.read(table("date,flow (MCM/day)", "{d},1"))
    assert not records.warnings


def test_a_file_is_read_once_for_all_its_columns(tmp_path, monkeypatch):
    (tmp_path / "q.csv").write_text(table("date,甲,b", "{d},1,2"), encoding="utf-8")
    reads, read_bytes = [], files.read_bytes
    monkeypatch.setattr(files, "read_bytes", lambda *given: reads.append(1) or read_bytes(*given))
    document = lake(TWO_YEARS, inflow={"file": "q.csv", "column": "甲"})
    document["demands"][0]["target"] = {"file": "q.csv", "column": "b"}
    assert parse_study(document, folder=tmp_path).demands[0].target[0] == 62
    assert len(reads) == 1


def test_the_reference_inputs(shared):
    cases = json.loads((shared / "inputs" / "expected.json").read_text())
    assert cases
    for case in cases:
        study = parse_study(lake(case["time"], inflow=case["series"]), folder=shared / "inputs")
        assert study.reservoirs[0].inflow == pytest.approx(case["Mm3"], abs=1e-6)
        assert not [warning for warning in study.warnings if "gives its unit" in warning]
