from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import basinplan
from basinplan import Design, Plan
from basinplan.advice.strategies import pick_strategies, recommended
from tests.cli.running import two_dams


def design(cost, index, **sizes):
    return Design(
        sizes=sizes,
        cost=cost,
        shortage_index=index,
        lower_bound=index,
        status="optimal",
        marginal_values={},
    )


def picked(points):
    return {s.name: s.design.cost for s in pick_strategies([design(*point) for point in points])}


def test_strategies_on_a_front_with_a_clear_knee():
    points = [(0, 100), (9, 60), (15, 40), (20, 20), (40, 8), (60, 1.5), (100, 0)]
    assert picked(points) == {"tight": 9, "knee": 20, "ample": 60}


@pytest.mark.parametrize("power", [1, 1.5])
def test_a_straight_or_bulging_front_has_its_knee_in_the_middle(power):
    knee = picked([(cost, 1 - (cost / 100) ** power) for cost in range(101)])["knee"]
    assert 50 <= knee <= 60


def test_small_fronts_give_what_they_have():
    assert picked([]) == {}
    assert picked([(5, 1)]) == {"knee": 5}
    assert picked([(5, 1), (6, 0)]) == {"tight": 5, "ample": 6}


@settings(derandomize=True, database=None, deadline=None)
@given(st.lists(st.tuples(st.floats(1e-6, 1e6), st.floats(1e-6, 1e6)), min_size=3, max_size=40))
def test_any_front_of_three_or_more_gives_three_distinct_members(steps):
    cost, fall = np.cumsum(steps, axis=0).T
    tight, knee, ample = picked(zip(cost, fall[-1] - fall, strict=True)).values()
    assert tight < knee < ample


def test_budget_and_index_questions_include_their_limits():
    front = (design(10, 9), design(20, 4), design(30, 1))
    plan = Plan(
        front=front, generations=1, solves=3, front_gap=0, seconds=0, stop_reason="exhausted"
    )
    assert [plan.best_for_budget(b) for b in (9.9, 10, 29.9, 99)] == [None, *front]
    assert [plan.cheapest_for_index(i) for i in (99, 4, 3.9, 0.9)] == [*front, None]


def with_options():
    document = two_dams()
    for reservoir, fixed in zip(document["reservoirs"], (9, 1), strict=True):
        reservoir["capacity"] = {"options": [0, 2, 5, 9, 14]}
        reservoir["cost"] = {"fixed": fixed, "per_unit": 10 - fixed, "exponent": 0.7}
    return document


@pytest.mark.parametrize("caps", [{}, {"max_cost": 30, "max_shortage_index": 40}])
@pytest.mark.parametrize("document", [two_dams(), with_options()], ids=["ranges", "options"])
def test_a_real_plan_has_true_strategies_and_stages(document, caps):
    study = basinplan.parse_study(document | {"search": {"fit_rules": "none"}})
    plan = basinplan.plan(study, **caps)
    assert [strategy.name for strategy in plan.strategies] == ["tight", "knee", "ample"]
    assert all(
        a.cost < b.cost and a.shortage_index > b.shortage_index for a, b in pairwise(plan.front)
    )
    for strategy in plan.strategies:
        assert strategy.design in plan.front
        for operation in ("standard", "rolling"):
            (again,) = basinplan.evaluate(study, [strategy.design.sizes], operation=operation)
            assert getattr(strategy, f"{operation}_index") == again.shortage_index

    stages = [stage.design for stage in plan.stages]
    assert len(stages) > 1
    assert recommended(plan.strategies).design in stages
    for earlier, later in pairwise(stages):
        assert all(later.sizes[name] >= size for name, size in earlier.sizes.items())
        assert later.shortage_index < earlier.shortage_index
    for stage, again in zip(
        stages, basinplan.evaluate(study, [s.sizes for s in stages]), strict=True
    ):
        assert (stage.cost, stage.shortage_index) == (again.cost, again.shortage_index)
        assert stage.cost <= caps.get("max_cost", np.inf)
        assert stage.shortage_index <= caps.get("max_shortage_index", np.inf)
        assert all(stage.sizes[v.name] in v.options for v in study.variables if v.options)
