import math

import numpy as np
import openpyxl
import pytest

from basinplan.faults import StudyError
from basinplan.reading.designs import (
    checked_designs,
    design_mappings,
    design_matrix,
    range_warnings,
    read_designs,
)
from basinplan.reading.loading import parse_study
from tests.records.samples import assert_says, lake, study
from tests.study.samples import link

STUDY = parse_study(
    study(
        reservoirs=[
            {"name": "Lake", "capacity": {"min": 1, "max": 2000}},
            {
                "name": "=Río 2",
                "capacity": {"options": [2, 4]},
                "cost": {"table": [[0, 0], [5, 1]]},
            },
            {"name": "Pond", "capacity": 1},
        ]
    )
)
DESIGNS = [{"Lake": 1200.5, "=Río 2": 2}, {"Lake": 3, "=Río 2": 4}]


def test_sizes_come_in_the_studys_order_and_may_leave_their_range():
    matrix = design_matrix(STUDY, [{"=Río 2": 3, "Lake": np.int64(0)}])
    assert matrix.tolist() == [[0, 3]]
    assert_says("\n".join(range_warnings(STUDY, matrix)), "1 to 2000", "options (2, 4)")
    assert range_warnings(STUDY, design_matrix(STUDY, DESIGNS)) == []


@pytest.mark.parametrize(
    ("design", "words"),
    [
        ({"Laek": 1, "=Río 2": 2}, ["did you mean 'Lake'", "no size is given for 'Lake'"]),
        (DESIGNS[0] | {"Pond": 1}, ["'Pond' is fixed"]),
        ({"Lake": -1, "=Río 2": math.nan}, ["-1", "nan"]),
        ({"Lake": True, "=Río 2": "2"}, ["true", "'2'"]),
        ({"Lake": math.inf, "=Río 2": 6}, ["inf", "cost table"]),
    ],
)
def test_bad_designs(design, words):
    with pytest.raises(StudyError) as raised:
        design_matrix(STUDY, [DESIGNS[0], design])
    assert_says(str(raised.value), "designs[1]", *words)


@pytest.fixture
def read(tmp_path):
    def read(content, study=STUDY):
        (tmp_path / "d.csv").write_bytes(content.encode() if isinstance(content, str) else content)
        return read_designs(study, tmp_path / "d.csv")

    return read


@pytest.mark.parametrize(
    "content",
    [
        "Lake,=Río 2\n1200.5,2\n3,4",
        "Lake,=Río 2\r\n1200.5,2\r\n3,4\r\n".encode("cp1252"),
        "Lake\t=Río 2\n1200.5\t2\n3\t4".encode("utf-16"),
        "Options for the Lake\n\n=río 2; LAKE \n2;1.200,5\n;\n4;3\nMean;601,75\n* draft only",
        '# by hand\nname,Lake (Mm3),=Río 2\n,Mm3,MCM\nbig,"1,200.5",2\nsmall,3,4\nTotal,1203.5,6',
        "name,Lake,=Río 2\nmax,1200.5,2\nmin,3,4",
        "#,Lake,=Río 2\n#1,1200.5,2\n#2,3,4",
        "Lake,=Río 2\n1200.5,2\n#5,2\n3,4",
        "# Lake,=Río 2\n1200.5,2\n3,4",
        "Lake     =Río 2\n1200.5   2\n3        4",
        "Lake,'=Río 2,cost,shortage_index,lower_bound,status,strategy\n"
        "1200.5,2,1,1,1,optimal,knee\n3,4,1,1,1,optimal,",
    ],
)
def test_design_files(read, content):
    assert read(content) == DESIGNS


def test_a_workbook_of_designs(tmp_path):
    book = openpyxl.Workbook()
    for row in (["Lake", "Río 2"], [1200.5, 2], [3, 4]):
        book.active.append(row)
    book.save(tmp_path / "d.xlsx")
    assert read_designs(STUDY, tmp_path / "d.xlsx") == DESIGNS


def test_a_single_column_keeps_its_decimal_commas(read):
    single = parse_study(lake(capacity={"min": 0, "max": 9}))
    assert read("Lake\n1,5\n2", single) == [{"Lake": 1.5}, {"Lake": 2}]
    assert read("Lake\n1.125\n200", single) == [{"Lake": 1.125}, {"Lake": 200}]
    with pytest.raises(StudyError, match="row 3"):
        read("Lake\n1\nlots", single)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("", ["empty", "'Lake'"]),
        ("Lake,=Río 2\n", ["no design"]),
        ("Laek,=Río 2\n1,2", ["no column for 'Lake'", "'Laek'"]),
        ("1,2\n3,4", ["no column"]),
        ("Lake,Lake,=Río 2\n1,1,2", ["columns 1 and 2"]),
        ("Lake,=Río 2,Pond\n1,2,3", ["'Pond' is fixed"]),
        ("Lake,=Río 2\n1,2\n,4", ["row 3", "'Lake'", "empty"]),
        ("Lake,=Río 2\n#N/A,2\n1,4", ["row 2", "#N/A"]),
        ("Lake,=Río 2\n1,200,2", ["row 2", "3 cells"]),
        ("Lake;=Río 2\n1.200;2", ["row 2", "thousands or decimals"]),
        ("Lake (af),=Río 2\n1,2", ["Lake (af)", "Mm3"]),
        ("Lake,=Río 2\n-1,2\n1,9", ["row 2", "-1", "row 3", "cost table"]),
    ],
)
def test_bad_design_files(read, content, words):
    with pytest.raises(StudyError) as raised:
        read(content)
    assert_says(str(raised.value), "d.csv", *words)


