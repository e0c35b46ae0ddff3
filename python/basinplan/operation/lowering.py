"""A study's network as the nodes and arcs that the solver works on.

The solver's network is smaller than the study's, with the same optimum:
- a demand served by one free, unlimited link is a single arc, with no node of its own;
- a junction with no link, loss or minimum flow, there or further down, counts as outside the basin;
- a junction whose only water is one river joins the node that the river comes from.
"""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.arcs import Arc, DeliveryArc, LinkArc, RiverArc, StorageArc
from basinplan.study.model import Junction, Link, Reservoir, Scenario, Study


@dataclass(frozen=True, kw_only=True, eq=False)
class Lowering:
    # In the order that the solver asks for: storage by node, then rivers from upstream down, then
    # the rest. Find an arc through the fields below, and never by its place in this order.
    arcs: tuple[Arc, ...]
    storage: tuple[StorageArc, ...]  # in the order of the solver's starting storages
    rivers: tuple[RiverArc, ...]
    links: tuple[LinkArc, ...]
    arc_of_size: dict[str, int]
    arc_of_demand: dict[str, int]
    arc_of_link: dict[str, int]  # a delivery's, for a link that was merged with it
    node_count: int
    inflow_columns: tuple[int, ...]  # the study's node behind each solver node, demands aside

    def inflow(self, study: Study, scenario: Scenario) -> Floats:
        """(periods, nodes). Each minimum flow is taken from its node and given to the one below,
        so a node's inflow may be negative. The natural flow always makes that up."""
        inflow = np.zeros((study.calendar.periods, self.node_count))
        columns = self.inflow_columns
        if not study.has_min_flows:
            inflow[:, : len(columns)] = study.inflows(scenario)[:, columns]
            return inflow
        rivers = study.rivers(scenario)
        inflow[:, : len(columns)] = rivers.inflow[:, columns]
        minimum = dict(zip((node.name for node in study.nodes), rivers.min_flow.T, strict=True))
        for river in self.rivers:
            inflow[:, river.source] -= minimum[river.node.name]
            if river.destination is not None:
                inflow[:, river.destination] += minimum[river.node.name]
        return inflow


def lower(study: Study) -> Lowering:
    order = study.upstream_first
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
        # Oversupply could only pay as a way to earn, or to move water to where no river takes it.
        ample = all(
            (link.net_cost >= 0).all() and _river_reaches(place[link.source], back, outlet)
            for link in feeds
        )
        merged = feeds[0] if len(feeds) == 1 and _is_plain(feeds[0]) else None
        if merged is None:
            place[demand.name] = node_count
            node_count += 1
        source = place[demand.name if merged is None else merged.source]
        deliveries.append(
            DeliveryArc(demand=demand, link=merged, ample=ample, source=source, destination=back)
        )
    carriers: dict[str, Arc] = {arc.link.name: arc for arc in deliveries if arc.link is not None}
    links = tuple(
        LinkArc(
            link=link,
            running_factor=study.running_factor,
            source=place[link.source],
            destination=place.get(link.destination),
        )
        for link in study.links
        if link.name not in carriers
    )
    carriers |= {arc.link.name: arc for arc in links}
    arcs: tuple[Arc, ...] = (*storage, *rivers, *deliveries, *links)
    position = {arc: a for a, arc in enumerate(arcs)}
    return Lowering(
        arcs=arcs,
        storage=storage,
        rivers=tuple(rivers),
        links=links,
        arc_of_size={arc.size.name: position[arc] for arc in arcs if arc.size is not None},
        arc_of_demand={arc.demand.name: position[arc] for arc in deliveries},
        arc_of_link={name: position[arc] for name, arc in carriers.items()},
        node_count=node_count,
        inflow_columns=columns,
    )


def _hosts(study: Study, order: tuple[Reservoir | Junction, ...]) -> dict[str, str]:
    """The node that stands for each one in the solver; junctions outside the basin have none."""
    kept = {link.source for link in study.links} | {r.name for r in study.reservoirs}
    kept |= {node.name for node in order if node.losing or node.min_flow.any()}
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
            joins = below in kept and below not in watered and rivers_in[below] == 1
            # A minimum flow needs an arc to stand on.
            if below is not None and joins and not node.min_flow.any():
                hosts[below] = host
    return hosts


def _river_reaches(source: int, goal: int | None, outlet: dict[int, int | None]) -> bool:
    node: int | None = source
    while node is not None and node != goal:
        node = outlet[node]
    return node == goal


def _is_plain(link: Link) -> bool:
    """Whether a link has no limit, delivers something, and has no money or energy to count."""
    unlimited = link.size is None and bool(np.isinf(link.limit).all())
    counted = link.hydropower is not None or bool(link.running_cost.any())
    return unlimited and link.loss < 1 and not counted
