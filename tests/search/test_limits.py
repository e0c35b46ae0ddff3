"""Caps and fronts of one point, for both methods."""

import numpy as np
import pytest

from basinplan.search.classic import ClassicSearch
from basinplan.search.guided import GuidedSearch
from basinplan.study.sizes import CostCurve, Size
from tests.search.landscapes import COSTS, Landscape, epsilon, front_of, random_landscape

both = pytest.mark.parametrize("method", [GuidedSearch, ClassicSearch])


def one_work(need=3.0, base=0.0, share=0.1, **size):
    """index = base + (need - share * size)^2, at a cost of 1 a unit."""
    size = Size(name="x", **{"lower": 5, "upper": 20, "cost": CostCurve(per_unit=1)} | size)
    return Landscape((size,), np.array([[share]]), np.array([need]), np.zeros(1), base)


@both
@pytest.mark.parametrize("seed", range(6))
def test_the_front_keeps_within_the_caps(method, seed):
    landscape = random_landscape(seed, 3, COSTS[:-1], options=0.3, dead=0.3)
    designs = landscape.every_design()
    caps = np.array([np.quantile(designs[:, 0], 0.7), np.quantile(designs[:, 1], 0.6)])
    if seed < 4:
        caps[seed % 2] = np.inf
    names = ("max_cost", "max_shortage_index")
    settings = {name: cap for name, cap in zip(names, caps, strict=True) if cap < np.inf}
    search = landscape.solve(method, tolerance=0.01, **settings)
    front = front_of(search)
    assert (front <= caps).all()
    assert search.nearest is None
    true_gap = epsilon(front, designs[(designs <= caps).all(axis=1)])
    if method is GuidedSearch:
        assert true_gap <= search.front_gap <= 0.01
    else:
        assert true_gap < 0.25


@both
@pytest.mark.parametrize(
    ("caps", "nearest"),
    [
        ({"max_cost": 4}, 5),
        ({"max_shortage_index": 0.9}, 20),
        ({"max_cost": 10, "max_shortage_index": 3.9}, 10),
    ],
)
def test_caps_that_nothing_meets_give_the_nearest_design(method, caps, nearest):
    search = one_work().solve(method, **caps)
    assert search.ending == "limits_unmet"
    assert (len(search.front), search.front_gap, len(search.bound())) == (0, None, 0)
    assert search.archive.designs[search.nearest, 0] == pytest.approx(nearest, rel=0.02)


def test_a_narrow_window_between_the_caps_is_found():
    search = one_work().solve(max_cost=10.02, max_shortage_index=4)
    assert search.archive.cost[search.front[[0, -1]]] == pytest.approx([10, 10.02], abs=2e-4)


def test_a_cap_of_zero_gives_the_cheapest_design_without_shortage():
    search = one_work(upper=500).solve(max_shortage_index=0)
    assert search.archive.cost[search.front] == pytest.approx([30], rel=0.002)


@both
def test_an_option_that_costs_exactly_the_budget_is_on_the_front(method):
    search = one_work(options=(5, 10, 20)).solve(method, max_cost=10)
    assert search.archive.cost[search.front].tolist() == [5, 10]


@both
@pytest.mark.parametrize(
    ("landscape", "size"),
    [
        (one_work(need=0.1), 5),  # no shortage
        (one_work(share=0, base=40), 5),  # a shortage that no size changes
        (one_work(share=1e-8), 5),  # or changes by less than the solver resolves
        (one_work(upper=5), 5),
        (one_work(lower=20, options=(20,)), 20),
    ],
)
def test_a_front_of_one_point_ends_at_once(method, landscape, size):
    search = landscape.solve(method)
    assert search.ending == "exhausted"
    assert search.archive.designs[search.front].tolist() == [[size]]
    assert search.generation <= (1 if method is GuidedSearch else 2)
    assert search.front_gap == (0 if method is GuidedSearch else None)
