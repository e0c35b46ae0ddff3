"""ValidateStudy, EvaluateDesigns and Plan, over a socket."""

from dataclasses import replace

import numpy as np
import pytest
from google.rpc import error_details_pb2
from grpc import StatusCode
from grpc_health.v1 import health_pb2, health_pb2_grpc
from grpc_reflection.v1alpha.reflection_pb2 import ServerReflectionRequest, ServerReflectionResponse
from grpc_status import rpc_status

import basinplan
from basinplan import Client, ServerError, StudyError, parse_study
from basinplan.service import work
from basinplan.service.study_messages import study_to_message
from basinplan.v1 import planner_pb2 as pb
from basinplan.v1 import results_pb2, study_pb2
from tests.service.support import (
    assert_same_updates,
    fails_with,
    long_document,
    metric,
    reserved_address,
    small_study,
    wait_until,
)

DESIGNS = [{"Alder": 20.0, "Birch": 0.0}, {"Birch": 3.5, "Alder": 7.0}]
FUTURES = {
    "scenarios": [{"name": "wet", "weight": 3}, {"name": "dry", "inflow_scale": 0.6}],
    "search": {"aggregate": {"cvar": 0.5}},
}


def violations(error):
    details = error_details_pb2.BadRequest()
    assert rpc_status.from_call(error).details[0].Unpack(details)
    return {each.field: each.description for each in details.field_violations}


def assert_same_designs(got, expected):
    for ours, theirs in zip(got, expected, strict=True):
        assert replace(ours, schedule=None) == replace(theirs, schedule=None)
        assert list(ours.sizes) == list(theirs.sizes)
        np.testing.assert_equal(*(d.schedule and vars(d.schedule) for d in (ours, theirs)))


def test_health_and_reflection(server):
    health = health_pb2_grpc.HealthStub(server.channel)
    for service in ("", "basinplan.v1.PlannerService"):
        answer = health.Check(health_pb2.HealthCheckRequest(service=service))
        assert answer.status == answer.SERVING
    with fails_with(StatusCode.NOT_FOUND):
        health.Check(health_pb2.HealthCheckRequest(service="other"))
    for version in ("v1", "v1alpha"):
        reflect = server.channel.stream_stream(
            f"/grpc.reflection.{version}.ServerReflection/ServerReflectionInfo",
            ServerReflectionRequest.SerializeToString,
            ServerReflectionResponse.FromString,
        )
        (listed,) = reflect(iter([ServerReflectionRequest(list_services="")]))
        names = [service.name for service in listed.list_services_response.service]
        assert {"basinplan.v1.PlannerService", "grpc.reflection.v1.ServerReflection"} < set(names)
        files = reflect(ServerReflectionRequest(file_containing_symbol=name) for name in names)
        assert [bool(f.file_descriptor_response.ByteSize()) for f in files] == [True] * len(names)


def test_validate_tells_what_it_understood(server):
    study = study_to_message(small_study(**FUTURES))
    answer = server.stub.ValidateStudy(pb.ValidateStudyRequest(study=study))
    assert (answer.size_names, answer.periods, answer.scenarios) == (["Alder", "Birch"], 16, 2)


def test_all_faults_come_at_once_as_field_violations(server):
    study = study_to_message(small_study())
    study.links[1].to = "Towm"
    study.reservoirs[0].inflow.per_period.values[3] = float("nan")
    study.reservoirs[1].ClearField("capacity")
    study.search.method = 77
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        list(server.stub.Plan(pb.PlanRequest(study=study, questions={"budgets": [-1]})))
    found = violations(failure.value)
    assert "did you mean 'Town'" in found["study.links[1].to"]
    for place in ("reservoirs[0].inflow", "reservoirs[1]", "search.method"):
        assert any(field.startswith(f"study.{place}") for field in found), found
    assert "questions.budgets" in found


