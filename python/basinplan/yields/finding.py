"""Yields of designs, for the command line, the API, the service and the closing work."""

import math
from collections.abc import Iterator

from basinplan.operation.cancel import Cancel
from basinplan.operation.evaluator import Evaluator
from basinplan.study.designs import Designs
from basinplan.study.model import Study
from basinplan.yields.droughts import critical_drought
from basinplan.yields.multiples import largest_multiple
from basinplan.yields.question import Question
from basinplan.yields.results import Yield
from basinplan.yields.trial import Trial

SIGNIFICANT_DIGITS = 7


def find_yields(
    study: Study,
    evaluator: Evaluator,
    designs: Designs,
    question: Question,
    cancel: Cancel | None = None,
) -> Iterator[Yield]:
    """Each design's yield, worked out as it is asked for. The question is checked at once."""
    question.check(study)
    return (
        _find_yield(study, evaluator, designs[row : row + 1], question, cancel)
        for row in range(len(designs))
    )


def firm_multiples(
    study: Study, evaluator: Evaluator, design: Designs, cancel: Cancel | None
) -> list[float | None]:
    """One design's firm yield in each phase, without the solve that finds its drought."""
    trials = _trials(study, evaluator, design, Question(), cancel).values()
    return [_reported(largest_multiple(trial).multiple) for trial in trials]


def _trials(
    study: Study, evaluator: Evaluator, design: Designs, question: Question, cancel: Cancel | None
) -> dict[int | None, Trial]:
    """By the first year of each phase that the question is about."""
    return {
        year: Trial(
            evaluator.under(phase=phase),
            study.standing_sizes(design.sizes, design.built, phase)[0],
            question,
            cancel,
        )
        for phase, year in enumerate(study.phase_years or (None,))
        if question.phase in (None, year)
    }


def _find_yield(
    study: Study, evaluator: Evaluator, design: Designs, question: Question, cancel: Cancel | None
) -> Yield:
    trials = _trials(study, evaluator, design, question, cancel)
    found = [(largest_multiple(trial), year, trial) for year, trial in trials.items()]
    limit, year, trial = min(found, key=lambda one: one[0].multiple)
    multiple, years = _reported(limit.multiple), study.calendar.years
    return Yield(
        sizes=dict(zip(study.size_names, design.sizes[0].tolist(), strict=True)),
        multiple=multiple,
        yield_={
            demand.name: multiple * float(demand.target.sum()) / years
            for demand in trial.study.demands
            if demand.name in trial.named and multiple is not None
        },
        drought=None if multiple is None else critical_drought(trial, limit),
        phase=year,
    )


def _reported(multiple: float) -> float | None:
    """Without the digits that are noise, so that a yield of exactly 2 reads as 2."""
    return float(f"{multiple:.{SIGNIFICANT_DIGITS}g}") if math.isfinite(multiple) else None
