"""One phase's cutting planes, which together bound the index of every design from below."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from basinplan.arrays import Floats
from basinplan.search.problem import Flags, Rows, Scores

# Tables of one thing against another are built in blocks of about this many numbers.
BLOCK = 1 << 18


def blocks(rows: int, columns: int) -> Iterator[slice]:
    step = max(1, BLOCK // max(1, columns))
    return (slice(start, start + step) for start in range(0, rows, step))


@dataclass(frozen=True, eq=False)
class Planes:
    """Each plane says: `index + money_weight * running cost >= height + slopes . fills(sizes)`.

    A segment is the span between two knots of a work, and its fill is the share of it that a size
    covers. Products use `einsum` throughout the search, because the last bit of a BLAS product can
    depend on the number of threads.
    """

    knots: tuple[Floats, ...]
    heights: Floats  # (planes,): at the smallest design
    slopes: Floats  # (planes, segments)
    money_weights: Floats  # (planes,): zero for a solve without a price

    @classmethod
    def none(cls, knots: tuple[Floats, ...]) -> "Planes":
        segments = sum(len(at) - 1 for at in knots)
        return cls(knots, np.empty(0), np.empty((0, segments)), np.empty(0))

    def extended(self, scores: Scores, chosen: Flags | slice = slice(None)) -> "Planes":
        """With the planes of the `chosen` scores. One that is not finite becomes `index >= 0`."""
        is_sound = np.isfinite(scores.plane_offset) & np.isfinite(scores.plane).all(axis=1)
        heights = np.where(is_sound, scores.plane_offset, 0.0)[chosen]
        values = np.where(is_sound[:, None], scores.plane, 0.0)[chosen]
        weights = np.where(is_sound, scores.money_weight, 0.0)[chosen]
        slopes = [values[:, :0]]
        for start, end in pairwise(np.cumsum([0, *map(len, self.knots)])):
            heights = heights + values[:, start]
            slopes.append(np.diff(values[:, start:end], axis=1))
        return Planes(
            self.knots,
            np.concatenate([self.heights, heights]),
            np.concatenate([self.slopes, np.hstack(slopes)]),
            np.concatenate([self.money_weights, weights]),
        )

    @cached_property
    def segments(self) -> tuple[Rows, Floats, Floats]:
        """The work, start and length of each segment."""
        work = [w for w, at in enumerate(self.knots) for _ in at[1:]]
        start = np.concatenate([np.empty(0), *(at[:-1] for at in self.knots)])
        length = np.concatenate([np.empty(0), *(np.diff(at) for at in self.knots)])
        return np.array(work, dtype=np.intp), start, length

    def fills(self, sizes: Floats) -> Floats:
        """(..., works) -> (..., segments)."""
        work, start, length = self.segments
        return np.clip((sizes[..., work] - start) / length, 0.0, 1.0)

    def bounds(self, sizes: Floats, running: Floats | None = None) -> Floats:
        """(designs, planes): each plane's bound on the index, at each design's running cost."""
        bounds: Floats = np.einsum("ds,sp->dp", self.fills(sizes), self._by_segment) + self.heights
        return bounds if running is None else bounds - np.outer(running, self.money_weights)

    def floor(self, sizes: Floats, running: Floats | None = None) -> Floats:
        """The highest bound at each design, or zero: its index can be no lower."""
        floor = np.empty(len(sizes))
        for block in blocks(len(sizes), len(self.heights)):
            bounds = self.bounds(sizes[block], None if running is None else running[block])
            floor[block] = bounds.max(axis=1, initial=0.0)
        return floor

    @cached_property
    def _by_segment(self) -> Floats:
        return np.ascontiguousarray(self.slopes.T)
