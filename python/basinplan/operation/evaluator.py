"""The one way to evaluate designs, for the search, the API and the service."""

import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from numbers import Integral
from typing import Self

import numpy as np

from basinplan.arrays import Floats
from basinplan.faults import Fault, StudyError, offer, shown
from basinplan.operation.backend import open_backend
from basinplan.operation.basin import Basin
from basinplan.operation.cancel import Cancel
from basinplan.operation.core import STATUSES, Options
from basinplan.operation.evaluation import Evaluation, aggregate, aggregate_index
from basinplan.operation.forecast import default_look_ahead
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.performance import measure
from basinplan.operation.requests import Request, Solves
from basinplan.operation.results import Design, Operation
from basinplan.operation.schedules import build_schedule
from basinplan.study.model import Study

__all__ = ["Evaluation", "Evaluator"]

# Told each batch's solves by status, its sweeps and its seconds.
Observer = Callable[[Mapping[str, int], int, float], None]

# Designs are solved in batches whose results take about this much, however many there are.
_BATCH_BYTES = 32 * 2**20


class Evaluator:
    def __init__(
        self,
        study: Study,
        threads: int | None = None,
        dask: str | None = None,
        observer: Observer | None = None,
    ) -> None:
        if threads is not None and not _is_count(threads):
            raise StudyError([Fault("threads", f"give 1 or more, not {shown(threads)}")])
        self._study = study
        self._basin = Basin(study)
        self._backend = open_backend(study, threads and min(threads, 4096), dask)
        self._observer = observer
        self.knots = self._basin.planes.knots

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._backend.close()

    def evaluate(self, sizes: Floats, cancel: Cancel | None = None) -> Evaluation:
        """Operate (designs, variables) optimally in every scenario."""
        parts = [Evaluation.empty(self._study, len(self._basin.planes.probes))]
        for batch in self._batches(sizes, schedules=False):
            scenarios = range(len(self._study.scenarios))
            request = Request(sizes=batch, scenarios=scenarios)
            parts.append(aggregate(self._study, batch, self._solve(request, cancel)))
        return Evaluation.join(parts)

    def describe(self, evaluation: Evaluation) -> list[Design]:
        names, costs = self._study.size_names, self._study.cost(evaluation.sizes)
        return [
            Design(
                sizes=dict(zip(names, evaluation.sizes[k].tolist(), strict=True)),
                cost=float(costs[k]),
                shortage_index=float(evaluation.index[k]),
                lower_bound=float(evaluation.lower_bound[k]),
                status=STATUSES[evaluation.status[k]],
                marginal_values=dict(
                    zip(names, evaluation.marginal_values[k].tolist(), strict=True)
                ),
                scenario_indices=self._by_scenario(evaluation.scenario_indices[k]),
            )
            for k in range(len(costs))
        ]

    def designs(
        self,
        sizes: Floats,
        *,
        operation: Operation = "optimal",
        look_ahead: int | None = None,
        schedule: bool = False,
        performance: bool = True,
        scenario: str | None = None,
        cancel: Cancel | None = None,
    ) -> Iterator[Design]:
        """Evaluate designs in full, a batch at a time. The arguments are checked at once."""
        _check(self._study, operation, look_ahead, scenario)
        names = [known.name for known in self._study.scenarios]
        request = Request(
            sizes=sizes,
            scenarios=[0 if scenario is None else names.index(scenario)],
            operation=operation,
            look_ahead=min(
                int(look_ahead or default_look_ahead(self._study.calendar)),
                self._study.calendar.periods,
            ),
            schedules=schedule or performance,
        )
        return (
            replace(
                design,
                schedule=design.schedule if schedule else None,
                performance=design.performance if performance else None,
            )
            for batch in self._batches(sizes, schedules=request.schedules)
            for design in self._operate(replace(request, sizes=batch), operation, cancel)
        )

    def _operate(
        self, request: Request, operation: Operation, cancel: Cancel | None
    ) -> Iterator[Design]:
        """`request` names the one scenario whose schedules, if any, are wanted."""
        study, sizes = self._study, request.sizes
        solves, flows = self._solve_all_scenarios(request, cancel)
        if OPERATIONS[operation].foresight:
            designs = self.describe(aggregate(study, sizes, solves))
        else:
            indices = aggregate_index(study, solves.index).tolist()
            designs = [
                replace(
                    best_case,
                    operation=operation,
                    status="simulated",
                    shortage_index=indices[k],
                    scenario_indices=self._by_scenario(solves.index[:, k]),
                )
                for k, best_case in enumerate(self.describe(self.evaluate(sizes, cancel)))
            ]
        if not request.schedules:
            yield from designs
            return
        scenario = study.scenarios[request.scenarios[0]]
        inflows = study.inflows(scenario)
        for design, row, arc_flows in zip(designs, sizes, flows, strict=True):
            by_period = arc_flows.reshape(study.calendar.periods, -1)
            schedule = build_schedule(study, self._basin.lowering, scenario, inflows, by_period)
            performance = measure(study, row, scenario, schedule)
            yield replace(design, schedule=schedule, performance=performance)

    def _solve_all_scenarios(
        self, request: Request, cancel: Cancel | None
    ) -> tuple[Solves, Floats]:
        """Also gives the flows of the request's own scenario, (designs, periods * arcs)."""
        everything, (own,) = range(len(self._study.scenarios)), request.scenarios
        if not request.schedules:
            solves = self._solve(replace(request, scenarios=everything), cancel)
            return solves, solves.flows[own]
        detailed = self._solve(request, cancel)
        before, after = (
            [self._solve(replace(request, scenarios=others, schedules=False), cancel)]
            if others
            else []
            for others in (everything[:own], everything[own + 1 :])
        )
        bare = replace(detailed, flows=detailed.flows[..., :0])
        return Solves.join([*before, bare, *after], axis=0), detailed.flows[0]

    def _solve(self, request: Request, cancel: Cancel | None) -> Solves:
        started = time.perf_counter()
        solves = self._backend.solve(self._basin, request, cancel or Cancel())
        if self._observer is not None:
            statuses = Counter[str](STATUSES[code] for code in solves.status.ravel().tolist())
            self._observer(dict(statuses), int(solves.sweeps.sum()), time.perf_counter() - started)
        return solves

    def _batches(self, sizes: Floats, *, schedules: bool) -> Iterator[Floats]:
        arcs = len(self._basin.lowering.arcs)
        numbers = len(self._study.scenarios) * (4 * arcs + 3 * len(self._basin.planes.probes) + 32)
        numbers += self._study.calendar.periods * arcs * schedules
        count = max(1, _BATCH_BYTES // (8 * numbers))
        # Whole SIMD groups, for two threads at least.
        group = 2 * Options().max_lanes
        count -= count % group if count > group else 0
        sizes = np.asarray(sizes, dtype=np.float64)
        return (sizes[first : first + count] for first in range(0, len(sizes), count))

    def _by_scenario(self, indices: Floats) -> dict[str, float]:
        if len(indices) == 1:
            return {}
        return dict(zip((s.name for s in self._study.scenarios), indices.tolist(), strict=True))


def _is_count(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool) and int(value) >= 1


def _check(study: Study, operation: str, look_ahead: int | None, scenario: str | None) -> None:
    faults = []
    if operation not in OPERATIONS:
        cure = f"use one of {', '.join(OPERATIONS)}"
        faults.append(Fault("operation", f"{shown(operation)} is not an operation; {cure}"))
    if look_ahead is not None and not _is_count(look_ahead):
        message = f"give a whole number of periods, 1 or more, not {shown(look_ahead)}"
        faults.append(Fault("look_ahead", message))
    names = [known.name for known in study.scenarios]
    if scenario is not None and scenario not in names:
        message = f"there is no scenario {shown(scenario)}; {offer(scenario, names)}"
        faults.append(Fault("scenario", message))
    if faults:
        raise StudyError(faults)
