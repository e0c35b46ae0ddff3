"""Valid studies whose results would mislead, and the cures that their warnings offer."""

import re

import pytest
import yaml

from basinplan.reading.loading import load_study, parse_study
from tests.records.samples import TWO_YEARS, assert_says, lake, study
from tests.study.samples import ECONOMICS, link


@pytest.mark.parametrize(
    ("document", "words"),
    [
        (study(links=[]), ["'Town'", "no water can reach"]),
        (link(capacity=0), ["no water can reach"]),
        (lake(inflow=0), ["no water but the starting storage"]),
        (lake(inflow=[6e3, 0, 3e3]), ["'Lake'", "9000 Mm3", "unit"]),
        (lake(inflow=[6e-3, 0, 3e-3]), ["'Lake'", "0.009 Mm3", "unit"]),
        (study(scenarios=[{"name": "wet", "inflow": {"Lake": 3e3}}]), ["'wet'", "'Lake'", "unit"]),
        (study(junctions=[{"name": "Brook", "inflow": [6e-3, 0, 3e-3]}]), ["'Brook'", "unit"]),
        (lake(capacity={"min": 0, "max": 1}), ["no `cost`"]),
        (lake(inflow={"value": 3000, "unit": "ML"}) | {"units": None}, ["units.volume", "Mm3"]),
        (lake(inflow=0, initial={"cyclic": True}), ["no water can reach"]),
        (lake(TWO_YEARS, capacity=81.45e6), ["81450000 Mm3", "far above", "write 81.45"]),
        (lake(TWO_YEARS, capacity={"min": 0, "max": 5e4}, cost={"fixed": 1}), ["write 0.05"]),
        (lake(TWO_YEARS, capacity=2e-5), ["far below"]),
        (lake(dead_storage=2e6), ["`dead_storage`", "stores nothing"]),
        (link(capacity=4_838_400), ["link 'main'", "4838400", "unit"]),
        (link(capacity={"min": 0, "max": 1e6}, cost={"fixed": 1}), ["link 'main'", "unit"]),
        (
            link(capacity=4, cost={"fixed": 9}, hydropower={"head": 90, "price": 50}) | ECONOMICS,
            ["earns", "for each MWh"],
        ),
        (lake(evaporation={"depth": 10, "area": [[0, 0], [9.5, 1]]}), ["0 to 9.5", "area at 10"]),
        (
            lake(evaporation={"depth": 10, "area": [[0, 0], [2, 3], [10, 4]]}),
            ["0.8 km2 at a storage of 2", "gives 3", "understated"],
        ),
        (lake(min_flow=4), ["25% of its `min_flow`", "3 Mm3 in all"]),
        (lake(losing=True, inflow=[9, -2, 9]), ["100% of its net loss", "2 Mm3 in all"]),
        (
            study(
                junctions=[{"name": "Weir"}],
                links=[
                    *study()["links"],
                    {
                        "name": "mill",
                        "from": "Lake",
                        "to": "Weir",
                        "capacity": 5,
                        "running_cost": -1,
                    },
                    {"name": "pump", "from": "Weir", "to": "Lake"},
                ],
            )
            | ECONOMICS,
            ["'mill'", "'pump'", "on each round"],
        ),
    ],
)
def test_warnings(document, words):
    (warning,) = parse_study(document).warnings
    assert_says(warning, *words)


def test_a_demand_fed_by_a_return_flow_is_reachable():
    document = study(junctions=[{"name": "Drain"}])
    document["demands"][0]["returns"] = {"to": "Drain", "fraction": 0.5}
    document["demands"].append({"name": "Farm", "target": 1})
    document["links"].append({"name": "ditch", "from": "Drain", "to": "Farm"})
    assert parse_study(document).warnings == ()


