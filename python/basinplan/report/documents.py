"""Designs and plans as the plain values that `--json` prints and result.json holds."""

from dataclasses import fields

from basinplan.advice.results import Plan
from basinplan.arrays import Floats
from basinplan.documents import Document, to_document
from basinplan.operation.results import Schedule
from basinplan.report.words import FORESIGHT


def plan_document(plan: Plan) -> Document:
    return to_document(plan) | {"note": FORESIGHT}


def schedule_groups(schedule: Schedule) -> dict[str, dict[str, Floats]]:
    names = (field.name for field in fields(schedule) if field.name != "scenario")
    return {name: getattr(schedule, name) for name in names}
