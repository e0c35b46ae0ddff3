"""Files that invite a wrong reading: each is read right, warned of, or refused with a cure."""

import pytest

from basinplan.reading.loading import parse_study
from tests.records.samples import (
    DAILY_SUMS,
    DAYS,
    MONTHLY,
    MONTHS,
    TWO_YEARS,
    assert_says,
    lake,
    refusal,
    table,
)

POLISH = "Sty,Lut,Mar,Kwi,Maj,Cze,Lip,Sie,Wrz,Paź,Lis,Gru"


def years(header, values=MONTHLY):
    rows = (
        f"{2015 + k},{','.join(map(str, values[12 * k :][:12]))}" for k in range(len(values) // 12)
    )
    return "\n".join([f"Rok,{header}", *rows])


def ensemble(folder, content, **keys):
    (folder / "runs.csv").write_text(content)
    scenarios = {"ensemble": {"Lake": {"file": "runs.csv", **keys}}}
    return lake(TWO_YEARS, inflow=1000) | {"scenarios": scenarios}


def test_one_month_does_not_pass_for_its_year_in_any_language(records):
    assert "`across: months`" in records.refusal(years(POLISH), column="Sty")
    assert records.read(None, column=None, across="months") == MONTHLY


@pytest.mark.parametrize(
    "header",
    ["Okt,Nov,Des,Jan,Feb,Mar,Apr,Mai,Jun,Jul,Aug,Sep", "X,XI,XII,I,II,III,IV,V,VI,VII,VIII,IX"],
)
def test_headers_that_can_be_read_give_the_first_month(records, header):
    content = years(header, [1, 2, 3, *MONTHLY, *range(9)])
    assert records.read(content, column=2, across="months", year_label="end") == MONTHLY


def test_months_that_cannot_be_read_are_said_to_start_in_january(records):
    records.read(years(",".join("abcdefghijkl")), column="a", across="months")
    assert_says(records.warnings, "January", "`year_start`")


def test_only_members_become_scenarios(tmp_path):
    content = table("lat,date,a,a_flag,b,ens_mean,p90,gone", "23,{d},{q},1,{q},{q},{q},", MONTHS)
    study = parse_study(ensemble(tmp_path, content), folder=tmp_path)
    assert [scenario.name for scenario in study.scenarios] == ["a", "b"]
    assert_says("".join(study.warnings), "'lat'", "'a_flag'", "'ens_mean'", "'p90'", "'gone'")
    every = parse_study(ensemble(tmp_path, content, column="*"), folder=tmp_path)
    assert "p90" in [scenario.name for scenario in every.scenarios]


def test_a_long_ensemble_is_told_to_name_its_members(tmp_path):
    content = table("date,model,flow", "{d},1,{q}\n{d},2,{q}", MONTHS)
    assert "`members`" in refusal(ensemble(tmp_path, content), folder=tmp_path)
    study = parse_study(
        ensemble(tmp_path, content, members="model", column="flow"), folder=tmp_path
    )
    assert [s.inflow["Lake"].tolist() for s in study.scenarios] == [MONTHLY] * 2


@pytest.mark.parametrize("time", ["12:00:00 a. m.", "00.00", "12.00.00.000000 AM"])
def test_more_spellings_of_a_time(records, time):
    content = table("date;flow", "{d:%d.%m.%Y} " + time + ";{q}", DAYS[::-1])
    assert records.read(content) == pytest.approx(DAILY_SUMS)


def test_unread_dates_are_not_offered_a_first_date(records):
    message = records.refusal(table("date,flow", "x{d:%d~%m~%Y},{q}", DAYS[::-1]))
    assert "`date_format`" in message
    assert "first_date" not in message


@pytest.mark.parametrize(
    ("note", "is_warned"),
    [
        ("單位：萬立方公尺", True),
        ("Caudal (m3/seg)", False),
        ("Runoff in mm/day", True),
        ("Rio Doce (MG)", False),
        ("Capacity (MCM): 250", False),
        ("Storage (Mm3) and inflow (m3/s)", False),
        ("# converted from cfs", False),
    ],
)
def test_a_note_is_compared_with_the_unit_only_if_it_states_one(records, note, is_warned):
    records.read(table(f"{note}\ndate,other,flow", "{d},3.5,{q}"), unit="m3/s")
    assert ("gives its unit" in records.warnings) == is_warned


def test_a_comment_leaves_thousands_or_decimals_in_doubt(records):
    content = table("# Zufluss\nDatum;flow", lambda d: f"{d};{d.day + 10}.570")
    records.read(content)
    assert "`decimal" in records.warnings
    assert records.read(None, decimal=",")[0] == sum(1000 * day + 570 for day in range(11, 42))


def test_a_rate_in_per_cent_is_questioned():
    document = lake() | {"economics": {"discount_rate": "1%", "years": 9}}
    assert "0.01" in refusal(document)
    document["economics"]["discount_rate"] = 1
    assert_says("".join(parse_study(document).warnings), "100% a year", "write 0.01")
