"""A text table or a sheet as rows of cells, with the row numbers that its owner sees."""

import csv
import math
import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from decimal import Decimal
from itertools import accumulate, pairwise
from numbers import Real

from basinplan.faults import Refusal
from basinplan.records.aligned import align, header_of
from basinplan.records.calendars import Calendar
from basinplan.records.keys import Frame
from basinplan.records.numbers import Exact, is_number
from basinplan.records.spelling import is_written_date

# A comma comes after the others because it also marks decimals and thousands. Two spaces stand for
# any gap of two or more, which lets aligned columns have headers of several words.
SEPARATORS = ("\t", ";", "|", ",", "  ", " ")
# A spreadsheet's errors also start with #.
_COMMENT = re.compile(r'\s*(?:"?#(?!N/A|DIV/0!|VALUE!|REF!|NAME\?|NUM!|NULL!)|//|%)')
_MOST_LINES_IN_A_CELL = 8
UNSAVED = "=formula"  # stands for a workbook's formula that has no saved value
NO_SAVED_VALUE = (
    "the cell holds a formula, but the workbook has no value saved for it; open the workbook in a "
    "spreadsheet program and save it again"
)


@dataclass(eq=False)
class Grid:
    """Blank rows are left out, and comments are set aside."""

    name: str
    separator: str  # "" for a sheet
    rows: list[list[str]] = field(default_factory=list)
    numbers: list[int] = field(default_factory=list)
    comments: dict[int, list[str]] = field(default_factory=dict)  # by row number
    is_guessed: bool = False  # its code page
    is_hidden: bool = False  # a sheet that the workbook does not show
    has_header: bool = False  # the first row is known to be the header
    calendar: Calendar | None = None  # where the file states one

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


def cell_text(value: object) -> str:
    """A cell of a format that knows the types of its values."""
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return Exact(str(value).removesuffix(".0")) if math.isfinite(value) else ""
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, bytes):
        value = value.decode(errors="replace")
    return "" if value is None else str(value).replace("\0", "").strip()


def spaced_sample(count: int, most: int = 60) -> range:
    # An odd stride, so that files of alternating rows show both kinds.
    return range(0, count, (count // most) | 1)


def text_grid(name: str, text: str, separator: str) -> Grid:
    grid = Grid(name, separator)
    lines = text.split("\n")
    blank = separator + ' \t"\xa0\u3000'
    numbers = []
    for number, line in enumerate(lines, 1):
        if not line[:1].isdigit() and _COMMENT.match(line):
            grid.comments[number] = split_line(re.sub(r'^(\s*"?)[#/%]+ ?', r"\1", line), separator)
        elif line.strip(blank):
            numbers.append(number)
    kept = [lines[number - 1] for number in numbers]
    if not grid.is_spaced and '"' not in text:
        grid.rows, grid.numbers = [line.split(separator) for line in kept], numbers
    elif grid.is_spaced or not _read_quoted(grid, kept, numbers):
        grid.rows, grid.numbers = [split_line(line, separator) for line in kept], numbers
    if grid.is_spaced:
        width = align(grid.rows, kept, spaced_sample(len(kept), 200), _words)
        for number, cells in grid.comments.items():
            if len(cells) != width and len(words := _words(" ".join(cells))) == width:
                grid.comments[number] = words
    elif separator == "\t":
        _split_spaced_header(grid.rows)
    return grid


def _words(line: str) -> list[str]:
    return split_line(line, " ")


def _split_spaced_header(rows: list[list[str]]) -> None:
    """A header typed with spaces may stand above rows that a program wrote with tabs."""
    first = next((row for row, cells in enumerate(rows) if len(cells) > 1), 0)
    if first and any(map(is_number, rows[first])):
        above = rows[first - 1]
        rows[first - 1] = header_of(_words(above[0]), rows[first : first + 3]) or above


def fixed_grid(name: str, text: str, widths: Sequence[int]) -> Grid:
    """Cuts each line into columns of these widths, and one more for whatever is left."""
    grid, cuts = Grid(name, "\t"), list(pairwise([0, *accumulate(widths), len(text)]))
    for number, line in enumerate(text.split("\n"), 1):
        if _COMMENT.match(line):
            grid.comments[number] = [re.sub("^[#/%]+", "", line[a:b].strip()) for a, b in cuts]
        elif line.strip():
            grid.rows.append([line[a:b] for a, b in cuts if a < len(line)])
            grid.numbers.append(number)
    return grid


def cropped(grid: Grid, frame: Frame) -> Grid:
    """The rows that the keys say are the table. Those above it become comments."""
    if not (frame.header_row or frame.first_row or frame.last_row):
        return grid
    rows, comments = dict(zip(grid.numbers, grid.rows, strict=True)), dict(grid.comments)
    if frame.header_row in comments:
        rows[frame.header_row] = comments.pop(frame.header_row)
    first = frame.first_row or frame.header_row or 0
    numbers = []
    for number, cells in sorted(rows.items()):
        if number >= first or number == frame.header_row:
            numbers += [number] if number <= (frame.last_row or number) else []
        elif not frame.header_row and not any(is_number(c) or is_written_date(c) for c in cells):
            numbers.append(number)  # it may be the header
        elif not frame.header_row or number < frame.header_row:
            comments[number] = [" ".join(cells)]
    return replace(
        grid,
        rows=[rows[number] for number in numbers],
        numbers=numbers,
        comments=dict(sorted(comments.items())),
        has_header=frame.header_row in numbers if frame.header_row else grid.has_header,
    )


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


def split_line(line: str, separator: str) -> list[str]:
    if separator == "  ":
        return [cell.strip('"') for cell in re.split(r"\s{2,}|\t", line.strip())]
    if separator == " ":
        # A bracketed unit stays with its header, and a time of day with its date.
        cells = re.findall(r'"[^"]*"|\S+(?: [(\[][^)\]]{1,30}[)\]]| \d\d?:\d\d\S*)?', line)
        return [cell.strip('"') for cell in cells]
    if '"' in line and line.count('"') % 2 == 0 and len(line) < csv.field_size_limit():
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True))
    return line.split(separator)


def check_saved(grid: Grid, columns: Collection[int] | None = None) -> None:
    """Refuses a sheet in which one of these columns, or any, is made of formulas with no value."""
    found: dict[int, int] = {}
    for number, cells in zip(grid.numbers, grid.rows, strict=True) if not grid.separator else ():
        for column, cell in enumerate(cells if UNSAVED in cells else ()):
            # A row or two of them are most often totals.
            is_checked = cell == UNSAVED and (columns is None or column in columns)
            if is_checked and (first := found.setdefault(column, number)) < number - 3:
                raise Refusal(f"{grid.name}, row {first}, column {column + 1}: {NO_SAVED_VALUE}")
