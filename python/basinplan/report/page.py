"""report.html: one page that needs no network."""

import hashlib
import math
import statistics
from collections.abc import Sequence
from importlib.resources import files

import jinja2

from basinplan.advice.results import Plan
from basinplan.advice.strategies import recommended
from basinplan.operation.operations import OPERATIONS
from basinplan.records.periods import DAY
from basinplan.report import programme, recommendation, rule_charts, tables, words
from basinplan.report.charts import chart_data, periods_a_point
from basinplan.report.details import StrategyDetail
from basinplan.report.enlargements import STEP_SHARE
from basinplan.report.network import draw_network
from basinplan.study.model import Study
from basinplan.study.sizes import Size
from basinplan.version import VERSION

MOST_ENLARGEMENTS, MOST_WARNINGS = 12, 20


def render_page(study: Study, plan: Plan, details: Sequence[StrategyDetail], inputs: bytes) -> str:
    """`details` are by strategy, and `inputs` is the study file that is saved beside the page."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("basinplan.report", "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.policies["json.dumps_kwargs"] = {
        "allow_nan": False,
        "ensure_ascii": False,
        "separators": (",", ":"),
    }
    chosen = next((f for f in details if f.strategy is recommended(plan.strategies)), None)
    return environment.get_template("report.html").render(
        study=study,
        plan=plan,
        details=details,
        chosen=chosen,
        words=words,
        tables=tables,
        operations=[kind for kind in OPERATIONS.values() if not kind.uses_rules],
        recommendation=recommendation,
        programme=programme,
        rule_tables=rule_charts.rule_tables,
        network=draw_network(study, chosen.strategy.design.sizes if chosen else {}),
        enlargements=[_enlargements(study, detail) for detail in details],
        step_share=STEP_SHARE,
        periods_a_point=periods_a_point(study),
        record=_record(study),
        settings=_settings(study, inputs),
        scenario_table=_scenario_table(details),
        works=_works_table(study),
        warnings=study.warnings[:MOST_WARNINGS],
        data=chart_data(study, plan, details),
        plotly=(files("plotly") / "package_data" / "plotly.min.js").read_text("utf-8"),
    )


def _enlargements(study: Study, detail: StrategyDetail) -> dict[str, object]:
    """The best steps, each with a bar for its value for money."""
    steps = detail.enlargements[:MOST_ENLARGEMENTS]
    priced = [step for step in steps if step.extra_cost > 0]
    best = max((step.value_for_money for step in priced), default=0.0)
    # A round sum near the steps' cost, so that the values have few leading zeros.
    outlay = 10 ** math.floor(math.log10(max((step.extra_cost for step in priced), default=1.0)))
    rows = [
        {
            "name": step.work.name,
            "step": f"{words.amount(step.size)} to {words.amount(step.new_size, step.work.unit)}",
            "cost": words.amount(step.extra_cost),
            "fall": words.index(step.index_fall),
            "value": words.number(outlay * step.value_for_money, 3)
            if step.extra_cost > 0
            else "no net cost",
            "bar": min(step.value_for_money / (best or 1.0), 1.0),
        }
        for step in steps
    ]
    return {"outlay": words.amount(outlay, study.currency), "rows": rows}


def _scenario_table(details: Sequence[StrategyDetail]) -> words.Table:
    table = [["Shortage index", "Best scenario", "Median", "Worst scenario"]]
    for detail in details:
        if ranked := sorted(
            (index, name) for name, index in detail.achieved.scenario_indices.items()
        ):
            best, worst = (f"{words.index(i)} ({name})" for i, name in (ranked[0], ranked[-1]))
            middle = words.index(statistics.median(index for index, _ in ranked))
            table.append([words.STRATEGY_TITLES[detail.strategy.name], best, middle, worst])
    return table


def _record(study: Study) -> str:
    calendar = study.calendar
    record = words.count(calendar.periods, words.period_noun(calendar))
    if calendar.edges is not None:
        days = calendar.edges.astype("datetime64[D]")
        record += f", {days[0]} to {days[-1] - DAY}"
    return record


def _settings(study: Study, inputs: bytes) -> dict[str, str]:
    search = study.search
    settings = {
        "Version": f"basinplan {VERSION}",
        "Method": search.method,
        "Seed": str(search.seed),
        "Record": _record(study),
    }
    if (economics := study.economics) is not None:
        rate = words.amount(100 * economics.discount_rate)
        settings["Money"] = f"discounted at {rate}% a year, over {economics.years} years"
    given = study.document.get("search", {})
    for key, value in given.items():
        if key not in ("method", "seed", "aggregate") and value is not None:
            settings[f"search.{key}"] = str(value)
    if len(study.scenarios) > 1:
        settings["Scenarios"] = (
            f"{len(study.scenarios)}, by {recommendation.aggregate_phrase(study)}"
        )
    return settings | {"SHA-256 of the inputs": hashlib.sha256(inputs).hexdigest()}


def _works_table(study: Study) -> words.Table:
    def choices(work: Size) -> str:
        among = f" ({words.count(len(work.options), 'option')})" if work.options else ""
        return words.size_range(work) + among

    def costs(work: Size) -> str:
        least, most = (words.amount(float(cost)) for cost in work.cost([work.lower, work.upper]))
        return least if least == most else f"{least} to {most}"

    return [
        ["Work", "Sizes considered", words.with_unit("Cost", study.currency)],
        *([work.name, choices(work), costs(work)] for work in study.sizes),
    ]
