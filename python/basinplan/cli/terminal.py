"""Writing to the terminal. Whatever passes through here is text, never markup or control codes."""

import io
import json
import os
import re
import sys
from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, TextIO

if TYPE_CHECKING:
    from rich.console import Console

# C0 and C1 controls but the line feed, and the marks that reorder text.
_CONTROLS = re.compile("[\x00-\x09\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_UNLIMITED_WIDTH = 100_000


def prepare_streams() -> None:
    """Make printing safe in any encoding, and in a process started with a stream closed."""
    for name in ("stdout", "stderr"):
        stream = getattr(sys, name)
        if stream is None:
            setattr(sys, name, io.StringIO())
        elif isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def discard(stream: TextIO) -> None:
    """Give up on a broken stream, which Python would otherwise flush again as it exits."""
    os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())


def printable(text: str) -> str:
    """Spell out control characters, and those that the terminal's encoding lacks."""
    text = _CONTROLS.sub(lambda found: found[0].encode("unicode_escape").decode(), text)
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, "backslashreplace").decode(encoding)


def say(text: str = "") -> None:
    """A line of the result, on standard output."""
    print(printable(text))


def note(text: str) -> None:
    """A line of progress or advice, on standard error."""
    # The work goes on when nobody reads its progress.
    try:
        print(printable(text), file=sys.stderr, flush=True)
    except OSError:
        discard(sys.stderr)


def warn(text: str) -> None:
    note(f"warning: {text}")


def complain(text: str) -> None:
    note(f"error: {text}")


def print_json(value: object) -> None:
    """One strict JSON document. It is pure ASCII, so it reads the same in any encoding."""
    print(json.dumps(value, allow_nan=False))


def console(*, stderr: bool = False) -> "Console":
    """A rich console that interprets nothing, and wraps nothing when it writes to a file."""
    from rich.console import Console

    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else _UNLIMITED_WIDTH
    return Console(file=stream, width=width, markup=False, emoji=False, highlight=False)


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1) -> None:
    """A table whose first `labels` columns are text and the rest numbers.

    One too wide for the terminal continues below, with its first column repeated: a number is
    never cut short.
    """
    from rich import box
    from rich.cells import cell_len
    from rich.table import Table

    out = console()
    cells = [[printable(cell) for cell in row] for row in (header, *rows)]
    widths = [
        max(cell_len(line) for cell in column for line in cell.split("\n")) + 3
        for column in zip(*cells, strict=True)
    ]
    parts = [[0]]
    for column in range(1, len(widths)):
        if len(parts[-1]) > 1 and sum(widths[c] for c in (*parts[-1], column)) - 3 > out.width:
            parts.append([0])
        parts[-1].append(column)
    for part in parts:
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
        for column in part:
            is_label = column < labels
            table.add_column(
                cells[0][column], justify="left" if is_label else "right", overflow="fold"
            )
        for row in cells[1:]:
            table.add_row(*(row[column] for column in part))
        out.print(table)
        out.print()
