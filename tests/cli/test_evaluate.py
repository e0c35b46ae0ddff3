import pytest

from tests.cli.running import awkward_study, run, saved, two_dams

SIZES = ("--size", "Alder=10", "--size", "Birch=5")
CONTRACT_KEYS = {"sizes", "cost", "shortage_index", "lower_bound", "status", "marginal_values"}


@pytest.fixture
def study(tmp_path):
    return saved(two_dams(), tmp_path)


def test_json_has_the_contracts_shape(study):
    document = run("evaluate", study, *SIZES, "--json", "--schedule", "--threads", 1).document
    (design,) = document["designs"]
    assert design.keys() >= CONTRACT_KEYS
    assert (design["sizes"], design["cost"]) == ({"Alder": 10, "Birch": 5}, 20)
    assert document["seconds"] > 0
    assert "best case" in document["note"]
    assert {group: list(series) for group, series in design["schedule"].items()} == {
        "inflow": ["Alder", "Birch"],
        "storage": ["Alder", "Birch"],
        "river": ["Alder", "Birch"],
        "flow": ["north", "south"],
        "supply": ["Town"],
    }
    assert design["performance"]["demands"]["Town"]["shortage_index"] == pytest.approx(
        design["shortage_index"]
    )


def test_a_study_with_nothing_to_size_needs_no_sizes(tmp_path):
    # Six units spread over three periods that want four each: half short throughout.
    dam = {"name": "Alder", "capacity": 10, "inflow": [6, 0, 0], "initial": {"fraction": 0}}
    document = two_dams(
        time={"periods": 3},
        reservoirs=[dam],
        demands=[{"name": "Town", "target": 4}],
        links=[{"name": "main", "from": "Alder", "to": "Town"}],
    )
    path = saved(document, tmp_path)
    indices = {
        operation: run("evaluate", path, "--json", "--operation", operation).document["designs"][0]
        for operation in ("optimal", "standard")
    }
    assert indices["optimal"]["shortage_index"] == pytest.approx(25)
    assert indices["standard"]["shortage_index"] == pytest.approx(100 / 3 * (0 + 0.25 + 1))


def test_a_designs_file_gives_a_row_for_each_design(study, tmp_path):
    designs = tmp_path / "designs.csv"
    designs.write_text("Birch,Alder\n1,2\n3,4\n5,6\n7,8\n")
    document = run("evaluate", study, "--designs", designs, "--json").document
    assert [design["cost"] for design in document["designs"]] == [4, 10, 16, 22]
    lines = run("evaluate", study, "--designs", designs).out.splitlines()
    assert [line.split()[1] for line in lines if line[:1].isdigit()] == ["4", "10", "16", "22"]


def test_tables_give_reliability_the_schedule_and_the_caveat(study):
    out = run("evaluate", study, *SIZES, "--schedule").out
    for expected in ("Cost (million EUR)", "Resilience", "Time full", "period 16", "best case"):
        assert expected in out


def test_a_size_outside_its_range_is_evaluated_with_a_warning(study):
    outcome = run("evaluate", study, "--size", "Alder=50", "--size", "Birch=5", "--json")
    assert outcome.document["designs"][0]["cost"] == 60
    assert "outside its range" in outcome.err


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ((), "Alder"),
        (("--size", "Alder"), "NAME=VALUE"),
        (("--size", "Alder=big"), "NAME=VALUE"),
        (("--size", "Alder=nan", "--size", "Birch=1"), "Alder"),
        ((*SIZES, "--size", "Alder=2"), "twice"),
        ((*SIZES, "--size", "Cedar=2"), "Cedar"),
        ((*SIZES, "--scenario", "wet"), "wet"),
        ((*SIZES, "--operation", "best"), "standard"),
        ((*SIZES, "--threads", 0), "--threads"),
        ((*SIZES, "--server", "127.0.0.1:1", "--dask", "127.0.0.1:1"), "give one"),
        ((*SIZES, "--shortage-price", "dear"), "not a number"),
        ((*SIZES, "--shortage-price", "0"), "above 0"),
        ((*SIZES, "--shortage-price", "1", "--shortage-price", "2"), "YEAR=P"),
        ((*SIZES, "--built", "Alder"), "NAME=YEAR"),
        ((*SIZES, "--built", "Alder=2040"), "--built: the study has no `phases`"),
        ((*SIZES, "--phase", "2040"), "no `phases`"),
        (("--designs", "absent.csv"), "absent.csv"),
    ],
)
def test_bad_input_is_exit_2_with_nothing_on_standard_output(study, arguments, words):
    outcome = run("evaluate", study, "--json", *arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


@pytest.fixture
def programme(tmp_path):
    document = two_dams(
        economics={"discount_rate": 0.03, "years": 30},
        phases=[{"year": 2030}, {"year": 2040, "demand_scale": 1.5}],
    )
    document["links"][0]["running_cost"] = 0.1
    return saved(document, tmp_path)


def test_a_programme_takes_its_years_prices_and_phase_from_flags(programme):
    flags = ("--built", "Birch=2040", "--phase", 2030, "--json")
    prices = ("--shortage-price", "2030=5", "--shortage-price", "2040=7")
    (design,) = run("evaluate", programme, *SIZES, *flags, *prices).document["designs"]
    assert design["built"] == {"Alder": 2030, "Birch": 2040}
    assert design["phase_prices"] == {"2030": 5, "2040": 7}
    assert design["performance"]["phase"] == 2030
    town = design["performance"]["demands"]["Town"]
    assert town["shortage_index"] == pytest.approx(design["phase_indices"]["2030"])


def test_flags_fill_in_what_a_designs_file_leaves_out(programme, tmp_path):
    table = tmp_path / "designs.csv"
    table.write_text("Alder,Birch,shortage_price,built: Alder\n9,4,3,2030\n9,4,,\n")
    flags = ("--built", "Alder=2040", "--shortage-price", 8, "--json")
    designs = run("evaluate", programme, "--designs", table, *flags).document["designs"]
    assert [(d["shortage_price"], d["built"]["Alder"]) for d in designs] == [(3, 2030), (8, 2040)]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(("--shortage-price", 5), "changes nothing"), (("--operation", "rules"), "no `rules`")],
)
def test_an_option_with_nothing_to_act_on_gives_a_warning(study, arguments, words):
    outcome = run("evaluate", study, *SIZES, *arguments)
    assert outcome.status == 0
    assert words in outcome.err


def test_no_bound_gives_the_same_simulation_alone(study):
    asked = ("evaluate", study, *SIZES, "--operation", "standard", "--json")
    (bounded,), (bare,) = (run(*asked, *more).document["designs"] for more in ((), ["--no-bound"]))
    assert bounded["lower_bound"] > 0
    assert bare == bounded | {"lower_bound": 0, "marginal_values": {}}


def test_names_stay_text_and_may_hold_an_equals_sign(tmp_path):
    path = saved(awkward_study(), tmp_path)
    out = run("evaluate", path, "--size", "=1+1=10", "--size", "</script><i>=5").out
    for name in ("<b>bold</b>", "[red]x[/red]", "=1+1", "../x"):
        assert name in out


def test_control_characters_in_a_name_are_spelt_out(tmp_path):
    out = run("evaluate", saved(two_dams(town="\x1b[2JTown"), tmp_path), *SIZES).out
    assert "\\x1b[2JTown" in out
    assert "\x1b" not in out
