"""A study as a search's problem, and an evaluator as the source of its scores."""

import numpy as np

from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Design
from basinplan.search.archive import Archive, Solves
from basinplan.search.problem import NO_PRICE, Phases, Pricing, Problem, Rows
from basinplan.study.model import Study

# The first prices, and all of the classic search's, are these multiples of the price at which the
# dearest water just pays, when a demand is short by this share.
PRICE_RANGE = (1e-3, 1e3)
USUAL_SHORTAGE = 0.05


class StudyProblem:
    def __init__(self, study: Study, evaluator: Evaluator) -> None:
        self._study, self._evaluator = study, evaluator
        self._phases = [evaluator.under(phase=k) for k in range(len(study.phases))] or [evaluator]
        self.problem = Problem(
            study.variables,
            study.cost,
            evaluator.knots,
            self._timing(),
            self._pricing(),
            len(study.scenarios),
            evaluator.threads,
        )

    def solve(self, solves: Solves, cancel: Cancel | None = None) -> Evaluation:
        """The results of `solves`, which are by rising phase."""
        prices = np.where(solves.price == NO_PRICE, np.nan, solves.price)
        parts = [
            phase.evaluate(solves.sizes[own], cancel, prices=prices[own])
            for phase, own in ((phase, solves.phase == k) for k, phase in enumerate(self._phases))
        ]
        return Evaluation.join(parts)

    def describe(self, archive: Archive, rows: Rows, phases: list[Evaluation]) -> list[Design]:
        """Some of the archive's designs, from their results in each phase."""
        if not self._study.phases:
            return self._evaluator.describe(phases[0])
        designs = archive.designs[rows]
        sizes, dates = designs[:, self.problem.size_columns], self.problem.dates(designs)
        return self._evaluator.describe_programmes(sizes, dates, phases)

    def _timing(self) -> Phases:
        study, works = self._study, self._study.variables
        shares = np.asarray(study.phase_shares, dtype=np.float64)
        factors = [[study.cost_factor(work, k) for k in range(len(shares))] for work in works]
        return Phases(
            shares=shares,
            is_worst=study.search.over_phases == "worst",
            first=np.array([work.first_phase for work in works], dtype=np.intp),
            factors=np.reshape(factors, (len(works), len(shares))),
        )

    def _pricing(self) -> Pricing | None:
        study = self._study
        if not study.has_running_costs:
            return None
        # A unit of water lowers the index by 200 * weight * shortage / the record's total target.
        volumes = [d.target.sum() / d.weight for d in study.demands if d.weight > 0]
        dearest = max(np.abs(link.net_cost).max() for link in study.links) * study.running_factor
        usual = float(dearest * max(volumes, default=0.0) / (200 * USUAL_SHORTAGE)) or 1.0
        lowest, highest = (usual * multiple for multiple in PRICE_RANGE)
        return Pricing(
            lowest=lowest,
            highest=highest,
            worst_index=100 * sum(demand.weight for demand in study.demands),
            is_proven=study.search.aggregate == "mean" or len(study.scenarios) == 1,
        )
