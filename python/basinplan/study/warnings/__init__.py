"""Warnings about a study that is valid, but whose results would probably mislead."""

from basinplan.study.figures import Catchments
from basinplan.study.model import Study
from basinplan.study.warnings import flows, magnitudes, periods, rivers


def study_warnings(study: Study) -> list[str]:
    catchments = Catchments(study)
    return [
        *flows.unreachable_demands(study),
        *magnitudes.free_sizes(study),
        *magnitudes.inflows(study),
        *magnitudes.reservoir_capacities(study, catchments),
        *magnitudes.link_capacities(study, catchments),
        *magnitudes.prices(study, catchments),
        *magnitudes.storages(study),
        *magnitudes.percentages(study),
        *periods.short_periods(study),
        *flows.return_loops(study, catchments),
        *flows.earning_loops(study),
        *flows.weights_as_priorities(study, catchments),
        *rivers.dead_pools(study),
        *rivers.area_curves(study),
        *rivers.cuts(study),
    ]
