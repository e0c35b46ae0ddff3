"""Finds what separates the cells of a text table."""

import re
from collections import Counter

from basinplan.records.grid import SEPARATORS, spaced_sample, split_line
from basinplan.records.numbers import is_number
from basinplan.records.spelling import is_written_date


def detect_separator(text: str) -> str:
    """The first separator that makes data of about as many lines as any does."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    lines = [line for line in text.split("\n") if line and line[0] != "#"]
    sample = [lines[i][:2000] for i in spaced_sample(len(lines))]
    data = {
        separator: [
            row for line in sample if _is_data(row := split_line(line, separator), separator)
        ]
        for separator in SEPARATORS
        if any(separator in line for line in sample)
    }
    # Wide numbers close the gaps between aligned columns, and some tables mix tabs with spaces.
    for wider in ("  ", "\t"):
        rows = data.get(wider, [])
        mixed = sum(any(map(_is_run_together, row)) for row in rows)
        is_mixed = mixed > (0 if wider == "  " else len(rows) / 2)
        if is_mixed and _evenness(data.get(" ", [])) >= _evenness(rows):
            del data[wider]
    if data.get(" ") and _are_decimal_commas(data.get(",", [])):
        del data[","]
    scores = {separator: sum(map(_weight, rows)) for separator, rows in data.items()}
    if not any(scores.values()):
        # The dates are in an unusual spelling, or there is only one column.
        return next((s for s in scores if sum(s in line for line in sample) > len(sample) / 2), ",")
    return next(s for s, score in scores.items() if score >= 0.8 * max(scores.values()))


def _are_decimal_commas(rows: list[list[str]]) -> bool:
    """In `2015-01-31 12,5` the 12 may be an hour, but hours are written with a leading zero."""
    lines = [",".join(row) for row in rows]
    found = [re.fullmatch(r"\S+ (\d+)(,\d+)( .*)?", line) for line in lines]
    hours = [match[1] for match in found if match]
    is_clock = any(re.fullmatch(r"0\d+", hour) for hour in hours) or len(set(hours)) == 1
    return bool(hours) and len(hours) > len(lines) / 2 and not is_clock


def _weight(row: list[str]) -> int:
    """A line of notes may well hold two numbers, but seldom starts with a date."""
    is_dated = any(is_written_date(cell.strip()) and not is_number(cell) for cell in row[:3])
    return 5 if is_dated else 1


def _is_data(row: list[str], separator: str) -> bool:
    cells = [cell.strip() for cell in row[:40]]
    read = sum(is_number(cell) or is_written_date(cell) for cell in cells)
    if separator.startswith(" "):
        has_other = any(re.search(r'\d[;|]|,$|^,|",', cell) for cell in cells)
        return read > 1 and read >= len(cells) / 3 and not has_other
    # A decimal comma cuts `2015  4,52  4,19` into cells that each hold parts of two numbers.
    halves = sum(bool(re.fullmatch(r"\d+\s+\d+", cell)) and not is_number(cell) for cell in cells)
    if separator == "," and halves > max(1, len(cells) / 3):
        return False
    # A date may stand beside nothing but blanks and words.
    with_digits = sum(bool(re.search(r"\d", cell)) for cell in cells)
    return read > 1 or (len(cells) > 1 and read == with_digits == 1)


def _is_run_together(cell: str) -> bool:
    first, *others = cell.split() or [""]
    if not others or not all(map(is_number, others)) or is_number(cell):
        return False
    return not is_written_date(cell) if is_number(first) else is_written_date(first)


def _evenness(rows: list[list[str]]) -> int:
    """How many rows have the commonest number of cells."""
    return max(Counter(map(len, rows)).values(), default=0)
