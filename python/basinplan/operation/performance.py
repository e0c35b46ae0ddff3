"""What a schedule delivers: the measures that docs/decisions.md defines."""

import numpy as np

from basinplan.arrays import Floats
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
    study: Study, design_sizes: Floats, scenario: Scenario, schedule: Schedule
) -> Performance:
    """`design_sizes` is (variables,); `schedule` is that design's in `scenario`."""
    sizes = dict(zip(study.size_names, design_sizes.tolist(), strict=True))
    all_inflow = sum(float(inflow.sum()) for inflow in schedule.inflow.values())
    return Performance(
        scenario=scenario.name,
        demands={
            demand.name: measure_demand(
                demand.target * scenario.demand_scale, schedule.supply[demand.name]
            )
            for demand in study.demands
        },
        reservoirs={
            reservoir.name: _measure_reservoir(
                storage_limit(reservoir, sizes),
                schedule.storage[reservoir.name],
                schedule.river[reservoir.name],
                all_inflow,
            )
            for reservoir in study.reservoirs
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


def _measure_reservoir(
    limit: Floats, storage: Floats, river: Floats, all_inflow: float
) -> ReservoirPerformance:
    # A huge capacity may stand for no limit; the water that there is then sets the scale.
    margin = ROUNDING * min(limit.max(), storage.max() + all_inflow / len(storage))
    full = storage >= limit - margin
    return ReservoirPerformance(
        spill=float(river[full].sum()),
        time_full=int(np.count_nonzero(full)) / len(storage),
        time_empty=int(np.count_nonzero(storage <= margin)) / len(storage),
    )
