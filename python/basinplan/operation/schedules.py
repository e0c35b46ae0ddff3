"""The solver's flows, arc by arc, as a schedule of the study's own elements."""

from collections.abc import Sequence

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.arcs import Volumes
from basinplan.operation.lowering import Lowering
from basinplan.operation.results import Schedule
from basinplan.study.elements import Demand, Link, Node
from basinplan.study.model import Scenario, Study
from basinplan.study.rivers import Rivers


def read_flows(
    study: Study, lowering: Lowering, scenario: Scenario, rivers: Rivers, flows: Sequence[Floats]
) -> Volumes:
    """`rivers` are the scenario's, and `flows` has (periods * arcs,) for each design."""
    volumes = Volumes()
    by_arc = np.empty((len(lowering.arcs), len(flows), study.calendar.periods))
    for design, one in enumerate(flows):
        by_arc[:, design] = one.reshape(study.calendar.periods, -1).T
    for arc, values in zip(lowering.arcs, by_arc, strict=True):
        arc.read(values, volumes)
    river, flow, supply = volumes.river, volumes.flow, volumes.supply
    for demand in study.demands:
        supply[demand.name] = np.minimum(supply[demand.name], demand.target * scenario.demand_scale)
    for node, gained, minimum in zip(study.nodes, rivers.inflow.T, rivers.min_flow.T, strict=True):
        volumes.inflow[node.name] = np.broadcast_to(gained, by_arc.shape[1:])
        if node.min_flow.any():
            river[node.name] = river[node.name] + minimum

    order = study.upstream_first
    # A node that was joined with the one below passes on all that leaves that one.
    for node in reversed(order):
        if node.name not in river and node.downstream in river:
            departures = (flow[link.name] for link in study.links if link.source == node.downstream)
            river[node.name] = sum(departures, river[node.downstream])
    # A junction that counts as outside the basin passes on all that reaches it.
    for name in (node.name for node in order if node.name not in river):
        arrivals = [river[node.name] for node in order if node.downstream == name]
        arrivals += [flow[k.name] * (1 - k.loss) for k in study.links if k.destination == name]
        arrivals += [
            supply[d.name] * d.return_fraction for d in study.demands if d.returns_to == name
        ]
        river[name] = sum(arrivals, volumes.inflow[name].copy())
    return volumes


def schedule_of(study: Study, scenario: Scenario, volumes: Volumes, design: int) -> Schedule:
    """One design's own copy, in the study's order."""

    def of(part: dict[str, Floats], elements: Sequence[Node | Link | Demand]) -> dict[str, Floats]:
        return {element.name: part[element.name][design].copy() for element in elements}

    return Schedule(
        scenario=scenario.name,
        inflow=of(volumes.inflow, study.nodes),
        storage=of(volumes.storage, study.reservoirs),
        river=of(volumes.river, study.nodes),
        flow=of(volumes.flow, study.links),
        supply=of(volumes.supply, study.demands),
    )
