"""A run's last update, which carries its plan."""

from collections.abc import Iterable
from dataclasses import fields, replace

from basinplan.advice.results import Plan, Progress, Update
from basinplan.advice.strategies import nested_stages, pick_strategies


def last_update(plan: Plan) -> Update:
    """It takes the number after the last generation's, so that a watcher can ask for it."""
    return Update(
        generation=plan.generations + 1,
        front_size=len(plan.front),
        hypervolume=plan.history[-1].hypervolume if plan.history else 0.0,
        variation_rate=0.0,
        front_gap=plan.front_gap,
        solves=plan.solves,
        seconds=plan.seconds,
        front=plan.front,
        plan=plan,
    )


def with_picks(plan: Plan) -> Plan:
    """The plan with the strategies and stages that can be read off its front, with no solve."""
    strategies = pick_strategies(plan.front)
    return replace(plan, strategies=strategies, stages=nested_stages(strategies))


def cancelled_update(updates: Iterable[Update] = ()) -> Update:
    """The last update of a run of which only the generations' `updates` are left.

    Updates do not hold the bound. Where there is a `Runner`, its `cancelled` gives more.
    """
    plan = Plan(
        front=(), generations=0, solves=0, front_gap=None, seconds=0.0, stop_reason="cancelled"
    )
    history = []
    for update in updates:
        history.append(Progress(**{f.name: getattr(update, f.name) for f in fields(Progress)}))
        plan = replace(
            plan,
            front=update.front,
            generations=update.generation,
            solves=update.solves,
            front_gap=update.front_gap,
            seconds=update.seconds,
        )
    return last_update(with_picks(replace(plan, history=tuple(history))))
