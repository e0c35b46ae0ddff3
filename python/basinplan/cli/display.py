"""Plans and designs on standard output, as tables or as one JSON document."""

import shutil
import sys
import textwrap
from collections.abc import Sequence

from basinplan.cli.terminal import print_json, print_table, say, warn
from basinplan.operation.results import Design, Schedule
from basinplan.report import words
from basinplan.report.documents import (
    design_document,
    optional_design_document,
    plan_document,
    schedule_groups,
)
from basinplan.runs.updates import Plan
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
    if caution := words.unproven(plan.front):
        warn(caution)
    answers = []
    if budget is not None:
        title = f"Best design for a budget of {words.as_given(budget, study.currency)}"
        answers.append(("best_for_budget", title, plan.best_for_budget(budget)))
    if target_index is not None:
        title = f"Cheapest design for a shortage index of {words.as_given(target_index)}"
        answers.append(("cheapest_for_index", title, plan.cheapest_for_index(target_index)))
    if as_json:
        if not plan.front:
            warn(words.no_front(study, plan))
        extra = {key: optional_design_document(design) for key, _, design in answers}
        print_json(plan_document(plan) | extra)
        return

    if plan.front:
        _show_front(study, plan.front)
    else:
        _paragraph(words.no_front(study, plan))
    if plan.nearest is not None:
        _section("Nearest design", words.design_table(study, ["Design"], [plan.nearest]))
    if plan.strategies:
        _section("Strategies", words.strategy_table(study, plan))
    if len(plan.stages) > 1:
        _section("Staged path (no work ever shrinks)", words.stage_table(study, plan))
    for _, title, design in answers:
        if design is None:
            say(f"{title}: none on the front.\n")
        else:
            _section(title, words.design_table(study, ["Design"], [design]))
    _paragraph(words.search_summary(plan))
    _paragraph(words.FORESIGHT)


def show_designs(study: Study, designs: Sequence[Design], seconds: float, as_json: bool) -> None:
    if caution := words.unproven(designs):
        warn(caution)
    if as_json:
        documents = [design_document(design) for design in designs]
        print_json({"designs": documents, "seconds": seconds, "note": words.FORESIGHT})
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
                *(words.amount(design.sizes[name]) for name in study.size_names),
            ]
        )
    return table


def _show_design(study: Study, design: Design, title: str) -> None:
    proof = ["Proven lower bound", words.index(design.lower_bound)], ["Status", design.status]
    table = words.design_table(study, [title], [design], *proof)
    table[0][0] = study.name
    print_table(table[0], table[1:])
    if values := design.marginal_values:
        rows = [[words.size_label(v), words.number(values[v.name], 3)] for v in study.variables]
        print_table(["Marginal value", "Change in the optimal index\nfor one more unit"], rows)
    if design.scenario_indices:
        worst_first = sorted(design.scenario_indices.items(), key=lambda item: -item[1])
        rows = [[name, words.index(index)] for name, index in worst_first[:SCENARIO_ROWS]]
        shown = f"Worst {len(rows)} of {len(worst_first)} scenarios"
        print_table([shown if len(rows) < len(worst_first) else "Scenario", "Shortage index"], rows)
    if (performance := design.performance) is not None:
        if len(study.scenarios) > 1:
            say(f"In the scenario {performance.scenario}:\n")
        for table in (
            words.demand_table(study, performance),
            words.reservoir_table(study, performance),
        ):
            if table[1:]:
                print_table(table[0], table[1:])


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


def _paragraph(text: str) -> None:
    is_terminal = sys.stdout.isatty()
    say(textwrap.fill(text, min(shutil.get_terminal_size().columns, 100)) if is_terminal else text)
