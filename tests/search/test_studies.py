"""The guided search with the real solver, against brute force and against reference fronts."""

import json

import numpy as np
import pytest

from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import load_study, parse_study, with_search
from basinplan.search.guided import GuidedSearch
from basinplan.search.problem import Problem
from tests.search.landscapes import COSTS, design_grid, epsilon, front_of, random_cost


def random_study(seed):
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
    return parse_study(
        {
            "time": {"periods": periods},
            "reservoirs": [dam("East"), dam("West")],
            "demands": [{"name": "Town", "target": 5, "weight": 2}, {"name": "Farm", "target": 4}],
            "links": [
                {"name": "main", "from": "East", "to": "Town"},
                {"name": "canal", "from": "West", "to": "Farm", "loss": 0.1},
                {"name": "pipe", "from": "West", "to": "East", **sized(6.0)},
            ],
            "scenarios": [
                {"name": "dry", "inflow_scale": 0.7},
                {"name": "growth", "demand_scale": 1.3},
            ],
            "search": search,
        }
    )


def search_against(study, evaluator, designs, slack):
    """Run the search, checking that no generation claims a gap below the true one."""
    search = GuidedSearch(Problem(study.variables, study.cost, evaluator.knots), study.search)
    while search.ending is None:
        sizes = search.ask().sizes
        search.tell(evaluator.evaluate(sizes))
        if len(search.front) > 1:
            assert epsilon(front_of(search), designs) <= search.front_gap + slack
    return search


@pytest.mark.parametrize("seed", range(10))
def test_the_gap_holds_against_brute_force(seed):
    study = random_study(seed)
    sizes = design_grid(study.variables, 3000)
    sizes = sizes[study.cost(sizes) <= (study.search.max_cost or np.inf)]
    with Evaluator(study) as evaluator:
        designs = np.column_stack([study.cost(sizes), evaluator.evaluate(sizes).index])
        search = search_against(study, evaluator, designs, slack=1e-9)
    assert search.front_gap <= 0.005
    assert search.archive.index[search.front[-1]] <= designs[:, 1].min() + 0.005 * np.ptp(
        designs[:, 1]
    )


@pytest.mark.parametrize(
    ("case", "solves", "seeds"),
    [
        ("southern-taiwan", 500, 3),
        ("delaware", 500, 1),
        ("colorado", 2000, 1),
        ("taiwan-options", 400, 10),
    ],
)
def test_reference_fronts_are_met_within_their_solves(shared, case, solves, seeds):
    study = load_study(shared / "cases" / f"{case}.yaml")
    expected = json.loads((shared / "cases" / f"{case}.expected.json").read_text())
    with Evaluator(study) as evaluator:
        for seed in range(seeds):
            # The reference is rounded, and its indices are good to 2e-7.
            seeded = with_search(study, seed=seed)
            search = search_against(seeded, evaluator, np.array(expected["front"]), slack=1e-7)
            assert search.front_gap <= 0.005
            assert len(search.archive.designs) <= solves
