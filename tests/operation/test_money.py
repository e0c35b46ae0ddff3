"""Running costs, hydropower and phases, worked by hand."""

import json

import numpy as np
import pytest

from basinplan.faults import StudyError
from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import load_study, parse_study
from basinplan.study.derived import in_phase
from tests.operation.audit import audit_schedule, plane_heights, referee_index
from tests.operation.studies import one_dam, operated

ONE_YEAR = {"discount_rate": 0, "years": 1}
GROWTH = {
    "economics": {"discount_rate": 0, "years": 20},
    "phases": [{"year": 2030}, {"year": 2035, "demand_scale": 2}],
}


def town(plant=None, **top):
    """A town of 10, a weir with 4, and a plant that costs 2 a unit to run."""
    return parse_study(
        {
            "units": {"volume": "Mm3"},
            "time": {"periods": 1},
            "economics": ONE_YEAR,
            "junctions": [{"name": "Weir", "inflow": 4}, {"name": "Sea", "inflow": 900}],
            "demands": [{"name": "Town", "target": 10}],
            "links": [
                {"name": "main", "from": "Weir", "to": "Town"},
                {"name": "plant", "from": "Sea", "to": "Town", "running_cost": 2} | (plant or {}),
            ],
        }
        | top
    )


def power_station(price, **link):
    turbine = {"name": "turbine", "from": "Dam", "to": "Tail", "capacity": 8}
    return parse_study(
        {
            "units": {"volume": "Mm3"},
            "time": {"periods": 2},
            "economics": ONE_YEAR,
            "reservoirs": [{"name": "Dam", "capacity": 0, "inflow": [9, 20], "downstream": "Tail"}],
            "junctions": [{"name": "Tail"}],
            "demands": [{"name": "Town", "target": 5}],
            "links": [
                {"name": "main", "from": "Dam", "to": "Town"},
                turbine | {"hydropower": {"head": 100, "price": price}} | link,
            ],
        }
    )


@pytest.mark.parametrize("operation", ["optimal", "rolling"])
@pytest.mark.parametrize(("price", "short"), [(0.1, 6), (0.5, 2), (4, 0.25)])
def test_a_plant_runs_until_its_last_unit_just_pays(operation, price, short):
    # Minimise 2 (6 - s) + P s^2, so s = 1 / P.
    design = operated(town(), {"shortage_price": price}, operation=operation)
    assert design.shortage_index == pytest.approx(short**2, rel=1e-3)
    assert design.cost == design.running_cost == pytest.approx(2 * (6 - short), abs=1e-3)
    assert design.lower_bound == pytest.approx(design.shortage_index, abs=1e-4)
    assert design.shortage_price == price


@pytest.mark.parametrize("operation", ["optimal", "rolling", "standard"])
def test_without_a_price_the_shortage_goes_and_free_water_is_used_first(operation):
    design = operated(town(), operation=operation)
    assert design.shortage_index <= 1e-6
    assert design.cost == pytest.approx(12, rel=1e-3)
    assert design.shortage_price is None


def test_a_simulations_bound_is_for_what_it_spends_itself():
    # The optimum at this price has an index of 4 and spends 8, but `standard` spends 12.
    design = operated(town(), {"shortage_price": 0.5}, operation="standard")
    assert (design.shortage_index, design.lower_bound) == pytest.approx((0, 0), abs=1e-9)


def test_the_cost_is_split_into_present_values():
    plant = {"capacity": {"min": 0, "max": 9}, "cost": {"per_unit": 10, "upkeep": 0.1}}
    design = operated(town(plant, economics={"discount_rate": 1, "years": 2}), {"plant": 5})
    assert list(vars(design.costs).values()) == pytest.approx([50, 3.75, 7.5, 0], rel=1e-3)
    assert design.cost == pytest.approx(61.25, rel=1e-3)


@pytest.mark.parametrize("operation", ["optimal", "rolling", "standard"])
@pytest.mark.parametrize("price", [0, 0.02])
def test_spare_water_runs_the_turbines_whether_or_not_energy_has_a_price(operation, price):
    study = power_station(price)
    design = operated(study, operation=operation)
    audit_schedule(study, design)
    # 4 and 8 Mm3 in two years, at 245.25 MWh each.
    assert design.energy == pytest.approx({"turbine": 6 * 245.25}, rel=1e-3)
    assert design.cost == pytest.approx(-6 * 245.25 * price, rel=1e-3)


