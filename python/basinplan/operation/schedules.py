"""The solver's flows, arc by arc, as a schedule of the study's own elements."""

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.arcs import Arcs
from basinplan.operation.results import Schedule
from basinplan.study.model import Scenario, Study


def build_schedule(
    study: Study, arcs: Arcs, scenario: Scenario, inflows: Floats, flows: Floats
) -> Schedule:
    """`inflows` is (periods, the study's nodes), and `flows` is (periods, arcs)."""
    storage: dict[str, Floats] = {}
    river: dict[str, Floats] = {}
    flow: dict[str, Floats] = {}
    supply: dict[str, Floats] = {}
    for arc, values in zip(arcs.arcs, np.ascontiguousarray(flows.T), strict=True):
        if arc.merged_link is not None:
            flow[arc.merged_link.name] = values
            supply[arc.name] = values * (1 - arc.merged_link.loss)
        else:
            {"storage": storage, "river": river, "link": flow}.get(arc.kind, supply)[arc.name] = (
                values
            )
    for demand in study.demands:
        supply[demand.name] = np.minimum(supply[demand.name], demand.target * scenario.demand_scale)
    inflow = {node.name: inflows[:, i].copy() for i, node in enumerate(study.nodes)}

    order = arcs.upstream_first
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
        storage=storage,
        river={node.name: river[node.name] for node in study.nodes},
        flow={link.name: flow[link.name] for link in study.links},
        supply=supply,
    )
