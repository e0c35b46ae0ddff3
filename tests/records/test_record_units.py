import pytest

from basinplan.reading.loading import parse_study
from basinplan.records.units import find_unit, parse_unit
from tests.records.samples import MONTHS, TWO_YEARS, assert_says, lake, refusal, table

FOOT = 0.3048**3


@pytest.mark.parametrize(
    ("spellings", "cubic_metres", "span"),
    [
        (["kcfs", "KCFS", "1000 cfs", "thousand cubic feet per second"], 1e3 * FOOT, "s"),
        (["m3/min", "m³ min-1"], 1, "min"),
        (["MIGD", "IMGD"], 4546.09, "day"),
        (["gpm"], 231 * 0.0254**3, "min"),
        (
            ["億m3", "亿立方米", "1e8 m3", "10^8 m3", "10⁸ m³", "100 million m3", "×10^8m3"],
            1e8,
            None,
        ),
        (["萬m3/日", "1e4 m3/d"], 1e4, "day"),
        (["千m3", "thousands of cubic metres", "10³ m³"], 1e3, None),
        (["TMC", "tmcft", "thousand million cubic feet"], 1e9 * FOOT, None),
        (["Mcft", "M.Cft", "million cubic feet"], 1e6 * FOOT, None),
        (["lakh m3", "1e5 m3"], 1e5, None),
        (["cfs-days", "sfd"], 86400 * FOOT, None),
    ],
)
def test_units(spellings, cubic_metres, span):
    for spelling in spellings:
        unit = parse_unit(spelling)
        assert (unit.amount, unit.span) == (pytest.approx(cubic_metres, rel=1e-12), span), spelling
        assert find_unit(unit.name) == unit


@pytest.mark.parametrize("text", ["Mcf", "m3/mi", "MGDD", "kcms", "兆m3", "gallons", "Mm3/dekad"])
def test_no_unit_of_another_size_is_offered(text):
    message = refusal(lake(TWO_YEARS, inflow={"value": 1, "unit": text}))
    assert_says(message, text, "convert", "`scale`")
    assert "did you mean" not in message
    assert "`unit:" not in message


def test_runoff_depth_with_a_catchment(records):
    content = table("date,flow (mm/d)", "{d},2", MONTHS)
    assert "catchment_km2" in records.refusal(content, unit="mm/day")
    # 2 mm on 50 km2 is 100,000 m3.
    assert records.read(content, unit="mm/day", catchment_km2=50)[:2] == pytest.approx([3.1, 2.8])
    assert not records.warnings
    records.read(content)
    assert_says(records.warnings, "`unit: mm/day`", "catchment_km2")
    assert "depth" in records.refusal(content, unit="m3/s", catchment_km2=50)
    assert "depth" in records.refusal(content, catchment_km2=50)


def test_a_constant_depth_survives_the_canonical_document():
    series = {"value": 1e-5, "unit": "kg m-2 s-1", "catchment_km2": 1000}
    study = parse_study(lake(TWO_YEARS, inflow=series))
    assert study.reservoirs[0].inflow[0] == pytest.approx(0.864 * 31)
    assert parse_study(study.document).reservoirs[0].inflow[0] == study.reservoirs[0].inflow[0]


@pytest.mark.parametrize(
    ("header", "row", "unit"),
    [
        ("# Unit of measure: m³/s\n# Area (km²): 12\ndate;flow;b", "{d};1.5;2", "m3/s"),
        ("Einheit;m³/s\ndate;flow;b", "{d};1.5;2", "m3/s"),
        ("# 00060 Discharge, cubic feet per second (Mean)\n#\ndate,flow,b", "{d},1,2", "cfs"),
        ("parameter_cd,year_nu,month_nu,flow", "00060,{d:%Y,%m},1", "cfs"),
        ("Monthly inflow in thousands of acre-feet\ndate,flow,b", "{d},1,2", "TAF"),
        (",Stage (m),,Discharge (kcfs),\ndate,a,b,c,flow", "{d},1,2,3,4", "kcfs"),
        ("date,flow (10^8 m3),b", "{d},1,2", "1e8 m3"),
        ("date,flow,storage (TAF)", "{d},1,2", None),
        ("date,flow,b\n,,cfs", "{d},1,2", None),
        ("Capacity: 580 TAF\ndate,flow,b", "{d},1,2", None),
        ("date,flow (m3) x 1000000", "{d},1", None),
        ("# Units: Mm3\n# Units of the spillway: m3/s\ndate,flow,b", "{d},1,2", None),
    ],
)
def test_a_unit_stated_above_several_columns(records, header, row, unit):
    content = table(header, row, MONTHS)
    column = 2 if " x " in header else "flow"
    records.read(content, column=column)
    assert f"`unit: {unit}`" in records.warnings if unit else not records.warnings
    records.read(content, column=column, unit=unit)
    assert not records.warnings
