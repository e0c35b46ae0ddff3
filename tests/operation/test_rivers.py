"""Cyclic storage, minimum flows, losing reaches, area evaporation and spill, worked by hand."""

import numpy as np
import pytest

from basinplan.operation.evaluator import Evaluator
from basinplan.operation.operations import OPERATIONS
from basinplan.reading.loading import parse_study
from tests.operation.audit import audit_schedule
from tests.operation.studies import one_dam, operated

every_operation = pytest.mark.parametrize("operation", OPERATIONS)
CYCLIC = {"initial": {"cyclic": True}}


def audited(study, operation="optimal"):
    design = operated(study, operation=operation)
    audit_schedule(study, design)
    return design


def river(periods, reservoirs=(), junctions=(), target=10, source="Weir"):
    return parse_study(
        {
            "time": {"periods": periods},
            "reservoirs": list(reservoirs),
            "junctions": list(junctions),
            "demands": [{"name": "Town", "target": target}],
            "links": [{"name": "main", "from": source, "to": "Town"}],
        }
    )


def full_dam(name, inflow, downstream=None):
    dam = {"name": name, "capacity": 50, "initial": {"fraction": 1}, "inflow": inflow}
    return dam | ({"downstream": downstream} if downstream else {})


@every_operation
def test_a_cyclic_dam_carries_the_last_flood_to_the_first_drought(operation):
    design = audited(one_dam([0, 0, 9], 3, 6, reservoir=CYCLIC), operation)
    assert design.schedule.supply["Town"] == pytest.approx([3, 3, 3], rel=2e-3)


@every_operation
def test_a_cyclic_dam_has_no_free_water(operation):
    design = audited(one_dam([6] * 4, 10, 500, reservoir=CYCLIC), operation)
    assert design.shortage_index == pytest.approx(16, rel=1e-4)


def test_water_carried_round_the_cycle_evaporates():
    drying = CYCLIC | {"evaporation": {"depth": [1000, 0], "mean_depth": 2}}
    design = audited(one_dam([0, 8], [10, 0], reservoir=drying))
    assert design.schedule.supply["Town"] == pytest.approx([4, 0], abs=1e-5)


@every_operation
def test_a_minimum_flow_comes_first_and_is_cut_to_the_natural_flow(operation):
    study = river(3, junctions=[{"name": "Weir", "inflow": [9, 4, 1], "min_flow": 4}])
    schedule = audited(study, operation).schedule
    assert schedule.supply["Town"] == pytest.approx([5, 0, 0], abs=1e-6)
    assert schedule.river["Weir"] == pytest.approx([4, 4, 1], abs=1e-6)


@every_operation
def test_a_dam_passes_inflow_but_no_storage_for_a_reach_below(operation):
    below = [
        {"name": "Gorge", "losing": True, "inflow": -1, "downstream": "Mouth"},
        {"name": "Mouth", "min_flow": 2},
    ]
    study = river(2, [full_dam("Dam", [5, 0], "Gorge")], below, source="Dam")
    schedule = audited(study, operation).schedule
    assert schedule.river["Dam"] == pytest.approx([3, 0], abs=1e-6)
    assert schedule.inflow["Gorge"] == pytest.approx([-1, 0])


def test_a_minimum_flow_above_an_intake_may_be_drunk_below():
    dam = {"name": "Dam", "capacity": 9, "inflow": [6, 0], "initial": {"fraction": 0}}
    study = river(2, [dam | {"min_flow": 5, "downstream": "Weir"}], [{"name": "Weir"}])
    assert audited(study).schedule.supply["Town"] == pytest.approx([5, 1], rel=1e-5)


@every_operation
def test_the_dead_pool_evaporates_and_rain_falls_on_it(operation):
    # The dead pool covers 2 km2, so 500 mm is 1 Mm3.
    surface = {"depth": [500, -250], "area": [[0, 0], [10, 2]]}
    lake = {"dead_storage": 10, "evaporation": surface}
    study = one_dam([3, 3], 9, 10, reservoir=lake, units={"volume": "Mm3"})
    assert audited(study, operation).schedule.supply["Town"] == pytest.approx([2, 3.5], rel=1e-5)


@every_operation
@pytest.mark.parametrize(
    ("reservoirs", "weir", "spills"),
    [
        pytest.param([("Dam", 10, "Weir")], {}, [0], id="the town drinks it"),
        pytest.param([("Dam", 14, "Weir")], {}, [4], id="the town drinks most"),
        pytest.param([("Dam", 14, "Weir")], {"min_flow": 3}, [1], id="the river needs some"),
        pytest.param([("Dam", 6, "Weir")], {"inflow": 30}, [6], id="the town needs none"),
        pytest.param([("A", 6, "Weir"), ("B", 9, "Weir")], {}, [2, 3], id="two dams share"),
        pytest.param([("A", 12, "B"), ("B", 0, "Weir")], {}, [2, 2], id="a cascade"),
    ],
)
def test_spill_is_what_nobody_below_uses(operation, reservoirs, weir, spills):
    study = river(3, [full_dam(*dam) for dam in reservoirs], [{"name": "Weir"} | weir])
    found = audited(study, operation).performance.reservoirs.values()
    assert [dam.spill / 3 for dam in found] == pytest.approx(spills, abs=0.01)


def test_what_a_dam_below_catches_was_still_spilt():
    lower = {"name": "Lower", "capacity": 99, "initial": {"fraction": 0}}
    study = river(2, [full_dam("Upper", 14, "Lower"), lower], source="Lower")
    assert audited(study, "standard").performance.reservoirs["Upper"].spill == pytest.approx(8)


def test_a_variant_changes_only_what_it_names():
    futures = [{"name": "a"}, {"name": "b", "inflow_scale": 0.5}]
    study = one_dam([8, 8, 4, 4], 10, 8, reservoir={"initial": {"fraction": 1}}, scenarios=futures)
    first = Evaluator(study).under(scenarios=[0])

    def index(evaluator):
        return evaluator.evaluate(np.empty((1, 0))).index[0]

    assert index(first) == pytest.approx(4, rel=1e-5)
    assert index(first.under(cyclic=True)) == pytest.approx(16, rel=1e-5)
    assert index(first.under(weights={"Town": 3})) == pytest.approx(12, rel=1e-5)
    assert index(first.under(demand_scale={"Town": 1.6})) == pytest.approx(25, rel=1e-5)
    late = Evaluator(study).under(scenarios=[1]).under(periods=range(2, 4))
    assert index(late) == pytest.approx(16, rel=1e-5)
