"""Designs and plans as the plain values that `--json` prints and result.json holds."""

import math
from dataclasses import asdict, fields
from typing import Any

from basinplan.operation.results import Design, Schedule
from basinplan.report.words import FORESIGHT
from basinplan.runs.updates import Plan

Document = dict[str, Any]


def design_document(design: Design) -> Document:
    document: Document = {
        "sizes": design.sizes,
        "cost": _number(design.cost),
        "shortage_index": _number(design.shortage_index),
        "lower_bound": _number(design.lower_bound),
        "status": design.status,
        "marginal_values": _numbers(design.marginal_values),
        "operation": design.operation,
    }
    if design.scenario_indices:
        document["scenario_indices"] = _numbers(design.scenario_indices)
    if design.performance is not None:
        document["performance"] = asdict(design.performance)
    if design.schedule is not None:
        document["schedule"] = _schedule_document(design.schedule)
    return document


def optional_design_document(design: Design | None) -> Document | None:
    return None if design is None else design_document(design)


def plan_document(plan: Plan) -> Document:
    return {
        "front": [design_document(design) for design in plan.front],
        "generations": plan.generations,
        "solves": plan.solves,
        "front_gap": _number(plan.front_gap),
        "seconds": plan.seconds,
        "stop_reason": plan.stop_reason,
        "strategies": [
            {
                "name": strategy.name,
                "design": design_document(strategy.design),
                "standard_index": _number(strategy.standard_index),
                "rolling_index": _number(strategy.rolling_index),
            }
            for strategy in plan.strategies
        ],
        "stages": [
            {"name": stage.name, "design": design_document(stage.design)} for stage in plan.stages
        ],
        "nearest": optional_design_document(plan.nearest),
        "bound": [[_number(cost), _number(index)] for cost, index in plan.bound],
        "history": [_numbers(asdict(progress)) for progress in plan.history],
        "note": FORESIGHT,
    }


def _schedule_document(schedule: Schedule) -> Document:
    groups = (field.name for field in fields(schedule) if field.name != "scenario")
    return {
        group: {name: series.tolist() for name, series in getattr(schedule, group).items()}
        for group in groups
    }


def _number(value: float | None) -> float | None:
    """JSON has no NaN or infinity."""
    return value if value is not None and math.isfinite(value) else None


def _numbers(values: dict[str, float]) -> dict[str, float | None]:
    return {name: _number(value) for name, value in values.items()}
