"""Evaluating and planning in this process. `Client` does the same on a server."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal

from basinplan.advice.results import Closing, Plan, Update, with_overrides
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design, Operation
from basinplan.reading.designs import checked_designs
from basinplan.reading.loading import with_search
from basinplan.study.model import Study

Method = Literal["guided", "classic"]
FitRules = Literal["none", "strategies", "front"]


def evaluate(
    study: Study,
    designs: Sequence[Mapping[str, Any]],
    *,
    operation: Operation = "optimal",
    look_ahead: int | None = None,
    schedule: bool = False,
    scenario: str | None = None,
    phase: int | None = None,
    bound: bool = True,
    threads: int | None = None,
    dask: str | None = None,
) -> list[Design]:
    """Operate each design, given as a size for every name in `study.size_names`.

    A design may also give its `shortage_price`, and as `built` the year of each work. `optimal`
    operation knows all future inflow, so its index is a best case. `look_ahead` is in periods, for
    an operation that plans ahead. The performance, and the schedule if asked for, are those of
    `scenario` (the first by default) in the phase that starts in the year `phase` (the last).
    With `bound=False` a simulation skips the optimal solve, and its `lower_bound` is 0.
    """
    checked = checked_designs(study, designs)
    with Evaluator(study, threads=threads, dask=dask) as evaluator:
        return list(
            evaluator.designs(
                checked,
                operation=operation,
                look_ahead=look_ahead,
                schedule=schedule,
                scenario=scenario,
                phase=phase,
                bound=bound,
            )
        )


def iter_plan(
    study: Study,
    *,
    method: Method | None = None,
    seed: int | None = None,
    max_cost: float | None = None,
    max_shortage_index: float | None = None,
    fit_rules: FitRules | None = None,
    front_only: bool | None = None,
    threads: int | None = None,
    dask: str | None = None,
    on_closing: Callable[[Closing], None] | None = None,
) -> Iterator[Update]:
    """Search for the front, yielding an update each generation, and last one with the plan.

    A setting left as None keeps the study's value. Work is done only as updates are asked for, so
    leaving the loop stops the search. `on_closing` is told of each step after the last generation.
    """
    settings = {
        "method": method,
        "seed": seed,
        "max_cost": max_cost,
        "max_shortage_index": max_shortage_index,
        "fit_rules": fit_rules,
        "front_only": front_only,
    }
    updates = _search(with_search(study, **settings), threads, dask, on_closing)
    return with_overrides(updates, **settings)


def plan(
    study: Study,
    *,
    method: Method | None = None,
    seed: int | None = None,
    max_cost: float | None = None,
    max_shortage_index: float | None = None,
    fit_rules: FitRules | None = None,
    front_only: bool | None = None,
    threads: int | None = None,
    dask: str | None = None,
) -> Plan:
    """Search for the front, and return it with its strategies. See `iter_plan`."""
    updates = iter_plan(
        study,
        method=method,
        seed=seed,
        max_cost=max_cost,
        max_shortage_index=max_shortage_index,
        fit_rules=fit_rules,
        front_only=front_only,
        threads=threads,
        dask=dask,
    )
    (outcome,) = (update.plan for update in updates if update.plan is not None)
    return outcome


def _search(
    study: Study,
    threads: int | None,
    dask: str | None,
    on_closing: Callable[[Closing], None] | None,
) -> Iterator[Update]:
    # `evaluate` does without the search's libraries, and so starts sooner.
    from basinplan.runs.runner import Runner

    with Evaluator(study, threads=threads, dask=dask) as evaluator:
        runner = Runner(study, evaluator)
        while (update := runner.step(on_closing=on_closing)).plan is None:
            yield update
    yield update
