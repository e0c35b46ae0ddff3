"""Branch and bound over boxes of designs, for problems too large to list.

The boxes cover every design worth building. Each has lines that all its designs lie above, and
since more planes never make a line untrue, boxes and lines carry over between generations. A
convex problem never needs more than one box.
"""

import heapq
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count
from typing import Any

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.corners import Corners
from basinplan.search.grid import lay_grid
from basinplan.search.planes import Planes
from basinplan.search.problem import Problem
from basinplan.search.proof import ROUNDING, Interrupt, Proof, optimistic_depth
from basinplan.search.relaxation import ACCURACY, Relaxation, Relaxed

# The programmes solved in a generation, beyond one for each candidate. A larger tree gets more,
# since it costs more to take up again.
SPARE_PROGRAMMES = 100
BOXES_A_PROGRAMME = 4
MOST_BOXES = 10_000
# The share of the goal that straightening curved costs may use up. At a budget cap an error in
# cost becomes one in index, magnified by the front's slope there.
GRID_ERROR = 0.1
GRID_ERROR_AT_CAP = 0.005
INSIDE_CAP = (
    1e-10  # candidates aim this share under the budget, so that rounding keeps them within it
)
# A real design is a candidate, and its box is not split, if it has this share of the box's depth.
GOOD_CANDIDATE = 0.4
# With this many free sizes a candidate is sought near its parents first, within each radius in
# turn, and taken if it keeps this share of the depth.
MANY_SIZES = 8
RADII = (1.0, 2.5, 6.0)
NEAR_CANDIDATE = 0.5


@dataclass(frozen=True, eq=False)
class Box:
    lower: Floats  # (variables,)
    upper: Floats
    lines: Floats  # (lines, 3), as `Corners.depth_allowed` takes them


@dataclass(frozen=True, eq=False)
class Tree:
    problem: Problem
    boxes: list[Box]

    @classmethod
    def root(cls, problem: Problem) -> "Tree":
        least_cost = np.array([[1.0, 0.0, problem.cost_range[0]]])
        return cls(problem, [Box(problem.cheapest, problem.largest, least_cost)])

    def prove(
        self, planes: Planes, corners: Corners, wanted: int, interrupt: Interrupt
    ) -> tuple["Tree", Proof]:
        return _Round(self, planes, corners, interrupt).run(wanted)

    def regions(self) -> list[Floats]:
        return [box.lines for box in self.boxes]

    def save(self) -> dict[str, Any]:
        return {
            "box_lower": np.array([box.lower for box in self.boxes]),
            "box_upper": np.array([box.upper for box in self.boxes]),
            "box_lines": np.concatenate(self.regions()),
            "box_line_ends": np.cumsum([len(box.lines) for box in self.boxes]),
        }

    def load(self, saved: Mapping[str, Any]) -> "Tree":
        lines = np.split(saved["box_lines"], saved["box_line_ends"][:-1])
        return Tree(self.problem, list(map(Box, saved["box_lower"], saved["box_upper"], lines)))


