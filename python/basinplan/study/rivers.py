"""Natural flow, and the losses and minimum flows as cut to it.

Letting all of the natural flow run past meets every loss and every minimum. That is what keeps
each design feasible, whatever its reservoirs hold.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from basinplan.arrays import Floats
from basinplan.study.elements import Node


@dataclass(frozen=True, eq=False)
class Rivers:
    """One scenario's rivers. Each array is (periods, nodes)."""

    inflow: Floats  # max(inflow asked for, -natural flow that arrives from upstream)
    natural: Floats  # inflow + natural flow that arrives from upstream
    min_flow: Floats  # min(minimum asked for, natural)


def route_rivers(nodes: Sequence[Node], upstream_first: Sequence[Node], inflow: Floats) -> Rivers:
    """`inflow` is (periods, nodes), and its losses are cut in place."""
    columns = {node.name: column for column, node in enumerate(nodes)}
    natural, min_flow = np.zeros_like(inflow), np.zeros_like(inflow)
    for node in upstream_first:
        column = columns[node.name]
        inflow[:, column] = np.maximum(inflow[:, column], 0.0 - natural[:, column])
        natural[:, column] += inflow[:, column]
        min_flow[:, column] = np.minimum(node.min_flow, natural[:, column])
        if node.downstream is not None:
            natural[:, columns[node.downstream]] += natural[:, column]
    return Rivers(inflow, natural, min_flow)
