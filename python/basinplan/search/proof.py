"""What is proven about the designs not yet solved, in the form that both provers give it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, Self

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.corners import Corners
from basinplan.search.planes import Planes, blocks
from basinplan.search.problem import Problem, Rows

# A bound is lowered by this share of the terms that it sums, which covers their rounding.
ROUNDING = 1e-13
# A design on a cap may miss it by this share of a span, through the accuracy of the candidate.
SLACK = 1e-8
OUTLINE_STEPS = 256

# Called between pieces of long work. It raises to abandon the generation.
Interrupt = Callable[[], None]


@dataclass(frozen=True, eq=False)
class Proof:
    """The outcome of one round of proof, with candidates to where the front may improve."""

    depth: Floats  # (corners,): no design is deeper
    corners: Rows  # (candidates,), the most promising first
    candidates: (
        Floats  # (candidates, variables): designs that the planes allow to be deep at those corners
    )


class Prover(Protocol):
    """A bound on every design. It is replaced each generation, and never changed."""

    def prove(
        self, planes: Planes, corners: Corners, wanted: int, interrupt: Interrupt
    ) -> tuple[Self, Proof]:
        """Tighten the bound with the planes so far, and find up to `wanted` candidates."""

    def regions(self) -> list[Floats]:
        """Lines for sets of designs that together cover all, as `outline` takes them."""

    def save(self) -> dict[str, Any]: ...

    def load(self, saved: Mapping[str, Any]) -> Self: ...


def optimistic_depth(
    problem: Problem, planes: Planes, corners: Corners, sizes: Floats, at: Rows
) -> Floats:
    """The greatest depth that the planes allow each design at its corner."""
    points = np.column_stack([problem.cost(sizes), planes.floor(sizes)])
    return corners.depth(points - SLACK * corners.spans, at)


def outline(regions: list[Floats], costs: Floats) -> Floats:
    """A polyline of (cost, index) under every design, across the span of the rising `costs`.

    Each region of designs is given by its lines. On each step of cost a region keeps one line.
    The lowest of those is concave across the step, so the chord between its ends lies under it.
    """
    at = np.unique(np.concatenate([np.linspace(costs[0], costs[-1], OUTLINE_STEPS + 1), costs]))
    start, end = at, np.append(at[1:], at[-1])  # the last step is the last cost alone
    left, right = np.full(len(at), np.inf), np.full(len(at), np.inf)
    for lines in regions:
        a, b, c = np.vstack([lines, (0.0, 1.0, 0.0)]).T
        least_cost = (c[b == 0] / a[b == 0]).max(initial=-np.inf)
        slope, height = -a[b > 0] / b[b > 0], c[b > 0] / b[b > 0]
        for block in blocks(len(at), len(slope)):
            line = (np.outer(end[block], slope) + height).argmax(axis=1)
            present = least_cost <= end[block]
            for side, cost in ((left[block], start[block]), (right[block], end[block])):
                np.minimum(side, slope[line] * cost + height[line], out=side, where=present)
    index = np.minimum.accumulate(np.minimum(left, np.append(np.inf, right[:-1])))
    return np.column_stack([at, np.maximum(index, 0.0)])
