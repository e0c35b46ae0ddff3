"""Designs and updates as messages, and back as equal objects."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from typing import Any, TypeVar

from google.protobuf.message import Message

from basinplan.operation.results import (
    DemandPerformance,
    Design,
    Performance,
    ReservoirPerformance,
)
from basinplan.runs.updates import Plan, Point, Progress, Stage, Strategy, Update
from basinplan.service.enums import to_number, to_word
from basinplan.study.model import Study
from basinplan.v1 import results_pb2 as pb

Record = TypeVar("Record", Progress, DemandPerformance, ReservoirPerformance)


def scenario_names(study: Study) -> list[str]:
    """The order of a design's `scenario_indices`, which are empty with one scenario."""
    return [scenario.name for scenario in study.scenarios] if len(study.scenarios) > 1 else []


def design_to_message(design: Design) -> pb.Design:
    return pb.Design(
        sizes=[
            pb.SizedWork(name=name, size=size, marginal_value=design.marginal_values.get(name))
            for name, size in design.sizes.items()
        ],
        cost=design.cost,
        shortage_index=design.shortage_index,
        lower_bound=design.lower_bound,
        status=to_number(pb.SolveStatus, design.status),
        operation=to_number(pb.Operation, design.operation),
        scenario_indices=design.scenario_indices.values(),
        performance=_performance_to_message(design.performance) if design.performance else None,
    )


def design_from_message(message: pb.Design, scenarios: Sequence[str]) -> Design:
    measured = message.HasField("performance")
    return Design(
        sizes={work.name: work.size for work in message.sizes},
        cost=message.cost,
        shortage_index=message.shortage_index,
        lower_bound=message.lower_bound,
        status=to_word(pb.SolveStatus, message.status),
        marginal_values={
            work.name: work.marginal_value
            for work in message.sizes
            if work.HasField("marginal_value")
        },
        operation=to_word(pb.Operation, message.operation),
        scenario_indices=dict(zip(scenarios, message.scenario_indices, strict=True)),
        performance=_performance_from_message(message.performance) if measured else None,
    )


def progress_to_message(progress: Progress) -> pb.Progress:
    return pb.Progress(**{field.name: getattr(progress, field.name) for field in fields(Progress)})


def progress_from_message(message: pb.Progress) -> Progress:
    return _record(Progress, message)


def update_to_message(update: Update, scenarios: Sequence[str]) -> pb.Update:
    return pb.Update(
        progress=progress_to_message(update),
        front=map(design_to_message, update.front),
        scenario_names=scenarios,
        outcome=_outcome(update.plan) if update.plan else None,
    )


def update_from_message(message: pb.Update) -> Update:
    progress, scenarios = progress_from_message(message.progress), message.scenario_names[:]
    front = tuple(design_from_message(design, scenarios) for design in message.front)
    ended = message.HasField("outcome")
    plan = _plan(message.outcome, progress, front, scenarios) if ended else None
    return Update(**vars(progress), front=front, plan=plan)


def add_answers(message: pb.Update, questions: pb.Questions) -> None:
    """Answer the questions in the message's outcome, if it has one."""
    asked = questions.budgets or questions.shortage_indices
    if not asked or (plan := update_from_message(message).plan) is None:
        return
    for limits, find, answers in (
        (questions.budgets, plan.best_for_budget, message.outcome.best_for_budget),
        (questions.shortage_indices, plan.cheapest_for_index, message.outcome.cheapest_for_index),
    ):
        for limit in limits:
            design = find(limit)
            answers.add(limit=limit, design=design_to_message(design) if design else None)


def _outcome(plan: Plan) -> pb.Outcome:
    return pb.Outcome(
        stop_reason=to_number(pb.StopReason, plan.stop_reason),
        generations=plan.generations,
        strategies=[
            pb.Strategy(
                name=strategy.name,
                design=design_to_message(strategy.design),
                standard_index=strategy.standard_index,
                rolling_index=strategy.rolling_index,
            )
            for strategy in plan.strategies
        ],
        stages=[pb.Stage(name=s.name, design=design_to_message(s.design)) for s in plan.stages],
        nearest=design_to_message(plan.nearest) if plan.nearest else None,
        bound=_points_to_messages(plan.bound),
        first_generation=_points_to_messages(plan.first_generation),
        history=map(progress_to_message, plan.history),
    )


def _plan(
    outcome: pb.Outcome, progress: Progress, front: tuple[Design, ...], scenarios: Sequence[str]
) -> Plan:
    def design(message: pb.Design) -> Design:
        return design_from_message(message, scenarios)

    return Plan(
        front=front,
        generations=outcome.generations,
        solves=progress.solves,
        front_gap=progress.front_gap,
        seconds=progress.seconds,
        stop_reason=to_word(pb.StopReason, outcome.stop_reason),
        strategies=tuple(
            Strategy(
                name=strategy.name,
                design=design(strategy.design),
                standard_index=optional(strategy, "standard_index"),
                rolling_index=optional(strategy, "rolling_index"),
            )
            for strategy in outcome.strategies
        ),
        stages=tuple(Stage(name=s.name, design=design(s.design)) for s in outcome.stages),
        nearest=design(outcome.nearest) if outcome.HasField("nearest") else None,
        bound=_points_from_messages(outcome.bound),
        first_generation=_points_from_messages(outcome.first_generation),
        history=tuple(map(progress_from_message, outcome.history)),
    )


def _performance_to_message(performance: Performance) -> pb.Performance:
    demands, reservoirs = performance.demands.items(), performance.reservoirs.items()
    return pb.Performance(
        scenario=performance.scenario,
        demands=[pb.DemandPerformance(name=name, **vars(d)) for name, d in demands],
        reservoirs=[pb.ReservoirPerformance(name=name, **vars(r)) for name, r in reservoirs],
    )


def _performance_from_message(message: pb.Performance) -> Performance:
    return Performance(
        scenario=message.scenario,
        demands={d.name: _record(DemandPerformance, d) for d in message.demands},
        reservoirs={r.name: _record(ReservoirPerformance, r) for r in message.reservoirs},
    )


def _points_to_messages(points: Iterable[Point]) -> list[pb.Point]:
    return [pb.Point(cost=cost, shortage_index=index) for cost, index in points]


def _points_from_messages(messages: Iterable[pb.Point]) -> tuple[Point, ...]:
    return tuple((point.cost, point.shortage_index) for point in messages)


def _record(kind: type[Record], message: Message) -> Record:
    """A dataclass of plain numbers, from the message's fields of the same names."""
    return kind(**{field.name: optional(message, field.name) for field in fields(kind)})


def optional(message: Message, name: str) -> Any:
    """A field's value, or None if it can be unset and is."""
    can_be_unset = message.DESCRIPTOR.fields_by_name[name].has_presence
    return None if can_be_unset and not message.HasField(name) else getattr(message, name)
