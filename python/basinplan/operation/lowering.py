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

from basinplan.operation.arcs import Arc, DeliveryArc, LinkArc, RiverArc, StorageArc
from basinplan.study.model import Junction, Link, Reservoir, Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Lowering:
    # In the order that the solver asks for: storage by node, then rivers from upstream down, then
    # the rest. Find an arc through the fields below, and never by its place in this order.
    arcs: tuple[Arc, ...]
    storage: tuple[StorageArc, ...]  # in the order of the solver's starting storages
    arc_of_size: dict[str, int]
    node_count: int
    inflow_columns: tuple[int, ...]  # the study's node behind each solver node, demands aside
    upstream_first: tuple[Reservoir | Junction, ...]  # all of the study's nodes


def lower(study: Study) -> Lowering:
    order = _upstream_first(study)
    hosts = _hosts(study, order)
    columns = tuple(i for i, node in enumerate(study.nodes) if hosts.get(node.name) == node.name)
    number = {study.nodes[column].name: i for i, column in enumerate(columns)}
    place: dict[str | None, int] = {name: number[host] for name, host in hosts.items()}

    storage = tuple(
        StorageArc(reservoir=reservoir, source=place[reservoir.name], destination=None)
        for reservoir in study.reservoirs
    )
    # Of the nodes that share a host, the lowest one's river is the one that leaves them.
    rivers = [
        RiverArc(node=node, source=place[node.name], destination=place.get(node.downstream))
        for node in order
        if node.name in place and place[node.name] != place.get(node.downstream)
    ]
    outlet = {river.source: river.destination for river in rivers}

    node_count = len(columns)
    deliveries = []
    for demand in study.demands:
        feeds = [link for link in study.links if link.destination == demand.name]
        back = place.get(demand.returns_to) if demand.return_fraction > 0 else None
        # Oversupply could only pay as a way to move water to where no river takes it.
        ample = all(_river_reaches(place[link.source], back, outlet) for link in feeds)
        merged = feeds[0] if len(feeds) == 1 and _is_unlimited(feeds[0]) else None
        if merged is None:
            place[demand.name] = node_count
            node_count += 1
        source = place[demand.name if merged is None else merged.source]
        deliveries.append(
            DeliveryArc(demand=demand, link=merged, ample=ample, source=source, destination=back)
        )
    merged_names = {arc.link.name for arc in deliveries if arc.link is not None}
    links = [
        LinkArc(link=link, source=place[link.source], destination=place.get(link.destination))
        for link in study.links
        if link.name not in merged_names
    ]
    arcs: tuple[Arc, ...] = (*storage, *rivers, *deliveries, *links)
    return Lowering(
        arcs=arcs,
        storage=storage,
        arc_of_size={arc.size.name: a for a, arc in enumerate(arcs) if arc.size is not None},
        node_count=node_count,
        inflow_columns=columns,
        upstream_first=order,
    )


def _upstream_first(study: Study) -> tuple[Reservoir | Junction, ...]:
    by_name = {node.name: node for node in study.nodes}
    order: TopologicalSorter[str] = TopologicalSorter(dict.fromkeys(by_name, ()))
    for node in study.nodes:
        if node.downstream is not None:
            order.add(node.downstream, node.name)
    return tuple(by_name[name] for name in order.static_order())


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
