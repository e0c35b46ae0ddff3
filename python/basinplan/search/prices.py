"""The shortage prices at which designs are likely to spend what their genes say.

At fixed sizes the least index is a convex, falling curve in the running cost, and a solve at price
P lands where its slope is -1 / (P * the phase's share of the years). The planes are straight lines
under that curve. Where two of them meet, the curve's slope lies between theirs:

    index
      |  \\ .
      |   \\  .              . the curve
      |    L-_ ' .          L, R: where the highest plane at the wanted cost meets its neighbours
      |       '-_  ' . .
      |          R--------
      +---------------------- running cost

So the slope is taken as the geometric mean of the two at L and at R, and interpolated between.
"""

import numpy as np

from basinplan._cddp import TOLERANCE
from basinplan.arrays import Floats
from basinplan.search.archive import Archive
from basinplan.search.bounds import Bounds
from basinplan.search.corners import FINEST_END, Corners
from basinplan.search.planes import Planes
from basinplan.search.problem import NO_PRICE, Rows

# Beyond the steepest or the flattest plane, the slope changes by this factor.
EXTRAPOLATION = 8.0
# A difference of this share of a corner's goal is not worth a solve.
NEGLIGIBLE = 0.1


def with_prices(
    bounds: Bounds, archive: Archive, corners: Corners, genes: Floats, at: Rows
) -> Floats:
    """The designs for children of the corners `at`."""
    problem, phases = bounds.problem, bounds.problem.phases
    if problem.pricing is None:
        return genes
    running = genes[:, problem.money_columns]
    standing = [problem.standing(genes, k) for k in range(len(phases))]
    slopes = np.column_stack(list(map(_slopes, bounds.planes, standing, running.T)))
    prices = 1 / (slopes * phases.shares)
    if not phases.is_worst:
        # For the mean of the phases, the best operation has one price in them all.
        prices[:] = np.exp(phases.combine(np.log(prices)))[:, None]

    # Under the lowest price the corner's whole index is worth negligible money. Over the highest,
    # the front's whole span of cost is worth less index than the solver resolves.
    negligible = NEGLIGIBLE * np.maximum(corners.goal[at], FINEST_END / 10) * corners.spans[0]
    lowest = negligible / np.maximum(corners.origin[at, 1], TOLERANCE)
    prices = np.maximum(prices, 2 ** np.floor(np.log2(lowest))[:, None])
    prices[prices > corners.spans[0] / (NEGLIGIBLE * TOLERANCE)] = NO_PRICE

    if phases.is_worst and len(phases) > 1:
        level = bounds.index(genes)
        for k, sizes in enumerate(standing):
            budget = running[:, k] + negligible / len(phases)
            prices[:, k] = _reused(archive, k, sizes, budget, level, prices[:, k])
    return problem.designs(genes[:, problem.size_columns], problem.dates(genes), prices)


def _slopes(planes: Planes, sizes: Floats, running: Floats) -> Floats:
    """How fast the least index falls with the running cost, at each design."""
    weights = planes.money_weights
    if not (weights > 0).any():  # every solve with a price failed, so any will do
        return np.ones(len(sizes))
    bounds, rows = planes.bounds(sizes, running), np.arange(len(sizes))
    # The highest plane with a price. One without, and the bound of zero, may lie above it.
    highest = np.where(weights > 0, bounds, -np.inf).argmax(axis=1)
    own, height = weights[highest], bounds[rows, highest]
    # The change in running cost at which each plane, and then zero, meets that one.
    others = np.append(weights, 0.0)
    steeper = others - own[:, None]
    above = np.column_stack([bounds, np.zeros(len(sizes))]) - height[:, None]
    meets = np.divide(above, steeper, out=np.zeros(steeper.shape), where=steeper != 0)
    to_left, to_right = np.where(steeper > 0, meets, -np.inf), np.where(steeper < 0, meets, np.inf)
    left, right = to_left.argmax(axis=1), to_right.argmin(axis=1)
    start, end = to_left[rows, left], to_right[rows, right]

    has_left = np.isfinite(start)
    at_start = np.where(has_left, np.sqrt(own * others[left]), own * EXTRAPOLATION)
    at_end = np.where(others[right] > 0, np.sqrt(own * others[right]), own / EXTRAPOLATION)
    is_past_end = end <= TOLERANCE * np.abs(running)
    between = has_left & ~is_past_end
    share = np.divide(start, start - end, out=is_past_end * 1.0, where=between)
    return np.asarray(at_start * (at_end / at_start) ** share)


def _reused(
    archive: Archive, phase: int, sizes: Floats, budget: Floats, level: Floats, prices: Floats
) -> Floats:
    """The prices, but where a solve of the same sizes is within the budget and level already."""
    solves, prices = archive.solves, prices.copy()
    done: dict[bytes, list[int]] = {}
    for row in np.flatnonzero(solves.phase == phase).tolist():
        done.setdefault(solves.sizes[row].tobytes(), []).append(row)
    for child, standing in enumerate(sizes):
        rows = np.array(done.get(standing.tobytes(), []), dtype=np.intp)
        rows = rows[archive.solve_index[rows] <= level[child]]
        if len(rows) and archive.solve_running[rows].min() <= budget[child]:
            prices[child] = solves.price[rows[archive.solve_running[rows].argmin()]]
    return prices