class _Round:
    """One generation's work on the boxes, always on the box and corner of greatest depth."""

    def __init__(self, tree: Tree, planes: Planes, corners: Corners, interrupt: Interrupt) -> None:
        self._problem, self._planes, self._corners = tree.problem, planes, corners
        self._interrupt = interrupt
        self._least_cost, most_cost = tree.problem.cost_range
        highest = corners.origin[:, 0].max()
        self._is_capped = highest < most_cost
        share = GRID_ERROR_AT_CAP if self._is_capped else GRID_ERROR
        # Without a cap, it is enough to know of a dearer design that it is dearer than the front.
        front_cost = max(corners.members[-1, 0] - self._least_cost, corners.spans[0])
        self._grid = lay_grid(
            tree.problem,
            planes,
            edges=np.array([edge for box in tree.boxes for edge in (box.lower, box.upper)]),
            budget=highest - self._least_cost if self._is_capped else front_cost,
            error=share * corners.goal.min() * corners.spans[0],
        )
        self._relaxation = Relaxation(self._grid, planes, self._least_cost, corners.spans)
        self._goal = corners.goal.copy()  # infinite once a corner is left for this generation
        self._queue: list[tuple[float, int, Box, Floats]] = []
        self._order = count()
        self._candidates: dict[int, Floats] = {}
        self._shelved: list[Box] = []
        self._depth = np.full(len(corners), -np.inf)  # of the shelved boxes
        for box in tree.boxes:
            interrupt()
            # Lines that set no corner's depth are dropped, or they would pile up.
            depth, binding = corners.depth_allowed(box.lines)
            self._enqueue(replace(box, lines=box.lines[np.unique(binding)]), depth)

    def run(self, wanted: int) -> tuple[Tree, Proof]:
        """Tighten until each corner meets its goal or has a candidate, or `wanted` do."""
        programmes = wanted + SPARE_PROGRAMMES + self._box_count() // BOXES_A_PROGRAMME
        while self._queue and len(self._candidates) < wanted and programmes > 0:
            self._interrupt()
            priority, _, box, depth = heapq.heappop(self._queue)
            excess = self._excess(depth)
            if excess.max() < -priority:  # the corner it queued for has a candidate by now
                self._enqueue(box, depth)
            else:
                self._work(box, depth, int(excess.argmax()))
                programmes -= 1
        for _, _, box, depth in self._queue:
            self._shelve(box, depth)
        candidates = np.reshape(list(self._candidates.values()), (-1, len(self._problem.works)))
        proof = Proof(self._depth, np.array(list(self._candidates), dtype=np.intp), candidates)
        return Tree(self._problem, self._shelved), proof

    def _work(self, box: Box, depth: Floats, corner: int) -> None:
        """Bound the box at the corner. If it stays too deep, take a candidate from it or split it."""
        corners, aim = self._corners, self._corners.origin[corner].copy()
        if corners.is_end[corner]:
            # With one objective held fixed, the programme has a solution only if these allow one.
            edges = self._edge_lines(box)
            box, depth = self._with_lines(box, depth, edges)
            if self._is_capped:
                aim[0] = max(aim[0] - INSIDE_CAP * abs(aim[0]), edges[0, 2])
            if depth[corner] <= self._goal[corner]:
                self._enqueue(box, depth)
                return
        allowed = self._grid.within(box.lower, box.upper)
        relaxed = self._relaxation.solve(allowed, aim, corners.direction[corner], self._interrupt)
        if relaxed is None:
            self._goal[corner] = np.inf
            self._enqueue(box, depth)
            return
        box, depth = self._with_lines(box, depth, relaxed.line[None])
        if depth[corner] > self._goal[corner]:
            candidate, reached = self._real_design(box, relaxed, corner)
            is_poor = reached <= max(self._goal[corner], GOOD_CANDIDATE * depth[corner])
            has_room = self._box_count() < MOST_BOXES
            if is_poor and has_room and (parts := self._split(box, relaxed)):
                for part in parts:
                    self._enqueue(*self._with_lines(part, depth, self._edge_lines(part)))
                return
            if not corners.is_end[corner] and np.count_nonzero(box.upper > box.lower) >= MANY_SIZES:
                candidate = self._nearer(box, corner, candidate, reached)
            self._candidates[corner], self._goal[corner] = candidate, np.inf
        self._enqueue(box, depth)

    def _real_design(self, box: Box, relaxed: Relaxed, corner: int) -> tuple[Floats, float]:
        """The allowed design nearest to a mix, and its optimistic_depth."""
        sizes = self._grid.mean(self._grid.size, relaxed.mix)
        design = self._problem.repair(np.clip(sizes, box.lower, box.upper)[None])
        reached = optimistic_depth(
            self._problem, self._planes, self._corners, design, np.array([corner])
        )
        return design[0], float(reached[0])

    def _nearer(self, box: Box, corner: int, candidate: Floats, depth: float) -> Floats:
        """A candidate close to the corner's parents, if one keeps enough of the given depth.

        With many sizes the planes are most hopeful far from every solved design, and wrongly so.
        The index departs from a plane with the square of the distance, hence the root.
        """
        corners, problem = self._corners, self._problem
        centre = np.clip(corners.midpoints[corner], box.lower, box.upper)
        built, whole = centre - problem.cheapest, problem.largest - problem.cheapest
        typical = np.mean(built[whole > 0] / whole[whole > 0]) * whole
        allowed = self._grid.within(box.lower, box.upper)
        aim = corners.origin[corner], corners.direction[corner]
        for radius in RADII:
            reach = radius * np.sqrt(max(depth, 0.0)) * (built + typical)
            with self._relaxation.confined(centre - reach, centre + reach):
                relaxed = self._relaxation.solve(allowed, *aim, self._interrupt)
            if relaxed is not None:
                near, reached = self._real_design(box, relaxed, corner)
                if reached > NEAR_CANDIDATE * depth:
                    return near
        return candidate

    def _split(self, box: Box, relaxed: Relaxed) -> list[Box]:
        """Two parts that exclude the mix, or none if the mix is a real design.

        Of the variables that mix options, or vertices that are not neighbours, the one that mixes
        most money is cut: at its mean for options, and otherwise where the mix flatters it most.
        """
        grid, mix = self._grid, relaxed.mix
        spread = grid.mean(np.abs(grid.cost - grid.mean(grid.cost, mix)[grid.variable]), mix)
        used = np.flatnonzero(mix > ACCURACY)
        for v in np.argsort(-spread, kind="stable"):
            first, last = used[grid.variable[used] == v][[0, -1]]
            between = slice(first + 1, last)
            if self._problem.works[v].options and last > first:
                below = first + np.count_nonzero(grid.size[between] <= grid.mean(grid.size, mix)[v])
                above = below + 1
            elif last > first + 1:
                below = above = first + 1 + np.argmax(relaxed.values[between])
            else:
                continue
            lower, upper = box.lower.copy(), box.upper.copy()
            upper[v], lower[v] = grid.size[below], grid.size[above]
            return [replace(box, upper=upper), replace(box, lower=lower)]
        return []

    def _edge_lines(self, box: Box) -> Floats:
        """The box's least cost, and its least index, which is that of its largest design."""
        added = self._grid.least(self._grid.cost, self._grid.within(box.lower, box.upper)).sum()
        cost = self._least_cost + added - ROUNDING * (abs(self._least_cost) + abs(added))
        return np.array([[1.0, 0.0, cost], [0.0, 1.0, self._planes.floor(box.upper[None])[0]]])

    def _with_lines(self, box: Box, depth: Floats, lines: Floats) -> tuple[Box, Floats]:
        allowed, _ = self._corners.depth_allowed(lines)
        return replace(box, lines=np.vstack([box.lines, lines])), np.minimum(depth, allowed)

    def _box_count(self) -> int:
        return len(self._shelved) + len(self._queue)

    def _excess(self, depth: Floats) -> Floats:
        return np.minimum(depth, np.finfo(np.float64).max) - self._goal

    def _enqueue(self, box: Box, depth: Floats) -> None:
        excess = float(self._excess(depth).max())
        if excess > 0:
            heapq.heappush(self._queue, (-excess, next(self._order), box, depth))
        else:
            self._shelve(box, depth)

    def _shelve(self, box: Box, depth: Floats) -> None:
        self._shelved.append(box)
        self._depth = np.maximum(self._depth, depth)
