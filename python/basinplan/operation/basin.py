"""A study in the solver's terms, solved on this machine's threads."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import lru_cache, partial

import numpy as np
from numpy.typing import NDArray

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.arcs import Arc, Arcs, build_arcs
from basinplan.operation.cancel import Cancel, Cancelled
from basinplan.operation.core import TOLERANCE, ArcData, Case, Method, Options
from basinplan.operation.forecast import seasonal_mean
from basinplan.operation.planes import Planes, Prices, carried_in
from basinplan.study.model import Scenario, Study

# Bytes of scenario inflow that one call into the solver holds.
_INFLOW_BYTES = 64 * 2**20


@dataclass(frozen=True, kw_only=True, eq=False)
class Request:
    """Every design in every one of some scenarios."""

    sizes: Floats  # (designs, variables)
    scenarios: Sequence[int]
    method: Method
    look_ahead: int = 1
    schedules: bool = False


@dataclass(frozen=True, kw_only=True, eq=False)
class Solves:
    """The answer to a request. Every array is (scenarios, designs, ...)."""

    index: Floats
    lower_bound: Floats
    status: NDArray[np.uint8]
    sweeps: NDArray[np.int64]
    marginal_values: Floats
    plane_offset: Floats
    plane: Floats
    flows: Floats  # (scenarios, designs, periods * arcs), or no columns without schedules

    @staticmethod
    def join(parts: Sequence["Solves"], axis: int) -> "Solves":
        if len(parts) == 1:
            return parts[0]
        names = [field.name for field in fields(Solves)]
        return Solves(**{n: np.concatenate([getattr(p, n) for p in parts], axis) for n in names})


def available_threads() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Basin:
    def __init__(self, study: Study) -> None:
        self.study = study
        self.arcs = build_arcs(study)
        self.planes = Planes(study, self.arcs)
        # Scenarios with the same demands share a network, and so can share SIMD registers.
        self._network = lru_cache(16)(partial(_build_network, self.arcs, study.calendar.periods))

    def solve(self, request: Request, threads: int, cancel: Cancel) -> Solves:
        options = Options(
            method=request.method,
            look_ahead=request.look_ahead,
            # Averaging indices from both sides of 1 can double the relative gap.
            tolerance=TOLERANCE if len(self.study.scenarios) == 1 else TOLERANCE / 2,
            schedules=request.schedules,
            probes=self.planes.probes,
            threads=threads,
        )
        at_once = max(1, _INFLOW_BYTES // (8 * self.study.calendar.periods * self.arcs.node_count))
        parts = []
        for first in range(0, len(request.scenarios), at_once):
            scenarios = [self.study.scenarios[s] for s in request.scenarios[first:][:at_once]]
            cases = self.cases(request.sizes, scenarios, rolling=request.method == "rolling")
            outcomes = _cddp.solve(cases, options, cancel)
            if outcomes is None:
                raise Cancelled
            parts.append(self._read(outcomes, request.sizes, len(scenarios)))
        return Solves.join(parts, axis=0)

    def cases(
        self, sizes: Floats, scenarios: Sequence[Scenario], *, rolling: bool = False
    ) -> list[Case]:
        fixed = [1.0 if arc.size is None else arc.size.lower for arc in self.arcs.arcs]
        arc_sizes = np.tile(fixed, (len(sizes), 1))
        arc_sizes[:, self.planes.arcs] = sizes
        initial = np.empty((len(sizes), len(self.study.reservoirs)))
        for r, reservoir in enumerate(self.study.reservoirs):
            initial[:, r] = carried_in(reservoir, arc_sizes[:, r])

        cases = []
        columns = self.arcs.inflow_columns
        for scenario in scenarios:
            inflow = np.zeros((self.study.calendar.periods, self.arcs.node_count))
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
        prices = Prices(
            outcomes["initial_prices"],
            outcomes["size_prices"],
            outcomes["limit_values"],
            outcomes["probe_values"],
        )
        marginal, offset, plane = self.planes.of(np.tile(sizes, (scenarios, 1)), bound, prices)
        shape = (scenarios, len(sizes))
        flows = np.stack(outcomes["flows"])
        return Solves(
            index=outcomes["cost"].reshape(shape),
            lower_bound=bound.reshape(shape),
            status=outcomes["status"].reshape(shape),
            sweeps=outcomes["sweeps"].reshape(shape),
            # Adding 0 turns -0.0 into 0.0.
            marginal_values=marginal.reshape(*shape, marginal.shape[1]) + 0.0,
            plane_offset=offset.reshape(shape),
            plane=plane.reshape(*shape, plane.shape[1]),
            flows=flows.reshape(*shape, flows.shape[1]),
        )


def _build_network(arcs: Arcs, periods: int, demand_scale: float) -> _cddp.Network:
    data = [_arc_data(arc, periods, demand_scale) for arc in arcs.arcs]
    return _cddp.Network(arcs.node_count, periods, data)


def _arc_data(arc: Arc, periods: int, demand_scale: float) -> ArcData:
    zero = np.broadcast_to(0.0, periods)
    limit, aim, curvature = np.broadcast_to(arc.limit, periods), zero, zero
    if arc.kind in ("delivery", "ample_delivery"):
        limit = aim = limit * demand_scale
        # A period's part of the index is 100 / periods * weight * (1 - flow / aim)^2. The floor
        # only keeps the square from underflowing.
        curvature = (aim > 0) * (200 / periods * arc.weight) / np.maximum(aim, 1e-100) ** 2
    return ArcData(
        kind=arc.kind,
        source=arc.source,
        destination=arc.destination,
        reserve=arc.reserve,
        limit=limit,
        gain=np.broadcast_to(arc.gain, periods),
        curvature=curvature,
        aim=aim,
        toll=zero,
    )
