"""The proof of the front: a bound on the depth of every design at every corner.

The branch and bound itself is in rust_cddp/src/search. This module tells it what is known, and
reads back its bounds and the candidates that they cannot rule out.
"""

from dataclasses import dataclass, field

import numpy as np

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.search.base import Interrupted
from basinplan.search.bounds import Bounds
from basinplan.search.breeding import Children
from basinplan.search.corners import ANY_COST, Corners
from basinplan.search.grid import Vertices, lay_grid
from basinplan.search.planes import Planes
from basinplan.search.problem import Rows

# Limits are counts and never seconds, so that a run repeats exactly. These multiplications take a
# few seconds, and are one generation's.
MOST_OPERATIONS = 5_000_000_000
MOST_NODES = 400_000
# A corner's search ends once a candidate has this share of the greatest depth possible there.
CANDIDATE_SHARE = 0.1
# The share of the goal that straightening curved costs may use up. At a budget cap an error in
# cost becomes one in index, magnified by the front's slope there.
GRID_ERROR = 0.1
GRID_ERROR_AT_CAP = 0.005
# The outline has this many even steps, and the bound is sampled so many times in each.
OUTLINE_STEPS = 256
OUTLINE_SAMPLES = 8
LARGE_TREE = 50_000  # nodes: it is sampled once in each, so that a cancelled run ends at once
LEAF = -1


@dataclass(frozen=True, kw_only=True, eq=False)
class Tree:
    """The branch-and-bound tree, each node before its two sides. It begins as one box."""

    # (nodes, 4): the work that is split, or LEAF; whether by date or by size; and the most on the
    # lower side and the least on the upper.
    splits: Floats = field(default_factory=lambda: np.array([[LEAF, 0.0, 0.0, 0.0]]))
    line_counts: Rows = field(default_factory=lambda: np.zeros(1, dtype=np.intp))
    # (lines, 3): (a, b, c) says that `a * cost + b * index >= c` for all designs of its node.
    lines: Floats = field(default_factory=lambda: np.empty((0, 3)))

    def cuts(self, work: int) -> Floats:
        """The sizes at which a work is split."""
        split_work, by_date, below, _ = self.splits.T
        return np.unique(below[(split_work == work) & (by_date == 0)])

    def depths(self, origin: Floats, direction: Floats, cancel: _cddp.Cancel) -> Floats:
        """For each corner, a depth that no design exceeds."""
        depths = _cddp.tree_depths(self, np.hstack([origin, direction]), cancel)
        if depths is None:
            raise Interrupted
        return depths

    def outline(self, costs: Floats) -> Floats:
        """A polyline of (cost, index) under every design, across the span of the rising `costs`."""
        at = np.unique(np.concatenate([np.linspace(costs[0], costs[-1], OUTLINE_STEPS + 1), costs]))
        count = OUTLINE_SAMPLES if len(self.splits) < LARGE_TREE else 1
        shares = np.arange(count) / count
        samples = np.append(at[:-1, None] + np.outer(np.diff(at), shares), at[-1])
        # At the corner (cost, 0) that looks along the index, depth is minus the least index that
        # the cost buys. That bounds all cheaper designs too, back to the sample before.
        origin = np.column_stack([np.append(samples[1:], at[-1]), np.zeros(len(samples))])
        least = -self.depths(origin, np.tile([0.0, 1.0], (len(origin), 1)), _cddp.Cancel())
        # Each step ends on the bound, and begins as high as it can while it stays under it.
        steps, ends = least[:-1].reshape(-1, count), least[count::count]
        starts = ((steps - np.outer(ends, shares)) / (1 - shares)).min(axis=1)
        return np.column_stack([at, np.maximum(np.append(starts, least[-1]), 0.0)])


@dataclass(frozen=True, kw_only=True, eq=False)
class Task:
    """One generation's input to the branch and bound. See `Model` and `Round` in Rust."""

    works: list[Vertices]
    planes: tuple[Planes, ...]
    shares: list[float] | None
    least_cost: float
    least_running: list[float]
    spans: list[float]
    corners: Floats  # (corners, 4): origin and direction
    goals: list[float]
    midpoints: Floats  # (corners, works)
    candidates: int
    candidate_share: float
    operations: int
    nodes: int
    threads: int


@dataclass(frozen=True, kw_only=True, eq=False)
class Proof:
    tree: Tree
    depth: Floats  # (corners,): no design is deeper
    candidates: Children  # designs that the planes allow to be deep, the deepest first
    is_unfinished: bool  # the work ran out while the tree was still growing


def prove(tree: Tree, bounds: Bounds, corners: Corners, wanted: int, cancel: _cddp.Cancel) -> Proof:
    """Tighten the tree with the planes so far, and find candidates for up to `wanted` corners."""
    problem, phases = bounds.problem, bounds.problem.phases
    least_running = np.maximum(bounds.least_running(), -ANY_COST)
    task = Task(
        works=_grid(tree, bounds, corners, least_running.sum()),
        planes=bounds.planes,
        shares=None if phases.is_worst else phases.shares.tolist(),
        least_cost=problem.cost_range[0],
        least_running=least_running.tolist(),
        spans=corners.spans.tolist(),
        corners=np.hstack([corners.origin, corners.direction]),
        goals=corners.goal.tolist(),
        midpoints=corners.midpoints[:, problem.size_columns],
        candidates=wanted,
        candidate_share=CANDIDATE_SHARE,
        operations=MOST_OPERATIONS,
        nodes=MOST_NODES,
        threads=problem.threads,
    )
    found = _cddp.tighten_tree(tree, task, cancel)
    if found is None:
        raise Interrupted
    grown = Tree(splits=found["splits"], line_counts=found["line_counts"], lines=found["lines"])
    genes = problem.repair(problem.designs(found["sizes"], found["dates"], found["running"]))
    return Proof(
        tree=grown,
        depth=found["depths"],
        candidates=Children(genes, found["corners"]),
        is_unfinished=found["is_spent"] and len(grown.splits) > len(tree.splits),
    )


def _grid(tree: Tree, bounds: Bounds, corners: Corners, least_running: float) -> list[Vertices]:
    problem = bounds.problem
    least_cost, most_cost = problem.cost_range
    highest = corners.origin[:, 0].max()
    is_capped = highest < (ANY_COST if problem.pricing else most_cost)
    # Without a cap, it is enough to know of a dearer design that it is dearer than the front.
    dearest = highest if is_capped else max(corners.members[-1, 0], least_cost + corners.spans[0])
    share = GRID_ERROR_AT_CAP if is_capped else GRID_ERROR
    return lay_grid(
        problem,
        cuts=[np.empty(0) if w.options else tree.cuts(at) for at, w in enumerate(problem.works)],
        budget=dearest - least_cost - least_running,
        error=share * corners.goal.min() * corners.spans[0],
    )
