"""The guided search with the real solver, against brute force and against reference fronts."""

import json
import os

import numpy as np
import pytest

from basinplan.operation.evaluator import Evaluator
from basinplan.reading.designs import checked_designs
from basinplan.reading.loading import load_study, parse_study, with_search
from basinplan.runs.searching import StudySearch
from basinplan.runs.study_problem import StudyProblem
from tests.search.landscapes import COSTS, design_grid, epsilon, every_programme, random_cost

# How many seeds try each reference front. The figures in docs/search.md are from 10.
SEEDS = int(os.environ.get("BASINPLAN_TEST_SEEDS", "1"))


def random_study(seed, phases=False, money=False):
    """Two dams and a pipe, with any kind of cost, options, dead storage, scenarios and caps."""
    random = np.random.default_rng(seed)
    periods = 12

    def sized(upper):
        curve = vars(random_cost(random, random.choice(COSTS), 0.0, upper))
        table = [list(row) for row in curve["table"]]
        keys = ("existing", "fixed", "per_unit", "exponent")
        options = np.linspace(0, upper, random.integers(2, 7)).tolist()
        return {
            "capacity": {"options": options} if random.random() < 0.4 else {"min": 0, "max": upper},
            "cost": {"table": table} if table else {key: float(curve[key]) for key in keys},
        }

    def dam(name):
        return {
            "name": name,
            **sized(random.choice([20.0, 60.0, 300.0])),
            "inflow": (random.lognormal(1.5, 1, periods) * (random.random(periods) < 0.6)).tolist(),
            "dead_storage": random.choice([0.0, 4.0, 15.0]),
            "ceiling": random.choice([0.6, 0.8, 1, 1], periods).tolist(),
            "initial": [{"fraction": 0.5}, {"volume": 8}][random.integers(2)],
        }

    search = {"aggregate": ["mean", "worst", {"cvar": 0.6}][random.integers(3)], "seed": seed}
    if random.random() < 0.3:
        search["max_cost"] = random.uniform(1.5, 3)
    extras = {"economics": {"discount_rate": 0.05, "years": 20}} if phases or money else {}
    wells = {"name": "wells", "from": "Aquifer", "to": "Town", "running_cost": 0.04}
    turbine = {"name": "turbine", "from": "West", "to": "Sea", "capacity": 3, "running_cost": -0.01}
    if money:
        search = {"seed": seed}
        extras["junctions"] = [{"name": "Aquifer", "inflow": 1.5}, {"name": "Sea"}]
    if phases:
        search["over_phases"] = ["worst", "mean"][seed % 2]
        extras["phases"] = [
            {"year": 2030, "demand_scale": 0.8},
            {"year": 2038, "inflow_scale": 0.9},
        ]
    return parse_study(
        {
            **extras,
            "time": {"periods": periods},
            "reservoirs": [dam("East"), dam("West")],
            "demands": [{"name": "Town", "target": 5, "weight": 2}, {"name": "Farm", "target": 4}],
            "links": [
                {"name": "main", "from": "East", "to": "Town"},
                {"name": "canal", "from": "West", "to": "Farm", "loss": 0.1},
                {"name": "pipe", "from": "West", "to": "East", **sized(6.0)},
                *([wells, turbine] if money else []),
            ],
            "scenarios": [
                {"name": "dry", "inflow_scale": 0.7},
                {"name": "growth", "demand_scale": 1.3},
            ],
            "search": search,
        }
    )


def points(designs):
    return np.array([(design.cost, design.shortage_index) for design in designs])


def search_against(study, evaluator, designs, slack):
    """Run the search, checking that no generation claims a gap below the true one."""
    search = StudySearch(study, evaluator)
    while search.stop_reason is None:
        search.advance()
        if len(search.front) > 1:
            assert epsilon(points(search.front), designs) <= search.history[-1].front_gap + slack
    return search.plan(search.stop_reason)


