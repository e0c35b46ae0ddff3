"""Fits rules to a design, and tries them on years that the fit did not see."""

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

_CLEARLY_WORSE = 1.01


@dataclass(frozen=True)
class Effort:
    """A fit makes `simulations`, or fewer if they would pass its `work` (see `scoring.work`).
    Rather than make under `fewest`, it fits on a part of the study."""

    simulations: int
    fewest: int
    work: float

    def for_warm_start(self) -> "Effort":
        return self._times(0.35)

    def for_half(self) -> "Effort":
        """A long search ends by fitting one record's droughts, which other years do not reward."""
        return self._times(0.2)

    def _times(self, share: float) -> "Effort":
        return Effort(int(self.simulations * share), int(self.fewest * share), self.work * share)


# For one design that somebody asked about, and for each of the many in a plan.
THOROUGH = Effort(simulations=7000, fewest=1200, work=8e9)
BRISK = Effort(simulations=2400, fewest=600, work=1e9)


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
    main, half = effort.for_warm_start() if start else effort, effort.for_half()
    fitter = _Fitter(price, seed, progress, main.simulations + len(parts) * half.simulations)
    best, standard = fitter.fit(whole, main, start, own)

    unseen_index = unseen_standard_index = None
    if parts:
        # Neither `start` nor the study's own rules are offered here: they may have seen all years.
        unseen_index = unseen_standard_index = 0.0
        for part, other in (parts, parts[::-1]):
            found, plain = fitter.fit(part, half, None, ())
            unseen_index += _Tried.of(other, found.rules).index / 2
            unseen_standard_index += plain.index / 2

    fitted = FittedRules(
        rules=best.rules,
        shortage_index=best.index,
        standard_index=standard.index,
        unseen_index=unseen_index,
        unseen_standard_index=unseen_standard_index,
        running_cost=best.running_cost,
        standard_running_cost=standard.running_cost,
        sizes=dict(zip(study.size_names, whole.sizes.tolist(), strict=True)),
        shortage_price=price,
    )
    return replace(fitted, warnings=tuple(_warnings(fitted, unseen, best.failed_periods)))


def _halves(whole: Trial) -> list[Trial]:
    found = halves(whole.study)
    if found is None:
        return []
    middle, end = found[0].calendar.periods, sum(half.calendar.periods for half in found)
    return [whole.over(range(middle)), whole.over(range(middle, end))]


@dataclass(frozen=True)
class _Tried:
    rules: Rules
    index: float
    running_cost: float
    failed_periods: int

    @staticmethod
    def of(trial: Trial, rules: Rules, result: Evaluation | None = None) -> "_Tried":
        if result is None:
            result = trial.under(rule_sets(trial.study, rules))
        index, cost = float(result.index[0]), float(result.running_cost[0])
        return _Tried(rules, index, cost, int(result.failed_periods[0]))


class _Fitter:
    """Makes fits one after another. Their progress is counted in `steps`, one for each simulation
    that their efforts allow."""

    def __init__(
        self, price: float | None, seed: int, progress: Progress | None, steps: int
    ) -> None:
        self._price, self._seed, self._progress = price, seed, progress
        self._steps, self._steps_done = steps, 0

    def fit(
        self, trial: Trial, effort: Effort, start: Rules | None, own: Rules
    ) -> tuple[_Tried, _Tried]:
        """The best rules, and standard operation."""
        result = trial.standard()
        standard, weight = (
            _Tried.of(trial, (), result),
            money_weight(trial.study, self._price, result),
        )
        found = [start]
        if standard.index > 0 or weight > 0:
            part = sample(trial, result, effort.work / effort.fewest)
            found.append(self._search(part, effort, weight, start))

        # The search may have seen only a part of the study, so all are judged again on the whole.
        known = [standard, _Tried.of(trial, own)] if own else [standard]
        tried = known + [_Tried.of(trial, rules) for rules in found if rules]
        if self._price is None:
            # Money may settle a near tie, but not at the cost of what the study already reaches.
            tried = [one for one in tried if all(one.index <= other.index for other in known)]
        self._steps_done += effort.simulations
        self._report(0)
        return min(tried, key=lambda one: one.index + weight * one.running_cost), standard

    def _search(self, trial: Trial, effort: Effort, weight: float, start: Rules | None) -> Rules:
        simulations, done = min(effort.simulations, effort.work / work(trial.study)), 0

        def spent(count: int) -> None:
            nonlocal done
            done += count
            self._report(int(effort.simulations * min(0.99, done / simulations)))

        rng = np.random.default_rng(self._seed)
        return search(trial, weight, int(simulations), start, rng, spent)

    def _report(self, steps: int) -> None:
        if self._progress is not None:
            self._progress(self._steps_done + steps, self._steps)


def _warnings(fitted: FittedRules, unseen: bool, failed_periods: int) -> list[str]:
    warnings = []
    if failed_periods:
        warnings.append(
            f"{failed_periods} periods could not be solved under these rules; their flows are "
            "feasible, but the index may be too high"
        )
    return warnings + (unseen_warnings(fitted) if unseen else [])


def unseen_warnings(fitted: FittedRules, whose: str = "fitted rules") -> list[str]:
    """Why not to trust rules that were to be tried on unseen years. At a price, rules may rightly
    accept a higher index to save money."""
    ruled, standard = fitted.unseen_index, fitted.unseen_standard_index
    if not fitted.rules:
        return []
    if ruled is None or standard is None:
        return [
            "the record has under two whole years, so the rules could not be tried on years that "
            "they were not fitted to; expect a higher index in use"
        ]
    if fitted.shortage_price is None and ruled > _CLEARLY_WORSE * standard:
        return [
            f"on unseen years {whose} did worse than standard operation ({ruled:.3g} against "
            f"{standard:.3g}), so do not rely on them; a longer record, or scenarios, would give "
            "the fit more droughts"
        ]
    return []
