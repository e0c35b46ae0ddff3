"""One design in one phase, operated with its demands multiplied."""

import math
from collections.abc import Sequence

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel
from basinplan.operation.core import STATUSES
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.results import Schedule
from basinplan.yields.question import Question

# The index is flat where shortage vanishes: one period short by a share s adds only
# 100 s^2 / periods, far below the solver's accuracy. So a firm yield is sought with weights at
# which one period short by this share of its target gives an index of 1.
UNIT_SHORTAGE = 2e-3
# A magnified index up to this is taken for no shortage at all.
NO_SHORTAGE = 4e-6
# No weight is more than the inverse square of this above that.
LEAST_REFERENCE = 1e-3
# A solve that stalls under such weights is tried again with them multiplied by each of these.
EASINGS = (1.0, 1e-2, 1e-4)
SOLVED = ("optimal", "simulated")


class Trial:
    def __init__(
        self, evaluator: Evaluator, sizes: Floats, question: Question, cancel: Cancel | None
    ) -> None:
        """`evaluator` is that of the phase, and `sizes`, (variables,), stand in it."""
        self.study = evaluator.study
        self.sizes = sizes
        self.question = question
        self.operation = OPERATIONS[question.operation]
        self.named = question.named(self.study)
        self._evaluator = evaluator
        self._cancel = cancel

    def shortfalls(self, multiple: float, scenarios: Sequence[int]) -> Floats:
        """Each scenario's shortfall: the root of a sum of squared shortages, or exactly 0.

        It is on one scale for every multiple, whatever the demands' own weights.
        """
        weights, unit = self._magnified_weights(multiple)
        for easing in EASINGS:
            eased = {name: weight * easing for name, weight in weights.items()}
            evaluation = self._operate(multiple, eased, scenarios)
            indices = evaluation.scenario_indices[0]
            if STATUSES[evaluation.status[0]] in SOLVED or indices.max() <= NO_SHORTAGE:
                break
            if len(scenarios) > 1:
                return np.concatenate([self.shortfalls(multiple, [one]) for one in scenarios])
        else:
            # The schedule of a stalled solve may be far from the best. Its bound still holds.
            indices = evaluation.lower_bound
        return np.where(indices > NO_SHORTAGE, np.sqrt(indices / easing) * unit, 0.0)

    def indices(self, multiple: float) -> tuple[float, Floats]:
        """The study's own index, and that of each scenario."""
        # The solver's accuracy is relative only above an index of 1.
        scale = 1 / min(1.0, self.question.index or 1.0)
        weights = {demand.name: demand.weight * scale for demand in self.study.demands}
        evaluation = self._operate(multiple, weights, None)
        return float(evaluation.index[0]) / scale, evaluation.scenario_indices[0] / scale

    def schedule(self, multiple: float, scenario: int) -> tuple[Schedule, Floats]:
        """Also gives each demand's shortage as a share of its target, (demands, periods).

        The share is NaN in a period that has no target.
        """
        question = self.question
        weights = self._magnified_weights(multiple)[0] if question.is_firm else None
        variant = self._variant(multiple, weights, [scenario])
        (design,) = variant.designs(
            self.sizes[None],
            operation=question.operation,
            look_ahead=question.look_ahead,
            bound=False,
            schedule=True,
            performance=False,
            cancel=self._cancel,
        )
        assert design.schedule is not None
        demands, scale = variant.study.demands, variant.study.scenarios[0].demand_scale
        target = np.array([demand.target * scale for demand in demands])
        supply = np.array([design.schedule.supply[demand.name] for demand in demands])
        return design.schedule, 1 - supply / np.where(target > 0, target, np.nan)

    def _operate(
        self, multiple: float, weights: dict[str, float], scenarios: Sequence[int] | None
    ) -> Evaluation:
        variant, question = self._variant(multiple, weights, scenarios), self.question
        if self.operation.foresight:
            return variant.evaluate(self.sizes[None], cancel=self._cancel)
        return variant.simulate(
            self.sizes[None],
            operation=question.operation,
            look_ahead=question.look_ahead,
            cancel=self._cancel,
        )

    def _variant(
        self, multiple: float, weights: dict[str, float] | None, scenarios: Sequence[int] | None
    ) -> Evaluator:
        return self._evaluator.under(
            demand_scale=dict.fromkeys(self.named, multiple),
            weights=weights,
            scenarios=scenarios,
            money=False,
        )

    def _magnified_weights(self, multiple: float) -> tuple[dict[str, float], float]:
        """Weights under which the index is (shortfall / unit)^2, and that unit.

        A named demand's shortage is measured against its own target as written, so that a small
        one counts. Another's is measured against the named demands' total, at most, so that it
        cannot hide their growth. The index divides by the multiplied target, which this undoes.
        """
        means = {demand.name: float(demand.target.mean()) for demand in self.study.demands}
        total = sum(means[name] for name in self.named) or math.inf
        sizes = {n: multiple if n in self.named else max(m / total, 1.0) for n, m in means.items()}
        reference = max(multiple, LEAST_REFERENCE * max(sizes.values()))
        unit = UNIT_SHORTAGE * reference * math.sqrt(100 / self.study.calendar.periods)
        return {name: (size / unit) ** 2 for name, size in sizes.items()}, unit
