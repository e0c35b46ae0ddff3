"""The one way to evaluate designs, for the search, the advice, the API and the service."""

import copy
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from basinplan.arrays import Floats
from basinplan.operation import programmes
from basinplan.operation.backend import available_threads, open_backend
from basinplan.operation.basin import Basin
from basinplan.operation.cancel import Cancel, raise_if_set
from basinplan.operation.checks import check_options, check_threads
from basinplan.operation.core import STATUSES
from basinplan.operation.evaluation import Evaluation, aggregate
from basinplan.operation.forecast import default_look_ahead
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.performance import measure_designs
from basinplan.operation.requests import Request, Solves
from basinplan.operation.results import Design, Operation, Performance, Schedule
from basinplan.operation.rule_sets import RuleSets
from basinplan.operation.schedules import read_flows, schedule_of
from basinplan.operation.tasks import batches
from basinplan.operation.variants import Change
from basinplan.study.designs import Designs
from basinplan.study.model import Study

__all__ = ["Evaluation", "Evaluator"]

# Told each batch's solves by status, its sweeps and its seconds.
Observer = Callable[[Mapping[str, int], int, float], None]

_MOST_THREADS = 4096
# Designs times periods: enough to spread the cost of a numpy call, and few enough for the cache.
_PERIODS_READ_AT_ONCE = 12_000


