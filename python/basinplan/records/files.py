"""Where a study's files come from, its folder or the bytes sent with it, and their unpacking."""

import bz2
import gzip
import io
import lzma
import posixpath
import re
import zipfile
import zlib
from collections.abc import Hashable, Mapping
from pathlib import Path

from basinplan import limits
from basinplan.faults import Refusal, offer
from basinplan.records.text import read_bytes

Files = Path | Mapping[str, bytes]

ZIP = b"PK\x03\x04"
_DAMAGED = (OSError, EOFError, ValueError, RuntimeError, zipfile.BadZipFile, zlib.error)
_CHUNK = 2**20


class Allowance:
    """Counts unpacked bytes against a limit, since a small file can unpack to any size."""

    def __init__(self, limit: int = limits.MAX_RECORD_BYTES, *, is_shared: bool = False) -> None:
        self.limit = limit
        self.is_shared = is_shared  # by all of a study's files
        self._sizes: dict[Hashable, int] = {}
        self._total = 0

    def count(self, what: Hashable, size: int) -> None:
        """Sets the size of `what`, so that what is read twice counts once."""
        total = self._total + size - self._sizes.get(what, 0)
        if total > self.limit:
            subject = "the study's files are" if self.is_shared else "the file is"
            raise Refusal(
                f"once unpacked, {subject} larger than the limit of {self.limit / 2**20:.4g} MiB; "
                "keep only the columns and dates that the study needs"
            )
        self._sizes[what], self._total = size, total


class Source:
    def __init__(self, files: Files, most_bytes: int | None) -> None:
        """`most_bytes` limits all the files that were sent, together and unpacked."""
        self._files = files
        limit = limits.MAX_STUDY_BYTES if most_bytes is None else most_bytes
        self._shared = Allowance(limit, is_shared=True)

    def allowance(self) -> Allowance:
        """For one file. Each in a folder has its own."""
        return Allowance() if isinstance(self._files, Path) else self._shared

    def read(self, name: str) -> bytes:
        if isinstance(self._files, Path):
            path = self._files / name
            if "\\" in name and not path.exists():
                path = self._files / name.replace("\\", "/")
            return read_bytes(path, limits.MAX_RECORD_BYTES)
        if name in self._files:
            return self._files[name]
        for sent in self._files:
            if _normal(sent) == _normal(name):
                return self._files[sent]
        raise Refusal(f"no file of this name was sent with the study; {offer(name, self._files)}")


def _normal(name: str) -> str:
    return posixpath.normpath(name.replace("\\", "/"))


def unpack(name: str, data: bytes, allowance: Allowance) -> dict[str, bytes]:
    """The files of a zip archive by name. Any other file is one, with no name."""
    try:
        if data.startswith(b"\x1f\x8b"):
            return {"": _drain(gzip.GzipFile(fileobj=io.BytesIO(data)), name, allowance)}
        if re.match(rb"BZh\d1AY&SY", data):
            return {"": _drain(bz2.BZ2File(io.BytesIO(data)), name, allowance)}
        if data.startswith(b"\xfd7zXZ\0"):
            return {"": _drain(lzma.LZMAFile(io.BytesIO(data)), name, allowance)}
        if data.startswith(ZIP) and not _is_workbook(data):
            parts = unzip(name, data, allowance)
            # An archive made on a Mac holds a hidden file of attributes for each real one.
            parts = {n: part for n, part in parts.items() if not re.search(r"(^|/)\.[^./]", n)}
            if not parts:
                raise Refusal("the archive holds no file")
            return parts if len(parts) > 1 else {"": parts.popitem()[1]}
    except Refusal:
        raise
    except (*_DAMAGED, lzma.LZMAError) as error:
        raise Refusal(
            f"the archive or workbook cannot be unpacked ({error}); save it again, with no password"
        ) from None
    allowance.count(name, len(data))
    return {"": data}


def unzip(name: str, data: bytes, allowance: Allowance) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        parts = {}
        for part in archive.infolist():
            # Other methods are unpacked in one piece, of a size that cannot be limited.
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise Refusal("the archive is packed by an unusual method; unpack it first")
            if not part.is_dir():
                with archive.open(part) as file:
                    assert isinstance(file, io.BufferedIOBase)
                    parts[part.filename] = _drain(file, (name, part.header_offset), allowance)
        return parts


def _is_workbook(data: bytes) -> bool:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        return not {"[Content_Types].xml", "content.xml"}.isdisjoint(archive.namelist())


def _drain(file: io.BufferedIOBase, what: Hashable, allowance: Allowance) -> bytes:
    """Stops at the limit, whatever size the file states."""
    data = io.BytesIO()
    while chunk := file.read(_CHUNK):
        allowance.count(what, data.tell() + len(chunk))
        data.write(chunk)
    return data.getvalue()
