"""The checks that files and messages share."""

import json
import math
import tracemalloc
from contextlib import suppress
from copy import deepcopy

import jsonschema
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from basinplan import limits
from basinplan.faults import StudyError
from basinplan.reading.loading import load_study, parse_study, with_search
from basinplan.reading.schema import json_schema
from basinplan.study.summary import summarise
from tests.records.samples import TWO_YEARS, assert_says, lake, refusal, study
from tests.study.samples import EVERY_KEY, link


def test_every_key_reaches_the_model():
    parsed = parse_study(EVERY_KEY)
    (reservoir, _), (demand,), (main, _) = parsed.reservoirs, parsed.demands, parsed.links
    assert (reservoir.initial_fraction, reservoir.initial_volume) == (1, 4)
    assert reservoir.evaporated_share[:2] == pytest.approx([62 / 8000, 56 / 8000])
    assert (demand.weight, demand.returns_to, demand.return_fraction) == (2, "Weir", 0.5)
    assert (main.size.options, main.size.unit, main.limit[1]) == ((0, 1, 2), "ML/day", 28)
    assert parsed.size_names == ("Lake", "main")
    assert parsed.cost(np.array([[5, 0], [9, 1]])).tolist() == [0, 2 + 3 * 2 + 4 * (1 + 6 * 0.25)]
    assert (parsed.search.aggregate, parsed.search.cvar_share) == ("cvar", 0.5)


def test_the_document_is_plain_json_that_gives_the_same_study(tmp_path):
    rows = "".join(f"{2015 + n // 12}-{n % 12 + 1},{n / 7}\n" for n in range(24))
    (tmp_path / "q.csv").write_text(rows)
    document = deepcopy(EVERY_KEY)
    record = {"file": "q.csv", "column": 2}
    document["reservoirs"][0]["evaporation"]["depth"] = record | {"unit": "in"}
    document["scenarios"][1]["inflow"] = {"Weir": record | {"unit": "cfs"}}
    given_document = deepcopy(document)
    first = parse_study(document, folder=tmp_path)
    second = parse_study(json.loads(json.dumps(first.document, allow_nan=False)))
    assert document == given_document
    assert second.document == first.document
    for one, other in zip(first.scenarios, second.scenarios, strict=True):
        assert np.array_equal(first.inflows(one), second.inflows(other))
    assert np.array_equal(*(s.reservoirs[0].evaporated_share for s in (first, second)))


def test_without_a_folder_no_file_is_opened(tmp_path):
    (tmp_path / "q.csv").write_text("year,flow\n2015,1\n2016,1\n")
    document = lake(TWO_YEARS, inflow={"file": str(tmp_path / "q.csv")})
    assert "not opened" in refusal(document)
    assert parse_study(document, folder=tmp_path).reservoirs[0].inflow.sum() == pytest.approx(2)


def test_faults_of_every_kind_come_together():
    document = study(
        reservoirs=[{"name": "Lake", "capacty": 10, "inflow": [1, 2], "downstream": "Lake"}],
        demands=[{"name": "Town", "target": {"value": 1, "unit": "m3/z"}, "weight": True}],
        links=[{"name": "main", "form": "Lake", "to": "Twon"}],
        search={"method": "clasic"},
    )
    with pytest.raises(StudyError) as raised:
        parse_study(document)
    assert sorted(fault.place for fault in raised.value.faults) == [
        "demands[0].target.unit",
        "demands[0].weight",
        "links[0].form",
        "links[0].to",
        "reservoirs[0].capacty",
        "reservoirs[0].downstream",
        "reservoirs[0].inflow",
        "search.method",
    ]
    guesses = ("'capacity'", "'from'", "'Town'", "'classic'")
    assert_says(str(raised.value), *(f"did you mean {guess}" for guess in guesses))


def test_a_misspelt_section_is_one_fault():
    document = study()
    document["resevoirs"] = document.pop("reservoirs")
    assert refusal(document) == "resevoirs: unknown key 'resevoirs'; did you mean 'reservoirs'?"


