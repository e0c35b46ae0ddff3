"""Each work's range of sizes among the designs that are nearly as good as a strategy.

An end of a range is closed in on from both sides. The planes give a size that no near-best design
passes, and the solved designs give one that is reached. Each round solves the design that is most
likely to be near-best just inside the first. Either it is, which settles the end, or its plane
moves that bound in.

With many works that design is seldom near-best. Blends of the solved designs then close in from the
inside, and later rounds try only part of the way out from the furthest blend.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from basinplan.advice.goals import Goal, Proposer
from basinplan.advice.hull import Hull, can_blend
from basinplan.advice.pool import Pool
from basinplan.advice.pricing import Proposal, try_out
from basinplan.arrays import Floats
from basinplan.search import pareto
from basinplan.study.designs import Designs

NEAR_BEST = 0.02  # a share of the strategy's index
MOST_ROUNDS = 30
# After this many rounds an end need only be within COARSEST, and a design is tried only this share
# of the way out from the furthest blend.
BOLD_ROUNDS, STEP = 3, 0.5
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
    hull: Hull | None


def find_ranges(
    pool: Pool, rows: Sequence[int], proposers: Sequence[Proposer], most_solves: int
) -> tuple[list[dict[str, tuple[float, float]]], set[int]]:
    """The ranges of the pool's `rows`, and those rows whose ranges may be wider."""
    works = range(len(pool.study.variables))
    hulls = [Hull(pool, near_best(pool, row)) if can_blend(pool) else None for row in rows]
    ends = all_ends = [
        End(row, work, sign, proposer, hull)
        for row, proposer, hull in zip(rows, proposers, hulls, strict=True)
        for work in works
        for sign in (-1, 1)
    ]
    # If the work runs out, let it be spent on the recommended strategy.
    ends.sort(key=lambda end: end.row != rows[len(rows) // 2])
    allowance = most_solves - pool.solves
    for number in range(MOST_ROUNDS):
        room = max(most_solves - pool.solves, 0)
        proposals = {
            end: proposal
            for end in ends[:room]
            if (proposal := _propose(pool, end, is_bold=number < BOLD_ROUNDS))
        }
        ends = [*proposals, *ends[room:]]
        if not try_out(pool, list(proposals.values())):
            break
    blends = [sizes for end in all_ends[:allowance] if (sizes := _blend(pool, end)) is not None]
    if blends:
        pool.solve(Designs.of(pool.study, blends))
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


def _outwards(pool: Pool, end: End) -> Goal:
    weights = np.zeros(len(pool.study.variables))
    weights[end.work] = -end.sign
    return replace(near_best(pool, end.row), size_weights=weights)


def _blend(pool: Pool, end: End) -> Floats | None:
    """The sizes of the furthest blend, if that is well beyond every solved near-best design."""
    work = pool.study.variables[end.work]
    reached = pool.designs.sizes[pool.best(_outwards(pool, end))[0], end.work]
    if end.hull is None or reached == (work.upper if end.sign > 0 else work.lower):
        return None
    sizes = end.hull.furthest(end.work, end.sign)
    if sizes is None or end.sign * (sizes[end.work] - reached) <= FINEST * (
        work.upper - work.lower
    ):
        return None
    return sizes


def _propose(pool: Pool, end: End, *, is_bold: bool) -> Proposal | None:
    """None if the end is settled."""
    work, limits = pool.study.variables[end.work], near_best(pool, end.row)
    is_own = np.arange(len(pool.study.variables)) == end.work
    outwards = _outwards(pool, end)
    row, score = pool.best(outwards)
    reached, width = pool.designs.sizes[row, end.work], work.upper - work.lower
    stop = work.upper if end.sign > 0 else work.lower
    if reached == stop:
        return None
    if (inner := None if is_bold else _blend(pool, end)) is not None:
        reached = inner[end.work]
    elif end.hull is not None and not is_bold:
        inner = pool.designs.sizes[row]
    furthest = end.proposer.best(outwards, score - ROUNDING * width)
    if furthest is None:
        return None
    aim = bound = float(furthest.design.sizes[0, end.work])
    # The work's own limit is tried exactly: it matters whether a work can be left out altogether.
    if not work.options and bound != stop:
        distance = abs(bound - pool.designs.sizes[end.row, end.work])
        tolerance = np.clip(
            ACCURACY * distance if is_bold else width, FINEST * width, COARSEST * width
        )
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
    design = (likeliest or furthest).design
    if inner is not None and abs(bound - reached) > COARSEST * width:
        design = replace(design, sizes=inner + STEP * (design.sizes - inner))
    return Proposal(design, limits.max_cost, limits.max_index)
