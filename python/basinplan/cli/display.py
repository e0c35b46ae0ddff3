"""Plans and designs on standard output, as tables or as one JSON document."""

import shutil
import sys
import textwrap
from collections.abc import Sequence
from typing import NamedTuple

from basinplan.advice.results import Achievable, Plan
from basinplan.advice.strategies import recommended
from basinplan.cli.terminal import print_json, print_table, say, warn
from basinplan.documents import to_document
from basinplan.operation.operations import operation_warnings
from basinplan.operation.results import Design, Schedule
from basinplan.report import programme, recommendation, tables, words
from basinplan.report.documents import plan_document, schedule_groups
from basinplan.study.model import Study

FRONT_ROWS = 12
SCENARIO_ROWS = 12
# More designs than this are listed one to a row, without what each delivers.
DETAILED_DESIGNS = 3


def show_plan(
    study: Study,
    plan: Plan,
    as_json: bool,
    *,
    budget: float | None = None,
    target_index: float | None = None,
) -> None:
    """The plan, with the best design for `budget` and the cheapest for `target_index`."""
    for caution in words.cautions(plan):
        warn(caution)
    answers = _answers(study, plan, budget, target_index)
    if as_json:
        if not plan.front:
            warn(words.no_front(study, plan))
        extra = {answer.key: answer.found and to_document(answer.found) for answer in answers}
        print_json(plan_document(plan) | extra)
        return

    if plan.front:
        _show_front(study, plan.front)
    else:
        _paragraph(words.no_front(study, plan))
    if plan.achievable:
        designs = [one.design for one in plan.achievable]
        _section("Achievable front (under fitted rules)", _rows(study, list(enumerate(designs, 1))))
    if plan.nearest is not None:
        _section("Nearest design", tables.design_table(study, ["Design"], [plan.nearest]))
    if plan.strategies:
        _show_strategies(study, plan)
    for answer in answers:
        design = answer.found.design if isinstance(answer.found, Achievable) else answer.found
        if design is None:
            say(f"{answer.title}: none on the front.\n")
        else:
            _section(answer.title, tables.design_table(study, ["Design"], [design]))
    if target_index is not None and not plan.achievable:
        _paragraph(
            "That answer is a best case. Add --fit-rules front for one that operators can reach."
        )
        say()
    _paragraph(words.search_summary(plan))
    _paragraph(words.FORESIGHT)


class Answer(NamedTuple):
    key: str  # in the JSON
    title: str
    found: Design | Achievable | None


def _answers(
    study: Study, plan: Plan, budget: float | None, target_index: float | None
) -> list[Answer]:
    answers = []
    if budget is not None:
        title = f"Best design for a budget of {words.as_given(budget, study.currency)}"
        answers.append(Answer("best_for_budget", title, plan.best_for_budget(budget)))
    if target_index is not None:
        title = f"Cheapest design for a shortage index of {words.as_given(target_index)}"
        if plan.achievable:
            found = plan.cheapest_achievable(target_index)
            answers.append(Answer("cheapest_achievable", f"{title}, under fitted rules", found))
            title += ", with all future inflow known"
        answers.append(Answer("cheapest_for_index", title, plan.cheapest_for_index(target_index)))
    return answers


def _show_strategies(study: Study, plan: Plan) -> None:
    chosen = recommended(plan.strategies)
    _section("Strategies", tables.strategy_table(study, plan))
    _table(tables.unseen_table(plan))
    _table(tables.strategy_money_table(study, plan))
    title = words.STRATEGY_TITLES[chosen.name].lower()
    _paragraph(f"Recommended ({title}): {recommendation.headline(study, chosen)}")
    _paragraph(recommendation.firmness(study, chosen))
    say()
    if study.phases:
        _table(programme.phase_table(study, chosen))
        _table(programme.spending_table(study, chosen.design))
    elif len(plan.stages) > 1:
        _section("Staged path (no work ever shrinks)", tables.stage_table(study, plan))