class Evaluator:
    """Operates a study's designs, on local threads or on the Dask cluster at `dask`.

    `sizes` is (designs, variables) and `prices` is (designs,), with NaN for no shortage price.
    `evaluate` and `simulate` work in one phase, the last unless `under` chose another.
    """

    def __init__(
        self,
        study: Study,
        threads: int | None = None,
        dask: str | None = None,
        observer: Observer | None = None,
    ) -> None:
        check_threads(threads)
        self._basin = Basin(study)
        self.threads = min(threads or available_threads(), _MOST_THREADS)  # on this machine
        self._backend = open_backend(study, self.threads, dask)
        self._observer = observer

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._backend.close()

    @property
    def study(self) -> Study:
        return self._basin.study

    @property
    def knots(self) -> tuple[Floats, ...]:
        """The sizes of each variable at which a plane is given."""
        return self._basin.planes.knots

    def under(
        self,
        *,
        phase: int | None = None,
        demand_scale: Mapping[str, float] | None = None,
        weights: Mapping[str, float] | None = None,
        periods: range | None = None,
        scenarios: Sequence[int] | None = None,
        cyclic: bool = False,
        money: bool = True,
    ) -> Self:
        """An evaluator of a changed study, which shares this one's threads or cluster.

        It can keep to one `phase` (counted from 0), some `periods` or some `scenarios`; multiply
        targets, or replace weights; make every reservoir `cyclic`; or ignore `money`.
        """
        change = Change(
            phase=phase,
            scenarios=None if scenarios is None else tuple(scenarios),
            periods=periods,
            demand_scales=tuple((demand_scale or {}).items()),
            weights=tuple((weights or {}).items()),
            cyclic=cyclic,
            money=money,
        )
        changed = copy.copy(self)
        changed._basin = self._basin.under(change)
        return changed

    def evaluate(
        self, sizes: Floats, cancel: Cancel | None = None, *, prices: ArrayLike | None = None
    ) -> Evaluation:
        """Operate designs optimally in every scenario."""
        return self._last_phase()._in_batches(self._request(sizes, prices), cancel)

    def simulate(
        self,
        sizes: Floats,
        operation: Operation = "standard",
        *,
        prices: ArrayLike | None = None,
        rules: RuleSets | None = None,
        look_ahead: int | None = None,
        cancel: Cancel | None = None,
    ) -> Evaluation:
        """Only the index and running cost of an operation without foresight, which is quick.

        `rules` has a candidate for each design, or one for all. The default is the study's own.
        """
        check_options(self.study, operation, look_ahead)
        request = self._request(sizes, prices, operation, look_ahead, rules)
        return self._last_phase()._in_batches(replace(request, itemised=False), cancel)

    def describe(self, evaluation: Evaluation) -> list[Design]:
        """For a study without phases."""
        built = np.zeros(evaluation.sizes.shape, np.int64)
        return self.describe_programmes(evaluation.sizes, built, [evaluation])

    def describe_programmes(
        self, sizes: Floats, built: NDArray[np.int64], evaluations: Sequence[Evaluation]
    ) -> list[Design]:
        """Row k of each phase's evaluation is design k, at the sizes that stand in that phase."""
        return programmes.describe(self.study, sizes, built, evaluations)

    def designs(
        self,
        sizes: Floats | Designs,
        *,
        prices: ArrayLike | None = None,
        built: ArrayLike | None = None,
        phase: int | None = None,
        operation: Operation = "optimal",
        rules: RuleSets | Sequence[RuleSets] | None = None,
        bound: bool = True,
        look_ahead: int | None = None,
        schedule: bool = False,
        performance: bool = True,
        scenario: str | None = None,
        cancel: Cancel | None = None,
    ) -> Iterator[Design]:
        """Evaluate designs in every phase, a batch at a time. The arguments are checked at once.

        `prices` and `built` are as `Designs.of` takes them, and `rules` may differ by phase. The
        schedule and performance are those of `scenario`, in the phase that starts in the year
        `phase`. Without `bound`, a simulation makes no optimal solve: its lower bound is 0, and
        it has no marginal values.
        """
        study = self.study
        check_options(study, operation, look_ahead, scenario, phase)
        wanted = sizes if isinstance(sizes, Designs) else Designs.of(study, sizes, built, prices)
        phases = [self.under(phase=k) for k in range(len(study.phases))] or [self]
        by_phase = rules if isinstance(rules, Sequence) else [rules] * len(phases)
        requests = [
            self._request(
                study.standing_sizes(wanted.sizes, wanted.built, k),
                wanted.prices[:, k],
                operation,
                look_ahead,
                by_phase[k],
            )
            for k in range(len(phases))
        ]
        shown = len(phases) - 1 if phase is None else study.phase_years.index(phase)
        own = 0 if scenario is None else [s.name for s in study.scenarios].index(scenario)
        detailed = schedule or performance

        labels: dict[str, Any] = {"operation": operation}
        if not bound and not OPERATIONS[operation].foresight:
            labels["marginal_values"] = {}
        year = study.phase_years[shown] if study.phases else None

        def operate(rows: slice) -> Iterator[Design]:
            results = [
                phases[k]._operate(
                    request.of_designs(rows),
                    own if detailed and k == shown else None,
                    bound,
                    cancel,
                )
                for k, request in enumerate(requests)
            ]
            evaluations = [evaluation for evaluation, _ in results]
            designs = self.describe_programmes(wanted.sizes[rows], wanted.built[rows], evaluations)
            if not detailed:
                yield from (replace(design, **labels) for design in designs)
                return
            details = phases[shown]._details(own, *results[shown], schedule, cancel)
            for design, (volumes, measures) in zip(designs, details, strict=True):
                yield replace(
                    design,
                    **labels,
                    schedule=volumes,
                    performance=replace(measures, phase=year) if performance else None,
                )

        parts = batches(self._basin, len(wanted), schedules=detailed)
        return (design for rows in parts for design in operate(rows))

    def _details(
        self,
        shown: int,
        evaluation: Evaluation,
        flows: Sequence[Floats],
        schedules: bool,
        cancel: Cancel | None,
    ) -> Iterator[tuple[Schedule | None, Performance]]:
        study, scenario = self.study, self.study.scenarios[shown]
        rivers = study.rivers(scenario)
        count = max(1, _PERIODS_READ_AT_ONCE // study.calendar.periods)
        for rows in (slice(first, first + count) for first in range(0, len(flows), count)):
            raise_if_set(cancel)
            volumes = read_flows(study, self._basin.lowering, scenario, rivers, flows[rows])
            sizes = evaluation.sizes[rows]
            for k, one in enumerate(
                measure_designs(study, sizes, scenario, volumes, rivers.min_flow)
            ):
                yield schedule_of(study, scenario, volumes, k) if schedules else None, one

    def _last_phase(self) -> Self:
        return self.under(phase=len(self.study.phases) - 1) if self.study.phases else self

    def _request(
        self,
        sizes: Floats,
        prices: ArrayLike | None,
        operation: Operation = "optimal",
        look_ahead: int | None = None,
        rules: RuleSets | None = None,
    ) -> Request:
        study = self.study
        given = np.broadcast_to(np.asarray(np.nan if prices is None else prices, float), len(sizes))
        return Request(
            sizes=np.asarray(sizes, dtype=np.float64),
            prices=np.where(np.isinf(given), np.nan, given),
            scenarios=range(len(study.scenarios)),
            operation=operation,
            look_ahead=min(
                int(look_ahead or default_look_ahead(study.calendar)), study.calendar.periods
            ),
            rules=rules,
        )

    def _in_batches(self, request: Request, cancel: Cancel | None) -> Evaluation:
        parts = [
            aggregate(self.study, part, self._solve(part, cancel))
            for part in map(request.of_designs, batches(self._basin, len(request.sizes)))
        ]
        if len(parts) == 1:
            return parts[0]
        return Evaluation.join([Evaluation.empty(self.study, sum(map(len, self.knots))), *parts])

    def _operate(
        self, request: Request, shown: int | None, bound: bool, cancel: Cancel | None
    ) -> tuple[Evaluation, Sequence[Floats]]:
        """Also gives each design's (periods * arcs,) flows in the scenario `shown`, if any."""
        request, rows = request.distinct()
        if shown is None:
            solves, flows = self._solve(request, cancel), []
        else:
            detailed = self._solve(replace(request, scenarios=[shown], schedules=True), cancel)
            before, after = (
                [self._solve(replace(request, scenarios=others), cancel)] if others else []
                for others in (request.scenarios[:shown], request.scenarios[shown + 1 :])
            )
            solves = Solves.join([*before, detailed.without_flows(), *after], axis=0)
            flows = [detailed.flows[0, row] for row in rows]
        if bound and not OPERATIONS[request.operation].foresight:
            optimal = replace(request, operation="optimal", rules=None, itemised=False)
            best = self._solve(optimal, cancel)
            solves = replace(solves, bound=best.bound, marginal_values=best.marginal_values)
        return aggregate(self.study, request, solves).take(rows), flows

    def _solve(self, request: Request, cancel: Cancel | None) -> Solves:
        started = time.perf_counter()
        solves = self._backend.solve(self._basin, request, cancel or Cancel())
        if self._observer is not None:
            statuses = Counter[str](STATUSES[code] for code in solves.status.ravel().tolist())
            self._observer(dict(statuses), int(solves.sweeps.sum()), time.perf_counter() - started)
        return solves