@pytest.mark.parametrize(
    ("document", "words"),
    [
        ([], ["a study is a mapping"]),
        (study(demands=[]), ["at least one demand"]),
        (study(reservoirs=[], links=[]), ["at least one reservoir or junction"]),
        (study(reservoirs={"Lake": {}}), ["reservoirs", "a list"]),
        (study(junctions=["Weir"]), ["junctions[0]", "a mapping", "name"]),
        (study(junctions=[{"name": "Town"}]), ["'Town'", "also used by junctions[0]"]),
        (study(units={"volume": "m3/s"}), ["units.volume", "is a rate"]),
        (study(time={"periods": 3, "step": "day"}), ["either `periods`"]),
        (study(time={"start": "2015-01-01"}), ["`end` and `step`"]),
        (study(time=TWO_YEARS | {"end": "2014-01-01"}), ["before start"]),
        (study(time=TWO_YEARS | {"end": "2015-02-29"}), ["time.end", "no day"]),
        (study(time=TWO_YEARS | {"end": "01/02/2016"}), ["year-month-day"]),
        (study(time=TWO_YEARS | {"step": "monthly"}), ["did you mean 'month'"]),
        (lake(capacity=None), ["'Lake'", "`capacity` is required"]),
        (lake(capacity=True), ["expected a number, not true"]),
        (lake(capacity="1,200"), ["'1,200'", "thousands separators"]),
        (lake(capacity=10**400), ["capacity", "digits"]),
        (lake(capacity=1e31), ["at most 1e+30"]),
        (lake(capacity={"mni": 1, "max": 2}), ["did you mean 'min'"]),
        (lake(capacity={"options": []}), ["at least 1"]),
        (lake(inflow=[1, math.nan, 1]), ["inflow[1]", "finite"]),
        (lake(inflow=1e300), ["over the limit"]),
        (lake(inflow={"value": 1e300, "scale": 1e30}), ["over the limit"]),
        (lake(inflow={"monthly": [1] * 11}), ["12 values, not 11"]),
        (lake(inflow={"monthly": [1] * 12}), ["needs dates"]),
        (lake(inflow={"value": 1, "file": "q.csv"}), ["unknown key 'file'"]),
        (lake(inflow={"unit": "ML"}), ["`value`, `monthly` or `file`"]),
        (lake(inflow="q.csv"), ["{file: ...}"]),
        (lake(initial=0.5), ["initial", "fraction, volume"]),
        (lake(initial={"fraction": 0.5, "volume": 1}), ["either `fraction` or `volume`"]),
        (lake(ceiling=[1, 1]), ["ceiling", "2 values"]),
        (lake(ceiling=80), ["share"]),
        (lake(evaporation={"depth": 1, "mean_depth": 0}), ["mean_depth", "above 0"]),
        (lake(evaporation={"depth": {"value": 1, "unit": "ML"}, "mean_depth": 1}), ["mm"]),
        (lake(cost={"table": [[0, 0], [9, 1]]}), ["cost table", "size 10"]),
        (lake(cost={"table": [[0, 0], [0, 1], [10, 2]]}), ["twice"]),
        (lake(cost={"table": [[10, 0]], "fixed": 1}), ["not both"]),
        (lake(capacity=1e30, cost={"per_unit": 1, "exponent": 50}), ["too large"]),
        (lake(downstream="Town"), ["'Town' is a demand"]),
        (link(**{"from": "Town", "to": "Lake"}), ["`returns`"]),
        (link(capacity=math.inf), ["leave `capacity` out"]),
        (link(loss=5), ["0.05"]),
        (link(cost={"fixed": 1}), ["a cost needs a size"]),
        (link(name="Lake", capacity={"min": 0, "max": 1}), ["reservoirs[0] has this name"]),
        (link(capacity={"min": 0, "max": 1, "unit": "cfs"}), ["cfs", "needs dates"]),
        (study(scenarios=[{"name": "a"}, {"name": "a"}]), ["also used by scenarios[0]"]),
        (study(scenarios=[{"name": "a", "inflow": {"Lak": 1}}]), ["did you mean 'Lake'"]),
        (study(scenarios=[{"name": "a", "weight": 0}]), ["scenario 'a'", "above 0"]),
        (study(search={"aggregate": {"cvar": 0}}), ["search.aggregate.cvar"]),
        (study(search={"aggregate": "best"}), ["'mean' or 'worst'"]),
        (study(search={"seed": 1.5}), ["whole number"]),
    ],
)
def test_refusals(document, words):
    assert_says(refusal(document), *words)


def test_a_link_that_is_not_sized_may_share_a_nodes_name():
    assert parse_study(link(name="Lake", capacity=1e300)).links[0].limit[0] == 1e300


def test_every_design_pays_for_a_fixed_size_with_a_cost():
    parsed = parse_study(link(capacity={"value": 2, "scale": 3}, cost={"per_unit": 5}))
    assert (parsed.size_names, parsed.base_cost) == ((), 30)


def test_arrays_and_whole_floats_are_taken():
    parsed = parse_study(lake({"periods": 3.0}, inflow=np.arange(3), capacity=np.int64(4)))
    assert parsed.reservoirs[0].inflow.tolist() == [0, 1, 2]