def test_one_links_cost_and_income_are_shown_apart():
    costs = operated(power_station(0.02, running_cost=1)).costs
    assert (costs.running, costs.income) == pytest.approx((6, 6 * 4.905), rel=1e-3)


def test_income_never_oversupplies_a_town():
    design = operated(town({"running_cost": -1}), {"shortage_price": 1})
    assert design.schedule.flow["plant"] == pytest.approx([10], rel=1e-5)


def test_a_marginal_value_counts_the_money_that_a_size_spends():
    # Index (6 - x)^2 and cost 2 x, at a price of 4.
    design = operated(town({"capacity": {"min": 0, "max": 9}}), {"plant": 1, "shortage_price": 4})
    assert design.marginal_values["plant"] == pytest.approx(-10 + 2 / 4, rel=1e-4)


def test_marginal_values_match_the_referees_with_a_cycle_a_minimum_flow_and_a_price():
    surface = {"depth": [90, -20] * 4, "area": [[0, 0], [2, 1], [20, 4]]}
    lake = {"initial": {"cyclic": True}, "dead_storage": 2, "min_flow": 0.5, "evaporation": surface}
    main = {"capacity": {"min": 0, "max": 9}, "running_cost": [1, 3] * 4}
    inflow, top = [0, 14, 1, 0, 0, 16, 0, 2], {"units": {"volume": "Mm3"}, "economics": ONE_YEAR}
    study = one_dam(inflow, 5, {"min": 0, "max": 20}, reservoir=lake, link=main, **top)
    sizes, steps = np.array([8.3, 2.9]), np.eye(2) * 1e-3
    above, below = (
        np.array([referee_index(study, row, price=0.5) for row in sizes + sign * steps])
        for sign in (1, -1)
    )
    slopes = (above - below) / 2e-3
    assert slopes.max() < -0.1
    found = Evaluator(study).evaluate(sizes[None], prices=0.5)
    assert found.marginal_values[0] == pytest.approx(slopes, rel=1e-3)


def test_a_designs_results_do_not_depend_on_the_prices_beside_it():
    futures = [{"name": "a"}, {"name": "b", "inflow_scale": 2}]
    evaluator = Evaluator(town({"capacity": {"min": 0, "max": 9}}, scenarios=futures))
    sizes, prices = np.array([[9.0], [3], [5], [8]]), np.array([np.nan, 1, np.nan, 2])
    alone = [next(evaluator.designs(sizes[[k]], prices=prices[k])) for k in range(4)]
    assert list(evaluator.designs(sizes, prices=prices)) == alone


@pytest.mark.parametrize(("aggregate", "index"), [("mean", 0.5), ("worst", 1)])
def test_money_is_the_scenarios_mean_whatever_the_index_is(aggregate, index):
    futures = [{"name": "dry"}, {"name": "wet", "inflow_scale": 3}]
    plant = {"capacity": {"min": 0, "max": 9}}
    evaluator = Evaluator(town(plant, scenarios=futures, search={"aggregate": aggregate}))
    found = evaluator.evaluate(np.array([[9.0]]), prices=1)
    assert (found.index[0], found.running_cost[0]) == pytest.approx((index, 5), rel=1e-3)
    assert plane_heights(evaluator, found)[0, 0] == pytest.approx(index + 5, rel=1e-6)
    assert not found.status.any()
    assert evaluator.under(money=False).evaluate(np.array([[9.0]])).running_cost == 0


@pytest.mark.parametrize(("over", "index"), [("worst", 36), ("mean", 36 / 4 + 25 * 3 / 4)])
def test_a_programme_builds_its_work_when_it_says(over, index):
    plant = {"capacity": {"options": [0, 6]}, "cost": {"fixed": 70, "upkeep": 0.1}}
    study = town(plant | {"running_cost": 0}, search={"over_phases": over}, **GROWTH)
    design = operated(study, {"plant": 6, "built": {"plant": 2035}})
    assert design.phase_indices == pytest.approx({2030: 36, 2035: 25}, rel=1e-6)
    assert (design.shortage_index, design.lower_bound) == pytest.approx((index, index), rel=1e-6)
    assert (design.built, design.cost) == ({"plant": 2035}, pytest.approx(70 + 15 * 7))
    # The later index is (16 - x)^2 / 4, and the earlier has no plant.
    slope = {"worst": 0, "mean": -5 * 3 / 4}[over]
    assert design.marginal_values["plant"] == pytest.approx(slope, abs=1e-3)
    assert operated(study, {"plant": 6}).built == {"plant": 2030}
    assert operated(study, {"plant": 0, "built": {"plant": 2035}}).built == {}


