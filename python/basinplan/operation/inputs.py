"""A study's arrays in the solver's terms. Those that many calls share are kept."""

from functools import lru_cache, partial

import numpy as np

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.arcs import starting_storage
from basinplan.operation.lowering import Lowering
from basinplan.study.model import Study

# Bytes of scenario inflow that are kept from one call to the next.
_KEPT_INFLOW_BYTES = 16 * 2**20
_KEPT_NETWORKS = 16


class Inputs:
    def __init__(self, study: Study, lowering: Lowering) -> None:
        self._lowering = lowering
        self._variable_arcs = [lowering.arc_of_size[name] for name in study.size_names]
        self._fixed_sizes = [1.0 if arc.size is None else arc.size.lower for arc in lowering.arcs]
        self.inflow_bytes = 8 * study.calendar.periods * lowering.node_count
        # By scenario number: (periods, nodes).
        kept = max(1, _KEPT_INFLOW_BYTES // self.inflow_bytes)
        self.inflow = lru_cache(kept)(lambda k: lowering.inflow(study, study.scenarios[k]))
        # By demand scale. Scenarios that share a network can share SIMD registers.
        periods, priorities = study.calendar.periods, [arc.priority for arc in lowering.arcs]
        self.network = network = lru_cache(_KEPT_NETWORKS)(partial(_network, lowering, periods))
        self.simulator = lru_cache(_KEPT_NETWORKS)(
            lambda demand_scale: _cddp.Simulator(network(demand_scale), priorities)
        )
        # (reservoirs,): the share of the starting storage that the first period does not evaporate.
        self.first_gains = np.array([arc.first_gain for arc in lowering.storage])

    def arc_sizes(self, sizes: Floats) -> Floats:
        """(designs, variables) -> (designs, arcs): what multiplies each arc's limit."""
        arc_sizes = np.tile(self._fixed_sizes, (len(sizes), 1))
        arc_sizes[:, self._variable_arcs] = sizes
        return arc_sizes

    def starting_storage(self, arc_sizes: Floats) -> Floats:
        """(designs, reservoirs), before the first period's evaporation."""
        lowering = self._lowering
        storage = np.empty((len(arc_sizes), len(lowering.storage)))
        for arc, column in zip(lowering.storage, storage.T, strict=True):
            capacity = arc_sizes[:, lowering.arc_of_size[arc.size.name]]
            column[:] = starting_storage(arc.reservoir, capacity)
        return storage


def _network(lowering: Lowering, periods: int, demand_scale: float) -> _cddp.Network:
    data = [arc.data(periods, demand_scale) for arc in lowering.arcs]
    return _cddp.Network(lowering.node_count, periods, data)
