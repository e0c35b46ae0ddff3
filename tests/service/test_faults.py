"""Faults that pause a run, faults that fail it, and what is kept through both."""

import json
import sqlite3
import sys
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import islice

import psutil
import pytest

import basinplan
from basinplan import Client, ServerError, parse_study
from basinplan.operation.evaluator import Evaluator
from basinplan.runs import database
from basinplan.runs.database import FILE_NAME
from basinplan.runs.store import Store
from basinplan.service import channel, work
from basinplan.v1 import planner_pb2 as pb
from tests.cli.running import run
from tests.service.support import (
    Relay,
    assert_same_updates,
    long_document,
    metric,
    small_study,
    wait_until,
)

SEARCH = {"method": "classic", "population": 20, "max_generations": 8, "front_only": True}
STUDY = small_study(search=SEARCH)
PLENTY = 10_000


class PanicException(BaseException):
    """Like PyO3's, which is not an Exception."""


@pytest.fixture(scope="module")
def unbroken():
    return list(basinplan.iter_plan(STUDY))


@pytest.fixture
def locked(serve, turnstile, tmp_path, monkeypatch):
    """A server, a run whose third generation meets another program's lock, and that program."""
    monkeypatch.setattr(database, "BUSY_MILLISECONDS", 10)
    server = serve(data=tmp_path, with_metrics=True)
    run_id = server.client.start_run(STUDY).id
    turnstile.release(2)
    next(server.client.watch_run(run_id, from_generation=2))
    with closing(sqlite3.connect(tmp_path / FILE_NAME)) as other:
        other.execute("BEGIN EXCLUSIVE")
        turnstile.release()
        wait_until(lambda: server.client.get_run(run_id).pause_reason)
        yield server, run_id, other


def test_a_locked_database_pauses_a_run_until_it_is_free(locked, turnstile, unbroken, caplog):
    server, run_id, other = locked
    paused = server.stub.GetRun(pb.GetRunRequest(id=run_id)).run
    # To a client of the first release it is simply waiting.
    assert (paused.state, paused.error) == (pb.RUN_STATE_QUEUED, "")
    assert "locked" in paused.pause_reason
    assert metric(server.metrics, "basinplan_runs_active", state="paused") == 1
    assert " paused " in run("runs", "list", "--server", server.address).out
    updates = server.client.watch_run(run_id)
    seen = list(islice(updates, 2))
    assert "will go on by itself" in caplog.text

    other.rollback()
    turnstile.release(PLENTY)
    assert_same_updates([*seen, *updates], unbroken)
    assert server.client.get_run(run_id).pause_reason is None
    assert metric(server.metrics, "basinplan_pauses_total", cause="lock") == 1


def test_a_cancel_that_cannot_be_stored_says_so_and_takes_effect_later(locked, unbroken):
    server, run_id, other = locked
    with (
        Client(server.address, reconnect_seconds=0) as client,
        pytest.raises(ServerError, match=r"will end once.*locked"),
    ):
        client.cancel_run(run_id)
    other.rollback()
    *generations, last = server.client.watch_run(run_id)
    assert_same_updates(generations, unbroken[:3])
    assert (last.generation, last.plan.stop_reason) == (4, "cancelled")


