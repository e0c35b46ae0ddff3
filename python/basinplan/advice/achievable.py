"""The steps that fit operating rules: to the strategies, and to designs along the front.

A fit starts from the rules of the nearest design that has some, which saves most of its work.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basinplan.advice.context import Advice, Context
from basinplan.advice.pool import as_arrays, over_phases
from basinplan.advice.rebalancing import rebalanced
from basinplan.advice.results import Achievable, Plan, StrategyPhase
from basinplan.advice.strategies import recommended
from basinplan.operation.operations import operation_warnings
from basinplan.operation.results import Design, Rules
from basinplan.rules.fitting import fit_design, unseen_warnings
from basinplan.rules.results import FittedRules
from basinplan.rules.written import rule_sets
from basinplan.study.designs import Designs

FRONT_DESIGNS = 16  # with the strategies
FEWEST_DESIGNS = 12  # a design that a cheaper one beats is dropped only while there are more


def from_the_middle(count: int) -> list[int]:
    """The order in which strategies are fitted: the recommended one first."""
    return sorted(range(count), key=lambda number: abs(number - count // 2))


def spread_along(plan: Plan) -> list[Design]:
    """Designs at even steps along the front, with its ends; those nearest the knee come first.

    The strategies are fitted already, and each stands for the step that is nearest to it.
    """
    front = plan.front
    # The root of the index goes with the shortage, and so spreads the steps over the flat end too.
    points = np.array([(d.cost, np.sqrt(max(d.shortage_index, 0.0))) for d in front])
    steps = np.diff(points, axis=0) / np.maximum(np.ptp(points, axis=0), 1e-300)
    along = np.append(0.0, np.cumsum(np.hypot(*steps.T)))
    places = np.linspace(0.0, along[-1], min(FRONT_DESIGNS, len(front))).tolist()
    picked = [front.index(strategy.design) for strategy in plan.strategies]
    for row in picked:
        # An end of the front is kept, unless the strategy is that end.
        others = places[1:-1] if 0 < row < len(front) - 1 and len(places) > 2 else places
        places.remove(others[int(np.abs(np.array(others) - along[row]).argmin())])
    rows: list[int] = []
    for place in places:
        distance = np.abs(along - place)
        distance[picked + rows] = np.inf
        rows.append(int(distance.argmin()))
    middle = recommended(plan.strategies).design.cost
    return sorted((front[row] for row in rows), key=lambda design: abs(design.cost - middle))


def fit_strategy(context: Context, number: int, advice: Advice) -> Advice:
    study, middle = context.study, recommended(advice.strategies)
    design = as_arrays(study, [advice.strategies[number].design])
    start = None if middle.rules is None else _by_phase(middle.rules, middle.phases)
    fits = _fit(context, design, start, unseen=True)
    operated = _operate(context, design, fits)

    def whole(indices: Sequence[float | None]) -> float | None:
        return None if None in indices else float(over_phases(study, np.array([indices]))[0])

    advice = advice.with_strategy(
        number,
        rules=operated.rules,
        rules_index=operated.design.shortage_index,
        rules_cost=operated.design.cost,
        unseen_index=whole([fit.unseen_index for fit in fits]),
        unseen_standard_index=whole([fit.unseen_standard_index for fit in fits]),
    ).with_phases(
        number, rules=[fit.rules for fit in fits], rules_index=[fit.shortage_index for fit in fits]
    )
    strategy = advice.strategies[number]
    # A programme is judged by the figures that the plan shows, which are over all its phases.
    judged = replace(
        next((fit for fit in reversed(fits) if fit.rules), fits[-1]),
        unseen_index=strategy.unseen_index,
        unseen_standard_index=strategy.unseen_standard_index,
    )
    advice = advice.with_warnings(unseen_warnings(judged, f"the {strategy.name} strategy's rules"))
    advice = advice.with_warnings(operation_warnings(study, [operated.design]))
    return _with_achievable(advice, operated) if study.search.fit_rules == "front" else advice


def fit_member(context: Context, member: Design, advice: Advice) -> Advice:
    """Add a design of the front to the achievable front."""
    nearest = min(advice.achievable, key=lambda known: abs(known.design.cost - member.cost))
    design = as_arrays(context.study, [member])
    design = replace(design, sizes=rebalanced(context, design.sizes[0], nearest.rules)[None])
    fits = _fit(context, design, _by_phase(nearest.rules, nearest.phase_rules), unseen=False)
    operated = _operate(context, design, fits)
    advice = advice.with_warnings(operation_warnings(context.study, [operated.design]))
    return _with_achievable(advice, operated)


def _fit(
    context: Context, design: Designs, start: Sequence[Rules | None] | None, *, unseen: bool
) -> list[FittedRules]:
    """One fit for each phase. With no neighbour's rules, a phase starts from the one before."""
    study = context.study
    fits: list[FittedRules] = []

    def report(done: int, total: int) -> None:
        context.report(f"{(len(fits) + done / total) / len(study.phase_spans):.0%}")

    for phase in range(len(study.phase_spans)):
        rules = start[phase] if start else fits[-1].rules if fits else None
        fits.append(
            fit_design(
                context.evaluator.under(phase=phase),
                study.standing_sizes(design.sizes, design.built, phase)[0],
                price=float(design.prices[0, phase]),
                seed=study.search.seed,
                start=rules or None,
                own=tuple(study.document.get("rules", ())),
                unseen=unseen,
                cancel=context.cancel,
                progress=report,
            )
        )
    return fits


def _operate(context: Context, design: Designs, fits: Sequence[FittedRules]) -> Achievable:
    study = context.study
    (operated,) = context.evaluator.designs(
        design,
        operation="rules",
        rules=[rule_sets(study, fit.rules) for fit in fits],
        performance=False,
        cancel=context.cancel,
    )
    phases = tuple(
        StrategyPhase(year=year, rules=fit.rules, rules_index=fit.shortage_index)
        for year, fit in zip(study.phase_years, fits, strict=False)
    )
    return Achievable(design=operated, rules=fits[-1].rules, phase_rules=phases)


def _by_phase(rules: Rules, phases: Sequence[StrategyPhase]) -> list[Rules | None]:
    return [phase.rules for phase in phases] or [rules]


def _with_achievable(advice: Advice, operated: Achievable) -> Advice:
    designs = sorted([*advice.achievable, operated], key=lambda known: known.design.cost)
    indices = np.array([known.design.shortage_index for known in designs])
    beaten = 1 + np.flatnonzero(indices[1:] >= np.minimum.accumulate(indices)[:-1])
    dropped = beaten[: max(len(designs) - FEWEST_DESIGNS, 0)].tolist()
    return replace(advice, achievable=tuple(d for k, d in enumerate(designs) if k not in dropped))
