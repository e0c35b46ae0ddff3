"""Seeded random networks with rivers' duties and money. BASINPLAN_TEST_NETWORKS sets how many."""

import os

import numpy as np
import pytest

from basinplan.operation.evaluator import Evaluator
from basinplan.operation.operations import OPERATIONS
from basinplan.reading.loading import parse_study
from tests.operation.audit import (
    audit_bound,
    audit_optimum,
    audit_schedule,
    least_spending,
    plane_heights,
    referee_index,
)
from tests.operation.networks import planning_document, random_prices, random_sizes

SEEDS = range(int(os.environ.get("BASINPLAN_TEST_NETWORKS", "50")))
BLOCKS = [SEEDS[first : first + 50] for first in SEEDS[::50]]
SIMULATIONS = [name for name, row in OPERATIONS.items() if not row.foresight]


def check_optimal(seed):
    """Whether the referees had an answer to compare."""
    study = parse_study(planning_document(seed, crowd=4 if seed % 5 == 4 else 1))
    sizes, prices = random_sizes(study, 4, seed)[::-1], random_prices(4, seed)
    designs = list(Evaluator(study).designs(sizes, prices=prices, schedule=True))
    for design in designs:
        assert design.status == "optimal"
        audit_schedule(study, design)
    audit_bound(study, sizes, prices)
    design = designs[seed % 4]
    optimum = referee_index(study, sizes[seed % 4], price=design.shortage_price)
    if optimum is not None:
        audit_optimum(design, optimum)
    return optimum is not None


def check_spending(seed):
    """Without a price, no operation that supplies the same is cheaper by 0.1%."""
    study = parse_study(planning_document(seed))
    if not study.has_running_costs:
        return False
    (design,) = Evaluator(study).designs(random_sizes(study, 3, seed)[2:], schedule=True)
    least, rounding = least_spending(study, design)
    assert least is None or design.running_cost <= least + 1e-3 * abs(least) + rounding
    return least is not None


def check_simulation(seed, operation):
    study = parse_study(planning_document(seed))
    sizes, prices = random_sizes(study, 3, seed), random_prices(3, seed)
    evaluator = Evaluator(study)
    best = evaluator.evaluate(sizes, prices=prices)
    designs = evaluator.designs(sizes, prices=prices, operation=operation, schedule=True)
    for k, design in enumerate(designs):
        audit_schedule(study, design)
        assert not design.failed_periods
        # A second run may end lower than it started, and so use water that no cycle has.
        if not any(reservoir.cyclic for reservoir in study.reservoirs):
            weight = best.money_weight[k]
            floor = best.lower_bound[k] + weight * best.running_cost[k]
            reached = design.shortage_index + weight * design.running_cost
            assert reached >= floor - 1e-6 * max(1, abs(floor))


def check_planes(seed):
    futures = [{"name": "a"}, {"name": "b", "inflow_scale": 0.5, "weight": 3}]
    study = parse_study(planning_document(seed) | {"scenarios": futures})
    evaluator = Evaluator(study)
    found = evaluator.evaluate(random_sizes(study, 8, seed), prices=random_prices(8, seed))
    heights = plane_heights(evaluator, found)
    money = np.outer(found.money_weight, found.running_cost)  # (planes, designs)
    scale = np.maximum(1, np.abs(found.plane_offset) + np.abs(money).max(axis=1))
    assert not found.status.any()
    assert (heights <= found.index + money + 1e-9 * scale[:, None]).all()
    assert (heights.diagonal() >= found.index + money.diagonal() - 1e-6 * scale).all()


def over(seeds, check, *arguments):
    answers = []
    for seed in seeds:
        try:
            answers.append(check(seed, *arguments))
        except AssertionError as error:
            error.add_note(f"seed {seed}")
            raise
    return answers


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
def test_every_solve_is_feasible_and_proven_and_agrees_with_the_referees(seeds):
    # The referees fail or disagree on some of the worst scaled networks.
    assert np.mean(over(seeds, check_optimal)) >= 0.6


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
def test_without_a_price_no_more_is_spent_than_the_least_index_takes(seeds):
    assert np.mean(over(seeds, check_spending)) >= 0.2


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
@pytest.mark.parametrize("operation", SIMULATIONS)
def test_operation_without_foresight_is_feasible_and_never_beats_the_bound(operation, seeds):
    over(seeds, check_simulation, operation)


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
def test_each_plane_lies_under_every_design_at_every_price_and_touches_its_own(seeds):
    over(seeds, check_planes)
