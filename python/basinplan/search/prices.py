r"""The shortage prices at which designs are likely to spend what their genes say.

At fixed sizes the least index is a convex, falling curve in the running cost, and a solve at price
P lands where its slope is -1 / (P * the phase's share of the years). The planes are straight lines
under that curve. Where two of them meet, the curve's slope lies between theirs:

    index
      |  \ .
      |   \  .                . the curve
      |    L-_ '.             T  where the highest plane at the wanted running cost touches it
      |       '-T_' . .       L, R  where that plane meets its neighbours
      |           'R--------
      +---------------------- running cost

So the slope is known at T, taken as the geometric mean of the two at L and at R, and interpolated.
"""

from typing import NamedTuple

import numpy as np
from numpy.random import Generator

from basinplan._cddp import TOLERANCE
from basinplan.arrays import Floats
from basinplan.search.archive import Archive
from basinplan.search.bounds import Bounds
from basinplan.search.corners import FINEST_END, Corners
from basinplan.search.problem import NO_PRICE, Problem, Rows

# Beyond the steepest or the flattest plane, the slope changes by this factor.
EXTRAPOLATION = 8.0
# A difference of this share of a corner's goal is not worth a solve.
NEGLIGIBLE = 0.1
# The deviations of the logarithm of a price in its mutations.
PRICE_MUTATIONS = (0.3, 1.0, 0.1, 0.03, 0.01)


class _Tangents(NamedTuple):
    """Planes as lines in the running cost, at some designs."""

    bounds: Floats  # (designs, planes): on the index, at the wanted running cost
    slopes: Floats  # (planes,): how fast each bound falls
    touches: Floats  # (designs, planes): each plane's own running cost, less the wanted one


def with_prices(
    bounds: Bounds, archive: Archive, corners: Corners, genes: Floats, at: Rows
) -> Floats:
    """The designs for children of the corners `at`."""
    problem, phases = bounds.problem, bounds.problem.phases
    if problem.pricing is None:
        return genes
    running = genes[:, problem.money_columns]
    standing = [problem.standing(genes, k) for k in range(len(phases))]
    tangents = [
        _Tangents(
            bounds=planes.bounds(standing[k], running[:, k]),
            slopes=planes.money_weights,
            touches=archive.solve_running[archive.solves.phase == k] - running[:, k, None],
        )
        for k, planes in enumerate(bounds.planes)
    ]
    if phases.is_worst:
        slopes = np.column_stack(list(map(_slopes, tangents, running.T)))
        prices = 1 / (slopes * phases.shares)
    else:
        # For the mean of the phases, the best operation has one price in them all.
        slopes = _slopes(_mean(tangents, archive), running.sum(axis=1))
        prices = np.repeat(1 / slopes[:, None], len(phases), axis=1)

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


def mutate_prices(problem: Problem, designs: Floats, random: Generator) -> Floats:
    """Copies of the designs at other prices, for when the estimates make no progress."""
    mutants = np.tile(designs, (len(PRICE_MUTATIONS), 1))
    deviation = np.repeat(PRICE_MUTATIONS, len(designs))[:, None]
    count = len(problem.phases) if problem.phases.is_worst else 1
    mutants[:, problem.money_columns] *= random.lognormal(0.0, deviation, (len(mutants), count))
    return mutants


def _mean(phases: list[_Tangents], archive: Archive) -> _Tangents:
    """Each solved design's planes, added up over its phases."""
    parts = []
    for k, (own, share) in enumerate(zip(phases, archive.problem.phases.shares, strict=True)):
        planes = (np.cumsum(archive.solves.phase == k) - 1)[archive.solve_rows[:, k]]
        slopes = share * own.slopes[planes] / len(phases)  # each phase's is 1 / (price * share)
        parts.append((share * own.bounds[:, planes], slopes, own.touches[:, planes]))
    return _Tangents(*(np.sum(terms, axis=0) for terms in zip(*parts, strict=True)))


def _slopes(tangents: _Tangents, running: Floats) -> Floats:
    """How fast the least index falls with the running cost, at each design."""
    if not (tangents.slopes > 0).any():  # every solve with a price failed, so any will do
        return np.ones(len(running))
    # The bound `index >= 0` is one more plane.
    slopes, rows = np.append(tangents.slopes, 0.0), np.arange(len(running))
    bounds = np.column_stack([tangents.bounds, np.zeros(len(running))])
    highest = np.where(slopes > 0, bounds, -np.inf).argmax(axis=1)
    own = slopes[highest]

    # L, T and R, as changes in the running cost.
    steeper, above = slopes - own[:, None], bounds - bounds[rows, highest, None]
    meets = np.divide(above, steeper, out=np.zeros(steeper.shape), where=steeper != 0)
    to_left, to_right = np.where(steeper > 0, meets, -np.inf), np.where(steeper < 0, meets, np.inf)
    left, right = to_left.max(axis=1), to_right.min(axis=1)
    touch = np.clip(tangents.touches[rows, highest], left, right)

    # The change in the slope's logarithm from T to L, and from T to R.
    left_slope, right_slope = slopes[to_left.argmax(axis=1)], slopes[to_right.argmin(axis=1)]
    up = np.log(np.where(np.isfinite(left), left_slope, own * EXTRAPOLATION**2) / own) / 2
    down = np.log(own / np.where(right_slope > 0, right_slope, own / EXTRAPOLATION**2)) / 2
    # The faster of the two rates, since a step that is too short teaches the planes nothing.
    noise = TOLERANCE * np.maximum(np.abs(running), TOLERANCE / own)
    rate = np.maximum(up / np.maximum(touch - left, noise), down / np.maximum(right - touch, noise))
    change = np.where(right <= noise, -down, np.clip(rate * touch, -down, up))
    return np.asarray(own * np.exp(change))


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
