"""Warnings about where the water can go, and who gets it."""

from collections.abc import Iterator
from itertools import permutations

import numpy as np

from basinplan.faults import shown
from basinplan.study.figures import Catchments
from basinplan.study.model import Demand, Study
from basinplan.study.network import earning_loop, is_open, loop_words, next_places, reached

# A weight this many times another's was probably meant as a priority. The warning is for such a
# demand whose cut is nonetheless this many times deeper.
_HEAVIER, _DEEPER = 3, 1.5


def unreachable_demands(study: Study) -> Iterator[str]:
    steps = next_places(study)
    sources = {node.name for node in study.nodes if (node.inflow > 0).any()}
    sources |= {r.name for r in study.reservoirs if (r.surface_loss < 0).any()}
    sources |= {str(r.route[-1]) for r in study.readings if r.route[0] == "scenarios" and r.total}
    fed = reached(steps, sources)
    stocked = reached(steps, (r.name for r in study.reservoirs if not r.cyclic))
    for demand in study.demands:
        if demand.name not in fed and demand.target.any():
            but = " but the starting storage" if demand.name in stocked else ""
            yield (
                f"demand {shown(demand.name)}: no water{but} can reach it; give it a link from a "
                "node that has inflow"
            )


def return_loops(study: Study, catchments: Catchments) -> Iterator[str]:
    for demand in study.demands:
        returns = demand.return_fraction > 0 and demand.target.any()
        if returns and demand.returns_to in catchments.above(demand.name):
            share = demand.return_fraction
            times = "any number of times" if share == 1 else f"up to {1 / (1 - share):.3g} times"
            yield (
                f"demand {shown(demand.name)}: its `returns` to {shown(demand.returns_to)} can "
                f"feed it again within a period, so water that runs round this loop counts as "
                f"supply {times}; return it to a node below the intake, or to protect a river, "
                "give the node a `min_flow` in place of this demand"
            )


def earning_loops(study: Study) -> Iterator[str]:
    if loop := earning_loop(study, list(filter(is_open, study.links))):
        yield (
            f"water can circle through {loop_words(loop)} and earn on each round, within one "
            "period; if one of these links pumps, give it a `running_cost` above that income"
        )


def weights_as_priorities(study: Study, catchments: Catchments) -> Iterator[str]:
    """At the least index, the share that a demand loses is in proportion to target / weight."""
    if any(demand.priority is not None for demand in study.demands):
        return

    def exposure(demand: Demand) -> float:
        return float(np.mean(demand.target[demand.target > 0])) / demand.weight

    exposures = {d: exposure(d) for d in study.demands if d.weight > 0 and d.target.any()}
    if len({demand.weight for demand in exposures}) < 2:
        return
    for heavy, light in permutations(exposures, 2):
        if (
            heavy.weight >= _HEAVIER * light.weight
            and exposures[heavy] > _DEEPER * exposures[light] > 0
            and not catchments.above(heavy.name).isdisjoint(catchments.above(light.name))
        ):
            yield (
                f"demand {shown(heavy.name)}: `weight` is not an order of supply. A cut goes with "
                f"target over weight, so it loses {exposures[heavy] / exposures[light]:.3g} times "
                f"the share that {shown(light.name)} does, despite its higher weight; to serve it "
                "first under `standard` and `rules`, give it `priority: 1`"
            )
            return
