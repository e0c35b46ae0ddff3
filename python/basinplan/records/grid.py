"""A text table or a sheet as rows of cells, with the row numbers that its owner sees."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import chain
from pathlib import Path

from basinplan import limits
from basinplan.faults import Refusal
from basinplan.records.files import Allowance
from basinplan.records.numbers import Exact, is_number
from basinplan.records.spelling import is_written_date
from basinplan.records.text import decode, read_bytes

# A comma comes after the others because it also marks decimals and thousands. Two spaces stand for
# any gap of two or more, which lets aligned columns have headers of several words.
SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
# A spreadsheet's errors also start with #.
_COMMENT = re.compile(r'\s*(?:"?#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|//|%)')
_MOST_CELLS = 50_000_000
_MOST_LINES_IN_A_CELL = 8


@dataclass(eq=False)
class Grid:
    """Blank rows are left out, and comments are set aside."""

    name: str
    separator: str  # "" for a sheet
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    comments: dict[int, list[str]] = field(default_factory=dict)  # by row number
    is_guessed: bool = False  # its code page

    @property
    def is_spaced(self) -> bool:
        return self.separator.startswith(" ")

    def column(self, column: int, rows: Iterable[int]) -> list[str]:
        chosen = map(self.rows.__getitem__, rows)
        cells = [row[column] if column < len(row) else "" for row in chosen]
        # A sheet's cells are stripped already, and stripping would lose their `Exact` type.
        return [cell.strip() for cell in cells] if self.separator else cells

    def cell(self, row: int, column: int) -> str:
        return self.column(column, [row])[0]

    def cells(self, row: int) -> list[str]:
        return [cell.strip() for cell in self.rows[row]] if self.separator else self.rows[row]


def read_grids(
    path: Path,
    name: str,
    encoding: str | None,
    words: Sequence[str],
    separator_of: Callable[[str], str],
) -> dict[str, Grid]:
    """By sheet; a text file has one, with no name. `words` are expected in the file."""
    data = read_bytes(path, limits.MAX_RECORD_BYTES)
    return grids_of(data, name, encoding, words, separator_of, Allowance(limits.MAX_RECORD_BYTES))


def grids_of(
    data: bytes,
    name: str,
    encoding: str | None,
    words: Sequence[str],
    separator_of: Callable[[str], str],
    allowance: Allowance,
) -> dict[str, Grid]:
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _sheet_grids(name, data, allowance)
    allowance.spend(len(data))
    text, guess = decode(data, encoding, words)
    if re.match(r'(?i)\s*(<[?!]|<(html|table|head|meta)\b|(\[\s*)?\{\s*")', text[:300]):
        raise Refusal("this is a web page, XML or JSON, not a table; save it as CSV or xlsx")
    grid = text_grid(name, text, separator_of(text))
    grid.is_guessed = guess is not None
    return {"": grid}


def spaced_sample(count: int, most: int = 60) -> range:
    # An odd stride, so that files of alternating rows show both kinds.
    return range(0, count, (count // most) | 1)


def detect_separator(text: str) -> str:
    """The first separator that makes data of about as many lines as any does."""
    if declared := re.match(r'"?sep=(.)"?\n', text):
        return declared[1]
    lines = [line for line in text.split("\n") if line and line[0] != "#"]
    sample = [lines[i][:2000] for i in spaced_sample(len(lines))]
    data = {
        separator: [row for line in sample if _is_data(row := _split(line, separator), separator)]
        for separator in SEPARATORS
        if any(separator in line for line in sample)
    }
    # Wide numbers close the gaps between aligned columns.
    aligned = data.get("  ", [])
    if any(map(_is_run_together, chain(*aligned))) and _evenness(data[" "]) >= _evenness(aligned):
        del data["  "]
    scores = {separator: sum(map(_weight, rows)) for separator, rows in data.items()}
    return next((s for s, score in scores.items() if score >= 0.8 * max(scores.values())), ",")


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
    # A date may stand beside nothing but blanks and words.
    with_digits = sum(bool(re.search(r"\d", cell)) for cell in cells)
    return read > 1 or (len(cells) > 1 and read == with_digits == 1)


def _is_run_together(cell: str) -> bool:
    return (
        " " in cell
        and all(map(is_number, cell.split()))
        and not (is_number(cell) or is_written_date(cell))
    )


def _evenness(rows: list[list[str]]) -> int:
    """How many rows have the commonest number of cells."""
    return max(Counter(map(len, rows)).values(), default=0)


def text_grid(name: str, text: str, separator: str) -> Grid:
    grid = Grid(name, separator)
    lines = text.split("\n")
    blank = separator + ' \t"\xa0\u3000'
    numbers = []
    for number, line in enumerate(lines, 1):
        if not line[:1].isdigit() and _COMMENT.match(line):
            grid.comments[number] = _split(re.sub(r'^(\s*"?)[#/%]+ ?', r"\1", line), separator)
        elif line.strip(blank):
            numbers.append(number)
    kept = [lines[number - 1] for number in numbers]
    if not grid.is_spaced and '"' not in text:
        grid.rows, grid.numbers = [line.split(separator) for line in kept], numbers
    elif grid.is_spaced or not _read_quoted(grid, kept, numbers):
        grid.rows, grid.numbers = [_split(line, separator) for line in kept], numbers
    return grid


def _read_quoted(grid: Grid, lines: list[str], numbers: list[int]) -> bool:
    """Lets a quoted header run over several lines. False if a stray quote swallows the rows."""
    reader = csv.reader(
        (line + "\n" for line in lines), delimiter=grid.separator, skipinitialspace=True
    )
    read = 0
    try:
        for row in reader:
            if reader.line_num - read > _MOST_LINES_IN_A_CELL:
                return False
            grid.rows.append(row)
            grid.numbers.append(numbers[read])
            read = reader.line_num
    except csv.Error:
        return False
    return not grid.rows or not grid.rows[-1][-1].endswith("\n")


def _split(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    if separator == " ":
        # A bracketed unit stays with its header, and a time of day with its date.
        cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]{1,30}[)\]]| \d\d?:\d\d\S*)?', line)
        return [cell.strip('"') for cell in cells]
    if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def _sheet_grids(name: str, data: bytes, allowance: Allowance) -> dict[str, Grid]:
    """Each sheet of an xlsx, xls or ods workbook, by its name."""
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_unpacked_size(data, allowance)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        return {
            title: _sheet_grid(
                f"{name}, sheet {title!r}",
                workbook.get_sheet_by_name(title).to_python(skip_empty_area=False),
            )
            for title in workbook.sheet_names
        }
    except Refusal:
        raise
    except BaseException as error:
        # A damaged file can make the library panic, and a panic is not an `Exception`.
        if not isinstance(error, Exception) and "Panic" not in type(error).__name__:
            raise
        raise Refusal(
            f"cannot be read as a workbook ({error}); save it as xlsx or CSV, with no password"
        ) from None


def _check_unpacked_size(data: bytes, allowance: Allowance) -> None:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        allowance.spend(sum(part.file_size for part in archive.infolist()) // 2)
        for part in archive.namelist():
            with archive.open(part) as file:
                corner = re.search(rb'<dimension ref="\w+:([A-Z]+)(\d+)"', file.read(4096))
            if corner and _column_number(corner[1]) * int(corner[2]) > _MOST_CELLS:
                cell = (corner[1] + corner[2]).decode()
                raise Refusal(f"a sheet reaches to cell {cell}; delete its stray cells")


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _sheet_grid(name: str, rows: Iterable[Iterable[object]]) -> Grid:
    grid = Grid(name, "")
    for number, row in enumerate(rows, 1):
        cells = list(_cell_texts(row))
        if any(cells):
            grid.rows.append(cells)
            grid.numbers.append(number)
    return grid


def _cell_texts(row: Iterable[object]) -> Iterator[str]:
    for value in row:
        if isinstance(value, int | float) and not isinstance(value, bool):
            yield Exact(repr(value).removesuffix(".0"))
        elif isinstance(value, date):
            yield value.isoformat()
        else:
            yield str(value).replace("\0", "").strip()
