"""Designs and plans as the plain values that `--json` prints and result.json holds."""

import math
from dataclasses import asdict, fields
from typing import Any

from basinplan.arrays import Floats
from basinplan.operation.results import Design, Schedule
from basinplan.report.words import FORESIGHT
from basinplan.runs.updates import Plan

Document = dict[str, Any]


def design_document(design: Design) -> Document:
    document: Document = {
        "sizes": design.sizes,
        "cost": finite(design.cost),
        "shortage_index": finite(design.shortage_index),
        "lower_bound": finite(design.lower_bound),
        "status": design.status,
        "marginal_values": _numbers(design.marginal_values),
        "operation": design.operation,
    }
    if design.scenario_indices:
        document["scenario_indices"] = _numbers(design.scenario_indices)
    if design.performance is not None:
        document["performance"] = asdict(design.performance)
    if design.schedule is not None:
        document["schedule"] = {
            group: {name: volumes.tolist() for name, volumes in series.items()}
            for group, series in schedule_groups(design.schedule).items()
        }
    return document


def optional_design_document(design: Design | None) -> Document | None:
    return None if design is None else design_document(design)


def plan_document(plan: Plan) -> Document:
    return {
        "front": [design_document(design) for design in plan.front],
        "generations": plan.generations,
        "solves": plan.solves,
        "front_gap": finite(plan.front_gap),
        "seconds": plan.seconds,
        "stop_reason": plan.stop_reason,
        "strategies": [
            {
                "name": strategy.name,
                "design": design_document(strategy.design),
                "standard_index": finite(strategy.standard_index),
                "rolling_index": finite(strategy.rolling_index),
            }
            for strategy in plan.strategies
        ],
        "stages": [
            {"name": stage.name, "design": design_document(stage.design)} for stage in plan.stages
        ],
        "nearest": optional_design_document(plan.nearest),
        "bound": [[finite(cost), finite(index)] for cost, index in plan.bound],
        "history": [_numbers(asdict(progress)) for progress in plan.history],
        "note": FORESIGHT,
    }


def schedule_groups(schedule: Schedule) -> dict[str, dict[str, Floats]]:
    names = (field.name for field in fields(schedule) if field.name != "scenario")
    return {name: getattr(schedule, name) for name in names}


def finite(value: float | None) -> float | None:
    """JSON has no NaN or infinity."""
    return value if value is not None and math.isfinite(value) else None


def _numbers(values: dict[str, float]) -> dict[str, float | None]:
    return {name: finite(value) for name, value in values.items()}
