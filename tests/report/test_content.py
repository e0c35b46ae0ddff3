"""What the report and the terminal say of rules, money and phases."""

import html
import re
from dataclasses import replace

import pytest
import yaml

import basinplan
from basinplan.examples import example_path
from basinplan.report import programme, recommendation, tables, words
from basinplan.report.details import strategy_details
from basinplan.report.rule_charts import rule_chart_data, rule_tables
from tests.cli.running import run, saved, two_dams

# A dam of 10 that fills once: standard operation meets 2 periods of 4 in full.
ONE_FILLING = {
    "time": {"periods": 4},
    "reservoirs": [{"name": "Dam", "capacity": 10, "initial": {"fraction": 1}}],
    "demands": [{"name": "Town", "target": 5}],
    "links": [{"name": "main", "from": "Dam", "to": "Town"}],
}


def text_of(page):
    body = page.read_text("utf-8").partition("<main>")[2].partition("</main>")[0]
    return html.unescape(re.sub(r"\s+", " ", re.sub(r"<[^>]*>", " ", body)))


@pytest.fixture(scope="module")
def programme_plan():
    study = basinplan.load_study(example_path("programme"))
    return study, basinplan.plan(study)


def test_reliability_without_foresight_comes_before_the_optimum(tmp_path):
    study = basinplan.parse_study(ONE_FILLING)
    text = text_of(basinplan.write_report(study, basinplan.plan(study, fit_rules="none"), tmp_path))
    standard, optimal = re.findall(
        r"Under (\w+) operation .*?Longest drought Town (\S+) (\S+)", text
    )
    assert standard == ("standard", "50.00", "50.0%")
    assert optimal == ("optimal", "25.00", "0.0%")
    assert "Under standard operation, its shortage index is 50.0" in text


def test_a_file_of_rules_pasted_into_the_study_gives_the_index_reported(tmp_path):
    study = basinplan.parse_study(two_dams())
    plan = basinplan.plan(study)
    basinplan.write_report(study, plan, tmp_path)
    knee = plan.strategies[1]
    pasted = two_dams(**yaml.safe_load((tmp_path / "rules-knee.yaml").read_text()))
    (design,) = basinplan.evaluate(
        basinplan.parse_study(pasted), [knee.design.sizes], operation="rules"
    )
    assert design.shortage_index == pytest.approx(knee.rules_index, rel=1e-9)
    assert design.shortage_index < knee.standard_index

    basinplan.write_report(study, basinplan.plan(study, front_only=True), tmp_path)
    assert not list(tmp_path.glob("rules-*"))


def test_the_rule_chart_has_the_fill_that_the_rules_read():
    rules = [{"reservoirs": ["Dam"], "below": [0, 0.6, 0.6, 0], "demands": {"Town": 0.4}}]
    study = basinplan.parse_study(ONE_FILLING | {"rules": rules})
    (detail,) = strategy_details(study, basinplan.plan(study, front_only=True), None)
    (chart,) = rule_chart_data(study, detail)
    # Supplies of 5, 2, 2 and 1. Each end of a period is the start of the next.
    assert chart["fills"] == [{"name": "Fill", "x": [2, 3, 4, 5], "y": [0.5, 0.3, 0.1, 0]}]
    assert chart["curves"][0]["y"] == rules[0]["below"]


def test_a_wall_chart_has_a_level_for_each_month():
    curve = {"dekads": [k / 100 for k in range(36)]}
    rules = (
        {"reservoirs": ["A", "B"], "below": curve, "demands": {"Farms": 0.75}},
        {"reservoirs": ["A", "B"], "above": 0.5, "links": {"plant": 0}},
    )
    ((header, cut, shut),) = rule_tables(rules)
    assert header[:3] == ["Fill of A and B, %", "Jan", "Feb"]
    assert cut[:3] == ["Below: Farms gets 75%", "0", "3"]
    assert shut == ["At or above: plant is shut", *["50"] * 12]


def test_the_phases_spending_adds_up_to_the_cost(programme_plan):
    study, plan = programme_plan
    for design in plan.front[::10]:
        *_, present = programme.spending_table(study, design)
        total = sum(float(cell.replace(",", "")) for cell in present[1:])
        assert total == pytest.approx(design.cost, rel=1e-3)


def test_a_programme_has_dated_advice_and_rules_for_each_phase(programme_plan, tmp_path):
    study, plan = programme_plan
    text = text_of(basinplan.write_report(study, plan, tmp_path))
    for name, year in plan.strategies[1].design.built.items():
        assert re.search(rf"n {year} [^;]*{name} to", text)
    assert "The same with nothing built" in text
    assert len(list(tmp_path.glob("rules-knee-*.yaml"))) == 3
    again = run(
        "evaluate", example_path("programme"), "--designs", tmp_path / "front.csv", "--json"
    )
    costs = [design["cost"] for design in again.document["designs"]]
    assert costs == pytest.approx([design.cost for design in plan.front], rel=1e-4)


def test_a_cost_is_split_and_an_income_is_called_one(tmp_path):
    turbine = {"capacity": 10, "hydropower": {"head": 100, "efficiency": 0.9, "price": 0.01}}
    document = {
        "time": {"periods": 1},
        "economics": {"discount_rate": 0, "years": 1},
        "junctions": [{"name": "Weir", "inflow": 10}, {"name": "Below"}],
        "demands": [{"name": "Town", "target": 4}],
        "links": [
            {"name": "main", "from": "Weir", "to": "Town"},
            {"name": "turbine", "from": "Weir", "to": "Below", **turbine},
        ],
    }
    study = basinplan.parse_study(document)
    plan = basinplan.plan(study)
    rows = {row[0]: row[1:] for row in tables.money_table(study, ["Never short"], plan.front[-1:])}
    # 1 Mm3 gives 245.25 MWh, and 6 are to spare.
    assert float(rows["Income"][0]) == pytest.approx(14.715, rel=1e-3)
    assert rows["Energy of turbine (MWh a year)"][0] in ("1,471", "1,472")
    assert "for a present net income of" in recommendation.headline(study, plan.strategies[0])
    assert "Energy of turbine" in run("plan", saved(document, tmp_path)).out


def test_the_recommendation_tells_firm_sizes_from_free_ones():
    study = basinplan.parse_study(two_dams())
    strategy = basinplan.plan(study, front_only=True).strategies[1]
    design = replace(strategy.design, sizes={"Alder": 10.237, "Birch": 3.1})
    strategy = replace(strategy, design=design, ranges={"Alder": (9, 11), "Birch": (0, 9)})
    text = recommendation.firmness(study, strategy)
    assert "The size matters for Alder (9 to 11 Mm3)" in text
    assert "Only some build or enlarge Birch (0 to 9 Mm3)" in text
    assert "10.237" not in recommendation.headline(study, strategy)


def test_a_target_index_is_answered_from_the_achievable_front(tmp_path):
    study = saved(two_dams(), tmp_path)
    plan = run("plan", study, "--fit-rules", "front", "--target-index", 25, "--json").document
    achievable, best_case = plan["cheapest_achievable"]["design"], plan["cheapest_for_index"]
    assert achievable["operation"] == "rules"
    assert achievable["shortage_index"] <= 25
    assert achievable["cost"] >= best_case["cost"]
    assert "Add --fit-rules front" in run("plan", study, "--target-index", 25, "--front-only").out


def test_what_a_run_left_undone_is_said():
    plan = basinplan.plan(basinplan.parse_study(two_dams()), front_only=True)
    (caution,) = words.cautions(replace(plan, skipped=("ranges", "rules")))
    assert "the sizes' ranges and the operating rules" in caution