def test_more_faults_than_a_status_holds_are_counted_or_returned(server):
    study = study_to_message(small_study())
    for number in range(150):
        study.links.add(name=f"{'水' * 150}{number}", to="庫" * 150, **{"from": "Alder"})
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        server.stub.ValidateStudy(pb.ValidateStudyRequest(study=study))
    found = violations(failure.value)
    assert found[""] == f"and {151 - len(found)} more faults"
    assert sum(len(value) for _, value in failure.value.trailing_metadata()) < 5000
    answer = server.stub.ValidateStudy(pb.ValidateStudyRequest(study=study, return_faults=True))
    assert len(answer.faults) == 150


def test_empty_and_malformed_requests_are_bad_input(server):
    for method, request in [
        (server.stub.ValidateStudy, pb.ValidateStudyRequest()),
        (server.stub.StartRun, pb.StartRunRequest()),
        (server.stub.Plan, pb.PlanRequest()),
        (server.stub.EvaluateDesigns, pb.EvaluateDesignsRequest()),
        (server.channel.unary_unary("/basinplan.v1.PlannerService/GetRun"), b"\xff\xff"),
    ]:
        with fails_with(StatusCode.INVALID_ARGUMENT):
            list(method(request))


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"time": {"periods": 10**12}}, "study.time.periods"),
        ({"search": {"population": 10**9}}, "study.search.population"),
        ({"scenarios": [{"name": "s", "bootstrap": {"count": 10**9}}]}, "study.scenarios"),
        ({"junctions": [{"name": str(number)} for number in range(5000)]}, "study.junctions"),
    ],
)
def test_a_study_past_a_limit_is_refused(server, change, place):
    study = study_to_message(small_study())
    study.MergeFrom(study_pb2.Study(**change))
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        server.stub.StartRun(pb.StartRunRequest(study=study))
    assert any(field.startswith(place) for field in violations(failure.value))


def test_too_many_designs_and_too_large_a_message_are_refused(serve):
    server = serve(max_message_mib=1)
    request = pb.EvaluateDesignsRequest(
        study=study_to_message(small_study()), designs=[pb.Sizes()] * 100_001
    )
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        list(server.stub.EvaluateDesigns(request))
    assert "100,000" in violations(failure.value)["designs"]
    with pytest.raises(ServerError, match="--max-message-mib") as refusal:
        server.client.plan(parse_study(long_document(70_000)))
    assert refusal.value.code == "RESOURCE_EXHAUSTED"


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"schedule": True, "scenario": "dry"},
        {"operation": "standard", "schedule": True},
        {"operation": "rolling", "look_ahead": 3},
    ],
)
def test_evaluate_equals_the_local_call(server, options):
    study = small_study(**FUTURES)
    designs = server.client.evaluate(study, DESIGNS, **options)
    assert_same_designs(designs, basinplan.evaluate(study, DESIGNS, **options))
    assert list(designs[0].scenario_indices) == ["wet", "dry"]


def test_evaluate_gives_the_index_worked_by_hand(server):
    # Six units over three periods of target four leave each half short: 100 * 0.5^2.
    dam = {"name": "Dam", "capacity": 10, "inflow": [6, 0, 0], "initial": {"fraction": 0}}
    study = small_study(
        time={"periods": 3},
        reservoirs=[dam],
        demands=[{"name": "Town", "target": 4}],
        links=[{"name": "main", "from": "Dam", "to": "Town"}],
    )
    (design,) = server.client.evaluate(study, [{}])
    assert design.shortage_index == pytest.approx(25, rel=1e-6)


@pytest.mark.parametrize(
    "options", [{"scenario": "nowhere"}, {"operation": "rolling", "look_ahead": 0}]
)
def test_bad_options_give_the_local_error(server, options):
    with pytest.raises(StudyError) as local:
        basinplan.evaluate(small_study(), DESIGNS, **options)
    with pytest.raises(StudyError) as remote:
        server.client.evaluate(small_study(), DESIGNS, **options)
    assert remote.value.faults == local.value.faults


