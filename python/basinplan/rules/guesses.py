"""Where the search for rules starts: charts of the kind that a hydrologist would try first."""

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.results import Schedule
from basinplan.rules.charts import TERMS, ChartSpace, harmonics_of, months
from basinplan.rules.groups import LEVELS, Group, capacities
from basinplan.study.model import Study

# From the highest curve down, as shares of the highest: the mean, and the seasonal swing.
_HEIGHTS = np.array([1.0, 0.55, 0.25])
_SWINGS = np.array([1.0, 0.9, 0.65])
# As shares of the deepest cut.
_DEPTHS = np.array([0.22, 0.5, 1.0])
# The drier years, whose need of storage sets the shape of the curves.
_DRY_QUANTILES = np.linspace(0.5, 0.95, 6)
# A period that ends full is taken to have spilled this share of the capacity, which ends a drought.
_SPILL = 0.3


class Guesses:
    """`standard` is the design's schedule under standard operation."""

    def __init__(self, space: ChartSpace, sizes: Floats, standard: Schedule | None) -> None:
        self._space = space
        # (groups, terms): the seasonal part of each group's need of storage.
        self._shapes = np.zeros((len(space.groups), TERMS))
        if standard is not None:
            size = capacities(space.study, sizes)
            for shape, group in zip(self._shapes, space.groups, strict=True):
                shape[1:] = harmonics_of(_needed_storage(space.study, size, group, standard))[1:]
        self._share_of_cut = _share_of_cut(space)

    def draw(self, count: int, rng: np.random.Generator) -> Floats:
        """Points that are plausible, and differ in a few features that all groups share."""
        space = self._space

        def uniform(low: float, high: float, dimensions: int) -> Floats:
            """One value from each of `count` equal strata."""
            strata = (rng.permutation(count) + rng.random(count)) / count
            return (low + (high - low) * strata).reshape(count, *[1] * (dimensions - 1))

        # A group's triggers take the first places, so its rationing starts again at the top.
        triggers = space.is_trigger.sum(axis=1, keepdims=True)
        place = np.where(space.is_trigger, np.arange(LEVELS), np.arange(LEVELS) - triggers)
        height = np.where(space.is_trigger, uniform(-0.4, 1.1, 3), uniform(0.25, 1.05, 3))
        harmonics = uniform(0.6, 1.6, 4) * self._shapes[:, None] * _SWINGS[place][..., None]
        harmonics[..., 0] = height * _HEIGHTS[place]

        cuts = uniform(0.15, 0.65, 3) * self._share_of_cut[:, None] * _DEPTHS
        closed = (uniform(0, 1, 3) < 0.5) * np.array([0.3, 1, 1])
        cuts = np.where(space.is_demand[:, None], cuts, closed)
        # The dearer a link, the lower the trigger that closes it.
        dearness = self._dearness()[:, None] + uniform(-0.5, 1, 3)
        stopped = dearness * triggers[space.group_of] > np.arange(LEVELS)
        return space.points(harmonics, np.where(space.is_costly[:, None], stopped, cuts))

    def around(self, point: Floats, count: int, spread: float, rng: np.random.Generator) -> Floats:
        """Points near one. A group's curves move partly together, and so do a control's cuts."""
        space = self._space

        def noise(rows: int, *rest: int) -> Floats:
            together = rng.standard_normal((count, rows, 1, *rest))
            return together + 0.7 * rng.standard_normal((count, rows, LEVELS, *rest))

        reach = np.outer([1, 0.8, 0.5], [1, 0.8, 0.8, 0.3, 0.3])
        depth = np.where(space.is_demand[:, None], [0.25, 0.5, 0.8], 2.0)
        moves = space.points(noise(len(space.groups), TERMS) * reach, noise(len(depth)) * depth)
        return point + spread * moves

    def _dearness(self) -> Floats:
        """(controls,): the share of the costly links that are cheaper."""
        space = self._space
        cost = np.array(
            [np.mean(space.study.links[n].net_cost) for n in space.number[space.is_costly]]
        )
        dearness = np.zeros(len(space.number))
        dearness[space.is_costly] = (cost[:, None] > cost).sum(axis=1) / max(1, len(cost))
        return dearness


def _share_of_cut(space: ChartSpace) -> Floats:
    """(controls,): each demand's cut over the deepest in its group.

    The index is least when cuts are in proportion to target over weight.
    """
    ease = np.zeros(len(space.number))
    for c in np.flatnonzero(space.is_demand):
        demand = space.study.demands[space.number[c]]
        ease[c] = demand.target[demand.target > 0].mean() / demand.weight if demand.weight else 0
    deepest = np.zeros(len(space.groups))
    np.maximum.at(deepest, space.group_of, ease)
    return ease / np.where(deepest > 0, deepest, 1)[space.group_of]


def _needed_storage(
    study: Study, size: dict[str, float], group: Group, standard: Schedule
) -> Floats:
    """(12,): the fill that a dry year needs in each month, to meet its demands until it refills.

    It is the sequent peak, run backwards: `need[t] = max(0, need[t + 1] + drawn[t])`, where `drawn`
    is the fall in storage under standard operation, plus what went unserved.
    """
    reservoirs, season = [study.reservoirs[r] for r in group.reservoirs], months(study)
    capacity = sum(max(0.0, size[r.name] - r.dead_storage) for r in reservoirs)
    if season is None or capacity == 0:
        return np.zeros(12)
    storage = np.sum([standard.storage[r.name] for r in reservoirs], axis=0)
    room = sum(np.maximum(r.ceiling * size[r.name] - r.dead_storage, 0) for r in reservoirs)
    drawn = -np.diff(storage, prepend=storage[0])
    for demand in (study.demands[d] for d in group.demands):
        drawn += demand.target * study.scenarios[0].demand_scale - standard.supply[demand.name]
    drawn = drawn / capacity - _SPILL * (storage > room * (1 - 1e-6))
    still_to_draw = np.cumsum(np.append(0, drawn[::-1]))
    need = (still_to_draw - np.minimum.accumulate(still_to_draw))[:0:-1]
    return np.array([np.quantile(need[season == m], _DRY_QUANTILES).mean() for m in range(12)])
