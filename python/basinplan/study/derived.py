"""Studies derived from another: one of its phases, a part of its record, or other demands.

They share the original's arrays where they can. Their `document` is empty, since no file says
what they hold.
"""

from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from basinplan.arrays import Floats
from basinplan.records.periods import year_edges
from basinplan.study.forms import Keys
from basinplan.study.model import Calendar, Demand, Study

K = TypeVar("K", bound=Keys)


def in_phase(study: Study, phase: int) -> Study:
    """The study under the scales of a phase, counted from 0, with the money of its years.

    The cost of works still comes from the original. A study without phases is its own phase.
    """
    if not study.phases:
        return study
    scales = study.phases[phase]
    return _derived(
        study,
        phases=(),
        phase_span=study.phase_spans[phase],
        demands=tuple(_scaled(demand, scales.scale_of(demand.name)) for demand in study.demands),
        scenarios=tuple(
            one.model_copy(update={"inflow_scale": one.inflow_scale * scales.inflow_scale})
            for one in study.scenarios
        ),
    )


def with_demands_scaled(
    study: Study, multiple: float, names: Collection[str] | None = None
) -> Study:
    """The study with the targets of the named demands, or of all, multiplied."""
    demands = (
        _scaled(d, multiple) if names is None or d.name in names else d for d in study.demands
    )
    return _derived(study, demands=tuple(demands))


def with_scenarios(study: Study, numbers: Iterable[int]) -> Study:
    return _derived(study, scenarios=tuple(study.scenarios[number] for number in numbers))


def part_of(study: Study, start: int, stop: int) -> Study:
    """The periods from `start` up to `stop`, begun with the study's starting storage."""
    periods, edges = slice(start, stop), study.calendar.edges
    calendar = Calendar(
        periods=stop - start,
        step=study.calendar.step,
        edges=None if edges is None else edges[start : stop + 1],
    )
    elements = {
        section: tuple(_cut(element, periods) for element in getattr(study, section))
        for section in ("reservoirs", "junctions", "demands", "links", "rules")
    }
    scenarios = tuple(
        scenario.model_copy(update={"inflow": _CutInflows(scenario.inflow, periods)})
        for scenario in study.scenarios
    )
    return _derived(study, calendar=calendar, scenarios=scenarios, **elements)


def halves(study: Study) -> tuple[Study, Study] | None:
    """The record's whole years in two halves, or None if it has fewer than two.

    An odd year goes to the second half. An undated period counts as a year.
    """
    edges = study.calendar.edges
    starts = np.arange(study.calendar.periods + 1)
    if edges is not None:
        years = year_edges(edges[0], edges[-1])
        starts = np.searchsorted(edges, years[years <= edges[-1]])
    if len(starts) < 3:
        return None
    middle, end = int(starts[(len(starts) - 1) // 2]), int(starts[-1])
    return part_of(study, 0, middle), part_of(study, middle, end)


def _derived(study: Study, **changes: Any) -> Study:
    return replace(study, **changes, document={}, readings=())


def _scaled(demand: Demand, scale: float) -> Demand:
    return demand.model_copy(update={"target": demand.target * scale})


def _cut(element: K, periods: slice) -> K:
    """Every array of an element has one value for each period."""
    changes = {
        name: value[periods] if isinstance(value, np.ndarray) else _cut(value, periods)
        for name, value in element
        if isinstance(value, np.ndarray | Keys)
    }
    return element.model_copy(update=changes)


@dataclass(frozen=True, eq=False)
class _CutInflows(Mapping[str, Floats]):
    """Cuts on demand, since a bootstrap's futures are drawn on demand."""

    whole: Mapping[str, Floats]
    periods: slice

    def __getitem__(self, name: str) -> Floats:
        return self.whole[name][self.periods]

    def __iter__(self) -> Iterator[str]:
        return iter(self.whole)

    def __len__(self) -> int:
        return len(self.whole)
