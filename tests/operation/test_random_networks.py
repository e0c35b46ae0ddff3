"""Seeded random networks against PIQP and Clarabel. BASINPLAN_TEST_NETWORKS sets how many."""

import os

import numpy as np
import pytest

from basinplan.operation.evaluator import Evaluator
from basinplan.reading.loading import parse_study
from tests.operation.audit import (
    audit_bound,
    audit_optimum,
    audit_schedule,
    plane_heights,
    referee_index,
)
from tests.operation.networks import random_document, random_sizes, random_study

SEEDS = range(int(os.environ.get("BASINPLAN_TEST_NETWORKS", "150")))
BLOCKS = [SEEDS[first : first + 50] for first in SEEDS[::50]]


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
def test_every_solve_is_feasible_and_proven_and_agrees_with_the_referees(seeds):
    refereed = 0
    for seed in seeds:
        # Every fifth has up to 35 reservoirs, enough to be eliminated in panels.
        study = random_study(seed, crowd=7 if seed % 5 == 4 else 1)
        sizes = random_sizes(study, 3, seed)
        designs = list(Evaluator(study).designs(sizes, schedule=True))
        for design in designs:
            assert design.status == "optimal", f"seed {seed}"
            audit_schedule(study, design)
        audit_bound(study, sizes)
        optimum = referee_index(study, sizes[seed % 3])
        if optimum is not None:
            audit_optimum(designs[seed % 3], optimum)
            refereed += 1
    # The referees fail or disagree on some of the worst scaled networks.
    assert refereed >= 0.7 * len(seeds)


@pytest.mark.parametrize(
    "seeds",
    [
        pytest.param((235, 579, 714), id="several loops return by one river"),
        pytest.param((773, 1031, 2996, 3274), id="nodes that are cut off take long steps"),
        pytest.param((606, 3251), id="far more circulates than is delivered"),
    ],
)
def test_large_networks_that_strain_the_stage_qp(seeds):
    for seed in seeds:
        study = random_study(seed, crowd=7)
        for design in Evaluator(study).designs(random_sizes(study, 4, seed), schedule=True):
            assert design.status == "optimal", f"seed {seed}"
            audit_schedule(study, design)


def test_an_iteration_that_goes_astray_makes_no_water():
    # No inflow and a lossless loop: for some sizes the long steps diverge here.
    study = random_study(159)
    sizes = random_sizes(study, 120, 0) * [0.15, 0.06]
    for design in Evaluator(study).designs(sizes, schedule=True):
        assert design.status == "optimal"
        audit_schedule(study, design)


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
@pytest.mark.parametrize("operation", ["standard", "rolling"])
def test_operation_without_foresight_is_feasible_and_never_beats_the_bound(operation, seeds):
    for seed in seeds:
        study = random_study(seed)
        sizes = random_sizes(study, 3, seed)
        for design in Evaluator(study).designs(sizes, operation=operation, schedule=True):
            audit_schedule(study, design)
            assert design.shortage_index >= design.lower_bound * (1 - 1e-9), f"seed {seed}"


@pytest.mark.parametrize("seeds", BLOCKS, ids=str)
def test_each_plane_lies_under_every_design_and_touches_its_own(seeds):
    for seed in seeds:
        futures = [{"name": "a"}, {"name": "b", "inflow_scale": 0.5, "weight": 3}]
        futures.append({"name": "c", "demand_scale": [0, 1.3][seed % 2]})
        search = {"aggregate": ["mean", "worst", {"cvar": 0.4}][seed % 3]}
        study = parse_study(random_document(seed) | {"scenarios": futures, "search": search})
        evaluator = Evaluator(study)
        found = evaluator.evaluate(random_sizes(study, 8, seed))

        heights = plane_heights(evaluator, found)
        rounding = 1e-9 * np.maximum(1, np.abs(found.plane_offset))
        assert not found.status.any(), f"seed {seed}"
        assert (heights <= found.index + rounding[:, None]).all(), f"seed {seed}"
        assert (np.abs(heights.diagonal() - found.lower_bound) <= rounding).all(), f"seed {seed}"
