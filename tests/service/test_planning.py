"""Rules, yield, money and phases give over a socket what they give locally."""

import pytest
from grpc import StatusCode

import basinplan
from basinplan import StudyError, parse_study
from basinplan.rules.api import fit_rules
from basinplan.service.study_messages import study_to_message
from basinplan.v1 import planner_pb2 as pb
from basinplan.yields.api import find_yield
from tests.cli.running import run, saved, two_dams
from tests.service.support import assert_same_updates, fails_with, long_document, wait_until


def with_money(**changes):
    document = two_dams(economics={"discount_rate": 0.03, "years": 30}, **changes)
    document["junctions"] = [{"name": "Sea", "inflow": 3}]
    document["links"].append({"name": "plant", "from": "Sea", "to": "Town", "running_cost": 0.1})
    return document


def with_phases(**changes):
    return with_money(phases=[{"year": 2030}, {"year": 2040, "demand_scale": 1.2}], **changes)


SIZES = {"Alder": 7.0, "Birch": 3.5}


@pytest.mark.parametrize(
    ("document", "extras", "options"),
    [
        (with_money(), {}, {}),
        (with_money(), {"shortage_price": 0.2}, {}),
        (with_phases(), {"shortage_price": 0.2, "built": {"Alder": 2040}}, {"phase": 2030}),
        (with_phases(), {"shortage_price": {2040: 0.3}}, {}),
    ],
)
def test_a_design_keeps_its_prices_and_years(server, document, extras, options):
    study, designs = parse_study(document), [SIZES | extras]
    remote = server.client.evaluate(study, designs, **options)
    assert remote == basinplan.evaluate(study, designs, **options)
    assert remote[0].running_cost > 0


@pytest.mark.parametrize("bound", [True, False])
def test_a_studys_rules_and_priorities_are_simulated(server, bound):
    rules = [{"reservoirs": ["Alder", "Birch"], "below": 0.5, "demands": {"Town": 0.7}}]
    demands = [{"name": "Town", "target": 9, "priority": 1}]
    study = parse_study(two_dams(rules=rules, demands=demands))
    (design,) = server.client.evaluate(study, [SIZES], operation="rules", bound=bound)
    assert [design] == basinplan.evaluate(study, [SIZES], operation="rules", bound=bound)
    assert (design.lower_bound > 0) == bound
    (standard,) = server.client.evaluate(study, [SIZES], operation="standard")
    assert design.shortage_index != standard.shortage_index


def test_the_flags_for_a_programme_reach_the_server(server, tmp_path):
    sizes = "--size", "Alder=7", "--size", "Birch=3", "--built", "Alder=2040"
    command = "evaluate", saved(with_phases(), tmp_path), *sizes, "--json"
    flags = "--shortage-price", 0.2, "--phase", 2030
    remote = run(*command, *flags, "--server", server.address).document
    assert remote["designs"] == run(*command, *flags).document["designs"]


def test_a_bad_phase_or_price_is_bad_input(server):
    study = parse_study(with_phases())
    with pytest.raises(StudyError, match="2031"):
        server.client.evaluate(study, [SIZES], phase=2031)
    for extras in ({"built": {"Alder": 2031}}, {"shortage_price": 1, "phase_prices": {2030: 1}}):
        designs = [pb.Sizes(sizes=SIZES, **extras)]
        request = pb.EvaluateDesignsRequest(study=study_to_message(study), designs=designs)
        with fails_with(StatusCode.INVALID_ARGUMENT):
            list(server.stub.EvaluateDesigns(request))


@pytest.mark.parametrize(
    ("document", "extras", "options"),
    [
        (two_dams(), {}, {"seed": 3}),
        (with_phases(), {"shortage_price": 0.2, "built": {"Birch": 2040}}, {"phase": 2030}),
    ],
)
def test_fitted_rules_and_their_progress_are_the_local_ones(server, document, extras, options):
    study, design, here, there = parse_study(document), SIZES | extras, [], []
    local = fit_rules(study, design, on_progress=lambda *step: here.append(step), **options)
    remote = server.client.fit_rules(
        study, design, on_progress=lambda *step: there.append(step), **options
    )
    assert (remote, there) == (local, here)
    assert remote.rules
    assert there


def test_a_fit_names_its_bad_fields_and_stops_when_its_caller_leaves(serve):
    server = serve(max_runs=1)
    request = pb.FitRulesRequest(study=study_to_message(parse_study(long_document(30_000))))
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        next(server.stub.FitRules(request))
    assert failure.value.details().startswith("design")
    request.design.sizes.update(SIZES)
    fit = server.stub.FitRules(request)
    assert next(fit).progress.total
    fit.cancel()
    # The only thread for evaluations is free again.
    assert server.client.evaluate(parse_study(two_dams()), [SIZES])


@pytest.mark.parametrize(
    ("document", "options"),
    [
        (two_dams(), {}),
        (two_dams(), {"demands": ["Town"], "reliability": 0.9, "operation": "standard"}),
        (with_phases(), {"index": 2.0, "phase": 2030}),
    ],
)
def test_yields_are_the_local_ones(server, document, options):
    study, designs = parse_study(document), [SIZES, {"Alder": 20, "Birch": 12}]
    small, large = server.client.find_yield(study, designs, **options)
    assert [small, large] == find_yield(study, designs, **options)
    assert 0 < small.multiple < large.multiple


def test_a_yield_needs_only_a_design_and_refuses_an_unknown_demand(server):
    study = parse_study(two_dams())
    request = pb.FindYieldRequest(study=study_to_message(study), designs=[{"sizes": SIZES}])
    (response,) = server.stub.FindYield(request)
    assert response.result.multiple == find_yield(study, [SIZES])[0].multiple
    request.question.demands.append("Towm")
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        next(server.stub.FindYield(request))
    assert "'Town'" in failure.value.details()


def test_a_programme_with_rules_and_prices_ends_the_same_through_restarts(
    serve, turnstile, tmp_path
):
    study = parse_study(with_phases(search={"population": 4, "max_generations": 3}))
    client = serve(data=tmp_path, threads=1).client
    run_id = client.start_run(study, fit_rules="front").id
    turnstile.release(2)
    next(client.watch_run(run_id, from_generation=2))
    client = serve(data=tmp_path, threads=1).client
    turnstile.release(2)

    def is_half_closed():
        now = client.get_run(run_id)
        return now.ended or (now.closing and 2 * now.closing.done > now.closing.total)

    wait_until(is_half_closed)
    client = serve(data=tmp_path, threads=1).client
    turnstile.release(2)
    updates = list(client.watch_run(run_id))
    assert_same_updates(updates, basinplan.iter_plan(study, fit_rules="front", threads=1))
    assert updates[-1].plan.achievable
    assert all(strategy.phases and strategy.ranges for strategy in updates[-1].plan.strategies)
