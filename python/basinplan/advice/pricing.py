"""Solving proposed designs, each at a shortage price that lands it within its limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basinplan.advice.pool import Pool, over_phases
from basinplan.study.designs import Designs

MOST_PRICES = 6  # tried for one proposal
# Before there are two prices to draw a secant through, the index is taken to go as the price to
# this power.
ELASTICITY = -0.5
LONGEST_STEP = 1.5  # in the logarithm of a price


class Proposal(NamedTuple):
    """A design, and the cost and index that it must keep within to be of use."""

    design: Designs  # of one
    max_cost: float
    max_index: float


def try_out(pool: Pool, proposals: Sequence[Proposal]) -> bool:
    """Solve the proposals into the pool. False if that took no new solve.

    With running costs the same works give a whole curve of cost against index, and the price picks
    the point on it. A solve gives the curve's tangent. While that passes within a proposal's
    limits and the point does not, the price is moved by a secant, in the logarithms.
    """
    if not proposals:
        return False
    study, before = pool.study, pool.solves
    designs = Designs.join([proposal.design for proposal in proposals])
    cost, indices = pool.solve(designs)
    if not study.has_running_costs:
        return pool.solves > before

    max_cost, max_index = np.array([proposal[1:] for proposal in proposals]).T
    last = None
    for _ in range(MOST_PRICES - 1):
        misses = (cost > max_cost) | (over_phases(study, indices) > max_index)
        if study.search.over_phases == "mean":
            indices = np.broadcast_to(over_phases(study, indices)[:, None], indices.shape)
        worth = designs.prices * study.phase_shares  # the cost of one unit less of a phase's index
        room = max_cost - cost - (worth * (indices - max_index[:, None])).sum(axis=1)
        if not len(rows := np.flatnonzero(misses & (room > 0))):
            break
        aim = max_index - room / worth.sum(axis=1) / 2
        point = np.log([designs.prices, np.maximum(indices, 1e-300)])
        slope = np.full(indices.shape, ELASTICITY)
        if last is not None:
            run, rise = point - last
            slope = np.minimum(rise / np.where(run == 0, np.inf, run), -1e-9)
        step = (np.log(np.maximum(aim, 1e-300))[:, None] - point[1]) / slope
        prices = designs.prices * np.exp(np.clip(step, -LONGEST_STEP, LONGEST_STEP))
        designs = Designs(designs.sizes, designs.built, prices)[rows]
        last, max_cost, max_index = point[:, rows], max_cost[rows], max_index[rows]
        cost, indices = pool.solve(designs)
    return pool.solves > before
