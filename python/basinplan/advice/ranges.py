"""Each work's range of sizes among the designs that are nearly as good as a strategy.

An end of a range is closed in on from both sides. The planes give a size that no near-best design
passes, and the solved designs give one that is reached. Each round solves the design that is most
likely to be near-best just inside the first. Either it is, which settles the end, or its plane
moves that bound in.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basinplan.advice.goals import Goal, Proposer
from basinplan.advice.pool import Pool
from basinplan.advice.pricing import Proposal, try_out
from basinplan.search import pareto

NEAR_BEST = 0.02  # a share of the strategy's index
MOST_ROUNDS = 30
# An end is found to this share of its distance from the strategy's size, kept within the two
# shares of the work's own range that follow.
ACCURACY, FINEST, COARSEST = 0.2, 0.004, 0.018
ROUNDING = 1e-11  # of a cost, in spans of the front


@dataclass(frozen=True, eq=False)
class End:
    row: int  # the strategy's, in the pool
    work: int
    sign: int  # -1 for the lowest size, 1 for the highest
    proposer: Proposer


def find_ranges(
    pool: Pool, rows: Sequence[int], proposers: Sequence[Proposer], most_solves: int
) -> tuple[list[dict[str, tuple[float, float]]], set[int]]:
    """The ranges of the pool's `rows`, and those rows whose ranges may be wider."""
    works = range(len(pool.study.variables))
    ends = [
        End(row, work, sign, proposer)
        for row, proposer in zip(rows, proposers, strict=True)
        for work in works
        for sign in (-1, 1)
    ]
    for _ in range(MOST_ROUNDS):
        proposals = {end: proposal for end in ends if (proposal := _propose(pool, end))}
        ends = list(proposals)
        if pool.solves >= most_solves or not try_out(pool, list(proposals.values())):
            break
    unsettled = {end.row for end in ends}
    unsettled |= {row for row, one in zip(rows, proposers, strict=True) if not one.is_exhaustive}
    return [_reached(pool, row) for row in rows], unsettled


def near_best(pool: Pool, row: int) -> Goal:
    """The limits within which a design is nearly as good as this one."""
    index = float(pool.index[row])
    return Goal(
        max_cost=float(pool.cost[row]) + ROUNDING * pool.cost_span,
        max_index=index + max(NEAR_BEST * index, float(pareto.noise(0.0))),
    )


def _reached(pool: Pool, row: int) -> dict[str, tuple[float, float]]:
    sizes = pool.designs.sizes
    near = sizes[np.isfinite(near_best(pool, row).score(sizes, pool.cost, pool.index))]
    ends = zip(near.min(axis=0).tolist(), near.max(axis=0).tolist(), strict=True)
    return dict(zip(pool.study.size_names, ends, strict=True))


def _propose(pool: Pool, end: End) -> Proposal | None:
    """None if the end is settled."""
    work, limits = pool.study.variables[end.work], near_best(pool, end.row)
    is_own = np.arange(len(pool.study.variables)) == end.work
    outwards = replace(limits, size_weights=-end.sign * is_own.astype(np.float64))
    row, score = pool.best(outwards)
    reached, width = pool.designs.sizes[row, end.work], work.upper - work.lower
    stop = work.upper if end.sign > 0 else work.lower
    if reached == stop:
        return None
    furthest = end.proposer.best(outwards, score - ROUNDING * width)
    if furthest is None:
        return None
    aim = bound = float(furthest.design.sizes[0, end.work])
    # The work's own limit is tried exactly: it matters whether a work can be left out altogether.
    if not work.options and bound != stop:
        distance = abs(bound - pool.designs.sizes[end.row, end.work])
        tolerance = np.clip(ACCURACY * distance, FINEST * width, COARSEST * width)
        if abs(bound - reached) <= tolerance:
            return None
        aim -= end.sign * 0.9 * tolerance
    beyond = np.where(is_own, aim, -end.sign * np.inf)
    likeliest = end.proposer.best(
        Goal(
            index_weight=1.0,
            max_cost=float(pool.cost[end.row]),
            max_index=limits.max_index,
            min_sizes=beyond if end.sign > 0 else -np.inf,
            max_sizes=np.inf if end.sign > 0 else beyond,
        )
    )
    return Proposal((likeliest or furthest).design, limits.max_cost, limits.max_index)
