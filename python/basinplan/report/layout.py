"""Places a directed graph in layers, top to bottom, by Sugiyama's method."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from graphlib import TopologicalSorter
from itertools import pairwise
from statistics import fmean

import numpy as np

GAP = 22.0  # between neighbours in a layer
SWEEPS = 12
# An edge across more layers than this gets no bends, which bounds the drawing's size.
LONGEST_ROUTE = 12

Edge = tuple[int, int]


@dataclass(frozen=True)
class Layout:
    """The boxes come first in `x` and `layer`, then the bends of edges that skip layers."""

    x: list[float]  # of the centre
    layer: list[int]
    routes: list[list[int]]  # for each edge, the places that it passes from its source to its end
    width: float


def arrange(widths: Sequence[float], edges: Sequence[Edge]) -> Layout:
    """Where edges form a loop, the earlier ones point down."""
    layer = _layers(len(widths), edges)
    width = list(widths)
    routes = []
    for source, end in edges:
        between = range(layer[source], layer[end], 1 if layer[source] < layer[end] else -1)[1:]
        bends = between if len(between) <= LONGEST_ROUTE else range(0)
        routes.append([source, *range(len(layer), len(layer) + len(bends)), end])
        layer += bends
        width += [0.0] * len(bends)

    above, below = defaultdict(list), defaultdict(list)
    for route in routes:
        for pair in pairwise(route):
            upper, lower = sorted(pair, key=layer.__getitem__)
            above[lower].append(upper)
            below[upper].append(lower)
    rows: list[list[int]] = [[] for _ in range(max(layer) + 1)]
    for place, depth in enumerate(layer):
        rows[depth].append(place)

    x, half = np.zeros(len(layer)), np.array(width) / 2
    for sweep in range(SWEEPS):
        neighbours = below if sweep % 2 else above
        for row in filter(None, rows[:: -1 if sweep % 2 else 1]):
            wanted = {p: x[neighbours[p] or below[p] or above[p] or [p]].mean() for p in row}
            row.sort(key=wanted.__getitem__)
            # The positions nearest to those wanted that keep the boxes apart.
            packed = np.cumsum(2 * half[row] + GAP) - half[row]
            x[row] = packed + _nearest_rising([wanted[p] for p in row] - packed)
    x -= (x - half).min()
    return Layout(x.tolist(), layer, routes, float((x + half).max()))


def _nearest_rising(values: Iterable[float]) -> list[float]:
    """The least-squares fit that never falls, by pooling adjacent violators."""
    pools: list[list[float]] = []
    for value in values:
        pools.append([value])
        while len(pools) > 1 and fmean(pools[-2]) > fmean(pools[-1]):
            pools[-2:] = [pools[-2] + pools[-1]]
    return [mean for pool in pools for mean in [fmean(pool)] * len(pool)]


def _layers(boxes: int, edges: Sequence[Edge]) -> list[int]:
    parents: dict[int, set[int]] = {box: set() for box in range(boxes)}
    children: dict[int, set[int]] = {box: set() for box in range(boxes)}
    for source, end in edges:
        upper, lower = (end, source) if _reaches(children, end, source) else (source, end)
        if upper != lower:
            parents[lower].add(upper)
            children[upper].add(lower)
    layer = [0] * boxes
    order = list(TopologicalSorter(parents).static_order())
    for box in order:
        layer[box] = max((layer[parent] + 1 for parent in parents[box]), default=0)
    # A headwater sits just above what it feeds, rather than at the top of the page.
    for box in reversed(order):
        if len(children[box]) >= len(parents[box]):
            layer[box] = min((layer[child] - 1 for child in children[box]), default=0)
    return layer


def _reaches(children: dict[int, set[int]], start: int, goal: int) -> bool:
    seen, frontier = {start}, {start}
    while frontier and goal not in seen:
        frontier = {child for box in frontier for child in children[box]} - seen
        seen |= frontier
    return goal in seen