@pytest.mark.parametrize(
    "document",
    [
        link(capacity=1e9),
        link(capacity=99999),
        lake(TWO_YEARS, capacity=2000),
        lake(dead_storage=5),
        lake(evaporation={"depth": 100, "mean_depth": 10}),
        lake(TWO_YEARS | {"step": "dekad"}),
        lake({"start": "2015-10-01", "end": "2017-09-30", "step": "year"}),
        study(junctions=[{"name": "Reach", "losing": True, "inflow": [0.002, -0.001, 0]}]),
    ],
)
def test_ordinary_studies_get_no_warning(document):
    assert parse_study(document).warnings == ()


def offered(warning):
    """The keys that a warning offers, to be pasted into the study."""
    return yaml.safe_load(re.search(r"`(\w+: [^`]+)`", warning)[1])


@pytest.mark.parametrize(
    ("time", "words"),
    [
        ({"end": "2017-01-01"}, ["last period has only 1 day ", "end: 2016-12-31"]),
        ({"end": "2015-12-31", "step": "week"}, ["only 1 day ", "whole week's"]),
        ({"end": "2016-12-23", "step": "dekad"}, ["only 3 days", "end: 2016-12-20"]),
        ({"end": "2017-03-31", "step": "year"}, ["only 90 days"]),
        ({"start": "2015-01-30"}, ["first period has only 2 days", "start: 2015-02-01"]),
    ],
)
def test_a_short_period_gets_a_whole_periods_volume(time, words):
    document = lake(TWO_YEARS | time)
    (warning,) = parse_study(document).warnings
    assert_says(warning, "'target'", *words)
    assert parse_study(lake(TWO_YEARS | time | offered(warning))).warnings == ()
    rate = {"value": 0.1, "unit": "Mm3/day"}
    document["reservoirs"][0]["inflow"] = document["demands"][0]["target"] = rate
    assert parse_study(document).warnings == ()


def test_the_area_offered_for_a_dead_pool_gives_the_loss_that_was_named():
    keys = {"capacity": 100, "dead_storage": 60}
    (warning,) = parse_study(lake(**keys, evaporation={"depth": 150, "mean_depth": 10})).warnings
    assert_says(warning, "does not evaporate", "2.7 Mm3")
    cured = parse_study(lake(**keys, evaporation={"depth": 150} | offered(warning)))
    assert cured.warnings == ()
    assert cured.reservoirs[0].surface_loss.sum() == pytest.approx(2.7)
    assert cured.reservoirs[0].evaporated_share == pytest.approx(0.015)


@pytest.mark.parametrize(
    ("to", "fraction", "words"),
    [("Lake", 1, ["any number of times"]), ("Top", 0.75, ["up to 4 times"]), ("Below", 1, None)],
)
def test_a_return_that_feeds_its_own_demand(to, fraction, words):
    document = study(junctions=[{"name": "Top", "downstream": "Lake"}, {"name": "Below"}])
    document["demands"][0]["returns"] = {"to": to, "fraction": fraction}
    warnings = parse_study(document).warnings
    assert len(warnings) == bool(words)
    if words:
        assert_says(warnings[0], "'Town'", "`min_flow`", *words)


def test_a_heavy_weight_that_is_cut_more_deeply_points_to_priority():
    document = study(
        demands=[{"name": "Town", "target": 8, "weight": 10}, {"name": "Golf", "target": 0.4}]
    )
    document["links"].append({"name": "pipe", "from": "Lake", "to": "Golf"})
    (warning,) = parse_study(document).warnings
    assert_says(warning, "'Town'", "2 times", "'Golf'")
    document["demands"][0] |= offered(warning)
    assert parse_study(document).warnings == ()


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("dead-pool-evaporation", "`area`"),
        ("priority", "`priority"),
        ("return-loop", "`min_flow`"),
        ("stub-period", "end: 2010-12-31"),
    ],
)
def test_the_misleading_studies(shared, name, word):
    (warning,) = load_study(shared / "misleading" / f"{name}.yaml").warnings
    assert word in warning
