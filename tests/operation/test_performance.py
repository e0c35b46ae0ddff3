from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import basinplan
from basinplan.operation.performance import measure_demand


def measured(target, supply):
    # Between a design that is always short and one that never is, which must not affect it.
    target = np.broadcast_to(np.array(target, float), len(supply))
    return measure_demand(target, np.array([target * 0, supply, target]))[1]


def one_dam(inflow, target, **reservoir):
    return {
        "time": {"periods": len(inflow)},
        "reservoirs": [{"name": "Dam", "inflow": inflow, "initial": {"fraction": 0}, **reservoir}],
        "demands": [{"name": "Town", "target": target}],
        "links": [{"name": "main", "from": "Dam", "to": "Town"}],
    }


def performance(document, **options):
    (design,) = basinplan.evaluate(basinplan.parse_study(document), [{}], **options)
    return design.performance


def test_the_worked_example_through_the_solver():
    town = performance(one_dam([10, 8, 5, 10, 9, 10], 10, capacity=0)).demands["Town"]
    assert town.time_reliability == 0.5
    assert town.volume_reliability == pytest.approx(52 / 60)
    assert town.resilience == pytest.approx(2 / 3)
    assert town.vulnerability == pytest.approx(0.3)
    assert town.shortage_index == pytest.approx(100 / 6 * (0.04 + 0.25 + 0.01))
    assert (town.worst_period, town.worst_shortage) == (2, pytest.approx(0.5))
    assert (town.longest_drought, town.longest_drought_start) == (2, 1)


@pytest.mark.parametrize(("target", "supply"), [(10, [10, 10 - 1e-5, 10 + 1e-9]), (0, [0, 0])])
def test_rounding_and_no_target_are_no_shortage(target, supply):
    town = measured(target, supply)
    assert (town.time_reliability, town.resilience, town.vulnerability) == (1, 1, 0)
    assert (town.worst_period, town.longest_drought) == (None, 0)


def test_a_small_real_shortage_counts():
    assert measured(10, [10, 9.99]).time_reliability == 0.5


def test_a_drought_that_never_ends_has_no_recovery():
    assert measured(10, [5, 5, 5]).resilience == 0


def test_periods_without_a_target_neither_count_nor_end_a_drought():
    town = measured([0, 10, 10, 0, 10, 10], [0, 10, 5, 0, 8, 10])
    assert town.time_reliability == 0.5
    assert (town.longest_drought, town.longest_drought_start, town.worst_period) == (2, 2, 2)


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.integers(0, 4), min_size=1, max_size=30).filter(lambda s: min(s) < 4))
def test_measures_agree_with_counting_by_hand(supply):
    text = "".join(str(4 - volume) for volume in supply)
    droughts = [run for run in text.split("0") if run]
    short = sum(map(len, droughts))
    recoveries = sum(a != "0" and b == "0" for a, b in pairwise(text))
    town = measured(4, supply)
    assert town.time_reliability == pytest.approx(1 - short / len(supply))
    assert town.resilience == pytest.approx(recoveries / short)
    assert town.vulnerability == pytest.approx(np.mean([int(max(run)) / 4 for run in droughts]))
    assert town.longest_drought == max(map(len, droughts))
    assert town.worst_period == supply.index(min(supply))


@pytest.mark.parametrize("unit", [1e-3, 1, 1e9])
def test_spill_and_time_full_and_empty(unit):
    # Usable room is 0.8 * 10 - 2 = 6, so storage runs 6, 6, 3, 0 and 11 + 2 is spilt.
    document = one_dam(
        [20 * unit, 5 * unit, 0, 0],
        3 * unit,
        capacity=10 * unit,
        dead_storage=2 * unit,
        ceiling=0.8,
    )
    dam = performance(document, operation="standard").reservoirs["Dam"]
    assert dam.spill == pytest.approx(13 * unit)
    assert (dam.time_full, dam.time_empty) == (0.5, 0.25)


def test_a_limitless_reservoir_with_water_in_it_is_not_empty():
    dam = performance(one_dam([9, 0, 0], 3, capacity=1e20), operation="standard").reservoirs["Dam"]
    assert (dam.spill, dam.time_full, dam.time_empty) == (0, 0, pytest.approx(1 / 3))


def test_a_scenario_is_measured_against_its_own_targets():
    document = one_dam([10, 10], 10, capacity=0)
    document["scenarios"] = [{"name": "today"}, {"name": "growth", "demand_scale": 2}]
    assert performance(document).demands["Town"].volume_reliability == 1
    grown = performance(document, scenario="growth")
    assert grown.scenario == "growth"
    assert grown.demands["Town"].volume_reliability == pytest.approx(0.5)
