"""Fits rules to a design, and says honestly how good they are."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from basinplan.arrays import Floats
from basinplan.operation.cancel import Cancel
from basinplan.operation.checks import check_options
from basinplan.operation.evaluation import Evaluation
from basinplan.operation.evaluator import Evaluator
from basinplan.operation.results import Rules
from basinplan.reading.loading import with_search
from basinplan.rules.optimiser import search
from basinplan.rules.results import FittedRules
from basinplan.rules.scoring import Trial, money_weight, sample, work
from basinplan.rules.written import rule_sets
from basinplan.study.derived import halves
from basinplan.study.designs import Designs
from basinplan.study.model import Study

# Told the steps done, and the steps in all.
Progress = Callable[[int, int], None]

_STEPS_OF_A_FIT = 100


@dataclass(frozen=True)
class Effort:
    """A fit makes `simulations`, or fewer if they would pass its `work` (see `scoring.work`).
    Rather than make under `fewest`, it fits on a part of the study."""

    simulations: int
    fewest: int
    work: float

    def for_warm_start(self) -> "Effort":
        return self._times(0.5)

    def for_half(self) -> "Effort":
        """A long search ends by fitting one record's droughts, which other years do not reward."""
        return self._times(0.35)

    def _times(self, share: float) -> "Effort":
        return Effort(int(self.simulations * share), int(self.fewest * share), self.work * share)


# For one design that somebody asked about, and for each of the many in a plan.
THOROUGH = Effort(simulations=7000, fewest=1200, work=8e9)
BRISK = Effort(simulations=1800, fewest=500, work=1e9)


def fit_study_rules(
    study: Study,
    evaluator: Evaluator,
    design: Designs,
    *,
    phase: int | None = None,
    seed: int | None = None,
    cancel: Cancel | None = None,
    progress: Progress | None = None,
) -> FittedRules:
    """Rules for one design in the phase that starts in the year `phase` (the last), with the index
    on unseen years and the proven bound."""
    check_options(study, "rules", phase=phase)
    seed = with_search(study, seed=seed).search.seed
    number = max(0, len(study.phases) - 1) if phase is None else study.phase_years.index(phase)
    in_phase = evaluator.under(phase=number) if study.phases else evaluator
    (sizes,) = study.standing_sizes(design.sizes, design.built, number)
    price = float(design.prices[0, number])
    fitted = fit_design(
        in_phase,
        sizes,
        price=price,
        seed=seed,
        unseen=True,
        own=tuple(study.document.get("rules", ())),
        effort=THOROUGH,
        cancel=cancel,
        progress=progress,
    )
    (operated,) = in_phase.designs(
        sizes[None],
        prices=price,
        operation="rules",
        rules=rule_sets(in_phase.study, fitted.rules),
        performance=False,
        cancel=cancel,
    )
    year = study.phase_years[number] if study.phases else None
    return replace(fitted, lower_bound=operated.lower_bound, phase=year)


def fit_design(
    evaluator: Evaluator,
    sizes: Floats,
    *,
    price: float | None = None,
    seed: int = 0,
    start: Rules | None = None,
    unseen: bool = False,
    own: Rules | None = None,
    effort: Effort = BRISK,
    cancel: Cancel | None = None,
    progress: Progress | None = None,
) -> FittedRules:
    """Rules for the design of these (variables,) sizes, in a study without phases or in one phase.

    They minimise `index + running cost / price`, or with no price the index, and never do worse
    than standard operation or the study's `own` rules. `start` is the rules fitted to a similar
    design. The result depends on the arguments alone, and has no lower bound.
    """
    study = evaluator.study
    if price is None or not np.isfinite(price) or not study.has_running_costs:
        price = None
    if own is None:
        own = tuple(study.document.get("rules", ()))
    whole = Trial(evaluator=evaluator, sizes=np.asarray(sizes, dtype=np.float64), cancel=cancel)
    parts = _halves(whole) if unseen else []
    fitter = _Fitter(price, seed, effort, progress, fits=1 + len(parts))
    rules, result, standard = fitter.fit(whole, start, own)

    unseen_index = unseen_standard_index = None
    if parts:
        # Neither `start` nor the study's own rules are offered here: they may have seen all years.
        fitter.effort = effort.for_half()
        fits = [fitter.fit(part, None, ()) for part in parts]
        tried = (
            other.under(rule_sets(other.study, fit[0])).index[0]
            for fit, other in zip(fits, parts[::-1], strict=True)
        )
        unseen_index = float(sum(tried)) / 2
        unseen_standard_index = float(sum(fit[2].index[0] for fit in fits)) / 2

    fitted = FittedRules(
        rules=rules,
        shortage_index=float(result.index[0]),
        standard_index=float(standard.index[0]),
        unseen_index=unseen_index,
        unseen_standard_index=unseen_standard_index,
        running_cost=float(result.running_cost[0]),
        standard_running_cost=float(standard.running_cost[0]),
        sizes=dict(zip(study.size_names, whole.sizes.tolist(), strict=True)),
        shortage_price=price,
    )
    return replace(fitted, warnings=tuple(_warnings(fitted, unseen, int(result.failed_periods[0]))))


