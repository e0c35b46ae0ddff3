"""Each work's choices as vertices, joined by straight lines that never lie above its cost.

The vertices include the knots, so every plane is straight between neighbours too. A sum of costs
and planes is therefore least at a vertex, whatever their shapes.
"""

from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.problem import Problem, Rows
from basinplan.study.sizes import Size

MOST_VERTICES = 256  # a curved cost is not refined once it has gained this many
ANY_DATE = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Vertices:
    """One work's vertices: by rising date, and within a date by rising size."""

    sizes: Floats
    dates: Rows
    costs: Floats  # above that of its cheapest size, built at the first date
    knots: Floats
    has_options: bool


def lay_grid(problem: Problem, cuts: list[Floats], budget: float, error: float) -> list[Vertices]:
    """Each work's vertices. Those of a range include its `cuts`.

    Curved costs are followed to within `error` in all, for sizes that cost up to `budget` more
    than the cheapest.
    """
    curved, phases, grid = sum(map(_is_curved, problem.works)), problem.phases, []
    for w, (work, sizes) in enumerate(zip(problem.works, problem.choices, strict=True)):
        first, factors = phases.first[w], phases.factors[w]
        lowest, cheapest = work.cost([work.lower, sizes[0]])
        if not work.options:
            # A fixed charge is a jump, so the first size that pays it is a vertex of its own.
            jump = [np.nextafter(work.cost.existing, np.inf)] if work.cost.fixed else []
            sizes = np.concatenate([sizes, jump, problem.knots[w], cuts[w]])
            sizes = np.unique(np.clip(sizes, problem.cheapest[w], work.upper))
        if _is_curved(work):
            ceiling = cheapest + budget / factors[-1]
            sizes, prices = _follow_curve(work, sizes, ceiling, error / curved / factors[first])
        else:
            prices = work.cost(sizes)

        dates = np.arange(first, len(phases))
        costs = np.outer(factors[dates], prices - lowest) - factors[first] * (cheapest - lowest)
        table = np.column_stack(
            [np.tile(sizes, len(dates)), dates.repeat(len(sizes)), costs.ravel()]
        )
        if len(phases) > 1 and sizes[0] == work.lower:
            # Leaving the work unbuilt is one vertex, not one for each date.
            stands_apart = work.options or (work.cost.fixed and work.cost.existing == work.lower)
            unbuilt = work.lower, len(phases) if stands_apart else ANY_DATE, costs[:, 0].min()
            table = np.vstack([unbuilt, table[table[:, 0] > work.lower]])
        grid.append(
            Vertices(
                sizes=table[:, 0],
                dates=table[:, 1].astype(np.intp),
                costs=table[:, 2],
                knots=problem.knots[w],
                has_options=bool(work.options),
            )
        )
    return grid


def _is_curved(work: Size) -> bool:
    curve = work.cost
    return not (work.options or curve.table or curve.exponent == 1 or curve.per_unit == 0)


def _follow_curve(work: Size, at: Floats, ceiling: float, error: float) -> tuple[Floats, Floats]:
    """Halve the cells of a power curve until their chords are within `error` of it."""
    most = len(at) + MOST_VERTICES
    while True:
        cost, middle = work.cost(at), (at[1:] + at[:-1]) / 2
        # A convex or concave curve strays from its chord by at most twice what it does midway.
        sag = (cost[1:] + cost[:-1]) - 2 * work.cost(middle)
        sag[(middle <= at[:-1]) | (middle >= at[1:])] = 0.0
        # The chords of a convex curve lie above it, so both ends of each are lowered.
        drop = np.pad(np.maximum(sag, 0.0), 1)
        cost -= np.maximum(drop[1:], drop[:-1])
        # A cell lowers the end of the one before, so it matters if that one is affordable.
        least = np.minimum(np.append(cost[0], cost[:-2]), np.minimum(cost[:-1], cost[1:]))
        coarse = (np.abs(sag) > error) & (least <= ceiling)
        if not coarse.any() or len(at) >= most:
            return at, cost
        at = np.sort(np.concatenate([at, middle[coarse]]))