@pytest.mark.parametrize("seed", range(10))
def test_the_gap_holds_against_brute_force(seed):
    study = random_study(seed)
    sizes = design_grid(study.variables, 3000)
    sizes = sizes[study.cost(sizes) <= (study.search.max_cost or np.inf)]
    with Evaluator(study) as evaluator:
        designs = np.column_stack([study.cost(sizes), evaluator.evaluate(sizes).index])
        plan = search_against(study, evaluator, designs, slack=1e-9)
    assert plan.front_gap <= 0.005
    assert plan.front[-1].shortage_index <= designs[:, 1].min() + 0.005 * np.ptp(designs[:, 1])


@pytest.mark.parametrize(("phases", "money"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize("seed", range(2 * SEEDS))
def test_the_gap_holds_against_brute_force_with_phases_and_running_costs(seed, phases, money):
    study = with_search(random_study(seed, phases, money), tolerance=0.01)
    prices = [np.nan, *np.geomspace(0.003, 3, 14 * money)]
    with Evaluator(study) as evaluator:

        def operate(phase, sizes, prices):
            own = evaluator.under(phase=phase) if phases else evaluator
            solved = own.evaluate(sizes, prices=prices)
            return solved.running_cost, solved.index

        problem = StudyProblem(study, evaluator).problem
        designs = every_programme(problem, operate, prices, 100 if money else 1000)
        start = next(evaluator.designs(problem.smallest[None])).shortage_index
        caps = (study.search.max_cost or np.inf, start if money else np.inf)
        plan = search_against(study, evaluator, designs[(designs <= caps).all(axis=1)], 1e-6)
        # What the front says of a design is what evaluating it gives.
        members = checked_designs(study, [as_mapping(design) for design in plan.front[::10]])
        fresh = points(evaluator.designs(members, performance=False))
    assert plan.front_gap <= 0.01
    np.testing.assert_allclose(fresh, points(plan.front[::10]), rtol=1e-12)


def as_mapping(design):
    extras = {"built": design.built, "shortage_price": design.phase_prices or design.shortage_price}
    return design.sizes | {key: value for key, value in extras.items() if value}


def test_the_worst_scenario_with_running_costs_has_a_front_but_no_proof():
    study = with_search(random_study(0, money=True), aggregate="worst")
    plans = {}
    with Evaluator(study) as evaluator:
        for method in ("guided", "classic"):
            search = StudySearch(with_search(study, method=method), evaluator)
            while search.stop_reason is None:
                search.advance()
            plans[method] = search.plan(search.stop_reason)
    assert (plans["guided"].front_gap, plans["guided"].bound) == (None, ())
    assert epsilon(points(plans["guided"].front), points(plans["classic"].front)) < 0.02


@pytest.mark.parametrize("seed", range(SEEDS))
@pytest.mark.parametrize(
    ("case", "settings", "solves"),
    [
        ("cases/southern-taiwan", {}, 500),
        ("cases/delaware", {}, 500),
        ("cases/colorado", {}, 2000),
        ("cases/taiwan-options", {}, 400),
        ("planning/taiwan-running", {}, 1000),
        ("planning/colorado-power", {}, 1000),
        ("planning/taiwan-programme", {}, 566),
        ("planning/taiwan-programme", {"over_phases": "mean"}, 566),
        ("planning/taiwan-programme", {"max_shortage_index": 3}, 566),
    ],
)
def test_reference_fronts_are_met_within_their_solves(shared, case, settings, solves, seed):
    study = with_search(load_study(shared / f"{case}.yaml"), seed=seed, **settings)
    expected = json.loads((shared / f"{case}.expected.json").read_text())
    true = np.array(expected["front_over_phases_mean" if "over_phases" in settings else "front"])
    true = true[true[:, 1] <= settings.get("max_shortage_index", np.inf)]
    with Evaluator(study) as evaluator:
        # The reference is rounded, and its indices are good to 2e-7.
        plan = search_against(study, evaluator, true, slack=1e-7)
    assert plan.front_gap <= 0.005
    assert plan.solves <= solves
