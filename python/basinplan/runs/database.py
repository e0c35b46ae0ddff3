"""The data folder: its lock, its SQLite file, and the format of that file."""

import sqlite3
from contextlib import ExitStack, closing
from pathlib import Path

FILE_NAME = "runs.sqlite3"
APPLICATION_ID = 0x42504C4E  # "BPLN"

# MIGRATIONS[n] takes format n to n + 1, and an empty file is format 0. To change the format, append
# a script; never edit one that has been released.
MIGRATIONS = (
    """
    CREATE TABLE runs (
        number INTEGER PRIMARY KEY AUTOINCREMENT,
        id TEXT NOT NULL UNIQUE,
        request_id TEXT UNIQUE,
        study_name TEXT NOT NULL,
        state TEXT NOT NULL,  -- 'queued' until it ends
        created TEXT NOT NULL,  -- ISO 8601
        ended TEXT,
        progress TEXT,  -- JSON
        stop_reason TEXT,
        error TEXT
    );
    CREATE TABLE studies (run TEXT PRIMARY KEY, message BLOB NOT NULL);  -- basinplan.v1.Study
    CREATE TABLE checkpoints (run TEXT PRIMARY KEY, state BLOB NOT NULL);
    CREATE TABLE updates (
        run TEXT NOT NULL,
        generation INTEGER NOT NULL,
        message BLOB NOT NULL,  -- basinplan.v1.Update
        PRIMARY KEY (run, generation)
    );
    """,
)


class StoreError(Exception):
    """The data folder cannot be used."""


def open_database(folder: Path | None, resources: ExitStack) -> sqlite3.Connection:
    """The folder's database in the current format, for this process alone until `resources` closes.

    With no folder it is a temporary file, which goes away however the process ends.
    """
    try:
        if folder is not None:
            folder.mkdir(parents=True, exist_ok=True)
            _lock(folder, resources)
        database = _connect("" if folder is None else folder / FILE_NAME, resources, timeout=60)
        version = _read_version(database, folder)
        # A journal that keeps its space lets small changes through when the disk is full, such as
        # marking a run failed or deleting one. A write-ahead log would have to grow for them.
        database.execute("PRAGMA journal_mode = PERSIST")
        database.execute(f"PRAGMA journal_size_limit = {16 << 20}")
        database.execute("PRAGMA synchronous = FULL")
        database.execute("PRAGMA secure_delete = FAST")
        for number, script in enumerate(MIGRATIONS[version:], version + 1):
            database.executescript(
                f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
                f"PRAGMA user_version = {number}; COMMIT"
            )
    except (OSError, sqlite3.Error) as error:
        reason = getattr(error, "strerror", None) or error
        raise StoreError(f"cannot keep runs in {folder or 'a temporary file'}: {reason}") from error
    return database


def _connect(path: Path | str, resources: ExitStack, *, timeout: float) -> sqlite3.Connection:
    connection = sqlite3.connect(path, timeout=timeout, check_same_thread=False)
    return resources.enter_context(closing(connection))


def _lock(folder: Path, resources: ExitStack) -> None:
    """SQLite's own file lock is portable, and the system frees it even after `kill -9`.

    It is taken on a second file, so that the database can be backed up while the server runs.
    """
    lock = _connect(folder / "lock", resources, timeout=0)
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode != sqlite3.SQLITE_BUSY:
            raise
        raise StoreError(
            f"{folder} is in use by another basinplan server: stop that one, or give this one "
            "its own --data folder"
        ) from None


def _read_version(database: sqlite3.Connection, folder: Path | None) -> int:
    (version,) = database.execute("PRAGMA user_version").fetchone()
    (owner,) = database.execute("PRAGMA application_id").fetchone()
    if owner != APPLICATION_ID and database.execute("SELECT 1 FROM sqlite_master").fetchone():
        raise sqlite3.DatabaseError(f"{FILE_NAME} belongs to another program")
    if version > len(MIGRATIONS):
        raise StoreError(
            f"{folder} was written by a newer version of basinplan (format {version}; this one "
            f"reads up to {len(MIGRATIONS)}): upgrade basinplan, or give another --data folder"
        )
    return int(version)
