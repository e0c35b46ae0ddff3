from dataclasses import replace
from itertools import islice

import numpy as np
import piqp
import pytest

from basinplan.search import guided, proof
from basinplan.study.sizes import CostCurve, Size
from tests.search.landscapes import (
    COSTS,
    Landscape,
    epsilon,
    front_of,
    random_landscape,
    undominated,
)


def assert_proven(landscape, designs, generations=None, **settings):
    """Run a search, holding each generation's claims against the (cost, index) `designs`."""
    search, best = landscape.search(**settings), undominated(designs)
    for _ in islice(landscape.generations(search), generations):
        if len(search.front) > 1:
            assert epsilon(front_of(search), best) <= search.front_gap + 1e-9
    cost, index = search.bound().T
    spanned = designs[(designs[:, 0] >= cost[0]) & (designs[:, 0] <= cost[-1])]
    assert (np.interp(spanned[:, 0], cost, index) <= spanned[:, 1] + 1e-9).all()
    assert len(np.unique(search.archive.designs, axis=0)) == len(search.archive.designs)
    return search


def joint_front(landscape, count):
    """The true front for linear costs: at each budget, one QP over sizes and shortfalls."""
    needs, variables = landscape.yields.shape
    lower, upper = np.array([(v.lower, v.upper) for v in landscape.variables]).T
    price = np.array([v.cost(v.upper) for v in landscape.variables])
    curvature = np.diag(np.repeat([0.0, 2.0], [variables, needs]))
    rows = np.block(
        [[-landscape.yields * (upper - lower), -np.eye(needs)], [price, np.zeros(needs)]]
    )
    designs = []
    for budget in np.linspace(0.001, 1, count) * price.sum():
        solver = piqp.DenseSolver()
        solver.setup(
            np.asfortranarray(curvature),
            np.zeros(len(curvature)),
            G=np.asfortranarray(rows),
            h_u=np.append(landscape.yields @ lower - landscape.needs, budget),
            x_l=np.zeros(len(curvature)),
            x_u=np.repeat([1.0, np.inf], [variables, needs]),
        )
        assert solver.solve() == piqp.PIQP_SOLVED
        designs.append(lower + np.clip(solver.result.x[:variables], 0, 1) * (upper - lower))
    return np.column_stack([landscape.cost(np.array(designs)), landscape.index(np.array(designs))])


@pytest.mark.parametrize("kind", COSTS[:-1])
def test_the_gap_is_proven_for_each_kind_of_cost(kind):
    landscape = random_landscape(4, 2, [kind], dead=0.5)
    search = assert_proven(landscape, landscape.every_design())
    assert search.ending == "tolerance"
    assert search.front_gap <= 0.005


@pytest.mark.parametrize("exponent", [0.6, 1.5, 3])
def test_a_curved_cost_is_proven_when_the_range_goes_far_past_any_useful_size(exponent):
    cost = CostCurve(per_unit=1, exponent=exponent)
    variables = tuple(Size(name=name, lower=0, upper=1000, cost=cost) for name in "ab")
    landscape = Landscape(variables, np.eye(2), needs=np.array([1.0, 2.0]), dead=np.zeros(2))
    useful = np.stack(np.meshgrid(*[np.linspace(0, 2, 201)] * 2), axis=-1).reshape(-1, 2)
    designs = np.column_stack([landscape.cost(useful), landscape.index(useful)])
    search = assert_proven(landscape, designs)
    assert search.ending == "tolerance"
    assert search.archive.cost[search.front[-1]] <= 1.01 * (1 + 2**exponent)


@pytest.mark.parametrize("seed", range(12))
def test_the_gap_is_proven_for_mixes_of_costs_options_and_kinks(seed):
    landscape = random_landscape(seed, 3, COSTS, options=0.4, dead=0.5, supply=1 + seed % 3)
    search = assert_proven(landscape, landscape.every_design(), tolerance=0.01, seed=seed)
    assert search.front_gap <= 0.01
    for variable, column in zip(landscape.variables, search.archive.designs.T, strict=True):
        assert set(column) <= set(variable.options or column)
        assert variable.lower <= column.min() <= column.max() <= variable.upper


@pytest.mark.parametrize(("count", "tolerance"), [(1, 0.001), (7, 0.005), (30, 0.02)])
def test_the_gap_is_proven_against_a_joint_qp(count, tolerance):
    landscape = random_landscape(5, count)
    search = assert_proven(landscape, joint_front(landscape, 60), tolerance=tolerance)
    assert search.ending == "tolerance"
    assert len(search.archive.designs) < 4 / tolerance + 20 * count


