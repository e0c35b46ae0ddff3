"""The operations without foresight."""

from dataclasses import replace

import numpy as np
import pytest

import basinplan
from basinplan import _cddp
from basinplan.examples import example_path
from basinplan.operation.basin import Basin
from basinplan.operation.core import Options
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.forecast import seasonal_mean
from basinplan.operation.operations import operation_warnings
from basinplan.operation.rule_sets import RuleSets
from basinplan.reading.loading import load_study, parse_study
from tests.operation.audit import audit_schedule, referee_index
from tests.operation.networks import random_document, random_sizes
from tests.operation.studies import one_dam


def operate(study, operation, **options):
    (design,) = basinplan.evaluate(study, [{}], operation=operation, schedule=True, **options)
    audit_schedule(study, design)
    return design


def test_standard_operation_by_hand():
    design = operate(one_dam([15, 0, 0, 0, 3], 4), "standard")
    assert design.schedule.supply["Town"] == pytest.approx([4, 4, 4, 2, 3])
    assert design.schedule.storage["Dam"] == pytest.approx([10, 6, 2, 0, 0])
    assert design.schedule.river["Dam"] == pytest.approx([1, 0, 0, 0, 0])
    assert design.shortage_index == pytest.approx(100 / 5 * (0.5**2 + 0.25**2))
    assert (design.status, design.operation) == ("simulated", "standard")


def test_standard_operation_is_optimal_for_a_single_period():
    compared = 0
    for seed in range(400):
        document = random_document(seed)
        if document["time"]["periods"] == 1:
            study = parse_study(document)
            sizes = random_sizes(study, 3, seed)[2:]
            (design,) = Evaluator(study).designs(sizes, operation="standard")
            optimum = referee_index(study, sizes[0])
            if optimum is not None:
                assert design.shortage_index == pytest.approx(optimum, rel=1e-6, abs=1e-6), seed
                compared += 1
    assert compared > 40


def test_standard_operation_draws_parallel_reservoirs_down_together():
    full = {"initial": {"fraction": 1}}
    study = parse_study(
        {
            "time": {"periods": 1},
            "reservoirs": [
                {"name": "A", "capacity": 30} | full,
                {"name": "B", "capacity": 10} | full,
            ],
            "demands": [{"name": "Town", "target": 8}],
            "links": [{"name": name.lower(), "from": name, "to": "Town"} for name in "AB"],
        }
    )
    storage = operate(study, "standard").schedule.storage
    assert [storage["A"][0], storage["B"][0]] == pytest.approx([24, 8], rel=0.05)


def test_rolling_operation_by_hand():
    # The forecast is the mean, 5. Two periods share 12 + 5; the next cannot borrow from its 5.
    design = operate(one_dam([12, 0, 3], 10), "rolling", look_ahead=2)
    assert design.schedule.supply["Town"] == pytest.approx([8.5, 3.5, 3], abs=1e-4)


def test_rolling_with_a_true_forecast_to_the_end_is_optimal():
    study = one_dam([3] * 30, [1, 6, 5] * 10)
    rolling = operate(study, "rolling", look_ahead=30)
    assert rolling.shortage_index == pytest.approx(referee_index(study, []), rel=1e-5)
    assert rolling.shortage_index < operate(study, "standard").shortage_index


def test_a_long_look_ahead_in_blocks_still_sees_a_distant_need():
    study = one_dam([1] * 200, [1] * 150 + [3] * 50, 500)
    rolling = operate(study, "rolling", look_ahead=200)
    assert rolling.shortage_index == pytest.approx(referee_index(study, []), rel=1e-4)


def test_neither_beats_the_optimum_on_the_example():
    study = load_study(example_path())
    sizes = random_sizes(study, 4, 0)
    best = Evaluator(study).evaluate(sizes).index
    for operation in ("standard", "rolling"):
        designs = Evaluator(study).designs(sizes, operation=operation)
        assert (np.array([design.shortage_index for design in designs]) > best).all()


