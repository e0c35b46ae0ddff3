"""The report in a real browser. Skipped without Playwright and an installed Chromium or Chrome."""

import shutil

import pytest

import basinplan
from basinplan.examples import example_path
from basinplan.report import words
from tests.cli.running import AWKWARD_NAMES, INFLOW, awkward_study, two_dams

playwright = pytest.importorskip("playwright.sync_api")
BROWSERS = ("chromium", "chromium-browser", "google-chrome")


@pytest.fixture(scope="module")
def browser():
    program = next(filter(None, map(shutil.which, BROWSERS)), None)
    if program is None:
        pytest.skip("no Chromium or Chrome is installed")
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program)


@pytest.fixture
def visit(browser, tmp_path):
    """Plans a study and opens its report, which must log no error and fetch nothing."""
    page = browser.new_page(offline=True)
    problems = []
    page.on("pageerror", problems.append)
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("request", lambda r: r.url.startswith(("file:", "data:")) or problems.append(r.url))

    def open_report(study, *, width=1280, **options):
        plan = basinplan.plan(study, **options)
        page.set_viewport_size({"width": width, "height": 900})
        page.goto(basinplan.write_report(study, plan, tmp_path).as_uri())
        assert page.locator(".chart:not(:has(.main-svg))").count() == 0
        assert page.evaluate("document.documentElement.scrollWidth") <= width
        return page, plan

    yield open_report
    page.close()
    assert problems == []


def hover_on_knee(page):
    marker = page.locator("#front .trace:has-text('Knee') .point")
    marker.scroll_into_view_if_needed()
    marker.hover(force=True)
    return page.locator("#front .hovertext").text_content()


def test_the_example_leads_with_advice_and_its_charts_respond(visit):
    page, plan = visit(basinplan.load_study(example_path()))
    knee = plan.strategies[1].design
    advice = page.locator("section").first.inner_text()
    achieved, floor = (
        words.index(i, 3) for i in (plan.strategies[1].rules_index, knee.shortage_index)
    )
    assert advice.index(f"index is {achieved}") < advice.index(f"floor is {floor}, a best case")
    # The recommendation and the front are on the first screen.
    front = page.locator("#front").bounding_box()
    assert front["y"] + front["height"] < 900
    legend = page.locator("#front .legendtext").all_text_contents()
    assert legend == ["Achievable", "Front (best case)", "Proven bound", "First generation"]
    assert f"Nanhwa: {words.amount(knee.sizes['Nanhwa'])} Mm3" in hover_on_knee(page)
    groups = {tuple(rule["reservoirs"]) for rule in plan.strategies[1].rules}
    assert groups
    charts = {"rules": len(groups), "sizes": 3, "storage": 3, "supply": 2, "convergence": 3}
    assert {name: page.locator(f"#{name} .chart").count() for name in charts} == charts

    reliability = page.locator("#reliability").inner_text()
    page.get_by_label("Ample budget").check()
    assert page.locator("#reliability").inner_text() != reliability
    fullest = page.locator("#storage .chart").first.evaluate("c => Math.max(...c.data[1].y)")
    assert fullest == pytest.approx(plan.strategies[2].design.sizes["Tsengwen"], rel=1e-4)


def test_a_programme_shows_its_timeline_and_each_phase(visit):
    study = basinplan.load_study(example_path("programme"))
    page, plan = visit(study, fit_rules="none")
    page.get_by_label("Ample budget").check()
    design = plan.strategies[2].design
    shaded = page.locator(".timeline:visible .built").count()
    assert shaded == sum(
        year >= built for built in design.built.values() for year in (2030, 2040, 2055)
    )
    drawn = page.locator("#phase-chart").evaluate("c => c.data.at(-1).y")
    assert drawn == pytest.approx(list(design.phase_indices.values()))
    assert page.locator("#stages").count() == 0


def test_a_long_record_opens_as_yearly_means_and_its_charts_zoom_together(visit):
    document = two_dams(time={"start": "1950-01-01", "end": "1999-12-31", "step": "month"})
    for reservoir in document["reservoirs"]:
        reservoir["inflow"] = {"monthly": INFLOW[:12]}
    page, _ = visit(basinplan.parse_study(document))
    supply = page.locator("#supply .chart")
    assert supply.evaluate("c => c.data[1].y[0]") == pytest.approx(9 * 12 / 365, rel=1e-4)
    page.get_by_label("Show yearly means").uncheck()
    assert supply.evaluate("c => c.data[1].y.length") == 600

    area = page.locator("#storage .nsewdrag").first
    area.evaluate("area => area.scrollIntoView({block: 'center'})")
    box = area.bounding_box()
    page.mouse.move(box["x"] + 200, box["y"] + 50)
    page.mouse.down()
    page.mouse.move(box["x"] + 300, box["y"] + 50, steps=2)
    page.mouse.up()
    page.wait_for_function("!document.querySelector('#supply .chart').layout.xaxis.autorange")
    start, end = supply.evaluate("c => c.layout.xaxis.range")
    assert "1955" < start < end < "1970"


def test_names_stay_text_everywhere_on_a_narrow_screen(visit):
    page, _ = visit(basinplan.parse_study(awkward_study()), width=375)
    assert page.locator("h1").inner_text() == "<b>bold</b>"
    assert page.locator("main b, script").count() == 3
    assert page.locator("#front .xtitle").text_content() == "Cost (<b>EUR</b>)"
    assert "</script><i>: " in hover_on_knee(page)
    assert "[red]x[/red]" in page.locator("#diagram").text_content()
    page.locator("#scenario-chart").scroll_into_view_if_needed()
    labels = ""
    for point in range(3):
        hover = "(chart, k) => Plotly.Fx.hover(chart, [{curveNumber: 0, pointNumber: k}])"
        page.locator("#scenario-chart").evaluate(hover, point)
        page.wait_for_function(
            "seen => !seen.includes(document.querySelector('#scenario-chart .hovertext')"
            "?.textContent ?? '')",
            arg=labels,
        )
        labels += page.locator("#scenario-chart .hovertext").text_content()
    assert all(AWKWARD_NAMES[at] in labels for at in (0, 3, 5))


@pytest.mark.parametrize(
    ("changes", "options", "headline"),
    [
        ({}, {"max_cost": 1, "max_shortage_index": 1}, "No design was found"),
        ({"demands": [{"name": "Town", "target": 0}]}, {}, "Build nothing new"),
        (
            {
                "reservoirs": [],
                "junctions": [{"name": n, "inflow": INFLOW} for n in ("Alder", "Birch")],
            },
            {},
            "no size to choose",
        ),
        ({"search": {"population": 12}}, {"method": "classic"}, "at a cost of"),
    ],
    ids=["no front", "one point", "no reservoir", "classic"],
)
def test_unusual_plans_read_properly(visit, changes, options, headline):
    page, plan = visit(basinplan.parse_study(two_dams(**changes)), **options)
    assert headline in page.locator(".headline").inner_text()
    text = page.locator("main").inner_text()
    assert ("Proven bound" in text) == bool(plan.front and plan.bound)
    assert not {"nan", "NaN", "None", "undefined"} & set(text.split())