def test_messages_escape_control_characters():
    assert "\x1b" not in refusal(lake(name="\x1b[2J", downstream="\x1b", **{"\x1b": 1}))


def network(reservoirs, time):
    lakes = [{"name": f"r{n}", "capacity": 1, "inflow": 1} for n in range(reservoirs)]
    return study(
        time=time,
        reservoirs=lakes,
        demands=[{"name": f"d{n}", "target": 1} for n in range(reservoirs)],
        links=[{"name": f"k{n}", "from": f"r{n}", "to": f"d{n}"} for n in range(reservoirs)],
    )


def days(years):
    return {"start": "1900-01-01", "end": f"{1899 + years}-12-31", "step": "day"}


def test_a_century_of_days_with_a_hundred_reservoirs_is_allowed():
    assert parse_study(network(100, days(100))).calendar.periods == 36524


@pytest.mark.parametrize(
    ("document", "word"),
    [
        (lake({"periods": 10**12}), "periods"),
        (lake(days(1200)), "periods"),
        (network(limits.MAX_RESERVOIRS + 1, {"periods": 1}), "reservoirs"),
        (network(400, days(100)), "memory"),
        (study(junctions=[{}] * limits.MAX_NODES), "nodes"),
        (study(links=[{}] * (limits.MAX_LINKS + 1)), "links"),
        (study(scenarios=[{"name": name, "bootstrap": 6000} for name in "ab"]), "scenarios"),
        (study(search={"population": 10**6}), "population"),
    ],
)
def test_limits_are_enforced_before_allocating(document, word):
    parse_study(study())
    tracemalloc.start()
    try:
        assert word in refusal(document)
        assert tracemalloc.get_traced_memory()[1] < 20e6
    finally:
        tracemalloc.stop()


def test_a_flood_of_faults_is_cut_short():
    assert len(refusal(study(links=[{"x": 1}] * 4000)).splitlines()) == 201


def test_search_overrides_are_checked_and_recorded():
    parsed = parse_study(EVERY_KEY)
    changed = with_search(parsed, seed=7, method=None)
    assert (changed.search.seed, changed.search.method, parsed.search.seed) == (7, "classic", 0)
    assert parse_study(changed.document).search == changed.search
    with pytest.raises(StudyError, match=r"search\.seed"):
        with_search(parsed, seed=-1)


def routes(value, route=()):
    yield route
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(min(len(value), 2)):
            yield from routes(value[key], (*route, key))


KEYS = st.sampled_from(["name", "value", "min", "file", "bootstrap", "<list>", "", 3, None])
JUNK = st.recursive(
    st.sampled_from([None, True, -1, 0, 2, 1e308, 5e-324, math.nan, 10**30, "", "Lake", "\ud800"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=2),
    max_leaves=3,
)


@settings(max_examples=300, derandomize=True, deadline=None, database=None)
@given(st.lists(st.tuples(st.sampled_from(list(routes(EVERY_KEY))[1:]), JUNK), max_size=3))
def test_any_damage_gives_faults_or_a_study_that_can_be_sent(changes):
    document = deepcopy(EVERY_KEY)
    for (*parents, key), value in changes:
        with suppress(LookupError, TypeError):
            holder = document
            for parent in parents:
                holder = holder[parent]
            holder[key] = value
    try:
        parsed = parse_study(document)
    except StudyError as error:
        assert str(error).encode()  # noqa: PT017
    else:
        sent = json.dumps([parsed.document, summarise(parsed)], allow_nan=False)
        assert parse_study(json.loads(sent)[0]).document == parsed.document


def test_the_json_schema_agrees_with_the_rules():
    validator = jsonschema.Draft202012Validator(json_schema())
    validator.check_schema(json_schema())
    record = {"file": "q.csv", "column": 2, "missing_values": [-999, "M"]}
    for valid in (EVERY_KEY, lake(inflow=record), study(scenarios={"bootstrap": 9})):
        validator.validate(valid)
    for invalid in (lake(capacty=1), lake(capacity=-1), link(loss=2), lake({"periods": 0})):
        assert not validator.is_valid(invalid)


def test_the_reference_studies(shared):
    cases = shared / "cases"
    for case in json.loads((cases / "invalid-studies.json").read_text()):
        assert_says(refusal(case["study"]), *case["message_names"])
    for case in json.loads((cases / "edge-cases.json").read_text()):
        assert parse_study(case["study"]).size_names == tuple(case["sizes"])
    for path in cases.glob("*.yaml"):
        assert all("zero" in w or "`weight`" in w for w in load_study(path).warnings)
