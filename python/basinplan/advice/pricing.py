"""Solving proposed designs, each at a shortage price that lands it within its limits."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from basinplan.advice.pool import Pool, over_phases
from basinplan.study.designs import Designs

MOST_PRICES = 10  # tried for one proposal
# A proposal that cannot succeed still gives a plane, which is of most use near its limits. So up to
# this many prices are tried to bring its index within this share of the limit.
ROUGH_PRICES, FAR = 3, 0.03
# Before there are two prices to draw a secant through, the index is taken to go as the price to
# this power.
ELASTICITY = -0.5
LONGEST_STEP = 1.5  # in the logarithm of a price
TINY = 1e-300  # stands for an index of 0, which has no logarithm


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
    # In logarithms, for each design and phase: the last price and index, and the prices that were
    # too low and too high.
    last = np.full((2, *indices.shape), np.nan)
    low, high = np.full(indices.shape, -np.inf), np.full(indices.shape, np.inf)
    for tried in range(1, MOST_PRICES):
        misses = (cost > max_cost) | (over_phases(study, indices) > max_index)
        if study.search.over_phases == "mean":
            indices = np.broadcast_to(over_phases(study, indices)[:, None], indices.shape)
        worth = designs.prices * study.phase_shares  # the cost of one unit less of a phase's index
        room = max_cost - cost - (worth * (indices - max_index[:, None])).sum(axis=1)
        aim = max_index - np.maximum(room, 0.0) / worth.sum(axis=1) / 2
        aim = np.log(np.maximum(aim, TINY))[:, None]
        price, index = point = np.log([designs.prices, np.maximum(indices, TINY)])
        is_far = (np.abs(index - aim) > FAR) & (tried < ROUGH_PRICES)
        moves = misses[:, None] & (is_far | (room > 0)[:, None])
        if not len(rows := np.flatnonzero(moves.any(axis=1))):
            break
        low, high = np.where(index > aim, price, low), np.where(index > aim, high, price)
        run, rise = point - last
        slope = np.minimum(
            np.nan_to_num(rise / np.where(run == 0, np.nan, run), nan=ELASTICITY), -1e-9
        )
        price = price + np.clip((aim - index) / slope, -LONGEST_STEP, LONGEST_STEP)
        # A secant that leaves the bracket gives way to bisection.
        is_astray = np.isfinite(high - low) & ((price <= low) | (price >= high))
        price[is_astray] = (low[is_astray] + high[is_astray]) / 2
        prices = np.where(moves, np.exp(price), designs.prices)
        designs = Designs(designs.sizes, designs.built, prices)[rows]
        last, low, high = point[:, rows], low[rows], high[rows]
        max_cost, max_index = max_cost[rows], max_index[rows]
        cost, indices = pool.solve(designs)
    return pool.solves > before
