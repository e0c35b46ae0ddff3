"""Changes to a study, small enough to travel with each task to a cluster's workers."""

from dataclasses import dataclass, replace

import numpy as np

from basinplan.study.derived import in_phase, part_of, with_demands_scaled, with_scenarios
from basinplan.study.elements import Initial
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True)
class Change:
    """`Evaluator.under` says what the fields mean. Each default changes nothing."""

    phase: int | None = None
    scenarios: tuple[int, ...] | None = None
    periods: range | None = None
    demand_scales: tuple[tuple[str, float], ...] = ()
    weights: tuple[tuple[str, float], ...] = ()
    cyclic: bool = False
    money: bool = True

    def applied_to(self, study: Study) -> Study:
        if self.scenarios is not None:
            study = with_scenarios(study, self.scenarios)
        if self.phase is not None:
            study = in_phase(study, self.phase)
        if self.periods is not None:
            study = part_of(study, self.periods.start, self.periods.stop)
        for name, multiple in self.demand_scales:
            study = with_demands_scaled(study, multiple, [name])
        if self.weights:
            study = _with_weights(study, dict(self.weights))
        if self.cyclic:
            study = _all_cyclic(study)
        return study if self.money else _without_money(study)


def _with_weights(study: Study, weights: dict[str, float]) -> Study:
    demands = (
        demand.model_copy(update={"weight": weights.get(demand.name, demand.weight)})
        for demand in study.demands
    )
    return replace(study, demands=tuple(demands), document={})


def _all_cyclic(study: Study) -> Study:
    reservoirs = (r.model_copy(update={"initial": Initial(cyclic=True)}) for r in study.reservoirs)
    # The `plain` solver cannot close a cycle.
    search = study.search.model_copy(update={"solver": "smoothed"})
    return replace(study, reservoirs=tuple(reservoirs), search=search, document={})


def _without_money(study: Study) -> Study:
    free = {"running_cost": np.zeros(study.calendar.periods), "hydropower": None, "energy": 0.0}
    links = tuple(link.model_copy(update=free) for link in study.links)
    return replace(study, links=links, document={})
