"""Where a study's files come from: its folder, or the bytes that were sent with it."""

import posixpath
from collections.abc import Mapping
from pathlib import Path

from basinplan import limits
from basinplan.faults import Refusal, offer
from basinplan.records.text import read_bytes

Files = Path | Mapping[str, bytes]


class Allowance:
    """The bytes that may still be unpacked. A small file can unpack to any size."""

    def __init__(self, limit: int) -> None:
        self.limit = self.left = limit

    def spend(self, size: int) -> None:
        if size > self.left:
            raise Refusal(
                f"once unpacked, the data are larger than the limit of {self.limit / 2**20:g} MiB; "
                "keep only the columns and dates that the study needs"
            )
        self.left -= size


class Source:
    def __init__(self, files: Files, most_bytes: int | None) -> None:
        """`most_bytes` limits all the files that were sent, together and unpacked."""
        self._files = files
        self._shared = Allowance(limits.MAX_STUDY_BYTES if most_bytes is None else most_bytes)

    def allowance(self) -> Allowance:
        """For one file. Each in a folder has its own."""
        return Allowance(limits.MAX_RECORD_BYTES) if isinstance(self._files, Path) else self._shared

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
