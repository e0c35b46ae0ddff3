import csv
import json
from dataclasses import replace

import numpy as np
import pytest

import basinplan
from basinplan.advice.strategies import pick_strategies
from basinplan.report import words
from basinplan.report.charts import MOST_POINTS, chart_data
from basinplan.report.details import Operated, StrategyDetail, strategy_details
from basinplan.report.page import render_page
from tests.cli.running import awkward_study, run, saved, two_dams


def rows(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def report(document, folder, **options):
    study = basinplan.parse_study(document)
    plan = basinplan.plan(study, **options)
    return plan, basinplan.write_report(study, plan, folder)


def test_the_folder_agrees_with_the_plan_and_repeats_it(tmp_path):
    time = {"start": "2023-01-01", "end": "2024-04-30", "step": "month"}
    out = tmp_path / "new" / "out"
    study = saved(two_dams(time=time), tmp_path)
    outcome = run("plan", study, "--json", "--seed", 7, "--out", out)
    plan = outcome.document
    assert str(out / "report.html") in outcome.err
    assert json.loads((out / "result.json").read_text()).items() >= plan.items()

    front = rows(out / "front.csv")
    assert [float(row["cost"]) for row in front] == [design["cost"] for design in plan["front"]]
    assert [row["strategy"] for row in front if row["strategy"]] == ["tight", "knee", "ample"]
    for strategy in plan["strategies"]:
        schedule = rows(out / f"schedule-{strategy['name']}.csv")
        assert (schedule[13]["start"], schedule[13]["end"]) == ("2024-02-01", "2024-02-29")
        met = [float(r["supply: Town (Mm3)"]) / float(r["target: Town (Mm3)"]) for r in schedule]
        index = 100 * np.mean((1 - np.array(met)) ** 2)
        assert index == pytest.approx(strategy["design"]["shortage_index"])

    assert run("plan", out / "study-as-run.json", "--json").document["front"] == plan["front"]
    again = run("evaluate", study, "--designs", out / "front.csv", "--json").document["designs"]
    assert [d["shortage_index"] for d in again] == [d["shortage_index"] for d in plan["front"]]


def test_no_cell_is_a_formula_and_no_name_becomes_a_path(tmp_path):
    report(awkward_study(), tmp_path / "out")
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert "'=1+1" in rows(tmp_path / "out" / "front.csv")[0]
    for path in (tmp_path / "out").glob("*.csv"):
        assert not any(title.startswith(tuple("=+-@")) for title in rows(path)[0])


def test_chinese_names_get_the_mark_that_excel_needs(tmp_path):
    report(two_dams(upper="曾文"), tmp_path)
    assert (tmp_path / "front.csv").read_bytes().startswith("曾文,".encode("utf-8-sig"))


def test_a_new_report_leaves_nothing_of_the_old_one_and_keeps_other_files(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    report(two_dams(), tmp_path)
    _, page = report(two_dams(), tmp_path, max_cost=1, max_shortage_index=1)
    left = {path.name for path in tmp_path.iterdir()}
    assert left == {"notes.txt", "report.html", "result.json", "front.csv", "study-as-run.json"}
    assert "No design was found" in page.read_text("utf-8")


def test_next_steps_are_really_solved_and_ranked_by_value_for_money():
    study = basinplan.parse_study(two_dams())
    found = strategy_details(study, basinplan.plan(study), None)[0]
    design = found.strategy.design
    for step in found.enlargements:
        (larger,) = basinplan.evaluate(study, [design.sizes | {step.work.name: step.new_size}])
        assert step.extra_cost == pytest.approx(larger.cost - design.cost)
        assert step.index_fall == pytest.approx(design.shortage_index - larger.shortage_index)
    first, second = (step.index_fall / step.extra_cost for step in found.enlargements)
    assert first >= second > 0


def test_the_report_records_settings_that_the_call_replaced(tmp_path):
    plan, _ = report(two_dams(search={"seed": 5}), tmp_path, seed=0, max_cost=20)
    assert basinplan.plan(basinplan.load_study(tmp_path / "study-as-run.json")).front == plan.front


def test_100_reservoirs_over_years_of_days_with_a_huge_front_stay_under_10_mb():
    names = [f"Reservoir {number}" for number in range(100)]
    dam = {"capacity": {"min": 0, "max": 1}, "cost": {"per_unit": 1}, "inflow": 1}
    study = basinplan.parse_study(
        {
            "time": {"start": "2000-01-01", "end": "2009-12-31", "step": "day"},
            "reservoirs": [{"name": name, **dam} for name in names],
            "demands": [{"name": f"{name} town", "target": 0.00171234} for name in names],
            "links": [{"name": f"{n} main", "from": n, "to": f"{n} town"} for n in names],
        }
    )
    # The page's size rests on how many numbers there are, so long random ones stand in for solves.
    random = np.random.default_rng(0)
    noise = dict.fromkeys([*names, *(d.name for d in study.demands)], random.random(3653) / 1e3)
    schedule = basinplan.Schedule(
        scenario="base", inflow=noise, storage=noise, river=noise, flow={}, supply=noise
    )
    small = basinplan.plan(basinplan.parse_study(two_dams()))
    front = tuple(
        replace(small.front[0], sizes=dict.fromkeys(names, s), cost=s, shortage_index=1 / s)
        for s in np.sort(random.random(5000) / 1e3).tolist()
    )
    plan = replace(small, front=front, strategies=pick_strategies(front), stages=())
    (measured,) = basinplan.evaluate(basinplan.parse_study(two_dams()), [small.front[0].sizes])
    performance = basinplan.Performance(
        scenario="base",
        demands={d.name: measured.performance.demands["Town"] for d in study.demands},
        reservoirs=dict.fromkeys(names, measured.performance.reservoirs["Alder"]),
    )
    indices = {f"future {k}": random.random() for k in range(10_000)}
    rules = tuple({"reservoirs": [n], "below": 0.5, "demands": {f"{n} town": 0.5}} for n in names)
    operated = Operated(title="the fitted rules", schedule=schedule, performance=performance)
    details = [
        StrategyDetail(
            strategy=strategy,
            rules_by_year={None: rules},
            operations=(operated,) * 3,
            achieved=replace(strategy.design, scenario_indices=indices),
            enlargements=[],
        )
        for strategy in plan.strategies
    ]
    assert len(render_page(study, plan, details, b"").encode()) < 10e6


def test_a_thinned_bound_stays_under_the_full_one():
    cost = np.linspace(1, 9, 10 * MOST_POINTS)
    study = basinplan.parse_study(two_dams())
    plan = replace(basinplan.plan(study), bound=tuple(zip(cost, 1 / cost, strict=True)))
    thinned = np.array(chart_data(study, plan, [])["bound"])
    assert len(thinned) == MOST_POINTS
    assert np.all(np.interp(cost, *thinned.T) <= 1 / cost)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (words.amount(81.45, "Mm3"), "81.45 Mm3"),
        (words.amount(1234567.8), "1,234,568"),
        (words.amount(100), "100"),
        (words.amount(1e20), "1.000e+20"),
        (words.index(3e-13), "0"),
        (words.index(None), "n/a"),
        (words.percent(0.99999), ">99.9%"),
    ],
)
def test_numbers_read_as_people_write_them(text, expected):
    assert text == expected
