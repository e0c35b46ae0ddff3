"""Mends the rows of a table laid out with spaces, where an empty cell leaves no mark."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import pairwise

from basinplan.records.numbers import is_number
from basinplan.records.spelling import is_written_date
from basinplan.records.vocabulary import meaning

# The characters of a line that a cell or a column takes up: the first, and the one after the last.
_Extent = tuple[int, int]
_DATE_WORDS = {
    r"\d{4} \w+ \d\d?": ("year", "month", "day"),
    r"\d\d? \D+ \d{4}": ("day", "month", "year"),
    r"\D+ \d\d? \d{4}": ("month", "day", "year"),
}
_TIME_HEADER = re.compile(r"(?i)time|hour|hh:?mm.*|(uhr)?zeit|heure|hora|ora")


def align(
    rows: list[list[str]],
    lines: Sequence[str],
    sample: Sequence[int],
    words_of: Callable[[str], list[str]],
) -> int:
    """Gives a row of another width than the data a cell for each column, where that is certain.

    Returns the width of the data.
    """
    data = [row for row in sample if _is_data(rows[row])]
    counts = Counter(len(rows[row]) for row in data)
    if not counts:
        return 0
    width = max((width for width, count in counts.items() if count > 1), default=max(counts))
    full = [row for row in data if len(rows[row]) == width]
    columns = _columns([_extents(lines[row], rows[row]) for row in full])
    ends_in_number = any(is_number(rows[row][-1]) for row in full)
    for row, cells in enumerate(rows):
        if len(cells) == width:
            continue
        line = lines[row]
        is_above = row < data[0] and not _is_data(cells)
        if is_above and (header := header_of(words_of(line), rows[full[0] : full[0] + 3])):
            rows[row] = header
        elif columns and len(cells) < width and "  " in line and "\t" not in line:
            placed = _placed(cells, _extents(line, cells), columns)
            # Flags that only some rows have stand last, often with no header.
            while placed and not placed[-1] and not ends_in_number:
                placed.pop()
            rows[row] = placed or cells
    return width


def _is_data(cells: list[str]) -> bool:
    read = sum(is_number(cell) or is_written_date(cell) for cell in cells[:40])
    return read > 1 and read >= len(cells[:40]) / 2


def header_of(words: list[str], rows: list[list[str]]) -> list[str] | None:
    """The line's words, if there is one for each column of the data, which start with `rows`."""
    first = rows[0]
    if not words or len(first) < 2:
        return None
    # A time of day was kept with its date, so its header goes with the date's.
    for column, cell in enumerate(first):
        is_time = len(words) > len(first) and re.search(r" \d\d?:\d\d", cell)
        if is_time and _TIME_HEADER.fullmatch(words[column + 1]):
            words = [*words[: column + 1], *words[column + 2 :]]
        elif len(words) < len(first) and cell.upper() in ("AM", "PM"):
            words = [*words[:column], "", *words[column:]]
    # One header may stand for a date that is written in three words.
    if len(words) == len(first) - 2 and meaning(words[0]) == "date":
        for order, parts in _DATE_WORDS.items():
            if re.fullmatch(order, " ".join(first[:3])):
                words = [*parts, *words[1:]]
    # R and pandas number the rows, in a first column that has no header.
    numbers = [int(row[0]) for row in rows if re.fullmatch("[0-9]{1,7}", row[0])]
    is_numbered = [b - a for a, b in pairwise(numbers)] == [1, 1] and numbers[0] < 1500
    is_dated = is_written_date(first[1]) or re.fullmatch(r"\d{4}", first[1])
    if len(words) == len(first) - 1 and is_numbered and is_dated:
        words = ["", *words]
    return words if len(words) == len(first) else _past_flags(words, first)


def _past_flags(words: list[str], cells: list[str]) -> list[str] | None:
    """The header of a row such as `2015-01-01 10.5 A`, whose flags have no word.

    Every value must have a flag. Otherwise the word that is missing may be that of an hour.
    """
    if len(cells) != 2 * len(words) - 1 or meaning(words[0]) != "date":
        return None
    pairs = zip(cells[1::2], cells[2::2], strict=True)
    if not all(not is_number(flag) and is_number(f"{value} {flag}") for value, flag in pairs):
        return None
    return [words[0], *(title for word in words[1:] for title in (word, ""))]


def _extents(line: str, cells: list[str]) -> list[_Extent]:
    extents, end = [], 0
    for cell in cells:
        start = line.find(cell, end)
        extents.append((start, end := start + len(cell)))
    return extents


def _columns(rows: list[list[_Extent]]) -> list[_Extent]:
    """Each column's extent, or none if the columns run into one another."""
    columns = [(min(c)[0], max(end for _, end in c)) for c in zip(*rows, strict=True)]
    are_apart = all(a[1] < b[0] for a, b in pairwise(columns))
    return columns if are_apart else []


def _placed(cells: list[str], extents: list[_Extent], columns: list[_Extent]) -> list[str]:
    """The cells in their columns, or none unless each stands in just one, of its own."""
    placed = [""] * len(columns)
    for cell, (start, end) in zip(cells, extents, strict=True):
        under = [c for c, (first, after) in enumerate(columns) if start < after and first < end]
        if len(under) != 1 or placed[under[0]]:
            return []
        placed[under[0]] = cell
    return placed
