"""What the report works out for itself: how each strategy operates, with and without foresight."""

from dataclasses import dataclass

from basinplan.advice.pool import as_arrays
from basinplan.advice.results import Plan, Strategy
from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design, Operation, Performance, Rules, Schedule
from basinplan.report.enlargements import Enlargement, enlargements
from basinplan.rules.written import rule_sets
from basinplan.study.model import Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Operated:
    """A design under one operation, in the first scenario and the last phase."""

    title: str  # completes "under ..."
    schedule: Schedule
    performance: Performance


@dataclass(frozen=True, kw_only=True, eq=False)
class StrategyDetail:
    strategy: Strategy
    # Those fitted, or else the study's own, by each phase's year. Without phases the key is None.
    rules_by_year: dict[int | None, Rules]
    # What can be achieved comes first and optimal operation last, with standard operation between
    # them if there are rules.
    operations: tuple[Operated, ...]
    achieved: Design  # under the first of those, over all scenarios and phases
    enlargements: list[Enlargement]  # best value for money first

    @property
    def rules(self) -> Rules:
        """Those of the last phase."""
        return list(self.rules_by_year.values())[-1]


def strategy_details(
    study: Study, plan: Plan, threads: int | None, cancel: Cancel | None = None
) -> list[StrategyDetail]:
    if not plan.strategies:
        return []
    with Evaluator(study, threads=threads) as evaluator:
        wanted = as_arrays(study, [strategy.design for strategy in plan.strategies])

        def first_scenario(operation: Operation) -> list[Operated]:
            designs = evaluator.under(scenarios=[0]).designs(
                wanted, operation=operation, bound=False, schedule=True, cancel=cancel
            )
            return [_operated(f"{operation} operation", design) for design in designs]

        details = []
        others = zip(first_scenario("standard"), first_scenario("optimal"), strict=True)
        for row, (strategy, operations) in enumerate(zip(plan.strategies, others, strict=True)):
            by_phase = _rules_by_phase(study, strategy)
            (achieved,) = evaluator.designs(
                wanted[[row]],
                operation="rules",
                rules=[rule_sets(study, rules) for rules in by_phase],
                bound=False,
                schedule=True,
                cancel=cancel,
            )
            title = "the study's rules" if strategy.rules is None else "the fitted rules"
            ruled = (_operated(title, achieved),) if any(by_phase) else ()
            details.append(
                StrategyDetail(
                    strategy=strategy,
                    rules_by_year=dict(zip(study.phase_years or [None], by_phase, strict=True)),
                    operations=(*ruled, *operations),
                    achieved=achieved,
                    enlargements=enlargements(study, evaluator, strategy.design, cancel),
                )
            )
    return details


def _rules_by_phase(study: Study, strategy: Strategy) -> list[Rules]:
    own = tuple(study.document.get("rules", ()))
    fitted = [phase.rules for phase in strategy.phases] or [strategy.rules] * len(study.phase_spans)
    return [own if rules is None else rules for rules in fitted]


def _operated(title: str, design: Design) -> Operated:
    assert design.schedule is not None
    assert design.performance is not None
    return Operated(title=title, schedule=design.schedule, performance=design.performance)
