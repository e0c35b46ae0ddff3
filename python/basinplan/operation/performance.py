"""What a schedule delivers: the measures that docs/decisions.md defines."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.operation.arcs import Volumes, starting_storage
from basinplan.operation.results import (
    DemandPerformance,
    Performance,
    ReservoirPerformance,
)
from basinplan.study.model import Reservoir, Scenario, Study

# A supply this close to its target, or a storage this close to its limit, counts as on it. The
# index is flat where a shortage vanishes, so an optimal solve can leave shares nearly this large.
ROUNDING = 1e-4

_NEVER_SHORT = DemandPerformance(
    shortage_index=0.0,
    time_reliability=1.0,
    volume_reliability=1.0,
    resilience=1.0,
    vulnerability=0.0,
    worst_period=None,
    worst_shortage=0.0,
    longest_drought=0,
    longest_drought_start=None,
)

T = TypeVar("T")


def measure_designs(
    study: Study, sizes: Floats, scenario: Scenario, volumes: Volumes, min_flows: Floats
) -> list[Performance]:
    """`sizes` is (designs, variables), `volumes` are theirs in `scenario`, and `min_flows` is
    (periods, nodes). Designs are measured together, since numpy's calls cost more than its sums."""
    periods, variable = study.calendar.periods, dict(zip(study.size_names, sizes.T, strict=True))
    mean_inflow = sum(np.abs(inflow[0]).sum() for inflow in volumes.inflow.values()) / periods
    full, empty, stored = {}, {}, {}
    for reservoir in study.reservoirs:
        name, storage = reservoir.name, volumes.storage[reservoir.name]
        capacity = variable.get(name, np.full(len(sizes), reservoir.capacity.lower))[:, None]
        limit = _limit(reservoir, capacity)
        # A huge capacity may stand for no limit; the water that there is then sets the scale.
        scale = np.minimum(limit.max(axis=1), storage.max(axis=1) + mean_inflow)
        margin = ROUNDING * scale[:, None]
        full[name], empty[name] = storage >= limit - margin, storage <= margin
        if any(node.downstream == name for node in study.nodes):
            stored[name] = _stored(reservoir, capacity, storage)
    spills = _spills(study, volumes.river, min_flows, full, stored)
    reservoirs = {
        name: _rows(
            ReservoirPerformance,
            spill=(spills[name] * full[name]).sum(axis=1),
            time_full=np.count_nonzero(full[name], axis=1) / periods,
            time_empty=np.count_nonzero(empty[name], axis=1) / periods,
        )
        for name in full
    }
    demands = {
        demand.name: measure_demand(
            demand.target * scenario.demand_scale, volumes.supply[demand.name]
        )
        for demand in study.demands
    }
    return [
        Performance(
            scenario=scenario.name,
            demands={name: rows[k] for name, rows in demands.items()},
            reservoirs={name: rows[k] for name, rows in reservoirs.items()},
        )
        for k in range(len(sizes))
    ]


def storage_limit(reservoir: Reservoir, sizes: dict[str, float]) -> Floats:
    """The most usable storage that each period may end with, for a design's `sizes`."""
    return _limit(reservoir, sizes.get(reservoir.name, reservoir.capacity.lower))


def _limit(reservoir: Reservoir, capacity: Floats | float) -> Floats:
    return np.maximum(reservoir.ceiling * capacity - reservoir.dead_storage, 0.0)


def measure_demand(target: Floats, supply: Floats) -> list[DemandPerformance]:
    """`target` is (periods,), and `supply` is (designs, periods)."""
    # A period with no target is neither met nor short, and does not end a drought.
    periods = np.flatnonzero(target > 0)
    if not len(periods):
        return [_NEVER_SHORT] * len(supply)
    wanted = target[periods]
    shortage = 1 - supply.take(periods, axis=1) / wanted
    short = shortage > ROUNDING
    short_count = np.count_nonzero(short, axis=1)
    # How many periods each drought has lasted so far, and 0 outside one.
    time = np.arange(len(periods), dtype=np.int32)
    lasted = time - np.maximum.accumulate(np.where(short, -1, time), axis=1)
    starts = np.flatnonzero(lasted == 1)  # of every design's droughts, one design after another
    owners = starts // len(periods)
    droughts = np.bincount(owners, minlength=len(supply))
    depths = np.bincount(owners, np.maximum.reduceat(shortage.ravel(), starts), len(supply))
    longest, deepest = lasted.max(axis=1), shortage.max(axis=1)
    # Optimal operation spreads a drought evenly, so many periods tie for the worst.
    worst = (short & (shortage >= deepest[:, None] - ROUNDING)).argmax(axis=1)
    measured = _rows(
        DemandPerformance,
        shortage_index=100 * (shortage**2).sum(axis=1) / len(target),
        time_reliability=1 - short_count / len(periods),
        volume_reliability=1 - (shortage * wanted * short).sum(axis=1) / wanted.sum(),
        resilience=(droughts - short[:, -1]) / np.maximum(short_count, 1),
        vulnerability=depths / np.maximum(droughts, 1),
        worst_period=periods[worst],
        worst_shortage=deepest,
        longest_drought=longest,
        longest_drought_start=periods[lasted.argmax(axis=1) - np.maximum(longest - 1, 0)],
    )
    return [
        one if one.longest_drought else replace(_NEVER_SHORT, shortage_index=one.shortage_index)
        for one in measured
    ]


def _rows(kind: Callable[..., T], **columns: NDArray[Any]) -> list[T]:
    """One result for each design, from a (designs,) array for each field."""
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    return [kind(**dict(zip(columns, row, strict=True))) for row in rows]


def _stored(reservoir: Reservoir, capacity: Floats, storage: Floats) -> Floats:
    """The water that each period adds to what evaporation left. `capacity` is (designs, 1)."""
    first = storage[:, -1:] if reservoir.cyclic else starting_storage(reservoir, capacity)
    left = np.hstack([first, storage[:, :-1]]) * (1 - reservoir.evaporated_share)
    return np.maximum(storage - left, 0.0)


def _spills(
    study: Study,
    river: dict[str, Floats],
    min_flows: Floats,
    full: dict[str, NDArray[np.bool_]],
    stored: dict[str, Floats],
) -> dict[str, Floats]:
    """The water in each node's river that left a full reservoir, and that nobody uses.

    It is used if a link, a loss or a minimum flow further down needs it in the same period. The
    rest leaves the basin, or is `stored` by a reservoir below.
    """
    # Downstream: how much of each river can have come from full reservoirs, above its minimum.
    minimum = dict(zip((node.name for node in study.nodes), min_flows.T, strict=True))
    overflow: dict[str, Floats] = {}
    arriving: dict[str, Floats] = {}
    for node in study.upstream_first:
        name, below = node.name, node.downstream
        if name not in full and name not in arriving:
            continue
        spare = np.maximum(river[name] - minimum[name], 0.0)
        overflow[name] = np.minimum(spare, arriving.get(name, 0.0))
        if name in full:
            overflow[name] = np.where(full[name], spare, overflow[name])
        if below is not None:
            arriving[below] = arriving.get(below, 0.0) + overflow[name]
    # Upstream: what a node does not use is shared among the rivers that brought it.
    unused: dict[str, Floats] = {}
    for node in reversed(study.upstream_first):
        name, below = node.name, node.downstream
        if name in overflow and below is None:
            unused[name] = overflow[name]
        elif name in overflow and below is not None:
            left = np.minimum(unused[below] + stored.get(below, 0.0), arriving[below])
            unused[name] = left * (overflow[name] / np.where(left > 0, arriving[below], np.inf))
    return unused
