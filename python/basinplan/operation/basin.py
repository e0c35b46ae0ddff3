"""A study in the solver's terms, solved on this machine's threads."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import assert_never

import numpy as np
from numpy.typing import NDArray

from basinplan import _cddp
from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel, Cancelled, raise_if_set
from basinplan.operation.core import STATUSES, TOLERANCE, Case, Options
from basinplan.operation.evaluation import money_weights
from basinplan.operation.forecast import seasonal_mean
from basinplan.operation.inputs import Inputs
from basinplan.operation.lowering import lower
from basinplan.operation.meters import Meters
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.planes import Planes
from basinplan.operation.requests import Request, Solves
from basinplan.operation.rule_sets import RuleSets
from basinplan.operation.simulation import SimulationCase, lower_rules
from basinplan.operation.variants import Change
from basinplan.study.model import Study

# Bytes of inflow and of flows that one call into the solver holds.
_CALL_BYTES = 64 * 2**20
_KEPT_VARIANTS = 8
# A solve's gap may grow with its money, and one scenario or phase can spend many times what the
# design does on average. Such a solve closes its gap this much further.
_PART_OF_PRICED_DESIGN = 0.05


class Basin:
    def __init__(self, study: Study, changes: tuple[Change, ...] = ()) -> None:
        self.study = study
        self.changes = changes  # those that made this study from the one that a cluster holds
        self.lowering = lower(study)
        self.planes = Planes(study, self.lowering)
        self.meters = Meters(study, self.lowering)
        self._inputs = Inputs(study, self.lowering)
        self.under = lru_cache(_KEPT_VARIANTS)(
            lambda change: Basin(change.applied_to(study), (*changes, change))
        )

    def solve(self, request: Request, threads: int, cancel: Cancel) -> Solves:
        priced = money_weights(self.study, request.prices) > 0
        if priced.any() and not priced.all():
            # The two kinds differ in their tolerance, and in how long they hold a SIMD register.
            kinds = np.flatnonzero(priced), np.flatnonzero(~priced)
            parts = [self.solve(request.of_designs(rows), threads, cancel) for rows in kinds]
            return Solves.join(parts, axis=1).of_designs(np.argsort(np.concatenate(kinds)))
        metered = request.itemised and self.meters.need_flows
        asked = replace(request, schedules=request.schedules or metered)
        flows = len(request.sizes) * self.study.calendar.periods * len(self.lowering.arcs)
        at_once = max(1, _CALL_BYTES // (self._inputs.inflow_bytes + 8 * flows * asked.schedules))
        parts = []
        for first in range(0, len(request.scenarios), at_once):
            part = replace(asked, scenarios=request.scenarios[first : first + at_once])
            match engine := OPERATIONS[request.operation].engine:
                case "optimiser":
                    solves = self._optimise(part, threads, cancel)
                case "simulator":
                    solves = self._simulate(part, threads, cancel)
                case _:
                    assert_never(engine)
            if metered:
                solves = self._metered(part, solves)
            parts.append(solves if request.schedules else solves.without_flows())
        return Solves.join(parts, axis=0)

    def cases(
        self,
        sizes: Floats,
        scenarios: Sequence[int],
        *,
        prices: Floats | None = None,
        forecast: bool = False,
        cancel: Cancel | None = None,
    ) -> list[Case]:
        study, inputs = self.study, self._inputs
        arc_sizes = inputs.arc_sizes(sizes)
        initial = inputs.starting_storage(arc_sizes) * inputs.first_gains
        if prices is not None:
            prices = np.where(money_weights(study, prices) > 0, prices * study.year_share, np.inf)
        cases = []
        for scenario in scenarios:
            raise_if_set(cancel)
            inflow = inputs.inflow(scenario)
            cases.append(
                Case(
                    network=inputs.network(study.scenarios[scenario].demand_scale),
                    inflow=inflow,
                    forecast=seasonal_mean(study.calendar, inflow) if forecast else None,
                    sizes=arc_sizes,
                    initial=initial,
                    shortage_price=prices,
                )
            )
        return cases

    def _optimise(self, request: Request, threads: int, cancel: Cancel) -> Solves:
        operation = OPERATIONS[request.operation]
        cases = self.cases(
            request.sizes,
            request.scenarios,
            prices=request.prices,
            forecast=operation.plans_ahead,
            cancel=cancel,
        )
        options = Options(
            method=operation.method or self.study.search.solver,
            look_ahead=request.look_ahead,
            tolerance=self._tolerance(request),
            schedules=request.schedules,
            probes=self.planes.probes,
            threads=threads,
        )
        outcomes = _cddp.solve(cases, options, cancel)
        if outcomes is None:
            raise Cancelled
        flows = np.stack(outcomes["flows"])
        if not operation.foresight:
            return self._unproven(
                request,
                index=outcomes["shortage"],
                money=outcomes["money"],
                failed_periods=outcomes["failed_periods"],
                sweeps=outcomes["sweeps"],
                flows=flows,
            )
        weights = np.tile(money_weights(self.study, request.prices), len(cases))
        index, money = outcomes["shortage"], outcomes["money"]
        # Rounding in the water balance can put the objective a hair under its bound.
        bound = np.minimum(outcomes["lower_bound"], index + weights * money)
        sizes = np.tile(request.sizes, (len(cases), 1))
        marginal, offset, plane = self.planes.of(sizes, bound, outcomes)
        return Solves.of_jobs(
            request,
            index=index,
            running_cost=money,
            income=np.zeros(len(index)),
            energy=np.zeros((len(index), self.meters.turbine_count)),
            bound=bound,
            marginal_values=marginal,
            plane_offset=offset,
            plane=plane,
            status=outcomes["status"],
            sweeps=outcomes["sweeps"],
            failed_periods=outcomes["failed_periods"],
            flows=flows,
        )

    def _simulate(self, request: Request, threads: int, cancel: Cancel) -> Solves:
        study, inputs = self.study, self._inputs
        rules = self._rules(request)
        options, levels, shares = lower_rules(study, self.lowering, rules, len(request.sizes))
        arc_sizes = inputs.arc_sizes(request.sizes)
        initial = inputs.starting_storage(arc_sizes)
        cases = []
        for scenario in request.scenarios:
            raise_if_set(cancel)
            cases.append(
                SimulationCase(
                    simulator=inputs.simulator(study.scenarios[scenario].demand_scale),
                    inflow=inputs.inflow(scenario),
                    sizes=arc_sizes,
                    initial=initial,
                    retained=inputs.first_gains,
                    levels=levels,
                    shares=shares,
                )
            )
        options = replace(options, schedules=request.schedules, threads=threads)
        outcomes = _cddp.simulate(cases, options, cancel)
        if outcomes is None:
            raise Cancelled
        return self._unproven(
            request,
            index=outcomes["shortage"],
            money=outcomes["spending"] - outcomes["income"],
            failed_periods=outcomes["failed_periods"],
            sweeps=np.ones(len(outcomes["shortage"]), np.int64),
            flows=np.stack(outcomes["flows"]),
        )

    def _rules(self, request: Request) -> RuleSets:
        if not OPERATIONS[request.operation].uses_rules:
            return RuleSets.of(self.study, ())
        if (rules := request.rules) is None:
            return RuleSets.of(self.study, self.study.rules)
        # Rules written for the whole record are cut as this study was.
        if len(rules.season) > self.study.calendar.periods:
            for part in (change.periods for change in self.changes if change.periods is not None):
                rules = replace(rules, season=rules.season[part.start : part.stop])
        return rules

    def _unproven(
        self,
        request: Request,
        index: Floats,
        money: Floats,
        failed_periods: NDArray[np.int64],
        sweeps: NDArray[np.int64],
        flows: Floats,
    ) -> Solves:
        jobs = len(index)
        return Solves.of_jobs(
            request,
            index=index,
            running_cost=money,
            income=np.zeros(jobs),
            energy=np.zeros((jobs, self.meters.turbine_count)),
            bound=np.full(jobs, -np.inf),
            marginal_values=np.zeros((jobs, len(self.study.variables))),
            plane_offset=np.zeros(jobs),
            plane=np.zeros((jobs, len(self.planes.probes))),
            status=np.full(jobs, STATUSES.index("simulated"), np.uint8),
            sweeps=sweeps,
            failed_periods=failed_periods,
            flows=flows,
        )

    def _tolerance(self, request: Request) -> float:
        """The gap that a solve may leave, so that a design made of several keeps to TOLERANCE."""
        study = self.study
        if len(study.scenarios) == 1 and study.year_share == 1:
            return TOLERANCE
        if money_weights(study, request.prices).any():
            return TOLERANCE * _PART_OF_PRICED_DESIGN
        # Averaging indices from both sides of 1 can double the relative gap.
        return TOLERANCE / 2

    def _metered(self, request: Request, solves: Solves) -> Solves:
        scenarios, designs = solves.index.shape
        flows = solves.flows.reshape(scenarios * designs, self.study.calendar.periods, -1)
        arc_sizes = np.tile(self._inputs.arc_sizes(request.sizes), (scenarios, 1))
        self.meters.use_idle_turbines(flows, arc_sizes)
        income, energy = self.meters.read(flows)
        return replace(
            solves,
            income=income.reshape(solves.income.shape),
            energy=energy.reshape(solves.energy.shape),
            flows=flows.reshape(solves.flows.shape),
        )
