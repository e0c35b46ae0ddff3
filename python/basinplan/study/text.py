"""The one place where a user's file becomes text."""

import codecs
import stat
from pathlib import Path

from basinplan.study.faults import Refusal, closest, shown


def read_bytes(path: Path, most: int) -> bytes:
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise Refusal("this is a folder, not a file")
        data = b""
        if status.st_size <= most:
            # Pipes and devices state no size, so the read is bounded too.
            with path.open("rb") as file:
                data = file.read(status.st_size + 1 if status.st_size else most + 1)
    except FileNotFoundError:
        raise Refusal(f"there is no such file{_similar_file(path)}") from None
    except (OSError, ValueError) as error:
        raise Refusal(f"cannot be read: {getattr(error, 'strerror', None) or error}") from None
    if max(status.st_size, len(data)) > most:
        raise Refusal(f"the file is larger than the limit of {most // 2**20} MiB")
    return data


def _similar_file(path: Path) -> str:
    try:
        match = closest(path.name, [other.name for other in path.parent.iterdir()][:2000])
    except OSError:
        return ""
    return f"; did you mean {shown(match)}?" if match else ""


def decode(data: bytes, encoding: str | None) -> tuple[str, str | None]:
    """The text, and a note if its encoding had to be guessed."""
    try:
        return codecs.decode(data, encoding or "utf-8-sig"), None
    except UnicodeDecodeError as error:
        raise Refusal(str(error)) from None