def test_a_schedule_larger_than_a_message_reaches_a_default_client(server):
    study = parse_study(long_document(70_000))
    (design,) = server.client.evaluate(study, DESIGNS[:1], operation="standard", schedule=True)
    local = basinplan.evaluate(study, DESIGNS[:1], operation="standard", schedule=True)
    assert_same_designs([design], local)


@pytest.mark.parametrize(
    ("changes", "options"),
    [
        ({}, {}),
        ({}, {"method": "classic", "seed": 3}),
        (FUTURES, {"max_cost": 20.0}),
        ({}, {"max_cost": 1.0, "max_shortage_index": 0.0}),
    ],
)
def test_plan_streams_the_local_updates(server, changes, options):
    study = small_study(**changes)
    updates = list(server.client.iter_plan(study, **options))
    assert_same_updates(updates, basinplan.iter_plan(study, **options))
    assert [update.generation for update in updates] == list(range(1, len(updates) + 1))
    assert updates[-1].plan.overrides == options


def test_the_last_update_answers_questions(server):
    questions = results_pb2.Questions(budgets=[10], shortage_indices=[100, 0])
    request = pb.PlanRequest(study=study_to_message(small_study()), questions=questions)
    *_, last = (response.update for response in server.stub.Plan(request))
    (best,), (cheapest, none) = last.outcome.best_for_budget, last.outcome.cheapest_for_index
    assert best.design == [design for design in last.front if design.cost <= 10][-1]
    assert cheapest.design == last.front[0]
    assert not none.HasField("design")
    assert [strategy.name for strategy in last.outcome.strategies] == ["tight", "knee", "ample"]


def test_each_update_is_sent_as_it_happens_and_leaving_ends_the_search(serve, turnstile):
    server = serve(with_metrics=True)
    updates = server.client.iter_plan(small_study(), method="classic")
    for generation in (1, 2):
        turnstile.release()
        assert next(updates).generation == generation
    updates.close()
    wait_until(lambda: metric(server.metrics, "basinplan_runs_total", outcome="cancelled"))
    assert list(server.client.list_runs()) == []


def test_an_expired_call_stops_the_solver_part_way(serve):
    server = serve(with_metrics=True, max_runs=1, max_queue=0)
    # Hours of solving, were either to go on.
    document = long_document(20_000, population=10_000, method="classic", bits=20)
    futures = [{"name": str(number), "inflow_scale": 1 - number / 1000} for number in range(100)]
    study = study_to_message(parse_study(document | {"scenarios": futures}))
    sizes = [pb.Sizes(sizes={"Alder": number / 100, "Birch": 1}) for number in range(2000)]
    for method, request in [
        (server.stub.Plan, pb.PlanRequest(study=study)),
        (server.stub.EvaluateDesigns, pb.EvaluateDesignsRequest(study=study, designs=sizes)),
    ]:
        with fails_with(StatusCode.DEADLINE_EXCEEDED):
            list(method(request, timeout=1))
    wait_until(lambda: not metric(server.metrics, "basinplan_runs_active"))
    # The only thread for evaluations is free again.
    assert server.client.evaluate(small_study(), DESIGNS)


def test_a_bug_in_a_search_is_internal_and_spares_the_server(server, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(work.Runner, "step", lambda *_: {}["/secret/path"])
        with pytest.raises(ServerError, match="unexpected KeyError") as failure:
            server.client.plan(small_study())
    assert failure.value.code == "INTERNAL"
    assert "secret" not in str(failure.value)
    assert server.client.plan(small_study()).front


def test_a_server_that_never_answered_is_reported_at_once():
    with (
        reserved_address() as address,
        Client(address) as client,
        pytest.raises(ServerError, match=f"cannot reach a server at {address}"),
    ):
        next(client.watch_run("any"))


@pytest.mark.parametrize("address", ["localhost", "http://localhost:1", "a:99999", ":1", ""])
def test_a_bad_address_is_bad_input(address):
    with pytest.raises(StudyError, match="HOST:PORT"):
        Client(address)
