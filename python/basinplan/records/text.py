"""The one place where a user's file becomes text."""

import codecs
import re
import stat
import unicodedata
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from basinplan.faults import Refusal, closest, shown

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_WIDE_PAGES = [
    "cp950",
    "gb18030",
    "cp932",
    "cp949",
    "cp1251",
    "cp1253",
    "cp1256",
    "cp1255",
    "cp874",
]
_LATIN_PAGES = ["cp1252", "cp1250", "cp1254", "cp1257", "cp1258", "mac_roman", "cp850"]
# The punctuation and the common characters of Big5 and of GB, which ordinary text seldom leaves.
_COMMON_CHINESE = {
    "cp950": rb"[\xa1-\xc6][\x40-\x7e\xa1-\xfe]",
    "gb18030": rb"[\xa1-\xa3\xb0-\xd7][\xa1-\xfe]",
}
_MIXED = "UTF-8 with stray bytes of cp1252"
_INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\u2060\xad]")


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


def folded(text: str) -> str:
    """What is left of a name once case, spacing, quotes and accents' coding are set aside."""
    return re.sub(r"[\s_'\"]", "", unicodedata.normalize("NFKC", text).casefold())


def decode(
    data: bytes, encoding: str | None = None, expected: Sequence[str] = ()
) -> tuple[str, str | None]:
    """The text with Unix line ends, and the name of its code page if that had to be guessed.

    `expected` are words that the text should hold, which tell one code page from another.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    known = marked or encoding or _unmarked_utf16(data)
    guess = None
    try:
        text = data.decode(known or "utf-8")
    except UnicodeDecodeError as error:
        if known:
            line = data.count(b"\n", 0, error.start) + 1
            cure = "save the file again as UTF-8" if known != encoding else "correct `encoding`"
            raise Refusal(f"line {line} is not {known} text; {cure}") from None
        guess = _code_page(data, expected)
        text = _with_stray_bytes(data) if guess == _MIXED else data.decode(guess, errors="replace")
    except (LookupError, ValueError):
        raise Refusal(
            f"unknown `encoding` {shown(known)}; use a name such as utf-8, cp1252 or big5"
        ) from None
    # DOS ends a file with a mark of its own.
    text = text.rstrip("\x1a\0")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if "```" in text:  # copied from a page or a chat, with its code fence
        text = re.sub(r"(?m)^\ufeff?```\w* *$", "", text)
    if "\0" in text:
        raise Refusal("this is not a text file")
    return text if text.isascii() else _INVISIBLE.sub("", text), guess


def _unmarked_utf16(data: bytes) -> str | None:
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) <= len(head) // 4 or min(even, odd) > len(head) // 8:
        return None
    return "utf-16-be" if even > odd else "utf-16-le"


def _with_stray_bytes(data: bytes) -> str:
    def as_latin(escape: re.Match[str]) -> str:
        return bytes([ord(escape[0]) - 0xDC00]).decode("cp1252", errors="replace")

    return re.sub("[\udc80-\udcff]", as_latin, data.decode(errors="surrogateescape"))


def _code_page(data: bytes, expected: Sequence[str]) -> str:
    # A table is mostly digits, which would drown the evidence of its few words.
    sample = b"\n".join([line for line in data[: 2**20].splitlines() if not line.isascii()][:200])
    readings = {}
    for page in _LATIN_PAGES + _WIDE_PAGES:
        with suppress(UnicodeDecodeError):
            readings[page] = folded(sample.decode(page))
    readings[_MIXED] = folded(_with_stray_bytes(sample))
    if words := [folded(word) for word in expected if not word.isascii()]:
        for page, reading in readings.items():
            if all(word in reading for word in words):
                return page
    stray = len(sample) - len(sample.decode(errors="ignore").encode())
    if 3 * stray < sum(byte > 127 for byte in sample):
        return _MIXED
    for page, character in _COMMON_CHINESE.items():
        if re.search(character * 2, sample) and re.sub(character, b"", sample).isascii():
            return page
    # Accented Latin letters come one or two at a time; other scripts come in runs.
    if re.search(rb"[\x80-\xff]{3}", sample):
        from charset_normalizer import from_bytes

        pages = [page for page in _WIDE_PAGES if page in readings]
        if pages and (best := from_bytes(sample, cp_isolation=pages).best()):
            return best.encoding
    return "cp1252"
