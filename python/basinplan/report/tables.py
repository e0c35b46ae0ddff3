"""Tables of text that the terminal and the report share."""

from collections.abc import Sequence

from basinplan.advice.firmness import works_of
from basinplan.advice.results import Plan, Strategy
from basinplan.operation.operations import OPERATIONS
from basinplan.operation.results import Design, Performance
from basinplan.report import words
from basinplan.report.words import Table
from basinplan.study.model import Study
from basinplan.study.sizes import Size

PRESENCE = {"always": "in all", "sometimes": "in some", "never": "in none", None: ""}


def size_cell(work: Size, design: Design) -> str:
    year = design.built.get(work.name)
    return words.amount(design.sizes[work.name]) + ("" if year is None else f" in {year}")


def design_table(
    study: Study, titles: Sequence[str], designs: Sequence[Design], *more_indices: list[str]
) -> Table:
    """A column for each design, so that any number of works fits."""
    indices = [words.index(design.shortage_index) for design in designs]
    return _with_cost_and_sizes(
        study,
        titles,
        designs,
        [[f"Shortage index, {designs[0].operation}", *indices], *more_indices],
    )


def strategy_table(study: Study, plan: Plan) -> Table:
    """What can be achieved comes before the floor. A strategy has NAME_index for an operation."""
    strategies = plan.strategies
    indices: dict[str, list[float | None]] = {
        "Shortage index, fitted rules": [s.rules_index for s in strategies],
        "Shortage index, optimal": [s.design.shortage_index for s in strategies],
    }
    for name, kind in OPERATIONS.items():
        if not kind.foresight and not kind.uses_rules:
            indices[f"Shortage index, {name}"] = [getattr(s, f"{name}_index") for s in strategies]
    rows = [
        *words.known_rows(indices, words.index),
        *words.known_rows({words.FIRM_YIELD: [s.firm_yield for s in strategies]}, words.multiple),
    ]
    return _with_cost_and_sizes(study, _titles(strategies), [s.design for s in strategies], rows)


def unseen_table(plan: Plan) -> Table:
    """The rules' test on years that they were not fitted to. It has no rows if none was made."""
    indices = {
        "Shortage index, fitted rules": [s.unseen_index for s in plan.strategies],
        "Shortage index, standard": [s.unseen_standard_index for s in plan.strategies],
    }
    return [["On unseen years", *_titles(plan.strategies)], *words.known_rows(indices, words.index)]


def money_table(study: Study, titles: Sequence[str], designs: Sequence[Design]) -> Table:
    """The parts of each design's cost, and its energy. It has no rows if there are neither."""
    figures: dict[str, list[float | None]] = {
        part.capitalize(): [getattr(d.costs, part, None) for d in designs]
        for part in ("works", "upkeep", "running", "income")
    }
    figures["Cost, less income"] = [d.cost if d.costs else None for d in designs]
    if not any(figures["Upkeep"] + figures["Running"] + figures["Income"]):
        figures = {}  # the cost is that of the works alone
    figures["Shortage price"] = [d.shortage_price for d in designs]
    if any(d.phase_prices and d.shortage_price is None for d in designs):
        for year in study.phase_years:
            # In a phase with nothing to run, any price would do.
            figures[f"Shortage price from {year}"] = [
                d.phase_prices.get(year) if d.phase_running_costs.get(year) else None
                for d in designs
            ]
    for name in designs[0].energy:
        figures[f"Energy of {name} (MWh a year)"] = [d.energy[name] for d in designs]
    rows = words.known_rows(figures, lambda value: "none" if value is None else words.amount(value))
    return [[words.with_unit("Present value", study.currency), *titles], *rows]


def strategy_money_table(study: Study, plan: Plan) -> Table:
    strategies = plan.strategies
    table = money_table(study, _titles(strategies), [strategy.design for strategy in strategies])
    if study.has_running_costs:
        costs = {"Cost under the fitted rules": [s.rules_cost for s in strategies]}
        table += words.known_rows(costs, lambda cost: "n/a" if cost is None else words.amount(cost))
    return table


def range_table(study: Study, strategy: Strategy) -> Table:
    """Each work among the near-best designs. It has no rows if the strategy has no ranges."""
    works = works_of(study, strategy)
    table = [
        ["Work", "Size", "Near-best designs", "Size is", "Built"],
        *(
            [
                words.size_label(size),
                words.amount(work.size),
                words.span(work.lowest, work.highest, digits=3),
                "a free choice" if work.choice == "free" else "firm",
                PRESENCE[work.presence],
            ]
            for size, work in zip(study.variables, works, strict=False)
        ),
    ]
    return table if any(work.presence for work in works) else [row[:-1] for row in table]


def stage_table(study: Study, plan: Plan) -> Table:
    titles = [f"Stage {position}" for position, _ in enumerate(plan.stages, 1)]
    return design_table(study, titles, [stage.design for stage in plan.stages])


def demand_table(study: Study, performance: Performance) -> Table:
    calendar = study.calendar
    table = [
        [
            "Demand",
            "Shortage\nindex",
            "Time\nreliability",
            "Volume\nreliability",
            "Resilience",
            "Vulnerability",
            "Worst period",
            "Longest drought",
        ]
    ]
    for name, demand in performance.demands.items():
        worst = drought = "none"
        if demand.worst_period is not None and demand.longest_drought_start is not None:
            when = words.period_name(calendar, demand.worst_period)
            worst = f"{words.percent(demand.worst_shortage)} short, {when}"
            length = words.count(demand.longest_drought, calendar.step or "period")
            drought = f"{length} from {words.period_name(calendar, demand.longest_drought_start)}"
        shares = (
            demand.time_reliability,
            demand.volume_reliability,
            demand.resilience,
            demand.vulnerability,
        )
        table.append(
            [name, words.index(demand.shortage_index), *map(words.percent, shares), worst, drought]
        )
    return table


def reservoir_table(study: Study, performance: Performance) -> Table:
    return [
        ["Reservoir", words.with_unit("Spill", study.volume_unit), "Time full", "Time empty"],
        *(
            [
                name,
                words.amount(use.spill),
                words.percent(use.time_full),
                words.percent(use.time_empty),
            ]
            for name, use in performance.reservoirs.items()
        ),
    ]


def _titles(strategies: Sequence[Strategy]) -> list[str]:
    return [words.STRATEGY_TITLES[strategy.name] for strategy in strategies]


def _with_cost_and_sizes(
    study: Study, titles: Sequence[str], designs: Sequence[Design], rows: Table
) -> Table:
    return [
        ["", *titles],
        [words.with_unit("Cost", study.currency), *(words.amount(d.cost) for d in designs)],
        *rows,
        *([words.size_label(v), *(size_cell(v, d) for d in designs)] for v in study.variables),
    ]