def test_the_schedule_and_measures_are_those_of_the_phase_asked_for():
    study = town({"capacity": {"options": [0, 6]}}, **GROWTH)
    for phase, year, supply in ((None, 2035, 10), (2030, 2030, 4)):
        design = operated(study, {"plant": 6, "built": {"plant": 2035}}, phase=phase)
        assert design.performance.phase == year
        assert design.schedule.supply["Town"] == pytest.approx([supply], rel=1e-3)
    with pytest.raises(StudyError, match="2030"):
        operated(study, {"plant": 6}, phase=2031)
    with pytest.raises(StudyError, match="no `phases`"):
        operated(town(), phase=2030)


def test_each_phase_weighs_its_own_years_at_its_own_price():
    # A phase of n years minimises n 2 (spare - s) + P (n / 20) 100 (s / target)^2.
    study = town(**GROWTH)
    design = operated(study, {"shortage_price": {2030: 10, 2035: 20}})
    assert design.phase_indices == pytest.approx({2030: 4, 2035: 4}, rel=1e-3)
    assert design.phase_running_costs == pytest.approx({2030: 40, 2035: 360}, rel=1e-3)
    assert (design.shortage_price, design.phase_prices) == (None, {2030: 10, 2035: 20})
    assert design.status == "optimal"
    assert referee_index(in_phase(study, 1), [], price=20) == pytest.approx(4 + 360 / 15)


def test_programmes_that_share_a_phase_share_its_solve():
    study, solves = town({"capacity": {"options": [0, 3, 6]}}, **GROWTH), []
    evaluator = Evaluator(study, observer=lambda by_status, *_: solves.extend(by_status.values()))
    designs = list(evaluator.designs(np.array([[0.0], [3], [6]]), built=[[1]]))
    assert solves == [1, 3]
    assert [design.phase_indices[2035] for design in designs] == pytest.approx([64, 42.25, 25])


def as_design(row):
    return row["sizes"] | {key: row[key] for key in ("shortage_price", "built") if key in row}


def check(design, row):
    """A reference confirms index + cost / price to 1e-6, and each alone less exactly."""
    assert design.status == "optimal"
    index, cost = row["shortage_index"], row["cost"]
    if price := row.get("shortage_price"):
        scale = max(1, index + abs(design.running_cost) / price)
        assert abs(design.shortage_index - index + (design.cost - cost) / price) <= 1e-6 * scale
        assert design.shortage_index == pytest.approx(index, rel=1e-3)
    else:
        assert design.shortage_index == pytest.approx(index, rel=1e-6, abs=1e-6)
    assert design.cost == pytest.approx(cost, rel=1e-3 if design.running_cost else 1e-6)
    found = list(design.phase_indices.values())
    assert found == pytest.approx(row.get("phase_indices", []), rel=1e-6, abs=1e-6)


@pytest.mark.parametrize("name", ["taiwan-running", "colorado-power", "taiwan-programme"])
def test_every_expected_design(shared, name):
    study = load_study(shared / "planning" / f"{name}.yaml")
    rows = json.loads((shared / "planning" / f"{name}.expected.json").read_text())["designs"]
    assert rows
    for row in rows:
        design = operated(study, as_design(row))
        check(design, row)
        if not study.phases:
            audit_schedule(study, design)


def test_every_edge_case(shared):
    cases = json.loads((shared / "planning" / "edge-cases.json").read_text())
    assert cases
    for case in cases:
        # The phased cases' indices are means over the years, though they leave the default `worst`.
        phased = "phases" in case["study"]
        study = parse_study(case["study"] | {"search": {"over_phases": "mean"} if phased else {}})
        check(operated(study, as_design(case)), case)
        if phased:
            worst = operated(parse_study(case["study"]), as_design(case))
            assert worst.shortage_index == pytest.approx(max(case["phase_indices"]), abs=1e-4)
