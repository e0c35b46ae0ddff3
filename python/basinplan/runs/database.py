"""The data folder: its lock, its SQLite file, and the format of that file.

The file has a write-ahead log, so that readers, a backup among them, and the writer never wait for
each other.
"""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, suppress
from io import FileIO
from pathlib import Path

FILE_NAME = "runs.sqlite3"
APPLICATION_ID = 0x42504C4E  # "BPLN"
DISK_FULL = "the server's disk is full or cannot be written"
# How long a write waits for another program's lock before it is reported.
BUSY_MILLISECONDS = 1000
# The log always keeps this much of the disk, so that runs can be deleted when the rest is full.
LOG_BYTES = 1 << 20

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
    """
    -- Times in a row that a server has begun work on the run, and died before it stored any.
    ALTER TABLE runs ADD COLUMN crashes INTEGER NOT NULL DEFAULT 0;
    """,
)


class StoreError(Exception):
    """The data folder cannot be used."""


class UnwritableError(StoreError):
    """A change cannot be written for now. Everything from before it is whole."""


class DiskFullError(UnwritableError):
    def __init__(self) -> None:
        super().__init__(f"{DISK_FULL}: free some space, or delete runs")


class LockedError(UnwritableError):
    def __init__(self) -> None:
        super().__init__(
            f"the server's database is locked by another program: close what writes to {FILE_NAME}"
        )


class Database:
    """A folder's database in the current format, which no other server can open until it is closed.

    With no folder it is a temporary file, which goes away however the process ends. Safe to use
    from any thread.
    """

    def __init__(self, folder: Path | None) -> None:
        self._write_lock = self._read_lock = threading.Lock()
        self._file: FileIO | None = None
        try:
            with ExitStack() as resources:
                if folder is None:
                    self._writer = self._reader = _connect("", resources, timeout=0)
                    _migrate(self._writer, 0)
                else:
                    self._open(folder, resources)
                self._reader.row_factory = sqlite3.Row
                self._resources = resources.pop_all()
        except (OSError, sqlite3.Error) as error:
            reason = getattr(error, "strerror", None) or error
            place = folder or "a temporary file"
            raise StoreError(f"cannot keep runs in {place}: {reason}") from error

    def close(self) -> None:
        with ExitStack() as locks:
            for lock in {self._write_lock, self._read_lock}:
                locks.enter_context(lock)
            self._resources.close()

    def read(self, query: str, *values: object) -> list[sqlite3.Row]:
        with self._read_lock, _store_errors():
            return self._reader.execute(query, values).fetchall()

    def read_study(self, run_id: str, start: int, length: int) -> bytes | None:
        """Some bytes of a run's study, without loading the rest. None if there is no such run."""
        with self._read_lock, _store_errors(), self._reader:
            self._reader.execute("BEGIN")
            query = "SELECT rowid FROM studies WHERE run = ?"
            if (row := self._reader.execute(query, (run_id,)).fetchone()) is None:
                return None
            with self._reader.blobopen("studies", "message", row[0], readonly=True) as blob:
                blob.seek(min(start, len(blob)))
                return blob.read(length)

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """On leaving, the block's changes are on disk, or none of them is."""
        with self._write_lock:
            try:
                with _store_errors(), self._writer:
                    yield self._writer
                    self._make_room()
            except DiskFullError:
                self._shrink_log()
                raise

    def _open(self, folder: Path, resources: ExitStack) -> None:
        path = folder / FILE_NAME
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        _lock(folder, resources)
        path.touch(mode=0o600)
        # Closing any handle of a file drops all of the process's locks on it, so this one is opened
        # first, and closed last.
        self._file = resources.enter_context(FileIO(path, "a"))
        writer = self._writer = _connect(path, resources, timeout=60)
        version = _read_version(writer, folder)
        for file in folder.glob(f"{FILE_NAME}*"):
            with suppress(PermissionError):  # another user owns it, and has shared it with us
                file.chmod(file.stat().st_mode & 0o700)
        writer.execute("PRAGMA journal_mode = WAL")
        writer.execute("PRAGMA synchronous = FULL")
        writer.execute("PRAGMA secure_delete = FAST")
        # Each commit is copied into the file at once, so that the next can reuse the log's space.
        writer.execute("PRAGMA wal_autocheckpoint = 1")
        writer.execute(f"PRAGMA journal_size_limit = {LOG_BYTES}")
        _migrate(writer, version)
        writer.execute(f"PRAGMA busy_timeout = {BUSY_MILLISECONDS}")
        self._reader, self._read_lock = _connect(path, resources, timeout=60), threading.Lock()
        _read_version(self._reader, folder)  # a first read opens the log
        with suppress(OSError), FileIO(f"{path}-wal", "a") as log:
            _extend(log, LOG_BYTES)

    def _make_room(self) -> None:
        """Grow the file to the size that it will have after the open transaction.

        SQLite would commit to the log first. If the file then could not grow, the log could never
        be emptied, and would soon have no room even for a deletion.
        """
        if self._file is not None:
            query = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
            try:
                _extend(self._file, self._writer.execute(query).fetchone()[0])
            except OSError as error:
                raise DiskFullError from error

    def _shrink_log(self) -> None:
        """Give back the disk that a failed write took. The log is cut at its first commit."""
        with suppress(sqlite3.Error):
            self._writer.execute("PRAGMA wal_checkpoint(RESTART)")
            self._writer.execute(f"PRAGMA application_id = {APPLICATION_ID}")


def _extend(file: FileIO, size: int) -> None:
    """Append zeros up to `size` bytes, or leave the file as it was."""
    length = before = os.fstat(file.fileno()).st_size
    try:
        while length < size:
            length += file.write(bytes(min(size - length, 1 << 20)))
    except OSError:
        file.truncate(before)
        raise


@contextmanager
def _store_errors() -> Iterator[None]:
    try:
        yield
    except sqlite3.Error as error:
        code = getattr(error, "sqlite_errorcode", 0) & 0xFF  # less its extended part
        # A quota or a limit on file size shows as a failed write, not as a full disk.
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR, sqlite3.SQLITE_READONLY):
            raise DiskFullError from error
        if code in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_LOCKED, sqlite3.SQLITE_PROTOCOL):
            raise LockedError from error
        raise StoreError(f"the server's store failed: {error}") from error


def _migrate(database: sqlite3.Connection, version: int) -> None:
    for number, script in enumerate(MIGRATIONS[version:], version + 1):
        database.executescript(
            f"BEGIN; {script}; PRAGMA application_id = {APPLICATION_ID};"
            f"PRAGMA user_version = {number}; COMMIT"
        )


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
