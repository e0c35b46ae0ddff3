"""The solver's planes, which together bound the index of every design from below."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.problem import Rows, Scores

# Tables of one thing against another are built in blocks of about this many numbers.
BLOCK = 1 << 18


def blocks(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, BLOCK // max(1, columns))
    return (slice(start, start + step) for start in range(0, rows, step))


@dataclass(frozen=True, eq=False)
class Planes:
    """Each plane is `height + slopes . fills(x)`.

    A segment is the span between two knots of a variable, and its fill is the share of it that a
    size covers. Products use `einsum` throughout the search, because the last bit of a BLAS
    product can depend on the number of threads.
    """

    knots: tuple[Floats, ...]
    heights: Floats  # (planes,): at the smallest design
    slopes: Floats  # (planes, segments)

    @classmethod
    def none(cls, knots: tuple[Floats, ...]) -> "Planes":
        return cls(knots, np.empty(0), np.empty((0, sum(len(at) - 1 for at in knots))))

    def extended(self, scores: Scores) -> "Planes":
        """These planes and those of `scores`, but for any that a failed solve left infinite."""
        sound = np.isfinite(scores.plane_offset) & np.isfinite(scores.plane).all(axis=1)
        heights, values = scores.plane_offset[sound], scores.plane[sound]
        slopes = [values[:, :0]]
        for start, end in pairwise(np.cumsum([0, *map(len, self.knots)])):
            heights = heights + values[:, start]
            slopes.append(np.diff(values[:, start:end], axis=1))
        return Planes(
            self.knots,
            np.concatenate([self.heights, heights]),
            np.concatenate([self.slopes, np.hstack(slopes)]),
        )

    def since(self, count: int) -> "Planes":
        return Planes(self.knots, self.heights[count:], self.slopes[count:])

    @cached_property
    def segments(self) -> tuple[Rows, Floats, Floats]:
        """The variable, start and length of each segment."""
        variable = [v for v, at in enumerate(self.knots) for _ in at[1:]]
        start = np.concatenate([np.empty(0), *(at[:-1] for at in self.knots)])
        length = np.concatenate([np.empty(0), *(np.diff(at) for at in self.knots)])
        return np.array(variable, dtype=np.intp), start, length

    def fills(self, sizes: Floats) -> Floats:
        """(..., variables) -> (..., segments)."""
        variable, start, length = self.segments
        return np.clip((sizes[..., variable] - start) / length, 0.0, 1.0)

    def floor(self, sizes: Floats) -> Floats:
        """The highest plane at each design, or zero: its index can be no lower."""
        fills, floor = self.fills(sizes), np.empty(len(sizes))
        across = np.ascontiguousarray(self.slopes.T)
        for block in blocks(len(sizes), len(self.heights)):
            values = np.einsum("ds,sp->dp", fills[block], across) + self.heights
            floor[block] = values.max(axis=1, initial=0.0)
        return floor
