"""Designs as a caller gets them, put together from an evaluation of each phase.

A study without phases has one, which lasts for all of its years.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.operation.core import STATUSES
from basinplan.operation.evaluation import Evaluation, blend, judged
from basinplan.operation.meters import turbines
from basinplan.operation.results import Costs, Design
from basinplan.study.model import Study

K = TypeVar("K")


def describe(
    study: Study, sizes: Floats, built: NDArray[np.int64], phases: Sequence[Evaluation]
) -> list[Design]:
    """Row k of each phase's evaluation is design k, at the sizes that stand in that phase."""

    def stacked(name: str) -> Floats:
        return np.array([getattr(phase, name) for phase in phases])  # (phases, designs, ...)

    indices, bounds, running_costs = map(stacked, ("index", "lower_bound", "running_cost"))
    by_years = np.broadcast_to(study.phase_shares[:, None], indices.shape)
    index_shares, bound_shares = (_shares(study, by_years, v) for v in (indices, bounds))
    index = blend(index_shares, indices)
    lower_bound = np.minimum(blend(bound_shares, bounds), index)
    money = blend(by_years, stacked("money_weight") * running_costs)
    status = judged(np.max([phase.status for phase in phases], axis=0), index, lower_bound, money)
    # A work's size does nothing for the phases before it is built.
    stands = np.array([built <= number for number in range(len(phases))]) | (not study.phases)
    marginal_values = blend(bound_shares, stacked("marginal_values") * stands)
    scenario_indices = blend(index_shares, stacked("scenario_indices"))
    energy = blend(by_years, stacked("energy"))
    works, upkeep = study.cost_parts(sizes, built)
    running_cost, income = (np.cumsum(v, axis=0)[-1] for v in (running_costs, stacked("income")))
    prices, failed_periods = stacked("price"), stacked("failed_periods").sum(axis=0)

    names, years = study.size_names, study.phase_years
    scenarios = [scenario.name for scenario in study.scenarios]
    turbine_names = [link.name for link in turbines(study)]
    designs = []
    for k in range(len(sizes)):
        design = Design(
            sizes=_named(names, sizes[k]),
            cost=float(works[k] + upkeep[k] + running_cost[k]),
            shortage_index=float(index[k]),
            lower_bound=float(lower_bound[k]),
            status=STATUSES[status[k]],
            marginal_values=_named(names, marginal_values[k]),
            failed_periods=int(failed_periods[k]),
            # NaN equals nothing, so no price in any phase is no common price.
            shortage_price=float(prices[0, k]) if (prices[:, k] == prices[0, k]).all() else None,
            running_cost=float(running_cost[k]),
            costs=None
            if study.economics is None
            else Costs(
                works=float(works[k]),
                upkeep=float(upkeep[k]),
                running=max(0.0, float(running_cost[k] + income[k])),
                income=float(income[k]),
            ),
            energy=_named(turbine_names, energy[k]),
            scenario_indices=_named(scenarios, scenario_indices[k]) if len(scenarios) > 1 else {},
        )
        if years:
            dates = zip(study.variables, sizes[k], built[k], strict=True)
            design = replace(
                design,
                built={work.name: years[when] for work, size, when in dates if size > work.lower},
                phase_indices=_named(years, indices[:, k]),
                phase_prices={y: p for y, p in _named(years, prices[:, k]).items() if p > 0},
                phase_running_costs=_named(years, running_costs[:, k])
                if study.has_running_costs
                else {},
            )
        designs.append(design)
    return designs


def _shares(study: Study, by_years: Floats, values: Floats) -> Floats:
    """The part that each phase plays in each design's index, (phases, designs)."""
    if study.search.over_phases == "mean":
        return by_years
    return np.where(np.arange(len(values))[:, None] == values.argmax(axis=0), 1.0, 0.0)


def _named(names: Sequence[K], values: Floats) -> dict[K, float]:
    return dict(zip(names, values.tolist(), strict=True))
