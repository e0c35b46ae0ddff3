"""The solver's flows, arc by arc, as a schedule of the study's own elements."""

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.arcs import Volumes
from basinplan.operation.lowering import Lowering
from basinplan.operation.results import Schedule
from basinplan.study.model import Scenario, Study
from basinplan.study.rivers import Rivers


def build_schedule(
    study: Study, lowering: Lowering, scenario: Scenario, rivers: Rivers, flows: Floats
) -> Schedule:
    """`rivers` are the scenario's, and `flows` is (periods * arcs,)."""
    volumes = Volumes()
    by_arc = flows.reshape(study.calendar.periods, -1).T.copy()
    for arc, values in zip(lowering.arcs, by_arc, strict=True):
        arc.read(values, volumes)
    river, flow, supply = volumes.river, volumes.flow, volumes.supply
    for demand in study.demands:
        supply[demand.name] = np.minimum(supply[demand.name], demand.target * scenario.demand_scale)
    inflow = {}
    for node, gained, minimum in zip(study.nodes, rivers.inflow.T, rivers.min_flow.T, strict=True):
        inflow[node.name] = gained.copy()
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
        river[name] = sum(arrivals, inflow[name].copy())

    return Schedule(
        scenario=scenario.name,
        inflow=inflow,
        storage=volumes.storage,
        river={node.name: river[node.name] for node in study.nodes},
        flow={link.name: flow[link.name] for link in study.links},
        supply=supply,
    )
