"""A study as a protobuf message: by its keys, and as its files."""

import gzip
import json
from typing import Literal, get_args, get_origin

import pytest

from basinplan.faults import StudyError
from basinplan.reading.loading import load_study, parse_study
from basinplan.reading.schema import ScenarioFamily, StudySpec
from basinplan.reading.shape import models_of
from basinplan.records.keys import FileSeries
from basinplan.service.study_messages import (
    rule_arguments,
    rule_from_message,
    study_from_message,
    study_to_message,
    study_to_text_message,
)
from basinplan.study.elements import Demand
from basinplan.v1 import study_pb2 as pb
from tests.records.samples import MONTHS, assert_says, study, table
from tests.study.samples import EVERY_KEY


def forms_of(field):
    """The fields that can hold this one's value: itself, a map's value, or a `form`'s members."""
    kind = field.message_type
    if kind and kind.GetOptions().map_entry:
        return forms_of(kind.fields_by_name["value"])
    if kind and "form" in kind.oneofs_by_name:
        return [form for member in kind.fields for form in forms_of(member)]
    return [field]


def words_of(annotation):
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [word for inner in get_args(annotation) for word in words_of(inner)]


def missing_fields(model, message, place=""):
    """The keys at or under `model`, and their words, that have no place at or under `message`."""
    missing = []
    for name, declared in model.model_fields.items():
        key = declared.alias or name
        # Reading writes out short forms and files, so no message holds them.
        inner = [m for m in models_of(model, key) if m is not ScenarioFamily]
        inline = [m for m in inner if not issubclass(m, FileSeries)]
        if key == "$schema" or (inner and not inline):
            continue
        if key not in message.fields_by_name:
            missing.append(place + key)
            continue
        forms = forms_of(message.fields_by_name[key])
        names = [value.name for form in forms if form.enum_type for value in form.enum_type.values]
        for word in words_of(declared.annotation):
            if not any(name.endswith(f"_{word.upper()}") for name in names):
                missing.append(f"{place}{key}={word}")
        for mapping in inline:
            kinds = [form.message_type for form in forms if form.message_type]
            misses = [missing_fields(mapping, kind, f"{place}{key}.") for kind in kinds]
            missing += min(misses, key=len, default=[f"{place}{key}.*"])
    return missing


def test_every_key_has_its_field_in_the_message_that_stands_at_its_place():
    assert missing_fields(StudySpec, pb.Study.DESCRIPTOR) == []


def test_that_check_finds_a_key_whose_field_is_only_in_another_message():
    class Lossy(Demand):
        loss: float = 0.0

    class Spec(StudySpec):
        demands: list[Lossy]

    assert missing_fields(Spec, pb.Study.DESCRIPTOR) == ["demands.loss"]


def over_the_wire(message, **arguments):
    return study_from_message(pb.Study.FromString(message.SerializeToString()), **arguments)


def test_every_key_survives_the_wire():
    parsed = parse_study(EVERY_KEY)
    assert over_the_wire(study_to_message(parsed)).document == parsed.document
    for rule in parsed.document["rules"]:
        assert rule_from_message(pb.Rule(**rule_arguments(rule))) == rule


def test_the_planning_studies_survive_the_wire(shared):
    studies = [load_study(path) for path in (shared / "planning").glob("*.yaml")]
    cases = json.loads((shared / "planning" / "edge-cases.json").read_text())
    for one in (*studies, *(parse_study(case["study"]) for case in cases)):
        assert over_the_wire(study_to_message(one)).document == one.document


@pytest.mark.parametrize(
    ("empty", "place"),
    [
        (lambda m: m.reservoirs[0].inflow, "reservoirs[0].inflow"),
        (lambda m: m.links[0].capacity.series, "links[0].capacity"),
        (lambda m: m.scenarios.add(name="a").inflow["Lake"], "scenarios[0].inflow.Lake"),
    ],
)
def test_a_series_with_no_form_is_refused(empty, place):
    message = study_to_message(parse_study(study()))
    part = empty(message)
    part.Clear()
    part.SetInParent()
    with pytest.raises(StudyError) as raised:
        over_the_wire(message)
    (fault,) = raised.value.faults
    assert (fault.place, "has no form" in fault.message) == (place, True)


def test_an_empty_link_capacity_is_no_limit():
    message = study_to_message(parse_study(study()))
    message.links[0].capacity.Clear()
    message.links[0].capacity.SetInParent()
    assert "capacity" not in over_the_wire(message).document["links"][0]


TEXT = """\
units: {volume: Mm3}
time: {start: 2015-01-01, end: 2016-12-31, step: month}
reservoirs: [{name: Lake, capacity: 10, inflow: {file: FILE}}]
demands: [{name: Town, target: 900}]
links: [{name: main, from: Lake, to: Town}]
search: {seed: 4, population: 8}
"""
RECORD = table("date,flow", "{d},{q}", MONTHS).encode()


def source(file="data/q.csv", files=None, **fields):
    files = {file: RECORD} if files is None else files
    return pb.Study(source={"text": TEXT.replace("FILE", file), "files": files}, **fields)


def test_a_study_sent_as_its_files_is_the_study_that_they_hold(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "q.csv").write_bytes(RECORD)
    (tmp_path / "data" / "private.csv").write_bytes(b"not for the server")
    (path := tmp_path / "basin.yaml").write_text(TEXT.replace("FILE", "data/q.csv"))
    message = study_to_text_message(path)
    assert dict(message.source.files) == {"data/q.csv": RECORD}
    assert over_the_wire(message).document == load_study(path).document


def test_search_beside_a_source_overrides_it_and_any_other_field_is_refused():
    search = over_the_wire(source(search={"seed": 0, "aggregate": {"tail": {"cvar": 0.5}}})).search
    assert (search.seed, search.population, search.cvar_share) == (0, 8, 0.5)
    with pytest.raises(StudyError, match=r"demands: .* only `search`"):
        over_the_wire(source(demands=[{"name": "Farm"}]))


def test_a_source_opens_no_path_and_places_its_faults(tmp_path):
    (path := tmp_path / "q.csv").write_bytes(RECORD)
    with pytest.raises(StudyError) as raised:
        over_the_wire(source(path.as_posix(), files={}))
    assert_says(str(raised.value), "study, line 3", "reservoirs[0].inflow", "was sent")


def test_the_size_limit_holds_after_unpacking():
    packed = gzip.compress(RECORD + b"\n" * 50_000)
    message = source("q.csv.gz", {"q.csv.gz": packed})
    assert len(packed) < 2_000
    assert over_the_wire(message).calendar.periods == 24
    with pytest.raises(StudyError, match="unpacked"):
        over_the_wire(message, max_bytes=10_000)
