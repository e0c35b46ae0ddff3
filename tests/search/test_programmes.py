"""Prices and phases, on synthetic landscapes and against brute force."""

from dataclasses import replace

import numpy as np
import pytest

from basinplan.search.classic import ClassicSearch
from basinplan.search.guided import GuidedSearch
from tests.search.landscapes import COSTS, epsilon, front_of, random_programme, undominated

both = pytest.mark.parametrize("method", [GuidedSearch, ClassicSearch])


def assert_proven(programme, designs, tolerance=0.01, **settings):
    """Run a search to its tolerance, holding each generation's gap against `designs`."""
    search = programme.search(tolerance=tolerance, **settings)
    for _ in programme.generations(search):
        if len(search.front) > 1:
            allowed = designs[(designs <= search.caps).all(axis=1)]
            assert epsilon(front_of(search), allowed) <= search.front_gap + 1e-9
    assert search.ending in ("tolerance", "exhausted")
    cost, index = search.bound().T
    spanned = designs[(designs[:, 0] >= cost[0]) & (designs[:, 0] <= cost[-1])]
    assert (np.interp(spanned[:, 0], cost, index) <= spanned[:, 1] + 1e-9).all()
    return search


@pytest.mark.parametrize("is_worst", [True, False])
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_is_proven_for_phases(seed, is_worst):
    kinds = {"costs": COSTS[:-1], "options": seed % 3 / 2, "dead": 0.3}
    programme = random_programme(seed, 2, 3, is_worst=is_worst, **kinds)
    assert_proven(programme, programme.every_design(1000))


def test_a_proof_that_threads_share_holds_and_is_the_same_on_any_number():
    # The tree is too large for one worker's turn.
    programme = random_programme(0, 5, 3, options=1, costs=["fixed"])
    designs, outcomes = undominated(programme.every_design()), []
    for threads in (1, 2, 5):
        programme.problem = replace(programme.problem, threads=threads)
        search = assert_proven(programme, designs, tolerance=0.002)
        outcomes.append([search.archive.designs, search.bound(), search.front_gap])
    np.testing.assert_equal(outcomes[1:], outcomes[:-1])


@pytest.mark.parametrize(("phases", "is_worst"), [(1, True), (2, True), (2, False)])
@pytest.mark.parametrize("seed", range(4))
def test_the_gap_is_proven_for_running_costs(seed, phases, is_worst):
    kinds = {"costs": COSTS[:-1], "options": seed % 3 / 2, "dead": 0.3}
    programme = random_programme(seed, 2, phases, is_worst=is_worst, priced=True, **kinds)
    search = assert_proven(programme, programme.every_design(40))
    prices = search.archive.designs[:, programme.problem.money_columns]
    assert is_worst or (prices == prices[:, :1]).all()


@pytest.mark.parametrize("priced", [False, True])
@pytest.mark.parametrize("cap", ["max_cost", "max_shortage_index"])
def test_the_gap_is_proven_within_a_cap(cap, priced):
    programme = random_programme(5, 2, 2, priced=priced, costs=["fixed"], options=0.5)
    designs = programme.every_design(40)
    cost, index = np.quantile(front_of(programme.solve(tolerance=0.02)), 0.6, axis=0)
    limit = {"max_cost": cost, "max_shortage_index": index}[cap]
    search = assert_proven(programme, designs, **{cap: limit})
    assert front_of(search)[:, int(cap != "max_cost")].max() <= limit + 1e-9


@both
def test_no_phase_is_solved_twice_and_no_work_is_built_too_early(method):
    programme = random_programme(3, 4, 3, options=1)
    search = programme.solve(method)
    solves, dates = search.archive.solves.table, programme.problem.dates(search.archive.designs)
    assert len(np.unique(solves, axis=0)) == len(solves) < 3 * len(search.archive)
    assert programme.phases.first.any()
    assert (dates >= programme.phases.first).all()


@pytest.mark.parametrize(("phases", "priced"), [(3, False), (1, True), (2, True)])
def test_the_classic_search_comes_near_the_true_front(phases, priced):
    programme = random_programme(1, 2, phases, priced=priced, options=1)
    search, designs = programme.solve(ClassicSearch), programme.every_design()
    assert epsilon(front_of(search), designs[(designs <= search.caps).all(axis=1)]) < 0.1


@both
def test_the_front_starts_at_the_least_index_of_the_smallest_design(method):
    programme = random_programme(2, 2, 1, priced=True)
    short, _ = programme.operate(
        np.array([0]), programme.problem.smallest[None], np.array([np.inf])
    )
    start = programme.landscape.base + (short**2).sum()
    first = front_of(programme.solve(method))[0, 1]
    assert 0.95 * start < first <= start * (1 + 1e-6)
    assert front_of(programme.solve(method, max_shortage_index=100))[0, 1] > 1.1 * start


@pytest.mark.parametrize(("method", "within"), [(GuidedSearch, 0.005), (ClassicSearch, 0.05)])
def test_with_nothing_to_size_the_front_is_the_whole_trade_off(method, within):
    programme = random_programme(2, 0, 1, priced=True)
    programme.most_sold = 0.5
    programme.__post_init__()
    front, true = front_of(programme.solve(method)), undominated(programme.every_design())
    assert true[0, 0] < 0 < true[-1, 0]
    assert epsilon(front, true) <= within
    assert front[[0, -1], 0] == pytest.approx(true[[0, -1], 0], abs=within * np.ptp(true[:, 0]))
