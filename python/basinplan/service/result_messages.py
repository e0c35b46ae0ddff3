"""Updates as messages, and back as equal objects."""

from collections.abc import Sequence

from basinplan.advice.results import Plan, Progress, Update
from basinplan.operation.results import Design
from basinplan.service.messages import from_message, to_message
from basinplan.study.model import Study
from basinplan.v1 import results_pb2 as pb


def scenario_names(study: Study) -> list[str]:
    """The order of a design's `scenario_indices`, which are empty with one scenario."""
    return [scenario.name for scenario in study.scenarios] if len(study.scenarios) > 1 else []


def update_to_message(update: Update, scenarios: Sequence[str]) -> pb.Update:
    message = to_message(update, pb.Update)
    message.progress.CopyFrom(to_message(update, pb.Progress))
    message.scenario_names.extend(scenarios)
    if update.plan is not None:
        message.outcome.CopyFrom(to_message(update.plan, pb.Outcome))
    return message


def update_from_message(message: pb.Update) -> Update:
    progress, scenarios = from_message(Progress, message.progress), message.scenario_names[:]
    front = tuple(from_message(Design, design, scenarios) for design in message.front)
    plan = None
    if message.HasField("outcome"):
        # The outcome does not repeat what the rest of its update says.
        figures = {name: getattr(progress, name) for name in ("solves", "front_gap", "seconds")}
        plan = from_message(Plan, message.outcome, scenarios, front=front, **figures)
    return from_message(Update, message, scenarios, **vars(progress), front=front, plan=plan)


def add_answers(message: pb.Update, questions: pb.Questions) -> None:
    """Answer the questions in the message's outcome, if it has one."""
    asked = questions.budgets or questions.shortage_indices
    if not asked or (plan := update_from_message(message).plan) is None:
        return
    outcome = message.outcome
    for limits, find, answers in (
        (questions.budgets, plan.best_for_budget, outcome.best_for_budget),
        (questions.shortage_indices, plan.cheapest_for_index, outcome.cheapest_for_index),
    ):
        for limit in limits:
            design = find(limit)
            answers.add(limit=limit, design=to_message(design, pb.Design) if design else None)
    for limit in questions.shortage_indices if plan.achievable else ():
        found = plan.cheapest_achievable(limit)
        achievable = to_message(found, pb.Achievable) if found else None
        outcome.cheapest_achievable.add(limit=limit, achievable=achievable)
