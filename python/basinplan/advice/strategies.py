"""The three strategies: their definitions, and the designs of a front that come nearest to them."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from basinplan.advice.results import Plan, Stage, Strategy
from basinplan.arrays import Floats
from basinplan.operation.results import Design
from basinplan.study.model import Study

# The tight budget is this share of the way from the cheapest design's cost to the knee's.
TIGHT_SHARE = 0.5
# The ample design removes this share of the avoidable shortage that the knee leaves. The front's
# far end is often flat, and money spent there buys almost nothing.
AMPLE_SHARE = 0.9
# A front that sags less than this below its chord, with both spans 1, has no knee to speak of.
LEAST_SAG = 0.01


def pick_strategies(front: Sequence[Design]) -> tuple[Strategy, ...]:
    """Distinct members of a front that is by rising cost: three, or all of a smaller one."""
    if len(front) < 3:
        names = ("knee",) if len(front) == 1 else ("tight", "ample")
        return tuple(Strategy(name=n, design=d) for n, d in zip(names, front, strict=False))
    cost, index = np.array([(design.cost, design.shortage_index) for design in front]).T
    return tuple(
        Strategy(name=name, design=front[row])
        for name, row in zip(("tight", "knee", "ample"), pick_rows(cost, index), strict=True)
    )


def pick_rows(cost: Floats, index: Floats) -> tuple[int, int, int]:
    """The places of tight, knee and ample on a front of three or more, by rising cost."""
    if sag(cost, index).max() >= LEAST_SAG:
        knee = 1 + int(sag(cost, index).argmax())
    else:
        knee = 1 + int(np.abs(_scaled(cost) - _scaled(index))[1:-1].argmin())
    tight = int(np.flatnonzero(cost[:knee] <= tight_budget(cost, knee))[-1])
    ample = knee + 1 + int(np.argmax(index[knee + 1 :] <= ample_index(index, knee)))
    return tight, knee, ample


def sag(cost: Floats, index: Floats) -> Floats:
    """How far each design but the ends lies below the line between them, with both spans 1."""
    return (1 - _scaled(cost) - _scaled(index))[1:-1]


def tight_budget(cost: Floats, knee: int) -> float:
    return float(cost[0] + TIGHT_SHARE * (cost[knee] - cost[0]))


def ample_index(index: Floats, knee: int) -> float:
    return float(index[-1] + (1 - AMPLE_SHARE) * (index[knee] - index[-1]))


def recommended(strategies: Sequence[Strategy]) -> Strategy:
    """The knee; of just two designs, the one with less shortage."""
    return strategies[len(strategies) // 2]


def nested_stages(strategies: Sequence[Strategy]) -> tuple[Stage, ...]:
    """The recommended strategy, and those that lead to it or from it with no work shrinking."""
    if not strategies:
        return ()
    middle = recommended(strategies).design
    return tuple(
        Stage(name=strategy.name, design=strategy.design)
        for strategy in strategies
        if _grows_into(*sorted([strategy.design, middle], key=lambda design: design.cost))
    )


def with_strategies_on_front(plan: Plan) -> Plan:
    """The plan with its refined strategies in the front, in place of the designs that they beat."""
    new = [s.design for s in plan.strategies if s.design not in plan.front]
    if not new:
        return plan
    kept = [
        member
        for member in plan.front
        if not any(d.cost <= member.cost and d.shortage_index <= member.shortage_index for d in new)
    ]
    front = tuple(sorted(kept + new, key=lambda design: design.cost))
    # The front has lost nothing, but its gap is in spans, which a replaced end can shorten.
    before, after = (
        np.abs([ends[-1].cost - ends[0].cost, ends[0].shortage_index - ends[-1].shortage_index])
        for ends in (plan.front, front)
    )
    gap = plan.front_gap and plan.front_gap * max(1.0, float((before / after).max()))
    return replace(plan, front=front, front_gap=gap)


def size_matrix(study: Study, designs: Iterable[Design]) -> Floats:
    """(designs, variables)."""
    return np.array([[design.sizes[name] for name in study.size_names] for design in designs])


def _grows_into(smaller: Design, larger: Design) -> bool:
    return all(size <= larger.sizes[name] for name, size in smaller.sizes.items())


def _scaled(values: Floats) -> Floats:
    """`values` moved and scaled to run from 0 to 1."""
    return np.asarray((values - values.min()) / (np.ptp(values) or 1.0))