def _halves(whole: Trial) -> list[Trial]:
    found = halves(whole.study)
    if found is None:
        return []
    middle, end = found[0].calendar.periods, sum(half.calendar.periods for half in found)
    return [whole.over(range(middle)), whole.over(range(middle, end))]


class _Fitter:
    def __init__(
        self, price: float | None, seed: int, effort: Effort, progress: Progress | None, fits: int
    ) -> None:
        self.effort = effort
        self._price, self._seed, self._progress = price, seed, progress
        self._fits, self._fits_done = fits, 0

    def fit(
        self, trial: Trial, start: Rules | None, own: Rules
    ) -> tuple[Rules, Evaluation, Evaluation]:
        """The best rules, their result, and that of standard operation."""
        standard = trial.standard()
        weight = money_weight(trial.study, self._price, standard)
        candidates = [own, start]
        if standard.index[0] > 0 or weight > 0:
            candidates.append(self._search(trial, standard, weight, start))

        # The search may have seen only a part of the study, so all are judged again on the whole.
        tried: list[tuple[Rules, Evaluation]] = [((), standard)]
        tried += [(c, trial.under(rule_sets(trial.study, c))) for c in candidates if c]
        if self._price is None:
            # Money may settle a near tie, but not at the cost of what the study already reaches.
            reached = min(result.index[0] for rules, result in tried if rules in ((), own))
            tried = [(rules, result) for rules, result in tried if result.index[0] <= reached]
        best = min(tried, key=lambda pair: pair[1].index[0] + weight * pair[1].running_cost[0])
        self._fits_done += 1
        self._report(0)
        return *best, standard

    def _search(
        self, trial: Trial, standard: Evaluation, weight: float, start: Rules | None
    ) -> Rules:
        effort, done = self.effort.for_warm_start() if start else self.effort, 0
        trial = sample(trial, standard, effort.work / effort.fewest)
        simulations = min(effort.simulations, effort.work / work(trial.study))

        def spent(count: int) -> None:
            nonlocal done
            done += count
            self._report(min(_STEPS_OF_A_FIT - 1, int(_STEPS_OF_A_FIT * done / simulations)))

        rng = np.random.default_rng(self._seed)
        return search(trial, weight, int(simulations), start, rng, spent)

    def _report(self, steps: int) -> None:
        if self._progress is not None:
            self._progress(self._fits_done * _STEPS_OF_A_FIT + steps, self._fits * _STEPS_OF_A_FIT)


def _warnings(fitted: FittedRules, unseen: bool, failed_periods: int) -> list[str]:
    warnings = []
    if failed_periods:
        warnings.append(
            f"{failed_periods} periods could not be solved under these rules; their flows are "
            "feasible, but the index may be too high"
        )
    if not fitted.rules or not unseen:
        return warnings
    if fitted.unseen_index is None or fitted.unseen_standard_index is None:
        warnings.append(
            "the record has under two whole years, so the rules could not be tried on years that "
            "they were not fitted to; expect a higher index in use"
        )
    elif fitted.shortage_price is None and fitted.unseen_index > fitted.unseen_standard_index:
        warnings.append(
            f"on unseen years fitted rules did worse than standard operation "
            f"({fitted.unseen_index:.3g} against {fitted.unseen_standard_index:.3g}): the record "
            "has too few droughts to trust them; add years, or scenarios"
        )
    return warnings
