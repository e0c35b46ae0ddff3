"""The numbers behind the page's charts, thinned so that no study makes the page large."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np

from basinplan.advice.results import Plan, Point
from basinplan.arrays import Floats
from basinplan.documents import Document, finite
from basinplan.operation.performance import storage_limit
from basinplan.operation.results import Design
from basinplan.report import words
from basinplan.report.details import StrategyDetail
from basinplan.report.rule_charts import rule_chart_data
from basinplan.study.derived import in_phase
from basinplan.study.model import Study

T = TypeVar("T")

# More points than this on one line cannot be told apart.
MOST_POINTS = 1500
# A number takes at most 11 bytes, so these come to under 3 MB beside plotly's 5 MB.
MOST_SCHEDULE_VALUES, MOST_SIZE_VALUES = 180_000, 30_000


def chart_data(study: Study, plan: Plan, details: Sequence[StrategyDetail]) -> Document:
    most_designs = min(MOST_POINTS, MOST_SIZE_VALUES // max(len(study.variables), 1))
    history = _thin(plan.history)
    # Ranked before they are thinned, so that the best and the worst are always drawn.
    indices = details[0].achieved.scenario_indices if details else {}
    scenarios = _thin(sorted(indices, key=indices.__getitem__))
    return {
        "currency": study.currency,
        "works": [{"name": work.name, "unit": work.unit} for work in study.variables],
        "front": [_design(study, design) for design in _thin(plan.front, most_designs)],
        "achievable": [_design(study, one.design) for one in _thin(plan.achievable, most_designs)],
        "phases": list(map(str, study.phase_years)),
        "bound": _thin_bound(plan.bound),
        "firstGeneration": _thin(plan.first_generation),
        "generations": [progress.generation for progress in history],
        "gaps": [finite(progress.front_gap) for progress in history],
        "variationRates": [finite(progress.variation_rate) for progress in history],
        "hypervolumes": [finite(progress.hypervolume) for progress in history],
        "tolerance": study.search.tolerance,
        "scenarios": scenarios,
        "strategies": [
            {
                "name": detail.strategy.name,
                "title": words.STRATEGY_TITLES[detail.strategy.name],
                **_design(study, detail.strategy.design),
                "achieved": _design(study, detail.achieved),
                "achievedBy": detail.operations[0].title,
                "scenarioIndices": _rounded(
                    np.array([detail.achieved.scenario_indices[s] for s in scenarios])
                ),
                "phaseIndices": {
                    "unbuilt": [phase.unbuilt_index for phase in detail.strategy.phases],
                    "achieved": list(detail.achieved.phase_indices.values()),
                    "optimal": list(detail.strategy.design.phase_indices.values()),
                },
                "rules": rule_chart_data(study, detail),
            }
            for detail in details
        ],
        "operation": _operation(in_phase(study, len(study.phase_spans) - 1), details),
    }


def periods_a_point(study: Study) -> int:
    """How many periods each point of the charts over time stands for."""
    # For three strategies: two storages and their limit, and supply. Targets are the same for all.
    lines = 9 * len(study.reservoirs) + 4 * len(study.demands)
    points = min(MOST_POINTS, max(MOST_SCHEDULE_VALUES // max(lines, 1), 1))
    return math.ceil(study.calendar.periods / points)


def _operation(study: Study, details: Sequence[StrategyDetail]) -> Document:
    calendar = study.calendar
    starts = np.arange(0, calendar.periods, periods_a_point(study))
    edges = np.append(starts, calendar.periods)
    times: Sequence[int | str]
    if calendar.edges is None:
        times, lengths = (starts + 1).tolist(), np.diff(edges)
    else:
        days = calendar.edges.astype("datetime64[D]")[edges]
        times, lengths = [str(day) for day in days[:-1]], np.diff(days).astype(int)

    def mean(series: Floats) -> list[float]:
        return _rounded(np.add.reduceat(series, starts) / np.diff(edges))

    # As a rate, a steady demand is a level line even though periods differ in length.
    def rate(series: Floats) -> list[float]:
        return _rounded(np.add.reduceat(series, starts) / lengths)

    achieved, optimal = ([detail.operations[k].schedule for detail in details] for k in (0, -1))
    return {
        "isDated": calendar.edges is not None,
        "times": times,
        "lengths": lengths.tolist(),
        "volumeUnit": study.volume_unit,
        "rateUnit": f"{study.volume_unit} a {'period' if calendar.edges is None else 'day'}",
        "reservoirs": [
            {
                "name": reservoir.name,
                "storage": [mean(schedule.storage[reservoir.name]) for schedule in achieved],
                "optimal": [mean(schedule.storage[reservoir.name]) for schedule in optimal],
                "limit": [
                    mean(storage_limit(reservoir, detail.strategy.design.sizes))
                    for detail in details
                ],
            }
            for reservoir in study.reservoirs
        ],
        "demands": [
            {
                "name": demand.name,
                "target": rate(demand.target * study.scenarios[0].demand_scale),
                "supply": [rate(schedule.supply[demand.name]) for schedule in achieved],
            }
            for demand in study.demands
        ],
    }


def _design(study: Study, design: Design) -> Document:
    sizes = np.array([design.sizes[name] for name in study.size_names])
    point = {"cost": design.cost, "index": design.shortage_index, "sizes": _rounded(sizes)}
    if study.phases:
        return point | {"built": [design.built.get(name) for name in study.size_names]}
    return point


def _rounded(values: Floats) -> list[float]:
    return [float(f"{value:.5g}") for value in values.tolist()]


def _thin(items: Sequence[T], most: int = MOST_POINTS) -> list[T]:
    """Evenly spread, with both ends."""
    kept = np.linspace(0, len(items) - 1, min(len(items), most)).round().astype(int)
    return [items[position] for position in kept]


def _thin_bound(bound: Sequence[Point]) -> list[Point]:
    if len(bound) <= MOST_POINTS:
        return list(bound)
    # The bound falls with cost, so taking each next kept point's index keeps the line under it.
    kept = _thin(bound)
    return [
        (cost, lower) for (cost, _), (_, lower) in zip(kept, [*kept[1:], kept[-1]], strict=True)
    ]