@pytest.mark.parametrize(("method", "blind"), [("rolling", True), ("smoothed", False)])
def test_on_a_given_forecast_later_inflow_changes_no_earlier_release(method, blind):
    study = load_study(example_path())
    (case,) = Basin(study).cases(random_sizes(study, 3, 0)[2:], [0], forecast=True)
    drier = case.inflow.copy()
    drier[200:] *= 0.3
    options = Options(method=method, look_ahead=36, schedules=True)
    outcomes = _cddp.solve([case, replace(case, inflow=drier)], options, _cddp.Cancel())
    before, after = (flows.reshape(len(drier), -1) for flows in outcomes["flows"])
    assert np.array_equal(before[:200], after[:200]) == blind
    assert not np.array_equal(before[200:], after[200:])


@pytest.mark.parametrize(("end", "warned"), [("2021", True), ("2022", True), ("2023", False)])
def test_a_forecast_from_a_short_record_is_said_to_be_the_future(end, warned):
    time = {"start": "2021-01-01", "end": f"{end}-12-31", "step": "month"}
    study = one_dam([5] * 12 * (int(end) - 2020), 10, time=time)
    assert bool(operation_warnings(study, [operate(study, "rolling")])) == warned
    assert not operation_warnings(study, [operate(study, "standard")])


def test_periods_that_could_not_be_solved_are_counted_in_a_warning():
    study = one_dam([1, 1, 1], 2)
    design = operate(study, "standard")
    (warning,) = operation_warnings(study, [design, replace(design, failed_periods=2)])
    assert "could not solve 2 of the periods, in 1 of the designs" in warning


def test_a_simulation_makes_no_optimal_solve_unless_the_bound_is_wanted():
    statuses = []
    evaluator = Evaluator(one_dam([9, 0, 0], 6), observer=lambda found, *_: statuses.extend(found))
    (bare,) = evaluator.designs(np.empty((1, 0)), operation="standard", bound=False)
    assert statuses == ["simulated"]
    (bounded,) = evaluator.designs(np.empty((1, 0)), operation="standard")
    assert bare.shortage_index == bounded.shortage_index
    assert (bare.lower_bound, bounded.lower_bound) == pytest.approx((0, 25), rel=1e-6)


RATIONING = [
    {"reservoirs": ["Dam"], "below": [0, 0.7, 0.7, 0], "demands": {"Town": 0.5}},
    {"reservoirs": ["Dam"], "below": 0.3, "links": {"main": 0}},
]


def test_rules_limit_a_demand_and_close_a_link_but_only_under_rules():
    study = one_dam([10, 0, 0, 0], 4, rules=RATIONING, reservoir={"initial": {"volume": 0}})
    # The dam starts empty, with its main closed. Then its fill is 1, 0.6 and 0.4.
    assert operate(study, "rules").schedule.supply["Town"] == pytest.approx([0, 4, 2, 4])
    assert operate(study, "standard").schedule.supply["Town"] == pytest.approx([4, 4, 2, 0])


def test_each_design_has_its_own_candidate_rules_in_any_part_of_the_record():
    study = one_dam([0] * 4, 4, 20, rules=RATIONING, reservoir={"initial": {"volume": 12}})
    own = RuleSets.of(study, study.rules)
    candidates = replace(
        own,
        levels=np.concatenate([own.levels, own.levels * 0]),
        demand_shares=own.demand_shares.repeat(2, axis=0),
        link_shares=own.link_shares.repeat(2, axis=0),
    )
    late = Evaluator(study).under(periods=range(2, 4))
    found = late.simulate(np.empty((2, 0)), "rules", rules=candidates)
    assert found.index == pytest.approx([12.5, 0])


def test_the_forecast_is_the_mean_for_the_time_of_year():
    time = {"start": "2021-01-01", "end": "2023-01-15", "step": "month"}
    inflow = [31.0] + [5.0] * 11 + [93.0] + [7.0] * 11 + [30.0]
    study = one_dam(inflow, 1, time=time)
    forecast = seasonal_mean(study.calendar, study.inflows(study.scenarios[0]))[:, 0]
    # January runs at 1, 3 and 2 a day, and the last one has 15 days.
    assert forecast == pytest.approx([62] + [6] * 11 + [62] + [6] * 11 + [30])
