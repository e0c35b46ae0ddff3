"""A study's network as the nodes and arcs that the solver works on.

The solver's network is smaller than the study's, with the same optimum:
- a demand served by one unlimited link is a single arc, with no node of its own;
- a junction that no link draws from, there or further down, counts as outside the basin;
- a junction whose only water is one river joins the node that the river comes from.
"""

from collections import Counter
from dataclasses import dataclass
from graphlib import TopologicalSorter

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.core import Kind
from basinplan.study.model import Demand, Junction, Link, Reservoir, Study
from basinplan.study.sizes import Size


@dataclass(frozen=True, kw_only=True, eq=False)
class Arc:
    """Carries at most `max(0, limit * size - reserve)` in a period; `gain` of it arrives."""

    kind: Kind
    name: str  # of the reservoir, node, link or demand
    source: int
    destination: int | None = None  # None leaves the basin, or the period
    gain: Floats | float = 1.0
    limit: Floats | float = np.inf  # a delivery's is its target
    size: Size | None = None
    reserve: float = 0.0
    weight: float = 0.0
    merged_link: Link | None = None  # a delivery's only link, whose flow the arc carries


@dataclass(frozen=True, eq=False)
class Arcs:
    """Storage arcs come first, by reservoir; rivers are listed upstream first."""

    arcs: tuple[Arc, ...]
    node_count: int
    inflow_columns: tuple[int, ...]  # the study's node behind each solver node, demands aside
    upstream_first: tuple[Reservoir | Junction, ...]  # all of the study's nodes


def _upstream_first(study: Study) -> tuple[Reservoir | Junction, ...]:
    by_name = {node.name: node for node in study.nodes}
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(by_name, ()))
    for node in study.nodes:
        if node.downstream is not None:
            order.add(node.downstream, node.name)
    return tuple(by_name[name] for name in order.static_order())


def build_arcs(study: Study) -> Arcs:
    order = _upstream_first(study)
    hosts = _hosts(study, order)
    columns = tuple(i for i, node in enumerate(study.nodes) if hosts.get(node.name) == node.name)
    number = {study.nodes[column].name: i for i, column in enumerate(columns)}
    place: dict[str | None, int] = {name: number[host] for name, host in hosts.items()}

    arcs = [_storage(reservoir, i) for i, reservoir in enumerate(study.reservoirs)]
    # Of the nodes that share a host, the lowest one's river is the one that leaves them.
    arcs += [
        Arc(
            kind="river",
            name=node.name,
            source=place[node.name],
            destination=place.get(node.downstream),
        )
        for node in order
        if node.name in place and place[node.name] != place.get(node.downstream)
    ]
    outlet = {arc.source: arc.destination for arc in arcs if arc.kind == "river"}

    node_count = len(columns)
    merged = set()
    for demand in study.demands:
        feeds = [link for link in study.links if link.destination == demand.name]
        sources = [place[link.source] for link in feeds]
        back = place.get(demand.returns_to) if demand.return_fraction > 0 else None
        # Oversupply could only pay as a way to move water to where no river takes it.
        ample = all(_river_reaches(source, back, outlet) for source in sources)
        if len(feeds) == 1 and _is_unlimited(feeds[0]):
            arcs.append(_delivery(demand, sources[0], back, ample, feeds[0]))
            merged.add(feeds[0].name)
        else:
            place[demand.name] = node_count
            arcs.append(_delivery(demand, node_count, back, ample, None))
            node_count += 1
    arcs += [
        Arc(
            kind="link",
            name=link.name,
            source=place[link.source],
            destination=place.get(link.destination),
            gain=1 - link.loss,
            limit=link.limit,
            size=link.size,
        )
        for link in study.links
        if link.name not in merged
    ]
    return Arcs(tuple(arcs), node_count, columns, order)


def _hosts(study: Study, order: tuple[Reservoir | Junction, ...]) -> dict[str, str]:
    """The node that stands for each one in the solver; junctions outside the basin have none."""
    kept = {link.source for link in study.links} | {r.name for r in study.reservoirs}
    for node in reversed(order):
        if node.downstream in kept:
            kept.add(node.name)
    kept = kept or {order[0].name}

    rivers_in = Counter(node.downstream for node in order)
    watered = {link.destination for link in study.links} | {d.returns_to for d in study.demands}
    watered |= {node.name for node in order if isinstance(node, Reservoir) or node.inflow.any()}
    watered |= {name for scenario in study.scenarios for name in scenario.inflow}
    hosts: dict[str, str] = {}
    for node in order:
        if node.name in kept:
            host, below = hosts.setdefault(node.name, node.name), node.downstream
            if below in kept and below not in watered and rivers_in[below] == 1:
                hosts[below] = host
    return hosts


def _river_reaches(source: int, goal: int | None, outlet: dict[int, int | None]) -> bool:
    node: int | None = source
    while node is not None and node != goal:
        node = outlet[node]
    return node == goal


def _is_unlimited(link: Link) -> bool:
    return link.size is None and link.loss < 1 and bool(np.isinf(link.limit).all())


def _storage(reservoir: Reservoir, node: int) -> Arc:
    return Arc(
        kind="storage",
        name=reservoir.name,
        source=node,
        # What is stored at the end of one period evaporates during the next.
        gain=np.append(1 - reservoir.evaporated_share[1:], 0.0),
        limit=reservoir.ceiling,
        size=reservoir.capacity,
        reserve=reservoir.dead_storage,
    )


def _delivery(demand: Demand, source: int, back: int | None, ample: bool, link: Link | None) -> Arc:
    arriving = 1.0 if link is None else 1 - link.loss
    return Arc(
        kind="ample_delivery" if ample else "delivery",
        name=demand.name,
        source=source,
        destination=back,
        gain=arriving * demand.return_fraction,
        limit=demand.target / arriving,
        weight=demand.weight,
        merged_link=link,
    )
