"""Where water can go in a study's network, and the loops that it can run round."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import shown
from basinplan.study.model import Link, Study

# A loop's costs that cancel to within this share of the largest are taken to sum to 0.
_ROUNDING = 1e-12
# Periods are tried in blocks of this many values, which bounds the memory.
_BLOCK = 2**22


def is_open(link: Link) -> bool:
    """Whether some design lets water through it."""
    return link.loss < 1 and bool(link.limit.any()) and (not link.size or link.size.upper > 0)


def is_unlimited(link: Link) -> bool:
    return link.size is None and bool(np.isinf(link.limit).all())


def next_places(study: Study) -> dict[str, list[str]]:
    """For each node and demand, the places to which water can go from it in one step."""
    steps: dict[str, list[str]] = defaultdict(list)
    for node in study.nodes:
        steps[node.name] += [node.downstream] if node.downstream else []
    for link in filter(is_open, study.links):
        steps[link.source].append(link.destination)
    for demand in study.demands:
        if demand.returns_to and demand.return_fraction > 0 and demand.target.any():
            steps[demand.name].append(demand.returns_to)
    return steps


def reached(steps: Mapping[str, list[str]], sources: Iterable[str]) -> set[str]:
    waiting = list(sources)
    found = set(waiting)
    while waiting:
        new = set(steps.get(waiting.pop(), ())) - found
        found |= new
        waiting += new
    return found


def earning_loop(study: Study, links: Sequence[Link]) -> list[Link]:
    """The links of a loop that earns money in some period, or none. Rivers may close the loop."""
    if not any((link.net_cost < 0).any() for link in links):
        return []
    # Few studies get this far, and the import is slow.
    from scipy.sparse import coo_matrix
    from scipy.sparse.csgraph import connected_components

    number = {place.name: i for i, place in enumerate((*study.nodes, *study.demands))}
    arcs: list[tuple[int, int, Link | None]] = [
        (number[link.source], number[link.destination], link) for link in links
    ]
    arcs += [(number[n.name], number[n.downstream], None) for n in study.nodes if n.downstream]
    tails, heads = np.array([arc[:2] for arc in arcs], dtype=np.int64).T
    graph = coo_matrix((np.ones(len(arcs)), (tails, heads)), shape=(len(number),) * 2)
    component = connected_components(graph, connection="strong")[1]
    arcs = [arc for arc in arcs if component[arc[0]] == component[arc[1]]]

    costs = [
        link.net_cost if link else np.broadcast_to(0.0, study.calendar.periods) for *_, link in arcs
    ]
    block = _BLOCK // (len(arcs) + len(number))
    for first in range(0, study.calendar.periods if arcs else 0, block):
        distinct = np.unique([cost[first : first + block] for cost in costs], axis=1)
        if cycle := _negative_cycle([arc[:2] for arc in arcs], distinct):
            return [link for k in cycle if (link := arcs[k][2])]
    return []


def loop_words(loop: Sequence[Link]) -> str:
    return " -> ".join(shown(link.name) for link in loop[:20])


def _negative_cycle(arcs: list[tuple[int, int]], costs: Floats) -> list[int]:
    """The arcs of a cycle whose cost is negative in some column of `costs` (arcs, columns).

    This is Bellman and Ford's method, on all the columns at once. A cycle among the arcs that
    last shortened each node's distance is a negative one.
    """
    nodes = 1 + max(max(arc) for arc in arcs)
    distance = np.zeros((nodes, costs.shape[1]))
    arrived_by = np.full(distance.shape, -1)
    slack = _ROUNDING * np.abs(costs).max(axis=0)
    while True:
        changed = None
        for k, (tail, head) in enumerate(arcs):
            shorter = distance[tail] + costs[k] < distance[head] - slack
            if shorter.any():
                distance[head, shorter] = (distance[tail] + costs[k])[shorter]
                arrived_by[head, shorter] = k
                changed = head, int(shorter.argmax())
        if changed is None:
            return []
        node, column = changed
        trail: dict[int, int] = {}
        while node not in trail and arrived_by[node, column] >= 0:
            trail[node] = int(arrived_by[node, column])
            node = arcs[trail[node]][0]
        if node in trail:
            return list(trail.values())[list(trail).index(node) :][::-1]