@pytest.mark.skipif(sys.platform != "linux", reason="sets another process's limit on file size")
def test_a_full_disk_pauses_a_run_and_deleting_another_frees_it(launch, tmp_path):
    server = launch("--data", tmp_path)
    path = tmp_path / FILE_NAME
    with Client(server.address) as client:
        bulky = parse_study(
            long_document(40_000, **SEARCH | {"population": 2, "max_generations": 1})
        )
        earlier = client.start_run(bulky)
        updates = list(client.watch_run(earlier.id))
        room = path.stat().st_size + 20_000
        psutil.Process(server.process.pid).rlimit(psutil.RLIMIT_FSIZE, (room, room))

        study = small_study(search=SEARCH | {"max_generations": 30, "bits": 12})
        run_id = client.start_run(study).id
        assert "disk is full" in wait_until(lambda: client.get_run(run_id).pause_reason)
        with pytest.raises(ServerError, match="disk is full") as failure:
            client.start_run(bulky)
        assert failure.value.code == "RESOURCE_EXHAUSTED"
        assert list(client.watch_run(earlier.id)) == updates

        client.delete_run(earlier.id)
        assert_same_updates(client.watch_run(run_id), basinplan.iter_plan(study))
    server.kill()
    with closing(sqlite3.connect(path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]


def test_backups_under_load_all_succeed_and_pause_nothing(launch, serve, tmp_path, unbroken):
    server, ended = launch("--data", tmp_path / "live"), threading.Event()

    def back_up():
        copies = []
        while not ended.wait(0.005) and len(copies) < 200:
            copies.append(copy := tmp_path / str(len(copies)))
            copy.mkdir()
            # With no timeout, as in the sqlite3 shell, any wait for a lock is an error.
            with closing(sqlite3.connect(tmp_path / "live" / FILE_NAME, timeout=0)) as live:
                live.execute("VACUUM INTO ?", [str(copy / FILE_NAME)])
        return copies

    with Client(server.address) as client, ThreadPoolExecutor(1) as pool:
        client.wait_run(client.start_run(STUDY).id)
        backups = pool.submit(back_up)
        try:
            for started in [client.start_run(STUDY) for _ in range(6)]:
                client.wait_run(started.id)
        finally:
            ended.set()
    assert not server.logged(("run paused", "run failed"))

    def is_part_way(copy):
        with closing(Store(copy)) as store:
            return any(store.checkpoint(run_id) for run_id in store.unfinished())

    client = serve(data=next(filter(is_part_way, backups.result()))).client
    for restored in list(client.list_runs()):
        assert_same_updates(client.watch_run(restored.id), unbroken)


def test_a_panic_fails_one_run_which_can_be_reported_and_resumed(
    server, unbroken, monkeypatch, tmp_path
):
    class Panicking(work.Runner):
        def step(self, *arguments):
            update = super().step(*arguments)
            if update.generation == 3 and self._study.search.seed == 0:
                raise PanicException("index out of bounds")
            return update

    client, where = server.client, ("--server", server.address)
    with monkeypatch.context() as patch:
        patch.setattr(work, "Runner", Panicking)
        run_id, other = client.start_run(STUDY).id, client.start_run(STUDY, seed=1).id
        updates = client.watch_run(run_id)
        assert_same_updates(islice(updates, 2), unbroken[:2])
        with pytest.raises(ServerError, match="PanicException") as failure:
            next(updates)
    assert (failure.value.code, client.get_run(run_id).state) == ("ABORTED", "failed")
    assert client.wait_run(other).stop_reason == "max_generations"

    watched = run("runs", "watch", run_id, *where)
    assert (watched.status, "`runs resume`" in watched.err) == (1, True)
    plan = client.wait_run(run_id, even_if_failed=True)
    assert (plan.front, plan.generations) == (unbroken[1].front, 2)
    assert "The run failed" in plan.warnings[0]
    written = run("runs", "report", run_id, "--out", tmp_path, "--json", *where).document
    assert json.loads(client.get_run_report(run_id)["result.json"])["front"] == written["front"]
    assert run("runs", "show", run_id, "--json", *where).document["front"] == written["front"]
    assert len(written["front"]) == len(plan.front)

    assert run("runs", "resume", run_id, "--json", *where).document["error"] is None
    assert_same_updates(client.watch_run(run_id), unbroken)
    assert client.resume_run(run_id).state == "succeeded"


def test_a_panic_in_an_evaluation_ends_only_that_call(server, monkeypatch):
    def panic(*_, **__):
        raise PanicException

    with monkeypatch.context() as patch:
        patch.setattr(Evaluator, "designs", panic)
        with pytest.raises(ServerError, match="PanicException") as failure:
            server.client.evaluate(STUDY, [{"Alder": 1, "Birch": 1}])
    assert failure.value.code == "INTERNAL"
    assert server.client.evaluate(STUDY, [{"Alder": 1, "Birch": 1}])


def test_a_client_notices_a_server_that_has_gone_silent(server, turnstile, monkeypatch):
    shorter = {key: 600 for key in channel.OPTIONS if "keepalive_time" in key or "ping_time" in key}
    monkeypatch.setattr(channel, "OPTIONS", channel.OPTIONS | shorter)
    with closing(Relay(server.address)) as network, Client(network.address) as client:
        updates = client.iter_plan(STUDY)
        turnstile.release()
        next(updates)
        network.mode = "silent"
        # gRPC's own timeout for a ping is a minute.
        with ThreadPoolExecutor(1) as pool:
            assert pool.submit(next, updates).exception(timeout=30).code == "UNAVAILABLE"
