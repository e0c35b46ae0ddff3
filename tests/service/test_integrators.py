"""What a client with only the proto files can send and get."""

import gzip
import json

import pytest
from google.protobuf import json_format
from grpc import StatusCode

import basinplan
from basinplan.service import responses
from basinplan.v1 import planner_pb2 as pb
from tests.cli.running import run
from tests.service.support import assert_same_updates, fails_with, small_study

TEXT = """
name: town
time: {start: 2001-01-01, end: 2001-06-30, step: month}
reservoirs:
  - name: Dam
    capacity: {options: [0, 4, 8]}
    cost: {per_unit: 1}
    inflow: {file: FILE, column: q}
demands:
  - {name: Town, target: 4}
links:
  - {name: main, from: Dam, to: Town}
search: {front_only: true}
"""
RECORD = b"date,q\n" + b"".join(b"2001-0%d-01,%d\n" % (m, 12 * (m % 3 == 1)) for m in range(1, 7))


def source(name, content):
    return {"source": {"text": TEXT.replace("FILE", name), "files": {name: content}}}


@pytest.fixture
def path(tmp_path):
    (tmp_path / "q.csv").write_bytes(RECORD)
    (tmp_path / "study.yaml").write_text(TEXT.replace("FILE", "q.csv"))
    return tmp_path / "study.yaml"


def test_a_study_as_text_gives_the_local_results_through_a_restart(serve, path, tmp_path):
    study, local = source("q.csv", RECORD), basinplan.load_study(path)
    stub = serve(data=tmp_path / "runs", max_runs=0).stub
    assert stub.ValidateStudy(pb.ValidateStudyRequest(study=study)).periods == 6
    request = pb.EvaluateDesignsRequest(study=study, designs=[{"sizes": {"Dam": 4}}])
    (response,) = stub.EvaluateDesigns(request)
    (design,) = basinplan.evaluate(local, [{"Dam": 4}])
    assert response.design.shortage_index == design.shortage_index
    start = pb.StartRunRequest(study=study, request_id="once")
    run_id = stub.StartRun(start).run.id

    server = serve(data=tmp_path / "runs")
    assert server.stub.StartRun(start).run.id == run_id
    assert_same_updates(server.client.watch_run(run_id), basinplan.iter_plan(local))
    assert server.client.get_run_study(run_id).document == local.document
    *_, last = server.stub.Plan(pb.PlanRequest(study=study))
    assert [design.cost for design in last.update.front] == [0, 4, 8]


def test_the_server_opens_no_path_that_a_text_names(server, path):
    text = TEXT.replace("FILE", json.dumps(str(path.with_name("q.csv"))))
    request = pb.ValidateStudyRequest(study={"source": {"text": text}}, return_faults=True)
    (fault,) = server.stub.ValidateStudy(request).faults
    assert "q.csv" in fault.description


def test_the_limit_on_size_holds_after_unpacking(serve):
    stub = serve(max_message_mib=1).stub
    packed = source("q.csv.gz", gzip.compress(RECORD))
    assert stub.ValidateStudy(pb.ValidateStudyRequest(study=packed)).periods == 6
    swollen = source("q.csv.gz", gzip.compress(RECORD + b"\n" * (2 << 20)))
    with fails_with(StatusCode.INVALID_ARGUMENT) as failure:
        stub.StartRun(pb.StartRunRequest(study=swollen))
    assert "1 MiB" in failure.value.details()


@pytest.mark.parametrize("flags", [(), ("--text",)])
def test_the_printed_request_starts_the_same_run(server, path, flags):
    printed = run("request", path, *flags).out
    started = server.stub.StartRun(json_format.Parse(printed, pb.StartRunRequest())).run
    local = basinplan.plan(basinplan.load_study(path))
    assert server.client.wait_run(started.id).front == local.front
    assert ("source" in json.loads(printed)["study"]) == bool(flags)


def test_a_report_comes_in_chunks_as_the_files_of_a_local_one(server, tmp_path, monkeypatch):
    monkeypatch.setattr(responses, "PART_BYTES", 100_000)
    study = small_study(search={"max_generations": 2, "population": 8, "fit_rules": "none"})
    run_id = server.client.start_run(study).id
    files = server.client.get_run_report(run_id)  # it waits for the end
    basinplan.write_report(study, server.client.wait_run(run_id), tmp_path)
    assert files.keys() == {path.name for path in tmp_path.iterdir()}
    assert len(files.pop("report.html")) == (tmp_path / "report.html").stat().st_size > 100_000
    assert files == {name: (tmp_path / name).read_bytes() for name in files}
    with fails_with(StatusCode.NOT_FOUND):
        next(server.stub.GetRunReport(pb.GetRunReportRequest(id="missing")))
