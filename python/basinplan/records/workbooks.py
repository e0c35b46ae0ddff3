"""The sheets of an xlsx, xls or ods workbook."""

import io
import posixpath
import re
import zipfile
from collections.abc import Iterable, Iterator, Mapping
from xml.etree import ElementTree

from basinplan.faults import Refusal
from basinplan.records.files import ZIP, Allowance, unzip
from basinplan.records.grid import UNSAVED, Grid, cell_text

MARKS = (ZIP, b"\xd0\xcf\x11\xe0")
_MOST_CELLS = 50_000_000
_CELL = rb'<(?:\w+:)?c [^<>]*?\br="([A-Z]{1,3})(\d{1,9})"'
# The cell's column and row, its other attributes, and the value saved with its formula.
_FORMULA = re.compile(
    _CELL + rb"([^<>]*)>\s*<(?:\w+:)?f\b[^<>]*(?:/>|>[^<]*</[\w:]+>)\s*(?:<(?:\w+:)?v>([^<]*))?"
)


def sheet_grids(name: str, data: bytes, allowance: Allowance) -> dict[str, Grid]:
    """By title, with the hidden sheets in their places."""
    from python_calamine import CalamineWorkbook, SheetVisibleEnum

    try:
        parts: dict[str, bytes] = {}
        if data.startswith(ZIP):
            # Most of a workbook is markup, so one in a folder may unpack to twice a file's limit.
            own = allowance if allowance.is_shared else Allowance(2 * allowance.limit)
            parts = unzip(name, data, own)
            data = _stored(parts)
        markup = _sheet_markup(parts)
        for title, xml in markup.items():
            _check_extent((name, title), xml, allowance)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(data))
        grids = {}
        for sheet in workbook.sheets_metadata:
            rows = workbook.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
            cells = [list(map(cell_text, row)) for row in rows]
            for row, column in _unsaved(markup.get(sheet.name, b""), parts):
                cells += [[] for _ in range(row + 1 - len(cells))]
                cells[row] += [""] * (column + 1 - len(cells[row]))
                cells[row][column] = UNSAVED
            grids[sheet.name] = grid = _grid(f"{name}, sheet {sheet.name!r}", cells)
            grid.is_hidden = sheet.visible != SheetVisibleEnum.Visible
        return grids
    except Refusal:
        raise
    except BaseException as error:
        # A damaged file can make the library panic, and a panic is not an `Exception`.
        if not isinstance(error, Exception) and "Panic" not in type(error).__name__:
            raise
        raise Refusal(
            f"cannot be read as a workbook ({error}); save it as xlsx or CSV, with no password"
        ) from None


def _grid(name: str, rows: Iterable[list[str]]) -> Grid:
    grid = Grid(name, "")
    for number, cells in enumerate(rows, 1):
        if any(cells):
            grid.rows.append(cells)
            grid.numbers.append(number)
    return grid


def _stored(parts: Mapping[str, bytes]) -> bytes:
    """An archive with no compression, so that the library reads only what was counted."""
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part)
    return data.getvalue()


def _sheet_markup(parts: Mapping[str, bytes]) -> dict[str, bytes]:
    """The XML of each sheet of an xlsx workbook, by title."""
    book, links = parts.get("xl/workbook.xml"), parts.get("xl/_rels/workbook.xml.rels")
    if not book or not links:
        return {}
    paths = {
        link.get("Id"): posixpath.join("/xl", link.get("Target", ""))[1:]
        for link in ElementTree.fromstring(links)
    }
    return {
        sheet.get("name", ""): parts.get(paths.get(link, ""), b"")
        for sheet in ElementTree.fromstring(book).iterfind(".//{*}sheet")
        for attribute, link in sheet.items()
        if attribute.endswith("}id")
    }


def _check_extent(what: tuple[str, str], xml: bytes, allowance: Allowance) -> None:
    """A sheet is laid out as a full rectangle, however few of its cells are filled."""
    width, height, last_column = 0, 0, b""
    for cell in re.finditer(_CELL + rb"[^<>]*(?<!/)>", xml):
        height = max(height, int(cell[2]))
        if (len(cell[1]), cell[1]) > (len(last_column), last_column):
            last_column, width = cell[1], _column_number(cell[1])
    if width * height > _MOST_CELLS:
        corner = f"{last_column.decode()}{height}"
        raise Refusal(f"a sheet reaches to cell {corner}; delete its stray cells")
    allowance.count(what, 2 * width * height)  # as text, a digit and a comma


def _unsaved(xml: bytes, parts: Mapping[str, bytes]) -> Iterator[tuple[int, int]]:
    """The row and column, from 0, of each formula that was never worked out.

    Programs that write formulas save no value, or save 0 for all and ask for a calculation.
    """
    formulas = _FORMULA.findall(xml) if re.search(rb"<(\w+:)?f\b", xml) else []
    are_stand_ins = all(value == b"0" for *_, value in formulas) and re.search(
        rb'fullCalcOnLoad="(1|true)"', parts.get("xl/workbook.xml", b"")
    )
    for column, row, attributes, value in formulas:
        if are_stand_ins or (not value and b't="str"' not in attributes):
            yield int(row) - 1, _column_number(column) - 1


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))