PHASED = parse_study(
    study(
        reservoirs=[{"name": "Lake", "capacity": {"min": 1, "max": 9}, "earliest": 2035}],
        links=[
            {
                "name": "main",
                "from": "Lake",
                "to": "Town",
                "capacity": {"options": [0, 4]},
                "running_cost": 1,
            }
        ],
        economics={"discount_rate": 0.03, "years": 40},
        phases=[{"year": 2030}, {"year": 2040}, {"year": 2050}],
    )
)
SIZES = {"Lake": 5, "main": 4}


def test_a_design_has_build_years_and_prices():
    designs = checked_designs(
        PHASED,
        [
            SIZES,
            SIZES | {"built": {"main": 2050}, "shortage_price": 30},
            SIZES | {"built": {"Lake": np.int64(2050)}, "shortage_price": {"2030": 5, 2050: 7.5}},
        ],
    )
    assert designs.built.tolist() == [[1, 0], [1, 2], [2, 0]]
    assert np.nan_to_num(designs.prices).tolist() == [[0, 0, 0], [30, 30, 30], [5, 0, 7.5]]
    again = checked_designs(PHASED, design_mappings(PHASED, designs))
    for name in ("sizes", "built", "prices"):
        np.testing.assert_array_equal(getattr(again, name), getattr(designs, name))
    assert len(checked_designs(PHASED, [])) == 0


def test_a_size_named_like_an_extra_key_stays_a_size(read):
    named = parse_study(lake(name="built", capacity={"min": 0, "max": 9}) | {"links": []})
    assert checked_designs(named, read("built\n3", named)).sizes.tolist() == [[3]]


@pytest.mark.parametrize(
    ("extras", "words"),
    [
        ({"built": {"Lake": 2030}}, ["built.Lake", "before its `earliest`", "2040, 2050"]),
        ({"built": {"main": 2041}}, ["no phase starts in 2041"]),
        ({"built": {"mian": 2040}}, ["did you mean 'main'"]),
        ({"built": 2040}, ["a year for each work"]),
        ({"shortage_price": 0}, ["shortage_price", "above 0"]),
        ({"shortage_price": math.nan}, ["nan"]),
        ({"shortage_price": {2031: 1, 2040: "2"}}, ["no phase starts in 2031", "not '2'"]),
    ],
)
def test_bad_years_and_prices(extras, words):
    with pytest.raises(StudyError) as raised:
        checked_designs(PHASED, [SIZES | extras])
    assert_says(str(raised.value), *words)


def test_a_build_year_needs_phases():
    with pytest.raises(StudyError, match="no `phases`"):
        checked_designs(STUDY, [DESIGNS[0] | {"built": {"Lake": 2030}}])


def test_a_file_has_columns_for_years_and_prices(read):
    header = (
        "Lake,main,cost,shortage_index,lower_bound,status,Shortage price,built: main,Lake built,"
    )
    rows = (
        "phase_prices: 2040,strategy\n5,4,1,1,1,optimal,,,,,\n5,4,1,1,1,optimal,30,2040,2050,8,knee"
    )
    extras = {
        "built": {"Lake": 2050, "main": 2040},
        "shortage_price": {2030: 30, 2040: 8, 2050: 30},
    }
    assert read(header + rows, PHASED) == [SIZES, SIZES | extras]


def test_a_file_of_prices_alone_serves_a_study_with_nothing_to_size(read):
    pumped = parse_study(link(running_cost=1) | {"economics": {"discount_rate": 0, "years": 1}})
    assert read("shortage_price\n3\n0.5", pumped) == [{"shortage_price": p} for p in (3, 0.5)]
    with pytest.raises(StudyError, match="no column for 'shortage_price'"):
        read("price\n3", pumped)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ("Lake,main,built: Lake\n5,4,2030", ["row 2", "'built: Lake'", "`earliest`"]),
        ("Lake,main,built: Laek\n5,4,2040", ["did you mean 'built: Lake'"]),
        ("Lake,main,shortage_price\n5,4,3\n5,4,high", ["row 3", "'high'"]),
        ("Lake,main,shortage_price\n5,4,-3", ["row 2", "above 0"]),
    ],
)
def test_bad_years_and_prices_in_a_file(read, content, words):
    with pytest.raises(StudyError) as raised:
        read(content, PHASED)
    assert_says(str(raised.value), "d.csv", *words)
