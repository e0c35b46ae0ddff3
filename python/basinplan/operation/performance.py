"""What a schedule delivers: the measures that docs/decisions.md defines."""

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.operation.arcs import starting_storage
from basinplan.operation.results import (
    DemandPerformance,
    Performance,
    ReservoirPerformance,
    Schedule,
)
from basinplan.study.model import Reservoir, Scenario, Study

# A supply this close to its target, or a storage this close to its limit, counts as on it. The
# index is flat where a shortage vanishes, so an optimal solve can leave shares nearly this large.
ROUNDING = 1e-4


def measure(
    study: Study, design_sizes: Floats, scenario: Scenario, schedule: Schedule, min_flows: Floats
) -> Performance:
    """`design_sizes` is (variables,). `schedule` is that design's in `scenario`, and `min_flows`
    is (periods, nodes)."""
    sizes = dict(zip(study.size_names, design_sizes.tolist(), strict=True))
    mean_inflow = np.abs(list(schedule.inflow.values())).sum() / study.calendar.periods
    full, empty, stored = {}, {}, {}
    for reservoir in study.reservoirs:
        name, limit = reservoir.name, storage_limit(reservoir, sizes)
        storage = schedule.storage[name]
        # A huge capacity may stand for no limit; the water that there is then sets the scale.
        margin = ROUNDING * min(limit.max(), storage.max() + mean_inflow)
        full[name], empty[name] = storage >= limit - margin, storage <= margin
        if any(node.downstream == name for node in study.nodes):
            stored[name] = _stored(reservoir, sizes, storage)
    spills = _spills(study, schedule, min_flows, full, stored)
    return Performance(
        scenario=scenario.name,
        demands={
            demand.name: measure_demand(
                demand.target * scenario.demand_scale, schedule.supply[demand.name]
            )
            for demand in study.demands
        },
        reservoirs={
            name: ReservoirPerformance(
                spill=float(spills[name][full[name]].sum()),
                time_full=int(np.count_nonzero(full[name])) / study.calendar.periods,
                time_empty=int(np.count_nonzero(empty[name])) / study.calendar.periods,
            )
            for name in full
        },
    )


def storage_limit(reservoir: Reservoir, sizes: dict[str, float]) -> Floats:
    """The most usable storage that each period may end with, for a design's `sizes`."""
    capacity = sizes.get(reservoir.name, reservoir.capacity.lower)
    return np.maximum(reservoir.ceiling * capacity - reservoir.dead_storage, 0.0)


def measure_demand(target: Floats, supply: Floats) -> DemandPerformance:
    # A period with no target is neither met nor short, and does not end a drought.
    periods = np.flatnonzero(target > 0)
    wanted = target[periods]
    shortage = 1 - supply[periods] / wanted
    index = 100 * float((shortage**2).sum()) / len(target)
    short = shortage > ROUNDING
    short_count = int(np.count_nonzero(short))
    if not short_count:
        return DemandPerformance(
            shortage_index=index,
            time_reliability=1.0,
            volume_reliability=1.0,
            resilience=1.0,
            vulnerability=0.0,
            worst_period=None,
            worst_shortage=0.0,
            longest_drought=0,
            longest_drought_start=None,
        )
    padded = np.concatenate(([False], short, [False]))
    starts, ends = np.flatnonzero(padded[1:] != padded[:-1]).reshape(-1, 2).T
    longest = int((ends - starts).argmax())
    recoveries = len(starts) - int(short[-1])
    # Optimal operation spreads a drought evenly, so many periods tie for the worst.
    deepest = float(shortage.max())
    worst = int((short & (shortage >= deepest - ROUNDING)).argmax())
    return DemandPerformance(
        shortage_index=index,
        time_reliability=1 - short_count / len(periods),
        volume_reliability=1 - float((shortage * wanted)[short].sum() / wanted.sum()),
        resilience=recoveries / short_count,
        vulnerability=float(np.maximum.reduceat(shortage, starts).sum()) / len(starts),
        worst_period=int(periods[worst]),
        worst_shortage=deepest,
        longest_drought=int(ends[longest] - starts[longest]),
        longest_drought_start=int(periods[starts[longest]]),
    )


def _stored(reservoir: Reservoir, sizes: dict[str, float], storage: Floats) -> Floats:
    """The water that each period adds to what evaporation left."""
    capacity = np.array([sizes.get(reservoir.name, reservoir.capacity.lower)])
    first = storage[-1:] if reservoir.cyclic else starting_storage(reservoir, capacity)
    left = np.concatenate([first, storage[:-1]]) * (1 - reservoir.evaporated_share)
    return np.maximum(storage - left, 0.0)


def _spills(
    study: Study,
    schedule: Schedule,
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
        spare = np.maximum(schedule.river[name] - minimum[name], 0.0)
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