def show_designs(study: Study, designs: Sequence[Design], seconds: float, as_json: bool) -> None:
    if caution := words.unproven(designs):
        warn(caution)
    if as_json:
        document = {"designs": [to_document(design) for design in designs], "seconds": seconds}
        print_json(
            document | {"warnings": operation_warnings(study, designs), "note": words.FORESIGHT}
        )
        return
    if len(designs) > DETAILED_DESIGNS:
        title = f"{study.name}: {designs[0].operation} operation"
        _section(title, _rows(study, list(enumerate(designs, 1))))
    else:
        for position, design in enumerate(designs, 1):
            _show_design(study, design, f"Design {position}" if len(designs) > 1 else "Design")
    for position, design in enumerate(designs, 1):
        if design.schedule is not None:
            _show_schedule(study, design.schedule, position)
    _paragraph(words.FORESIGHT)


def _show_front(study: Study, front: Sequence[Design]) -> None:
    last = len(front) - 1
    shown = sorted({round(row * last / (FRONT_ROWS - 1)) for row in range(FRONT_ROWS)})
    title = f"Front of {study.name}: {words.count(len(front), 'design')}"
    if len(shown) < len(front):
        title += f", {len(shown)} shown (--json and --out give all)"
    _section(title, _rows(study, [(row + 1, front[row]) for row in shown]))


def _rows(study: Study, designs: Sequence[tuple[int, Design]]) -> words.Table:
    sizes = [f"{variable.name}\n{variable.unit}" for variable in study.variables]
    table = [["#", f"Cost\n{study.currency}".rstrip(), "Shortage\nindex", *sizes]]
    for position, design in designs:
        table.append(
            [
                str(position),
                words.amount(design.cost),
                words.index(design.shortage_index),
                *(tables.size_cell(work, design) for work in study.variables),
            ]
        )
    return table


def _show_design(study: Study, design: Design, title: str) -> None:
    proof = ["Proven lower bound", words.index(design.lower_bound)], ["Status", design.status]
    table = tables.design_table(study, [title], [design], *proof)
    table[0][0] = study.name
    _table(table)
    _table(tables.money_table(study, [title], [design]))
    _table(
        [
            ["Phase", "Shortage index"],
            *([str(year), words.index(index)] for year, index in design.phase_indices.items()),
        ]
    )
    if values := design.marginal_values:
        rows = [[words.size_label(v), words.number(values[v.name], 3)] for v in study.variables]
        print_table(["Marginal value", "Change in the optimal index\nfor one more unit"], rows)
    if design.scenario_indices:
        worst_first = sorted(design.scenario_indices.items(), key=lambda item: -item[1])
        rows = [[name, words.index(index)] for name, index in worst_first[:SCENARIO_ROWS]]
        shown = f"Worst {len(rows)} of {len(worst_first)} scenarios"
        print_table([shown if len(rows) < len(worst_first) else "Scenario", "Shortage index"], rows)
    if (performance := design.performance) is not None:
        if where := words.where_measured(study, performance):
            say(f"{where[0].upper()}{where[1:]}:\n")
        _table(tables.demand_table(study, performance))
        _table(tables.reservoir_table(study, performance))


def _show_schedule(study: Study, schedule: Schedule, position: int) -> None:
    groups = schedule_groups(schedule)
    columns = {f"{g}\n{name}": series for g in groups for name, series in groups[g].items()}
    rows = [
        [words.period_name(study.calendar, period), *(words.amount(v) for v in volumes)]
        for period, volumes in enumerate(zip(*columns.values(), strict=True))
    ]
    title = words.with_unit(f"Schedule of design {position}", study.volume_unit)
    _section(title, [["Period", *columns], *rows])


def _section(title: str, table: words.Table) -> None:
    say(title + "\n")
    print_table(table[0], table[1:])


def _table(table: words.Table) -> None:
    """Nothing, if it has no rows."""
    if table[1:]:
        print_table(table[0], table[1:])


def _paragraph(text: str) -> None:
    if not text:
        return
    is_terminal = sys.stdout.isatty()
    say(textwrap.fill(text, min(shutil.get_terminal_size().columns, 100)) if is_terminal else text)
