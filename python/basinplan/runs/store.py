"""Runs on disk. Studies, updates and checkpoints are bytes that the store does not look into."""

import json
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import fields
from datetime import UTC, datetime
from pathlib import Path

from basinplan.runs.database import StoreError, open_database
from basinplan.runs.record import Run, RunState
from basinplan.runs.updates import Progress, Update

DISK_FULL = "the server's disk is full or cannot be written"
# So that the largest page of runs fits one message.
NAME_CHARACTERS, ERROR_CHARACTERS = 200, 1000

# `memory.states` overrides what is on disk until the process ends. It holds "running", which a
# restart must forget, and any failure that the disk had no room for.
_RUNS = """
    SELECT number, id, request_id, study_name, created, progress, stop_reason,
        coalesce(m.state, runs.state) AS current_state,
        coalesce(m.ended, runs.ended) AS ended,
        coalesce(m.error, runs.error) AS error
    FROM runs LEFT JOIN memory.states AS m ON m.run = id
"""


class DiskFullError(StoreError):
    """A change could not be written. Everything from before it is whole."""


class NoSuchRunError(LookupError):
    def __init__(self, run_id: str) -> None:
        super().__init__(f"there is no run {run_id[:64]!r}")


class Store:
    """Safe to use from any thread. Each change is on disk, whole, when its method returns."""

    def __init__(self, folder: Path | None) -> None:
        self._lock = threading.Lock()
        with ExitStack() as resources:
            self._database = open_database(folder, resources)
            self._database.row_factory = sqlite3.Row
            with self._transaction() as database:
                database.execute("ATTACH ':memory:' AS memory")
                database.execute(
                    "CREATE TABLE memory.states (run PRIMARY KEY, state, ended, error)"
                )
            with suppress(DiskFullError):
                self._sweep()
            self._resources = resources.pop_all()

    def close(self) -> None:
        with self._lock:
            self._resources.close()

    def add(self, run_id: str, request_id: str | None, study_name: str, study: bytes) -> Run:
        with self._transaction() as database:
            database.execute(
                "INSERT INTO runs (id, request_id, study_name, state, created) "
                "VALUES (?, ?, ?, 'queued', ?)",
                (run_id, request_id, study_name[:NAME_CHARACTERS], _now()),
            )
            database.execute("INSERT INTO studies VALUES (?, ?)", (run_id, study))
        return self.get(run_id)

    def mark_running(self, run_id: str) -> None:
        self._override(run_id, "running")

    def append(self, run_id: str, update: Update, message: bytes, checkpoint: bytes | None) -> None:
        """Store a generation together with the checkpoint after it, so that a resumed run neither
        skips nor repeats one. An update with a plan ends the run."""
        progress = json.dumps({f.name: getattr(update, f.name) for f in fields(Progress)})
        with self._transaction() as database:
            change = "UPDATE runs SET progress = ? WHERE id = ?"
            if not database.execute(change, (progress, run_id)).rowcount:
                raise NoSuchRunError(run_id)
            row = run_id, update.generation, message
            database.execute("INSERT INTO updates VALUES (?, ?, ?)", row)
            if update.plan is not None:
                reason = update.plan.stop_reason
                state: RunState = "cancelled" if reason == "cancelled" else "succeeded"
                self._end(run_id, state, stop_reason=reason)
            elif checkpoint is not None:
                database.execute("REPLACE INTO checkpoints VALUES (?, ?)", (run_id, checkpoint))

    def fail(self, run_id: str, error: str) -> None:
        """If even this cannot be written, the run is failed until a restart resumes it."""
        error = error[:ERROR_CHARACTERS]
        try:
            with self._transaction():
                self._end(run_id, "failed", error=error)
        except StoreError:
            self._override(run_id, "failed", _now(), error)

    def delete(self, run_id: str) -> None:
        with self._transaction() as database:
            if not database.execute("DELETE FROM runs WHERE id = ?", (run_id,)).rowcount:
                raise NoSuchRunError(run_id)
            for table in ("studies", "checkpoints", "memory.states"):
                database.execute(f"DELETE FROM {table} WHERE run = ?", (run_id,))
        with suppress(DiskFullError):
            self._delete_updates(run_id)

    def get(self, run_id: str) -> Run:
        if not (rows := self._read(f"{_RUNS} WHERE id = ?", run_id)):
            raise NoSuchRunError(run_id)
        return _run(rows[0])

    def find(self, request_id: str) -> Run | None:
        rows = self._read(f"{_RUNS} WHERE request_id = ?", request_id)
        return _run(rows[0]) if rows else None

    def page(
        self, size: int, before: int | None = None, state: RunState | None = None
    ) -> tuple[list[Run], int | None]:
        """Runs, newest first, and the `before` of the next page if there is one."""
        rows = self._read(
            f"{_RUNS} WHERE number < ? AND current_state = coalesce(?, current_state) "
            "ORDER BY number DESC LIMIT ?",
            2**63 - 1 if before is None else before,
            state,
            size + 1,
        )
        following = rows[size - 1]["number"] if len(rows) > size else None
        return [_run(row) for row in rows[:size]], following

    def unfinished(self) -> list[str]:
        """Ids, oldest first."""
        rows = self._read("SELECT id FROM runs WHERE state = 'queued' ORDER BY number")
        return [row["id"] for row in rows]

    def study(self, run_id: str) -> bytes:
        return self._blob("SELECT message FROM studies WHERE run = ?", run_id)

    def checkpoint(self, run_id: str) -> bytes | None:
        rows = self._read("SELECT state FROM checkpoints WHERE run = ?", run_id)
        return rows[0]["state"] if rows else None

    def update(self, run_id: str, generation: int) -> bytes:
        """The update of a generation that the run has reached."""
        query = "SELECT message FROM updates WHERE run = ? AND generation = ?"
        return self._blob(query, run_id, generation)

    def _end(
        self, run_id: str, state: RunState, stop_reason: str | None = None, error: str | None = None
    ) -> None:
        self._database.execute("DELETE FROM checkpoints WHERE run = ?", (run_id,))
        self._database.execute(
            "UPDATE runs SET state = ?, ended = ?, stop_reason = ?, error = ? WHERE id = ?",
            (state, _now(), stop_reason, error, run_id),
        )
        self._database.execute("DELETE FROM memory.states WHERE run = ?", (run_id,))

    def _override(
        self, run_id: str, state: RunState, ended: str | None = None, error: str | None = None
    ) -> None:
        with self._transaction() as database:
            database.execute(
                "REPLACE INTO memory.states SELECT id, ?, ?, ? FROM runs WHERE id = ?",
                (state, ended, error, run_id),
            )

    def _delete_updates(self, run_id: str) -> None:
        """On a full disk the journal has no room for all at once, so they go one at a time."""
        try:
            with self._transaction() as database:
                database.execute("DELETE FROM updates WHERE run = ?", (run_id,))
        except DiskFullError:
            for row in self._read("SELECT rowid FROM updates WHERE run = ?", run_id):
                with self._transaction() as database:
                    database.execute("DELETE FROM updates WHERE rowid = ?", tuple(row))

    def _sweep(self) -> None:
        """Finish any deletion that was cut short."""
        for row in self._read("SELECT run FROM updates EXCEPT SELECT id FROM runs"):
            self._delete_updates(row["run"])

    def _blob(self, query: str, run_id: str, *values: object) -> bytes:
        if not (rows := self._read(query, run_id, *values)):
            raise NoSuchRunError(run_id)
        return bytes(rows[0][0])

    def _read(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._transaction() as database:
            return database.execute(query, values).fetchall()

    @contextmanager
    def _transaction(self) -> Iterator[sqlite3.Connection]:
        try:
            with self._lock, self._database:
                yield self._database
        except sqlite3.Error as error:
            # A quota or a limit on file size shows as a failed write, not as a full disk.
            name = getattr(error, "sqlite_errorname", "")
            if name in ("SQLITE_FULL", "SQLITE_IOERR_WRITE", "SQLITE_IOERR_FSYNC"):
                raise DiskFullError(f"{DISK_FULL}: free some space, or delete runs") from error
            raise StoreError(f"the server's store failed: {error}") from error


def _now() -> str:
    return datetime.now(UTC).isoformat()


def _run(row: sqlite3.Row) -> Run:
    return Run(
        id=row["id"],
        study_name=row["study_name"],
        state=row["current_state"],
        created=datetime.fromisoformat(row["created"]),
        ended=row["ended"] and datetime.fromisoformat(row["ended"]),
        progress=row["progress"] and Progress(**json.loads(row["progress"])),
        stop_reason=row["stop_reason"],
        error=row["error"],
        request_id=row["request_id"],
    )
