"""What a solve's prices say about other sizes: marginal values, and a plane under the index.

At fixed prices of water, the solver's lower bound is linear in the arcs' limits and in the starting
storage. Those are piecewise linear in a size, so the bound at every other design is a sum of one
piecewise linear function for each variable. That is a *plane*, given by its values at the
variables' *knots*.
"""

import numpy as np

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.lowering import Lowering
from basinplan.study.model import Study


class Planes:
    def __init__(self, study: Study, lowering: Lowering) -> None:
        self._arcs = [lowering.arc_of_size[variable.name] for variable in study.variables]
        self.knots = tuple(
            np.unique(np.clip([v.lower, *lowering.arcs[arc].kinks(), v.upper], v.lower, v.upper))
            for v, arc in zip(study.variables, self._arcs, strict=True)
        )
        # The solver values each arc's limits at these sizes.
        self.probes = tuple(
            (arc, size)
            for arc, knots in zip(self._arcs, self.knots, strict=True)
            for size in knots.tolist()
        )
        # A reservoir's size moves its starting storage too.
        self._storage = {arc.size.name: (r, arc) for r, arc in enumerate(lowering.storage)}
        self._names = study.size_names

    def of(
        self, sizes: Floats, bound: Floats, outcomes: "_cddp.Outcomes"
    ) -> tuple[Floats, Floats, Floats]:
        """Each solve's marginal values, plane offset and plane, from its (variables,) sizes."""
        marginal = -outcomes["size_prices"][:, self._arcs]
        offset, plane = bound.copy(), -outcomes["probe_values"]
        first = 0
        for name, arc, knots, size, slope in zip(
            self._names, self._arcs, self.knots, sizes.T, marginal.T, strict=True
        ):
            offset += outcomes["limit_values"][:, arc]
            if name in self._storage:
                reservoir, storage = self._storage[name]
                price = outcomes["initial_prices"][:, reservoir]
                offset += price * storage.starting_water(size)
                at_knots = np.outer(price, storage.starting_water(knots))
                plane[:, first : first + len(knots)] -= at_knots
                slope -= price * storage.starting_water_slope(size)
            first += len(knots)
        # Adding 0 turns -0.0 into 0.0.
        return marginal + 0.0, offset, plane
