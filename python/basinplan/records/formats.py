"""Turns a file of any tabular format into grids. Its content decides, not its name."""

import re
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path

from basinplan import limits
from basinplan.faults import Refusal
from basinplan.records import parquet, workbooks
from basinplan.records.files import Allowance, unpack
from basinplan.records.grid import Grid, cropped, fixed_grid, text_grid
from basinplan.records.keys import Frame
from basinplan.records.text import decode, read_bytes


def read_grids(
    path: Path,
    name: str,
    encoding: str | None,
    words: Sequence[str],
    separator_of: Callable[[str], str],
) -> dict[str, Grid]:
    """The visible sheets of the file at `path`, as `grids_of` gives them."""
    allowance = Allowance()
    parts = unpack(name, read_bytes(path, limits.MAX_RECORD_BYTES), allowance)
    grids = grids_of(name, parts, Frame(encoding), words, separator_of, allowance)
    return {title: grid for title, grid in grids.items() if not grid.is_hidden} or grids


def grids_of(
    name: str,
    parts: Mapping[str, bytes],
    frame: Frame,
    words: Sequence[str],
    separator_of: Callable[[str], str],
    allowance: Allowance,
) -> dict[str, Grid]:
    """By sheet, or by file of an archive; a text file has one grid, with no title.

    `words` are expected in the file, and tell one code page from another.
    """
    grids, refusals = {}, []
    for part, data in parts.items():
        place = f"{name}, file {part!r}" if part else name
        try:
            if data.startswith(workbooks.MARKS):
                found = workbooks.sheet_grids(place, data, allowance)
            elif data.startswith(parquet.MARK) and data.endswith(parquet.MARK):
                found = {"": parquet.parquet_grid(place, data, allowance)}
            else:
                found = {"": _text_grid(place, data, frame, words, separator_of)}
        except Refusal as refusal:
            refusals.append(refusal)  # an archive may also hold a map or a licence
            continue
        for sheet, grid in found.items():
            grids[f"{part}/{sheet}" if part and sheet else part or sheet] = cropped(grid, frame)
    if not grids:
        raise refusals[0] if refusals else Refusal("the workbook has no sheet")
    return grids


def _text_grid(
    name: str, data: bytes, frame: Frame, words: Sequence[str], separator_of: Callable[[str], str]
) -> Grid:
    text, guess = decode(data, frame.encoding, words)
    if re.match(r'(?i)\s*(<[?!]|<(html|table|head|meta)\b|(\[\s*)?\{\s*")', text[:300]):
        raise Refusal("this is a web page, XML or JSON, not a table; save it as CSV or xlsx")
    if frame.widths:
        grid = fixed_grid(name, text, frame.widths)
    else:
        first = frame.first_row or frame.header_row or 1
        table = text
        if first > 1 or frame.last_row:
            table = "\n".join(text.split("\n")[first - 1 : frame.last_row])
        grid = text_grid(name, text, frame.separator or separator_of(table))
    grid.is_guessed = guess is not None
    return grid