@pytest.mark.parametrize("seed", range(3))
def test_with_no_tolerance_the_front_of_options_is_exact(seed):
    landscape = random_landscape(seed, 5, COSTS[:-1], options=1, dead=0.3)
    designs = landscape.every_design()
    search = assert_proven(landscape, designs, tolerance=0)
    assert search.ending == "exhausted"
    assert search.front_gap < 1e-5
    assert len(search.archive.designs) < len(designs) / 2


def test_the_bound_is_as_close_to_the_front_as_the_gap_says():
    search = random_landscape(6, 3).solve()
    front, bound = front_of(search), search.bound()
    assert (np.diff(bound[:, 0]) > 0).all()
    assert 0 < epsilon(front, bound) < 1.2 * search.front_gap


def test_with_no_tolerance_a_range_ends_when_the_front_is_full(monkeypatch):
    monkeypatch.setattr(guided, "LARGE_FRONT", 300)
    search = random_landscape(7, 2).solve(tolerance=0)
    assert search.ending == "stagnation"
    assert 300 <= len(search.front) < 400
    assert 0 < search.front_gap < 0.01


@pytest.mark.parametrize(("limit", "value"), [("MOST_NODES", 1), ("MOST_OPERATIONS", 300)])
def test_a_proof_that_runs_into_a_limit_is_weaker_and_still_true(limit, value, monkeypatch):
    landscape = random_landscape(8, 3, ["fixed"])
    unlimited = landscape.solve()
    monkeypatch.setattr(proof, limit, value)
    search = assert_proven(landscape, landscape.every_design(), generations=unlimited.generation)
    assert search.front_gap > 2 * unlimited.front_gap


def test_without_planes_no_small_gap_is_claimed():
    landscape = random_landscape(10, 2)
    search = landscape.search()
    while search.ending is None:
        sizes = search.ask().sizes
        scores = landscape.scores(sizes)
        scores.plane_offset[:] = -np.inf
        search.tell(scores)
    assert search.ending == "stagnation"
    assert search.front_gap > 0.1


def test_scores_that_contradict_the_planes_prove_nothing():
    landscape = random_landscape(10, 2)
    search = landscape.search()
    sizes = search.ask().sizes
    scores = landscape.scores(sizes)
    scores.index[4] = scores.index.min()
    search.tell(scores)
    assert 4 in search.front
    assert search.front_gap is None


@pytest.mark.parametrize("upper", [40, 1e3, 1e6])
def test_the_front_ends_where_the_shortage_does(upper):
    variables = tuple(
        Size(name=name, lower=0, upper=upper, cost=CostCurve(per_unit=price))
        for name, price in [("cheap", 1), ("dear", 2), ("useless", 0.5)]
    )
    landscape = Landscape(variables, np.array([[0.1, 0.1, 0]]), np.array([3.0]), np.zeros(3))
    search = landscape.solve()
    assert search.ending == "tolerance"
    assert search.archive.index[search.front[-1]] < 2e-6
    assert search.archive.cost[search.front[-1]] == pytest.approx(30, rel=0.006)


def test_sizes_that_cost_nothing_are_built_in_full():
    landscape = random_landscape(11, 3, ["free", "existing"])
    search = landscape.solve()
    free = [v.upper if v.cost.per_unit == 0 else v.cost.existing for v in landscape.variables]
    assert search.archive.designs.min(axis=0).tolist() == free


@pytest.mark.parametrize("population", [2, 20, 100])
def test_no_generation_outgrows_the_population(population):
    landscape = random_landscape(12, 2)
    search = landscape.search(population=population, tolerance=0.01)
    solves = [0, *(len(search.archive.designs) for _ in landscape.generations(search))]
    assert search.ending == "tolerance"
    assert np.diff(solves).max() <= population


def test_many_scenarios_make_generations_small():
    landscape = random_landscape(12, 2)
    landscape.problem = replace(landscape.problem, scenarios=200)
    search = landscape.search()
    solves = [0, *(len(search.archive.designs) for _ in landscape.generations(search))]
    assert search.ending == "tolerance"
    assert np.diff(solves).max() == guided.DEAR_GENERATION


def test_a_smooth_front_takes_few_more_designs_than_its_staircase_needs():
    """With one size the front is (x, (1.1 - x)^2). Where its slope in spans is s, a step of depth
    e has a run of e (1 + s) / s, so the fewest steps are the integral of s / (1 + s), over e."""
    size = Size(name="dam", lower=0.0, upper=1.0, cost=CostCurve(per_unit=1.0))
    landscape = Landscape((size,), np.ones((1, 1)), np.full(1, 1.1), np.zeros(1))
    landscape.problem = replace(landscape.problem, scenarios=8)
    search = landscape.solve(tolerance=0.005)
    slopes = 2 * (1.1 - np.linspace(0, 1, 1000)) / (1.1**2 - 0.1**2)
    fewest = np.mean(slopes / (1 + slopes)) / 0.005
    assert search.ending == "tolerance"
    assert fewest < len(search.archive) < 1.4 * fewest
