"""A result field is declared in its dataclass and in the proto. The rest must follow."""

import json
import math
from dataclasses import fields, is_dataclass, replace
from typing import Literal, get_args, get_origin

import pytest

from basinplan import Costs, Design, Plan, Schedule, Update
from basinplan.documents import (
    declared_fields,
    from_document,
    member_types,
    to_columns,
    to_document,
    without_none,
)
from basinplan.operation.results import Rules
from basinplan.service.result_messages import update_from_message, update_to_message
from basinplan.v1 import results_pb2

RULES = ({"reservoirs": ["a"], "below": {"monthly": [0.5] * 12}, "demands": {"b": 0.0}},)
KEYS = {str: ("z", "a"), int: (2040, 2030)}  # not in order, which must be kept
DESIGN = Design(
    sizes={"dam": 1.0},
    cost=2.0,
    shortage_index=3.0,
    lower_bound=-math.inf,
    status="stalled",
    marginal_values={"dam": -1.0},
)


def sample(kind):
    """A value of this type in which no field has its default."""
    kind = without_none(kind)
    origin, members = get_origin(kind), get_args(kind)
    if kind == Rules:
        return RULES
    if kind is Schedule:
        return None  # it travels in chunks
    if is_dataclass(kind):
        return kind(**{f.name: sample(t) for f, t in declared_fields(kind) if f.compare})
    if origin is dict:
        return {key: sample(members[1]) for key in KEYS[members[0]]}
    if origin is tuple:
        return tuple(map(sample, member_types(kind, 2)))
    return (
        members[-1] if origin is Literal else {str: "text", int: 7, float: 0.25, bool: True}[kind]
    )


def test_every_field_survives_the_wire():
    update = sample(Update)
    wire = update_to_message(update, KEYS[str]).SerializeToString()
    back = update_from_message(results_pb2.Update.FromString(wire))
    assert back == update
    assert list(back.front[0].phase_indices) == list(KEYS[int])


@pytest.mark.parametrize("rules", [None, ()])
def test_rules_that_were_not_fitted_differ_from_having_none(rules):
    update = sample(Update)
    strategy = replace(update.plan.strategies[0], rules=rules)
    update = replace(update, plan=replace(update.plan, strategies=(strategy,)))
    assert update_from_message(update_to_message(update, KEYS[str])) == update


def test_every_field_survives_json():
    plan = sample(Plan)
    document = json.loads(json.dumps(to_document(plan), allow_nan=False))
    assert from_document(Plan, document) == plan
    assert set(document) == {field.name for field in fields(Plan)} - {"overrides"}


def test_json_has_null_for_infinity_and_leaves_out_what_was_not_asked_for():
    document = to_document(DESIGN)
    assert document["lower_bound"] is None
    assert not {"schedule", "performance", "scenario_indices"} & set(document)


def test_a_table_has_a_column_for_each_entry_that_some_design_sets():
    costs = Costs(works=1.0, upkeep=2.0, running=3.0, income=4.0)
    columns = to_columns([DESIGN, replace(DESIGN, built={"dam": 2040}, costs=costs)])
    assert list(columns)[:4] == ["cost", "shortage_index", "lower_bound", "status"]
    assert (columns["built: dam"], columns["costs: income"]) == ([None, 2040], [None, 4.0])
    assert "shortage_price" not in columns
