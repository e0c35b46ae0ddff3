"""A study in the solver's terms, solved on this machine's threads."""

from collections.abc import Sequence
from functools import lru_cache, partial

import numpy as np

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.core import TOLERANCE, Case, Options
from basinplan.operation.forecast import seasonal_mean
from basinplan.operation.lowering import Lowering, lower
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.planes import Planes
from basinplan.operation.requests import Request, Solves
from basinplan.study.model import Scenario, Study

# Bytes of scenario inflow that one call into the solver holds.
_INFLOW_BYTES = 64 * 2**20


class Basin:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.lowering = lower(study)
        self.planes = Planes(study, self.lowering)
        # Scenarios with the same demands share a network, and so can share SIMD registers.
        self._network = lru_cache(16)(partial(_network, self.lowering, study.calendar.periods))

    def solve(self, request: Request, threads: int, cancel: Cancel) -> Solves:
        operation = OPERATIONS[request.operation]
        options = Options(
            method=operation.method_for(self.study),
            look_ahead=request.look_ahead,
            # Averaging indices from both sides of 1 can double the relative gap.
            tolerance=TOLERANCE if len(self.study.scenarios) == 1 else TOLERANCE / 2,
            schedules=request.schedules,
            probes=self.planes.probes,
            threads=threads,
        )
        scenario_bytes = 8 * self.study.calendar.periods * self.lowering.node_count
        at_once = max(1, _INFLOW_BYTES // scenario_bytes)
        parts = []
        for first in range(0, len(request.scenarios), at_once):
            scenarios = [self.study.scenarios[s] for s in request.scenarios[first:][:at_once]]
            cases = self.cases(request.sizes, scenarios, rolling=operation.plans_ahead)
            outcomes = _cddp.solve(cases, options, cancel)
            if outcomes is None:
                raise Cancelled
            parts.append(self._read(outcomes, request.sizes, len(scenarios)))
        return Solves.join(parts, axis=0)

    def cases(
        self, sizes: Floats, scenarios: Sequence[Scenario], *, rolling: bool = False
    ) -> list[Case]:
        lowering = self.lowering
        fixed = [1.0 if arc.size is None else arc.size.lower for arc in lowering.arcs]
        arc_sizes = np.tile(fixed, (len(sizes), 1))
        arc_sizes[:, [lowering.arc_of_size[name] for name in self.study.size_names]] = sizes
        initial = np.empty((len(sizes), len(lowering.storage)))
        for arc, column in zip(lowering.storage, initial.T, strict=True):
            column[:] = arc.starting_water(arc_sizes[:, lowering.arc_of_size[arc.size.name]])

        cases = []
        columns = lowering.inflow_columns
        for scenario in scenarios:
            inflow = np.zeros((self.study.calendar.periods, lowering.node_count))
            inflow[:, : len(columns)] = self.study.inflows(scenario)[:, columns]
            cases.append(
                Case(
                    network=self._network(scenario.demand_scale),
                    inflow=inflow,
                    forecast=seasonal_mean(self.study.calendar, inflow) if rolling else inflow[:0],
                    sizes=arc_sizes,
                    initial=initial,
                )
            )
        return cases

    def _read(self, outcomes: "_cddp.Outcomes", sizes: Floats, scenarios: int) -> Solves:
        bound = np.minimum(outcomes["lower_bound"], outcomes["cost"])
        marginal, offset, plane = self.planes.of(np.tile(sizes, (scenarios, 1)), bound, outcomes)
        shape = (scenarios, len(sizes))
        flows = np.stack(outcomes["flows"])
        return Solves(
            index=outcomes["cost"].reshape(shape),
            lower_bound=bound.reshape(shape),
            status=outcomes["status"].reshape(shape),
            sweeps=outcomes["sweeps"].reshape(shape),
            marginal_values=marginal.reshape(*shape, marginal.shape[1]),
            plane_offset=offset.reshape(shape),
            plane=plane.reshape(*shape, plane.shape[1]),
            flows=flows.reshape(*shape, flows.shape[1]),
        )


def _network(lowering: Lowering, periods: int, demand_scale: float) -> _cddp.Network:
    data = [arc.data(periods, demand_scale) for arc in lowering.arcs]
    return _cddp.Network(lowering.node_count, periods, data)
