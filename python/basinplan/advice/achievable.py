"""The steps that fit operating rules: to the strategies, and to designs along the front.

A fit starts from the rules of the nearest design that has some, which saves most of its work.
"""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from basinplan.advice.context import Advice, Context
from basinplan.advice.pool import as_arrays, over_phases
from basinplan.advice.strategies import recommended, size_matrix
from basinplan.operation.operations import operation_warnings
from basinplan.operation.results import Design, Rules
from basinplan.rules.fitting import fit_design
from basinplan.rules.results import FittedRules
from basinplan.rules.written import rule_sets
from basinplan.runs.updates import Achievable, Plan, StrategyPhase

FRONT_DESIGNS = 12  # besides the strategies
# Each is chosen from at most this many designs, within this share of a step along the front.
MOST_TRIED, REACH = 16, 0.35


def from_the_middle(count: int) -> list[int]:
    """The order in which strategies are fitted: the recommended one first."""
    return sorted(range(count), key=lambda number: abs(number - count // 2))


def stretches_of(plan: Plan) -> list[list[Design]]:
    """Short runs of the front at even steps along it, those nearest the knee first.

    The front's two ends are runs of one design.
    """
    front = plan.front
    # The root of the index goes with the shortage, and so spreads the steps over the flat end too.
    points = np.array([(d.cost, np.sqrt(max(d.shortage_index, 0.0))) for d in front])
    steps = np.diff(points, axis=0) / np.maximum(np.ptp(points, axis=0), 1e-300)
    along = np.append(0.0, np.cumsum(np.hypot(*steps.T)))
    count, is_taken, stretches = min(FRONT_DESIGNS, len(front)), np.zeros(len(front), bool), []
    for number, place in enumerate(np.linspace(0.0, along[-1], count)):
        distance = np.where(is_taken, np.inf, np.abs(along - place))
        reach = REACH * along[-1] / count if 0 < number < count - 1 else 0.0
        spare = int((~is_taken).sum()) - (count - number)  # once every later run has one design
        rows = np.argsort(distance, kind="stable")[: 1 + min(spare, MOST_TRIED - 1)]
        rows = rows[distance[rows] <= max(reach, distance[rows[0]])]
        is_taken[rows] = True
        stretches.append([front[row] for row in rows.tolist()])
    middle = recommended(plan.strategies).design.cost
    return sorted(stretches, key=lambda designs: abs(designs[0].cost - middle))


def fit_strategy(context: Context, number: int, advice: Advice) -> Advice:
    study, middle = context.study, recommended(advice.strategies)
    start = None if middle.rules is None else _by_phase(middle.rules, middle.phases)
    fits = _fit(context, advice.strategies[number].design, start, unseen=True)
    operated = _operate(context, advice.strategies[number].design, fits)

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
    advice = advice.with_warnings(operation_warnings(study, [operated.design]))
    return _with_achievable(advice, operated) if study.search.fit_rules == "front" else advice


def fit_stretch(context: Context, stretch: Sequence[Design], advice: Advice) -> Advice:
    """Add one design of a run of the front to the achievable front."""
    fitted = [strategy.design for strategy in advice.strategies]
    if not (designs := [design for design in stretch if design not in fitted]):
        return advice
    nearest = min(advice.achievable, key=lambda known: abs(known.design.cost - designs[0].cost))
    design = _best_under(context, designs, nearest.rules)
    fits = _fit(context, design, _by_phase(nearest.rules, nearest.phase_rules), unseen=False)
    operated = _operate(context, design, fits)
    advice = advice.with_warnings(operation_warnings(context.study, [operated.design]))
    return _with_achievable(advice, operated)


def _best_under(context: Context, designs: Sequence[Design], rules: Rules) -> Design:
    """The design that these rules do best on, for its cost.

    Neighbours on the front share out their money very differently. With foresight that matters
    little, but under rules it can change the index by a tenth.
    """
    study = context.study
    if len(designs) < 3 or study.phases or study.has_running_costs:
        return designs[0]
    operated = context.evaluator.simulate(
        size_matrix(study, designs), "rules", rules=rule_sets(study, rules), cancel=context.cancel
    )
    optimal = np.array([design.shortage_index for design in designs])
    # Along the front the two indices keep to about a straight line, so look for the furthest below.
    spread = optimal - optimal.mean()
    slope = max((spread * operated.index).sum() / (spread**2).sum(), 0.0)
    return designs[int((operated.index - slope * optimal).argmin())]


def _fit(
    context: Context, design: Design, start: Sequence[Rules | None] | None, *, unseen: bool
) -> list[FittedRules]:
    """One fit for each phase. With no neighbour's rules, a phase starts from the one before."""
    study, wanted = context.study, as_arrays(context.study, [design])
    fits: list[FittedRules] = []

    def report(done: int, total: int) -> None:
        context.report(f"{(len(fits) + done / total) / len(study.phase_spans):.0%}")

    for phase in range(len(study.phase_spans)):
        rules = start[phase] if start else fits[-1].rules if fits else None
        fits.append(
            fit_design(
                context.evaluator.under(phase=phase),
                study.standing_sizes(wanted.sizes, wanted.built, phase)[0],
                price=float(wanted.prices[0, phase]),
                seed=study.search.seed,
                start=rules or None,
                own=tuple(study.document.get("rules", ())),
                unseen=unseen,
                cancel=context.cancel,
                progress=report,
            )
        )
    return fits


def _operate(context: Context, design: Design, fits: Sequence[FittedRules]) -> Achievable:
    study, wanted = context.study, as_arrays(context.study, [design])
    (operated,) = context.evaluator.designs(
        wanted,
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
    return replace(advice, achievable=tuple(designs))
