import numpy as np
import pytest

from basinplan.reading.loading import parse_study
from basinplan.records.units import find_unit, parse_unit
from tests.records.samples import lake


def reservoir(start, end, step, **keys):
    return parse_study(lake({"start": start, "end": end, "step": step}, **keys)).reservoirs[0]


@pytest.mark.parametrize(
    ("start", "end", "step", "days"),
    [
        ("2024-02-28", "2024-03-01", "day", [1, 1, 1]),
        ("2024-02-28", "2024-03-14", "week", [7, 7, 2]),
        ("2024-02-05", "2024-03-31", "dekad", [6, 10, 9, 10, 10, 11]),
        ("2023-12-15", "2024-03-02", "month", [17, 31, 29, 2]),
        ("2022-10-01", "2024-10-05", "year", [365, 366, 5]),
        ("2024-02-29", "2025-03-01", "year", [365, 2]),
        ("0001-01-01", "0001-01-01", "year", [1]),
        ("9999-12-01", "9999-12-31", "month", [31]),
    ],
)
def test_periods_have_their_true_lengths(start, end, step, days):
    inflow = {"value": 1, "unit": "Mm3/day"}
    assert reservoir(start, end, step, inflow=inflow).inflow.tolist() == days


@pytest.mark.parametrize(
    ("series", "volumes"),
    [
        (2, [2, 2]),
        ({"value": 2, "unit": "ML", "scale": 3}, [0.006, 0.006]),
        ({"value": 1, "unit": "m3/s"}, [0.6048, 0.2592]),
        ({"value": 365.25, "unit": "Mm3/year"}, [7, 3]),
        ({"value": 31 * 29, "unit": "Mm3/month"}, [4 * 29 + 3 * 31, 3 * 31]),
        ({"monthly": [31, 58, *[0] * 10]}, [4 + 3 * 2, 3 * 2]),
        ({"monthly": [1, 10, *[0] * 10], "unit": "Mm3/day"}, [34, 30]),
    ],
)
def test_a_period_gets_the_sum_over_its_days(series, volumes):
    assert reservoir("2024-01-28", "2024-02-06", "week", inflow=series).inflow == pytest.approx(
        volumes
    )


def test_the_ceiling_is_read_on_the_last_day():
    ceiling = {"monthly": [0.1, 0.2, *[1] * 10]}
    assert list(reservoir("2024-01-18", "2024-02-07", "week", ceiling=ceiling).ceiling) == [
        *(0.1, 0.1, 0.2)
    ]


def test_evaporation_takes_at_most_everything():
    document = lake(evaporation={"depth": [0, 500, 9000], "mean_depth": 2})
    assert np.array_equal(parse_study(document).reservoirs[0].evaporated_share, [0, 0.25, 1])


@pytest.mark.parametrize(
    ("name", "cubic_metres", "spellings"),
    [
        ("m3/s", 1, ["m³/s", "cms", "CMS", "cumecs", "m^3 s-1", "m3 / sec", "m³·s⁻¹"]),
        ("Mm3", 1e6, ["MCM", "hm3", "hm³", "million m3", "10^6 m3", "GL", "10⁶ m³"]),
        ("af", 1233.48183754752, ["acre-ft", "AF", "Acre-Feet", "ac ft"]),
        ("TAF/year", 1233481.83754752, ["kaf/yr", "thousand acre-feet per year"]),
        ("MAF", 1233481837.54752, ["maf"]),
        ("cfs", 0.3048**3, ["ft³/s", "cusecs", "cubic feet per second"]),
        ("MGD", 3785.411784, ["mgd", "Mgal/d"]),
        ("ML/day", 1e3, ["Ml/d", "MLD"]),
        ("km3", 1e9, ["BCM"]),
    ],
)
def test_unit_spellings(name, cubic_metres, spellings):
    assert parse_unit(name).amount == pytest.approx(cubic_metres, rel=1e-14)
    assert {parse_unit(spelling).name for spelling in spellings} == {name}


@pytest.mark.parametrize("text", ["", "m", "mm", "m3/", "m3/s/day", "1.0 m3", "10.3 m3", "m-3"])
def test_near_misses_are_not_units(text):
    assert find_unit(text) is None
