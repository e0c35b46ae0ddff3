"""Runs on disk. Studies, updates and checkpoints are bytes that the store does not look into."""

import json
import sqlite3
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import fields, replace
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

from basinplan.advice.results import Closing, Progress, Update
from basinplan.runs.database import Database, StoreError, UnwritableError
from basinplan.runs.record import Run, RunState

# So that the largest page of runs fits one message.
NAME_CHARACTERS, ERROR_CHARACTERS = 200, 1000


class NoSuchRunError(LookupError):
    def __init__(self, run_id: str) -> None:
        super().__init__(f"there is no run {run_id[:64]!r}")


class Store:
    """Safe to use from any thread. Each change is on disk, whole, when its method returns."""

    def __init__(self, folder: Path | None) -> None:
        self._database = Database(folder)
        # On disk a run is "queued" until it ends. These fields of its Run replace the stored ones,
        # and a restart forgets them: running, paused, or failed with no room to say so.
        self._live: dict[str, dict[str, Any]] = {}
        try:
            with suppress(UnwritableError):
                self._finish_deletions()
        except StoreError:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def add(self, run_id: str, request_id: str | None, study_name: str, study: bytes) -> Run:
        with self._database.transaction() as database:
            database.execute(
                "INSERT INTO runs (id, request_id, study_name, state, created) "
                "VALUES (?, ?, ?, 'queued', ?)",
                (run_id, request_id, study_name[:NAME_CHARACTERS], _now()),
            )
            database.execute("INSERT INTO studies VALUES (?, ?)", (run_id, study))
        return self.get(run_id)

    def mark_running(self, run_id: str, closing: Closing | None = None) -> None:
        self._live[run_id] = {"state": "running", "closing": closing}

    def mark_paused(self, run_id: str, reason: str) -> None:
        self._live[run_id] = {"pause_reason": reason[:ERROR_CHARACTERS]}

    def unmark(self, run_id: str) -> None:
        """Nothing works on the run any more."""
        if "error" not in self._live.get(run_id, ()):
            self._live.pop(run_id, None)

    def set_crashes(self, counts: Mapping[str, int]) -> None:
        """For each run, the count that the next start will find unless the run stores some work."""
        with self._database.transaction() as database:
            for run_id, count in counts.items():
                database.execute("UPDATE runs SET crashes = ? WHERE id = ?", (count, run_id))

    def append(self, run_id: str, update: Update, message: bytes, checkpoint: bytes | None) -> None:
        """Store an update together with the checkpoint after it, so that a resumed run neither
        skips nor repeats one. An update with a plan ends the run."""
        progress = json.dumps({f.name: getattr(update, f.name) for f in fields(Progress)})
        with self._database.transaction() as database:
            _change(database, run_id, progress=progress, crashes=0)
            row = run_id, update.generation, message
            database.execute("INSERT INTO updates VALUES (?, ?, ?)", row)
            if update.plan is not None:
                reason = update.plan.stop_reason
                state = "cancelled" if reason == "cancelled" else "succeeded"
                _change(database, run_id, state=state, ended=_now(), stop_reason=reason)
                database.execute("DELETE FROM checkpoints WHERE run = ?", (run_id,))
            elif checkpoint is not None:
                database.execute("REPLACE INTO checkpoints VALUES (?, ?)", (run_id, checkpoint))

    def save_checkpoint(self, run_id: str, checkpoint: bytes, *, has_advanced: bool) -> None:
        """Store closing work, which has no update. Only a whole step clears the crashes."""
        with self._database.transaction() as database:
            change = "UPDATE runs SET crashes = iif(?, 0, crashes) WHERE id = ?"
            if not database.execute(change, (has_advanced, run_id)).rowcount:
                raise NoSuchRunError(run_id)
            database.execute("REPLACE INTO checkpoints VALUES (?, ?)", (run_id, checkpoint))

    def fail(self, run_id: str, error: str) -> None:
        """The checkpoint stays. If this cannot be written, the run is failed until a restart."""
        error = error[:ERROR_CHARACTERS]
        try:
            with suppress(NoSuchRunError), self._database.transaction() as database:
                _change(database, run_id, state="failed", ended=_now(), error=error)
        except StoreError:
            self._live[run_id] = {"state": "failed", "ended": datetime.now(UTC), "error": error}

    def requeue(self, run_id: str) -> None:
        """Undo `fail`."""
        with self._database.transaction() as database:
            _change(database, run_id, state="queued", ended=None, error=None, crashes=0)
        self._live.pop(run_id, None)

    def delete(self, run_id: str) -> None:
        with self._database.transaction() as database:
            if not database.execute("DELETE FROM runs WHERE id = ?", (run_id,)).rowcount:
                raise NoSuchRunError(run_id)
            for table in ("studies", "checkpoints"):
                database.execute(f"DELETE FROM {table} WHERE run = ?", (run_id,))
        self._live.pop(run_id, None)
        with suppress(UnwritableError):
            self._delete_updates(run_id)

    def get(self, run_id: str) -> Run:
        if not (runs := self._runs("id = ?", run_id)):
            raise NoSuchRunError(run_id)
        return runs[0][1]

    def find(self, request_id: str) -> Run | None:
        runs = self._runs("request_id = ?", request_id)
        return runs[0][1] if runs else None

    def page(
        self, size: int, before: int | None = None, state: RunState | None = None
    ) -> tuple[list[Run], int | None]:
        """Runs, newest first, and the `before` of the next page if there is one."""
        runs = self._runs(
            "number < ? AND state IN (coalesce(?, state), 'queued') ORDER BY number DESC LIMIT ?",
            2**63 - 1 if before is None else before,
            state,
            # A run that is queued on disk may turn out to be in another state.
            size + 1 + (len(self.unfinished()) if state else 0),
        )
        runs = [(number, run) for number, run in runs if state in (None, run.state)]
        following = runs[size - 1][0] if len(runs) > size else None
        return [run for _, run in runs[:size]], following

    def unfinished(self) -> dict[str, int]:
        """The count of crashes of each, by id, oldest first."""
        query = "SELECT id, crashes FROM runs WHERE state = 'queued' ORDER BY number"
        return {row["id"]: row["crashes"] for row in self._database.read(query)}

    def study(self, run_id: str, start: int = 0, length: int = 1 << 30) -> bytes:
        if (part := self._database.read_study(run_id, start, length)) is None:
            raise NoSuchRunError(run_id)
        return part

    def checkpoint(self, run_id: str) -> bytes | None:
        rows = self._database.read("SELECT state FROM checkpoints WHERE run = ?", run_id)
        return rows[0]["state"] if rows else None

    def update(self, run_id: str, generation: int) -> bytes:
        """The update of a generation that the run has reached."""
        query = "SELECT message FROM updates WHERE run = ? AND generation = ?"
        if not (rows := self._database.read(query, run_id, generation)):
            raise NoSuchRunError(run_id)
        return bytes(rows[0][0])

    def _runs(self, condition: str, *values: object) -> list[tuple[int, Run]]:
        """Runs as they stand now, each with its number."""
        found = []
        live = self._live.copy()  # first, or a run that ends meanwhile would seem queued again
        for row in self._database.read(f"SELECT * FROM runs WHERE {condition}", *values):
            run = _run(row)
            found.append(
                (row["number"], run if run.ended else replace(run, **live.get(run.id, {})))
            )
        return found

    def _delete_updates(self, run_id: str) -> None:
        """On a full disk the log may have no room for all at once, so they go one at a time."""
        try:
            with self._database.transaction() as database:
                database.execute("DELETE FROM updates WHERE run = ?", (run_id,))
        except UnwritableError:
            for row in self._database.read("SELECT rowid FROM updates WHERE run = ?", run_id):
                with self._database.transaction() as database:
                    database.execute("DELETE FROM updates WHERE rowid = ?", tuple(row))

    def _finish_deletions(self) -> None:
        for row in self._database.read("SELECT run FROM updates EXCEPT SELECT id FROM runs"):
            self._delete_updates(row["run"])


def _change(database: sqlite3.Connection, run_id: str, **columns: object) -> None:
    change = f"UPDATE runs SET {', '.join(f'{name} = ?' for name in columns)} WHERE id = ?"
    if not database.execute(change, (*columns.values(), run_id)).rowcount:
        raise NoSuchRunError(run_id)


def _now() -> str:
    return datetime.now(UTC).isoformat()


def _run(row: sqlite3.Row) -> Run:
    return Run(
        id=row["id"],
        study_name=row["study_name"],
        state=row["state"],
        created=datetime.fromisoformat(row["created"]),
        ended=row["ended"] and datetime.fromisoformat(row["ended"]),
        progress=row["progress"] and Progress(**json.loads(row["progress"])),
        stop_reason=row["stop_reason"],
        error=row["error"],
        request_id=row["request_id"],
    )
