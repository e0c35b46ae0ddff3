import sqlite3
import sys
from contextlib import closing

import pytest

from basinplan.advice.results import Update
from basinplan.runs import database
from basinplan.runs.database import DiskFullError, LockedError, StoreError
from basinplan.runs.store import NoSuchRunError, Store


def update(generation):
    return Update(
        generation=generation,
        front_size=0,
        hypervolume=0.1,
        variation_rate=0.0,
        front_gap=None,
        solves=5,
        seconds=1 / 3,
        front=(),
    )


def sql(folder, script):
    with closing(sqlite3.connect(folder / database.FILE_NAME)) as connection, connection:
        return connection.execute(script).fetchall()


@pytest.fixture
def folder(tmp_path):
    """A closed store with one run, which was running and had one generation."""
    with closing(Store(tmp_path)) as store:
        store.add("a", "request", "it's; --", b"study")
        store.mark_running("a")
        store.append("a", update(1), b"first", b"after first")
    return tmp_path


def test_a_reopened_store_has_its_runs_queued(folder):
    with closing(Store(folder)) as store:
        run = store.find("request")
        assert (run.id, run.state, run.study_name) == ("a", "queued", "it's; --")
        assert run.progress.seconds == 1 / 3
        assert store.unfinished() == {"a": 0}
        stored = store.study("a"), store.update("a", 1), store.checkpoint("a")
        assert stored == (b"study", b"first", b"after first")


def test_a_generation_is_stored_with_its_checkpoint_or_not_at_all(folder):
    with closing(Store(folder)) as store:
        store._database._writer.execute("PRAGMA max_page_count = 1")  # it may not grow
        with pytest.raises(DiskFullError):
            store.append("a", update(2), b"second", bytes(100_000))
        assert (store.get("a").progress.generation, store.checkpoint("a")) == (1, b"after first")
    assert sql(folder, "SELECT generation FROM updates") == [(1,)]


def test_a_failure_that_cannot_be_written_shows_until_a_restart(folder):
    with closing(Store(folder)) as store:
        store._database._writer.execute(
            "CREATE TEMP TRIGGER full BEFORE UPDATE ON runs BEGIN SELECT raise(FAIL, 'full'); END"
        )
        store.fail("a", "no room")
        assert [run.error for run in store.page(9, state="failed")[0]] == ["no room"]
    with closing(Store(folder)) as store:
        assert (store.unfinished(), store.checkpoint("a")) == ({"a": 0}, b"after first")


def test_a_failed_run_keeps_its_checkpoint_and_can_be_queued_again(folder):
    with closing(Store(folder)) as store:
        store.fail("a", "a bug")
    with closing(Store(folder)) as store:
        assert (store.unfinished(), store.checkpoint("a")) == ({}, b"after first")
        store.requeue("a")
        assert (store.get("a").error, store.unfinished()) == (None, {"a": 0})


def test_readers_and_the_writer_do_not_wait_for_each_other(folder, monkeypatch):
    monkeypatch.setattr(database, "BUSY_MILLISECONDS", 0)
    path = folder / database.FILE_NAME
    with closing(Store(folder)) as store, closing(sqlite3.connect(path, timeout=0)) as other:
        other.execute("BEGIN")
        assert other.execute("SELECT count(*) FROM updates").fetchall() == [(1,)]
        store.append("a", update(2), b"second", bytes(3_000_000))
        assert other.execute("SELECT count(*) FROM updates").fetchall() == [(1,)]
        other.rollback()

        other.execute("BEGIN EXCLUSIVE")
        assert store.update("a", 2) == b"second"
        with pytest.raises(LockedError):
            store.append("a", update(3), b"third", None)


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no modes")
def test_only_the_owner_can_read_the_runs(folder):
    (folder / database.FILE_NAME).chmod(0o644)  # as the first release left it
    for data in (folder, folder / "new"):
        with closing(Store(data)):
            modes = [file.stat().st_mode & 0o777 for file in data.glob("runs.*")]
        assert modes == [0o600] * 3
    assert (folder / "new").stat().st_mode & 0o777 == 0o700


def test_a_deleted_run_leaves_nothing_and_takes_no_more(folder):
    with closing(Store(folder)) as store:
        store.delete("a")
        with pytest.raises(NoSuchRunError):
            store.append("a", update(2), b"second", b"after second")
    for table in ("runs", "studies", "checkpoints", "updates"):
        assert sql(folder, f"SELECT * FROM {table}") == []


def test_a_deletion_that_was_cut_short_is_finished(folder):
    sql(folder, "INSERT INTO updates VALUES ('gone', 1, x'00')")
    Store(folder).close()
    assert sql(folder, "SELECT run FROM updates") == [("a",)]


def test_a_folder_has_one_owner_but_can_be_backed_up(folder, tmp_path_factory):
    backup = tmp_path_factory.mktemp("backup")
    with closing(Store(folder)):
        with pytest.raises(StoreError, match="in use by another"):
            Store(folder)
        sql(folder, f"VACUUM INTO '{backup / database.FILE_NAME}'")
    with closing(Store(backup)) as store:
        assert store.unfinished() == {"a": 0}


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ("PRAGMA user_version = 99", "newer version"),
        ("PRAGMA application_id = 0", "another program"),
    ],
)
def test_a_file_that_we_do_not_know_is_refused_and_left_alone(folder, change, words):
    sql(folder, change)
    before = (folder / database.FILE_NAME).read_bytes()
    with pytest.raises(StoreError, match=words):
        Store(folder)
    assert (folder / database.FILE_NAME).read_bytes() == before


def test_a_folder_that_cannot_be_used_is_named(tmp_path):
    (tmp_path / database.FILE_NAME).write_text("Minutes of the water board. " * 20)
    for unusable in (tmp_path, tmp_path / database.FILE_NAME):
        with pytest.raises(StoreError, match="cannot keep runs in"):
            Store(unusable)


def test_a_migration_runs_once_and_whole_or_not_at_all(folder, monkeypatch):
    released, rename = database.MIGRATIONS, "UPDATE runs SET study_name = study_name || '!'"
    monkeypatch.setattr(database, "MIGRATIONS", (*released, f"{rename}; nonsense"))
    with pytest.raises(StoreError):
        Store(folder)
    monkeypatch.setattr(database, "MIGRATIONS", (*released, rename))
    for _ in range(2):
        with closing(Store(folder)) as store:
            assert store.get("a").study_name == "it's; --!"
