import hashlib
import tracemalloc
from datetime import date

import numpy as np
import pytest

from basinplan.reading.loading import parse_study
from basinplan.records.periods import lengths, period_edges
from tests.records.samples import assert_says, lake, refusal, study


def coded(step, scenarios, start=date(2001, 1, 1), end=date(2008, 12, 31)):
    """Two sites whose daily flow spells the year (in thousands) and the day of the year."""
    edges = period_edges(start, end, step)
    middles = edges[:-1] + (np.diff(edges) - np.timedelta64(1, "D")) // 2
    years = middles.astype("M8[Y]")
    flows = (1000 * (years.astype(int) - 30) + (middles - years).astype(int)) * lengths(edges)
    document = lake({"start": start, "end": end, "step": step}, inflow=flows)
    document["junctions"] = [{"name": "Weir", "inflow": 2 * flows}, {"name": "Sea", "inflow": 5}]
    return parse_study(document | {"scenarios": scenarios})


def rates(parsed, scenario):
    return np.rint(parsed.inflows(scenario)[:, 0] / lengths(parsed.calendar.edges)).astype(int)


def test_inflow_is_replaced_and_then_scaled():
    entry = {"name": "dry", "inflow": {"Lake": [2, 4, 6]}, "inflow_scale": 0.5}
    parsed = parse_study(study(scenarios=[entry]))
    assert parsed.inflows(parsed.scenarios[0]).ravel().tolist() == [1, 2, 3]


def test_futures_share_their_entrys_weight_and_scales():
    parsed = coded("year", [{"name": "a"}, {"name": "b", "bootstrap": 2, "demand_scale": 3}])
    assert [(s.name, s.weight, s.demand_scale) for s in parsed.scenarios] == [
        *(("a", 1, 1), ("b-1", 0.5, 3), ("b-2", 0.5, 3))
    ]


@pytest.mark.parametrize("step", ["day", "week", "dekad", "month", "year"])
def test_futures_keep_seasons_and_sites_together(step):
    parsed = coded(step, {"bootstrap": 20})
    own = np.rint(parsed.reservoirs[0].inflow / lengths(parsed.calendar.edges))
    inner = (own % 1000 > 7) & (own % 1000 < 357)  # a week may reach into the next year
    for scenario in parsed.scenarios:
        inflows, drawn = parsed.inflows(scenario), rates(parsed, scenario)
        assert inflows[:, 1] == pytest.approx(2 * inflows[:, 0])
        assert np.all(inflows[:, 2] == 5)
        assert np.abs(drawn % 1000 - own % 1000)[inner].max() <= (4 if step == "week" else 1)
        for year in range(1, 9):
            assert len(set(drawn[inner & (own // 1000 == year)] // 1000)) == 1


def test_water_years_are_drawn_whole_and_a_part_year_is_not_drawn():
    parsed = coded("month", {"bootstrap": 30}, date(2001, 10, 1), date(2005, 1, 31))
    years = np.array([rates(parsed, scenario) // 1000 for scenario in parsed.scenarios])
    assert set(years[:, ::12].ravel()) == {1, 2, 3}
    assert np.all(years[:, 3::12] == years[:, ::12] + 1)


def test_blocks_run_on_and_every_year_is_as_likely():
    parsed = coded("year", {"bootstrap": {"count": 1000, "block_years": 3}})
    years = np.array([rates(parsed, scenario) // 1000 - 1 for scenario in parsed.scenarios])
    assert np.all(np.diff(years)[:, [0, 1, 3, 4, 6]] % 8 == 1)
    assert np.bincount(years.ravel()) == pytest.approx([1000] * 8, rel=0.1)


def test_the_draws_are_the_documented_ones_whatever_the_count():
    digest = hashlib.shake_128(b"basinplan bootstrap 7 2").digest(64)
    expected = [int.from_bytes(digest[at : at + 8], "little") % 8 for at in range(0, 64, 8)]
    for count in (2, 50):
        parsed = coded("year", {"bootstrap": {"count": count, "seed": 7}})
        assert (rates(parsed, parsed.scenarios[1]) // 1000 - 1).tolist() == expected


def test_futures_take_little_memory():
    coded("day", {"bootstrap": 1})
    tracemalloc.start()
    try:
        parsed = coded("day", {"bootstrap": 2000})
        assert tracemalloc.get_traced_memory()[0] < 2000 * parsed.calendar.periods * 8 / 20
    finally:
        tracemalloc.stop()


def test_a_bootstrap_needs_years_of_record():
    def years(count):
        return {"start": "2001-01-01", "end": f"{2000 + count}-12-31", "step": "year"}

    few = {"scenarios": {"bootstrap": 5}}
    assert "start, end and step" in refusal(study() | few)
    assert "at least two" in refusal(lake(years(1), inflow=[1]) | few)
    assert "no record" in refusal(lake(years(3)) | few)
    long_blocks = {"scenarios": {"bootstrap": {"count": 5, "block_years": 3}}}
    assert_says(refusal(lake(years(2), inflow=[1, 2]) | long_blocks), "block_years", "2 whole")
