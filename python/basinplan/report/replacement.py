"""Replacing a set of files in a folder: all of them, or none.

On Windows a file that another program has open, such as a CSV file in Excel, can be neither
replaced nor renamed. So the old files are first moved aside, and put back if any move fails.
"""

import contextlib
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path


def replace_files(folder: Path, contents: Mapping[str, bytes], obsolete: Iterable[str]) -> None:
    """Write `contents` by file name, and remove any of `obsolete` that is not among them.

    An OSError names the file at fault, and leaves the folder as it was.
    """
    mark = secrets.token_hex(4)
    old = {name: folder / f".{name}.{mark}.old" for name in (*contents, *obsolete)}
    new = {name: folder / f".{name}.{mark}.new" for name in contents}
    try:
        with contextlib.ExitStack() as undo:
            for name, content in contents.items():
                with _blaming(folder / name):
                    new[name].write_bytes(content)
            for name in (name for name in old if os.path.lexists(folder / name)):
                with _blaming(folder / name):
                    os.replace(folder / name, old[name])
                undo.callback(os.replace, old[name], folder / name)
            for name in contents:
                with _blaming(folder / name):
                    os.replace(new[name], folder / name)
                undo.callback(os.unlink, folder / name)
            undo.pop_all()
        _remove(old.values())
    finally:
        _remove(new.values())


def check_replaceable(folder: Path, names: Iterable[str]) -> None:
    """Raise the OSError that `replace_files` would raise now for files of these names."""
    # Not `tempfile`: on Windows it takes a refusal for a clash of names, and retries for hours.
    probe = folder / f".{secrets.token_hex(4)}.probe"
    with _blaming(folder):
        probe.touch(exist_ok=False)
    probe.unlink()
    for path in (folder / name for name in names):
        # A file that is only marked read-only can still be replaced.
        if path.is_file() and os.access(path, os.W_OK):
            with _blaming(path):
                path.open("r+b").close()


@contextlib.contextmanager
def _blaming(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(path)) from error


def _remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with contextlib.suppress(OSError):
            path.unlink()
