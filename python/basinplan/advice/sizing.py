"""The steps that solve more designs: refining the strategies, the staged path and the ranges."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from basinplan.advice.branching import Branching
from basinplan.advice.context import Advice, Context
from basinplan.advice.goals import Goal, Proposer
from basinplan.advice.listing import Listing, can_list
from basinplan.advice.pool import Log, Pool
from basinplan.advice.ranges import find_ranges, near_best
from basinplan.advice.refinement import Refinement
from basinplan.advice.relaxation import release_highs
from basinplan.advice.results import Stage
from basinplan.advice.vertices import list_vertices
from basinplan.search.planes import Planes

FIRST_PLANES = 16  # designs of the front that are solved again, if the search kept no planes
# The refinement, and then the ranges, may each take this many solves. Past this many works that are
# ranges they may take fewer, since each proposal's linear programme grows with the works.
MOST_SOLVES, FEW_WORKS = 600, 12
# An index is resolved in units of the strategy's own, but of no less than this share of the span.
LEAST_INDEX_UNIT = 1e-3

UNSETTLED = (
    "Not every design near these strategies could be tried: {}. The ends of their ranges are real "
    "designs, but a range may be wider than shown, and a work less essential than it seems."
)


@dataclass(frozen=True, eq=False)
class Choice:
    """Rows of the pool, by the name of the strategy."""

    pool: Pool
    strategies: dict[str, int]
    stages: dict[str, int]


class Sizing:
    """The steps share one pool. After a break it is built again, with its solves from `log`."""

    def __init__(
        self, context: Context, planes: Sequence[Planes], log: Log, *, refines: bool
    ) -> None:
        self.log = log
        self.refines = refines
        self._context, self._planes = context, planes
        self._choice: Choice | None = None

    def refine(self, advice: Advice) -> Advice:
        with self._chosen() as choice:
            designs = choice.pool.describe([*choice.strategies.values(), *choice.stages.values()])
        for number in range(len(advice.strategies)):
            advice = advice.with_strategy(number, design=designs[number])
        return self.stage(advice)

    def stage(self, advice: Advice) -> Advice:
        with self._chosen() as choice:
            designs = choice.pool.describe(list(choice.stages.values()))
        stages = (Stage(name=n, design=d) for n, d in zip(choice.stages, designs, strict=True))
        return replace(advice, stages=tuple(stages))

    def add_ranges(self, advice: Advice) -> Advice:
        with self._chosen() as choice:
            pool, rows = choice.pool, list(choice.strategies.values())
            proposers = [_proposer(pool, near_best(pool, row)) for row in rows]
            ranges, unsettled = find_ranges(pool, rows, proposers, _most_solves(pool))
        self._choice = None
        for number, found in enumerate(ranges):
            advice = advice.with_strategy(number, ranges=found)
        names = [name for name, row in choice.strategies.items() if row in unsettled]
        return advice.with_warnings([UNSETTLED.format(", ".join(names))] if names else [])

    @contextmanager
    def _chosen(self) -> Iterator[Choice]:
        try:
            self._choice = self._choice or self._choose()
            self._choice.pool.cancel = self._context.cancel
            yield self._choice
        except BaseException:
            self._choice = None
            raise
        finally:
            release_highs()

    def _choose(self) -> Choice:
        context = self._context
        front, picked = context.plan.front, context.plan.strategies
        pool = Pool(context.study, context.evaluator, front, self._planes, self.log)
        pool.cancel = context.cancel
        pool.on_solved = lambda: context.report(f"{pool.solves} solves")
        if not all(len(planes.heights) for planes in self._planes):
            pool.solve(pool.designs[np.linspace(0, len(front) - 1, FIRST_PLANES).astype(np.intp)])

        rows = {strategy.name: front.index(strategy.design) for strategy in picked}
        if len(rows) == 1:
            return Choice(pool, rows, rows)
        refinement = Refinement(pool, _proposer(pool), _most_solves(pool))
        if self.refines and len(rows) == 3:
            rows = dict(zip(rows, refinement.strategies(), strict=True))
        middle = "knee" if "knee" in rows else "ample"
        found = {"tight": refinement.first_stage(rows["tight"], rows[middle]), middle: rows[middle]}
        if middle == "knee":
            found["ample"] = refinement.last_stage(rows["knee"], rows["ample"])
        stages = {name: row for name, row in found.items() if row is not None}
        if self.refines:
            for name, row in stages.items():
                if row != rows[name] and refinement.is_near_equal(row, rows[name]):
                    rows[name] = row
        return Choice(pool, rows, stages)


def _most_solves(pool: Pool) -> int:
    ranges = sum(not work.options for work in pool.study.variables)
    return pool.solves + MOST_SOLVES * len(pool.planes) * FEW_WORKS // max(ranges, FEW_WORKS)


def _proposer(pool: Pool, scope: Goal | None = None) -> Proposer:
    """`scope`, if given, has limits that every goal will keep within."""
    vertices = list_vertices(pool.study, pool.planes[0])
    if can_list(pool.study):
        return Listing(pool, vertices, scope)
    index = pool.index_span if scope is None else scope.max_index
    return Branching(pool, vertices, max(index, LEAST_INDEX_UNIT * pool.index_span))
