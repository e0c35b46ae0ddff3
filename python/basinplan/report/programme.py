"""A strategy in a study with phases: what stands, what is spent and what is short in each."""

from basinplan.advice.results import Strategy
from basinplan.operation.results import Design
from basinplan.report import words
from basinplan.report.words import Table
from basinplan.study.model import Study
from basinplan.study.sizes import Size


def phase_titles(study: Study) -> list[str]:
    first = study.phase_years[0]
    return [f"{first + span.start} to {first + span.stop - 1}" for span in study.phase_spans]


def standing_size(work: Size, design: Design, year: int) -> float:
    """A work has its lowest size until it is built."""
    return design.sizes[work.name] if design.built.get(work.name, year + 1) <= year else work.lower


def timeline(study: Study, design: Design) -> list[tuple[str, list[tuple[str, bool]]]]:
    """For each work, by date of building: its size in each phase, and whether it is built yet."""
    never = study.phase_years[-1] + 1
    return [
        (
            words.size_label(work),
            [
                (
                    words.amount(standing_size(work, design, year)),
                    design.built.get(work.name, never) <= year,
                )
                for year in study.phase_years
            ],
        )
        for work in sorted(study.variables, key=lambda work: design.built.get(work.name, never))
    ]


def spending_table(study: Study, design: Design) -> Table:
    """In the money of the day, but for the last row."""
    economics = study.economics
    assert economics is not None
    columns, paid = [], 0.0
    for year, span in zip(study.phase_years, study.phase_spans, strict=True):
        prices = [float(work.cost(standing_size(work, design, year))) for work in study.sizes]
        works, paid = sum(prices) - paid, sum(prices)
        upkeep = sum(w.cost.upkeep * price for w, price in zip(study.sizes, prices, strict=True))
        running, annuity = design.phase_running_costs.get(year, 0.0), economics.annuity(span)
        present = works * economics.discount(span.start) + upkeep * annuity + running
        columns.append((works, upkeep, running / annuity, present))
    titles = (
        "Works, paid at the start",
        "Upkeep a year",
        "Running less income, a year",
        "Present value of the phase",
    )
    return [
        [words.with_unit("Spending", study.currency), *phase_titles(study)],
        *([title, *map(words.amount, row)] for title, *row in zip(titles, *columns, strict=True)),
    ]


def phase_table(study: Study, strategy: Strategy) -> Table:
    phases, design = strategy.phases, strategy.design
    indices: dict[str, list[float | None]] = {
        "Shortage index, fitted rules": [phase.rules_index for phase in phases],
        "Shortage index, optimal": list(design.phase_indices.values()),
        "The same with nothing built": [phase.unbuilt_index for phase in phases],
    }
    return [
        ["", *phase_titles(study)],
        *words.known_rows(indices, words.index),
        *words.known_rows({words.FIRM_YIELD: [p.firm_yield for p in phases]}, words.multiple),
    ]
