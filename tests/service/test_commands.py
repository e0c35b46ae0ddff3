"""serve, health, runs and demo."""

import errno
import json
import re
import subprocess
import sys

import pytest

from basinplan import Client
from basinplan.service import server as serving
from tests.cli.running import awkward_study, run, saved, two_dams
from tests.service.support import QUICK, reserved_address, small_study, wait_until


def refused(*flags):
    """A `serve` that must not start: its status and its one line of error."""
    command = [sys.executable, "-m", "basinplan", "serve", *map(str, flags)]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    (error,) = (line for line in done.stderr.splitlines() if "warning: runs will" not in line)
    return done.returncode, error


def test_a_run_from_start_to_report_to_deletion(server, tmp_path, monkeypatch):
    path = saved(awkward_study() | {"search": QUICK}, tmp_path)
    local = run("plan", path, "--seed", 4, "--json").document
    monkeypatch.setenv("BASINPLAN_SERVER", server.address)
    monkeypatch.chdir(tmp_path)

    start = "runs", "start", path, "--seed", 4, "--request-id", "mine"
    run_id = run(*start, "--json").document["id"]
    assert run(*start).out == f"{run_id}\n"
    assert run("runs", "start", path, "--request-id", "mine").status == 2
    for flags in ((), ("--from-generation", 9999)):
        watched = run("runs", "watch", run_id, "--json", *flags).document
        assert watched.keys() == local.keys()
        assert (watched["front"], watched["strategies"]) == (local["front"], local["strategies"])

    questions = "--budget", 10, "--target-index", 30, "--json"
    answered, expected = (
        run("runs", "watch", run_id, *questions),
        run("plan", path, "--seed", 4, *questions),
    )
    for key in ("best_for_budget", "cheapest_for_index"):
        assert answered.document[key] == expected.document[key] is not None

    shown = run("runs", "show", run_id, "--json").document
    assert (shown["state"], shown["front"]) == ("succeeded", local["front"])
    assert "Strategies" in run("runs", "show", run_id).out
    assert [each["id"] for each in run("runs", "list", "--json").document["runs"]] == [run_id]
    assert re.search(f"{run_id} +<b>bold</b> +succeeded", run("runs", "list").out)
    assert run("runs", "list", "--state", "failed").out == "No runs.\n"

    assert "report.html" in run("runs", "report", run_id).out
    result = json.loads((tmp_path / f"report-{run_id}" / "result.json").read_text())
    assert result["front"] == local["front"]

    assert run("runs", "delete", run_id).status == 0
    missing = run("runs", "show", run_id)
    assert (missing.status, "there is no run" in missing.err) == (2, True)


@pytest.mark.parametrize("generations", [0, 2])
def test_an_unfinished_run_can_be_shown_cancelled_and_reported(
    server, turnstile, tmp_path, generations
):
    where = "--server", server.address
    path = saved(two_dams(), tmp_path)
    run_id = run("runs", "start", path, "--method", "classic", *where).out.strip()
    if generations:
        turnstile.release(generations)
        next(server.client.watch_run(run_id, from_generation=generations))
    front = run("runs", "show", run_id, "--json", *where).document["front"]
    assert bool(front) == bool(generations)
    assert run("runs", "cancel", run_id, "--json", *where).document["state"] == "cancelled"
    assert run("runs", "watch", run_id, "--json", *where).document["front"] == front
    assert run("runs", "report", run_id, "--out", tmp_path / "out", *where).status == 0


def test_an_absent_server_is_a_plain_failure():
    with reserved_address() as address:
        for command in (["health"], ["runs", "list"]):
            outcome = run(*command, "--server", address)
            assert outcome.status == 1
            assert outcome.err.startswith(f"error: cannot reach a server at {address}")


def test_every_setting_has_a_variable():
    text = run("serve", "--help").out
    flags = re.findall(r"^  --([a-z-]+)", text, re.MULTILINE)
    assert len(flags) > 10
    for flag in flags:
        assert re.search(rf"BASINPLAN_{flag.upper().replace('-', '_')}\b", text)


def test_variables_configure_a_server_and_its_health_check(launch, monkeypatch):
    variables = {"BASINPLAN_LISTEN": "127.0.0.1:0", "BASINPLAN_TOKEN": "secret"}
    server = launch(listen=None, env=variables | {"BASINPLAN_LOG_LEVEL": "debug"})
    monkeypatch.setenv("BASINPLAN_LISTEN", server.address)
    assert run("health").out == "SERVING\n"
    assert "token" in run("runs", "list", "--server", server.address).err
    with Client(server.address, token="secret") as client:
        started = client.start_run(small_study())
    assert wait_until(lambda: server.logged("run ended"))[0]["run_id"] == started.id
    assert "secret" not in "".join(server.lines)


def test_servers_share_neither_a_port_nor_a_folder(launch, tmp_path):
    first = launch("--data", tmp_path)
    any_port = "--listen", "127.0.0.1:0"
    for flags, words in [
        ((*any_port, "--data", tmp_path), "in use by another basinplan server"),
        (("--listen", first.address), f"{first.address}: another program is using the port"),
        ((*any_port, "--metrics", first.address), "give another --metrics"),
    ]:
        status, error = refused(*flags)
        assert (status, words in error) == (1, True), error


def test_a_port_that_windows_reserves_is_not_blamed_on_another_server(serve, monkeypatch):
    """Simulated: Windows answers a bind in a range that Hyper-V holds with error 10013."""

    def refuse(*_):
        raise PermissionError(errno.EACCES, "forbidden by its access permissions")

    def fail(*_):
        raise RuntimeError("Failed to bind")

    monkeypatch.setattr(serving.platform, "system", lambda: "Windows")
    monkeypatch.setattr(serving.socket.socket, "bind", refuse)
    monkeypatch.setattr("grpc.aio._server.Server.add_insecure_port", fail)
    with pytest.raises(serving.ListenError, match=r"Hyper-V.*another --listen") as failure:
        serve()
    assert "another program" not in str(failure.value)


def test_servers_with_no_folder_coexist_and_say_that_they_keep_nothing(launch):
    for server in (launch(), launch()):
        assert server.logged("runs will be lost")
        assert run("runs", "list", "--server", server.address).out == "No runs.\n"


@pytest.mark.parametrize(
    "flags",
    [("--metrics", "9464"), ("--token", ""), ("--grace-seconds", "nan"), ("--max-runs", "-1")],
)
def test_a_bad_setting_is_named(flags):
    outcome = run("serve", "--listen", "127.0.0.1:0", *flags)
    assert (outcome.status, flags[0] in outcome.err) == (2, True)


def test_the_demo_streams_a_front_and_writes_its_report(tmp_path):
    outcome = run("demo", "--out", tmp_path)
    assert outcome.status == 0, outcome.err
    assert re.search(r"gRPC server at 127\.0\.0\.1:\d+\s+generation 1:", outcome.err)
    assert outcome.out.endswith(f"Report: {tmp_path / 'report.html'}\n")
    result = json.loads((tmp_path / "result.json").read_text())
    assert result["front_gap"] <= 0.005
    assert len(result["achievable"]) >= 12
