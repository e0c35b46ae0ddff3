"""From a front to a decision: three strategies, and a staged path that never shrinks a work."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.results import Design
from basinplan.runs.updates import Stage, Strategy
from basinplan.study.model import Study

# The tight budget is this share of the way from the cheapest design's cost to the knee's.
TIGHT_SHARE = 0.5
# The ample design removes this share of the avoidable shortage that the knee leaves. The front's
# far end is often flat, and money spent there buys almost nothing.
AMPLE_SHARE = 0.9
# A front that sags less than this below its chord, with both spans 1, has no knee to speak of.
LEAST_SAG = 0.01
# Designs tried for each of the first and last stages: one batch of SIMD lanes.
STAGE_CANDIDATES = 8


def pick_strategies(front: Sequence[Design]) -> tuple[Strategy, ...]:
    """Distinct members of a front that is by rising cost: three, or all of a smaller one."""
    if len(front) < 3:
        names = ("knee",) if len(front) == 1 else ("tight", "ample")
        return tuple(Strategy(name=n, design=d) for n, d in zip(names, front, strict=False))
    cost = _spread(np.array([design.cost for design in front]))
    index = _spread(np.array([design.shortage_index for design in front]))
    sag = (1 - cost - index)[1:-1]
    balance = np.abs(cost - index)[1:-1]
    knee = 1 + int(np.argmax(sag) if sag.max() >= LEAST_SAG else np.argmin(balance))
    tight = int(np.flatnonzero(cost[:knee] <= TIGHT_SHARE * cost[knee])[-1])
    ample = knee + 1 + int(np.argmax(index[knee + 1 :] <= (1 - AMPLE_SHARE) * index[knee]))
    return (
        Strategy(name="tight", design=front[tight]),
        Strategy(name="knee", design=front[knee]),
        Strategy(name="ample", design=front[ample]),
    )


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
        if grows_into(*sorted([strategy.design, middle], key=lambda design: design.cost))
    )


def grows_into(smaller: Design, larger: Design) -> bool:
    return all(size <= larger.sizes[name] for name, size in smaller.sizes.items())


def staged_path(
    study: Study,
    front: Sequence[Design],
    strategies: Sequence[Strategy],
    solve: Callable[[Floats], list[Design]],
) -> tuple[Stage, ...]:
    """A path through the recommended design, from within the tight budget to the ample index.

    The strategies need not nest: a work can be large in one and small in the next. So the first
    stage is a cheaper design cut down to the recommended sizes, and the last is a dearer one raised
    to them. A stage is left out when no such design helps and keeps the study's caps.
    """
    middle = recommended(strategies)
    tight, ample = strategies[0], strategies[-1]
    members = size_matrix(study, front)
    anchor = size_matrix(study, [middle.design])
    known = dict(zip(map(tuple, members.tolist()), front, strict=True))

    def solve_once(sizes: Floats) -> list[Design]:
        rows = list(dict.fromkeys(map(tuple, sizes.tolist())))[:STAGE_CANDIDATES]
        if new := [row for row in rows if row not in known]:
            known.update(zip(new, solve(np.array(new)), strict=True))
        return [known[row] for row in rows]

    stages = [Stage(name=middle.name, design=middle.design)]
    if tight is not middle:
        smaller = np.minimum(members, anchor)
        smaller = smaller[study.cost(smaller) <= tight.design.cost]
        cap = study.search.max_shortage_index
        tried = solve_once(smaller[np.argsort(-study.cost(smaller), kind="stable")])
        if allowed := [d for d in tried if cap is None or d.shortage_index <= cap]:
            first = min(allowed, key=lambda design: (design.shortage_index, design.cost))
            stages.insert(0, Stage(name=tight.name, design=first))
    if ample is not middle:
        goal = ample.design.shortage_index
        larger = np.maximum(members, anchor)
        # A raised design is at least as good as the member that it came from, so the ample design
        # raised reaches the goal. Cheaper members raised may do so too.
        larger = larger[front.index(ample.design) : front.index(middle.design) : -1]
        if (cap := study.search.max_cost) is not None:
            larger = larger[study.cost(larger) <= cap]
        tried = solve_once(larger)
        if better := [d for d in tried if d.shortage_index < middle.design.shortage_index]:
            last = min(better, key=lambda design: (max(design.shortage_index, goal), design.cost))
            stages.append(Stage(name=ample.name, design=last))
    return tuple(stages)


def size_matrix(study: Study, designs: Iterable[Design]) -> Floats:
    """(designs, variables)."""
    return np.array([[design.sizes[name] for name in study.size_names] for design in designs])


def _spread(values: Floats) -> Floats:
    """`values` moved and scaled to run from 0 to 1."""
    return np.asarray((values - values.min()) / (np.ptp(values) or 1.0))
