"""Reads a table of designs: a column for each size and a row for each design."""

import math
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from basinplan import limits
from basinplan.arrays import Floats
from basinplan.faults import Refusal, Route, closest, listed, named, offer, shown
from basinplan.records.formats import read_grids
from basinplan.records.grid import SEPARATORS, Grid, text_grid
from basinplan.records.headers import matching, only, stated_unit
from basinplan.records.numbers import Numbers, is_number, read_numbers
from basinplan.records.units import Unit, find_unit
from basinplan.records.vocabulary import meaning
from basinplan.study.designs import BUILT, PRICE
from basinplan.study.model import Study
from basinplan.study.sizes import Size

_TOP = 100  # rows searched for the header
_NO_SEPARATOR = "\x1f"  # for a single column, whose commas are those of its numbers
_RESULT_COLUMNS = ["cost", "shortage_index", "lower_bound", "status"]
_EXTRA_TITLE = re.compile(r"(?i)^(built|phase_prices|shortage_price):")


def read_design_table(study: Study, path: Path) -> Iterator[tuple[dict[str, Any], str]]:
    """Each design as a mapping, unchecked, and the place of its row."""
    names = study.size_names or ((PRICE,) if study.has_running_costs else ())
    with named(str(path)):
        if not names:
            raise Refusal("every size in the study is fixed, so there are no designs to give")
        grids = read_grids(path, str(path), None, names, partial(_separator, names))
        grids = {title: _without_false_comments(grid, names) for title, grid in grids.items()}
        fits = {title: _header(grid, names)[0] for title, grid in grids.items()}
        if len(whole := [title for title, count in fits.items() if count == len(names)]) > 1:
            raise Refusal(f"the sheets {listed(whole)} all hold designs; keep one")
        if not any(grid.rows for grid in grids.values()):
            raise Refusal(f"the file is empty; it needs a header with {listed(names)}")
    grid = grids[max(grids, key=lambda title: (fits[title], bool(grids[title].rows)))]
    with named(grid.name):
        top = _header(grid, names)[1]
        sizes = _columns(study, grid.cells(top))
        extras = _extra_columns(study, grid.cells(top), sizes)
        columns = sizes or list(extras.values())
        if not columns:
            raise Refusal(
                f"there is no column for {shown(PRICE)}, and the study has no size to choose"
            )
        rows = _design_rows(grid, top, columns)
        table: dict[Route, list[float]] = {
            (size.name,): _sizes(grid, top, rows, sizes, column, size).tolist()
            for size, column in zip(study.variables, sizes, strict=True)
        }
        table |= {key: _optional(grid, top, rows, sizes, c).tolist() for key, c in extras.items()}
    for k, row in enumerate(rows):
        given = {key: values[k] for key, values in table.items() if not math.isnan(values[k])}
        yield _mapping(study, given), f"{grid.name}, row {grid.numbers[row]}"


def _mapping(study: Study, cells: dict[Route, float]) -> dict[str, Any]:
    """A phase's own price takes the place of the price for all phases."""
    design: dict[str, Any] = {str(key[0]): value for key, value in cells.items() if len(key) == 1}
    for extra in (BUILT, PRICE):
        if inner := {key[1]: value for key, value in cells.items() if key[:-1] == (extra,)}:
            for_all = dict.fromkeys(study.phase_years, design[extra]) if extra in design else {}
            design[extra] = for_all | inner
    return design


def _extra_columns(study: Study, header: list[str], sizes: list[int]) -> dict[Route, int]:
    """The columns of prices and build years that the table has, by their keys in a design."""
    titles: dict[Route, list[str]] = {(PRICE,): [PRICE]}
    for year in study.phase_years:
        titles[PRICE, year] = [f"phase_prices: {year}", f"{PRICE}: {year}"]
    for name in study.size_names:
        titles[BUILT, name] = [f"{BUILT}: {name}", f"{name} {BUILT}"]
    found = {}
    for key, spellings in titles.items():
        columns = sorted({c for title in spellings for c in matching(title, header, sizes)})
        if columns and key[0] not in study.size_names:
            found[key] = only(columns, shown(spellings[0]), "keep one")
    # Other columns are ignored, so a misspelt one of these would be lost without a word.
    for column, cell in enumerate(header):
        if column not in (*sizes, *found.values()) and _EXTRA_TITLE.search(cell):
            known = [spellings[0] for spellings in titles.values()]
            raise Refusal(f"the column {shown(cell)} fits no work or phase; {offer(cell, known)}")
    return found


def _place(grid: Grid, row: int, name: str) -> str:
    return f"{grid.name}, row {grid.numbers[row]}, column {shown(name)}"


def _separator(names: Sequence[str], text: str) -> str:
    """The one under which a row holds most of the names."""
    top = "\n".join(text.split("\n", _TOP)[:_TOP])
    used = [s for s in SEPARATORS if s in top and (s.strip(" ") or len(names) > 1)]
    grids = {
        s: _without_false_comments(text_grid("", top, s), names) for s in [_NO_SEPARATOR, *used]
    }

    def merit(separator: str) -> tuple[int, bool]:
        count, row = _header(grids[separator], names)
        return count, bool(grids[separator].rows) and len(grids[separator].rows[row]) > 1

    best = max(grids, key=merit)
    return best if merit(best)[0] or "," not in top else ","


def _without_false_comments(grid: Grid, names: Sequence[str]) -> Grid:
    """Takes back what only looks like a comment: the header, and designs labelled #1, #2, ..."""
    rows = dict(zip(grid.numbers, grid.rows, strict=True))
    count, top = _header(grid, names)
    header = grid.cells(top) if count == len(names) else []
    for number, cells in grid.comments.items():
        if not header and number <= _TOP and all(matching(name, cells) for name in names):
            header = rows[number] = cells
        elif len(cells) == len(header) and cells[0].isdigit():
            is_labelled = not any(matching(name, header[:1]) for name in names)
            rows |= {number: cells} if is_labelled else {}
    numbers = sorted(rows)
    return replace(grid, rows=[rows[number] for number in numbers], numbers=numbers)


def _header(grid: Grid, names: Sequence[str]) -> tuple[int, int]:
    """How many of the names the likeliest header holds, and its row."""
    best = (0, 0)
    for row in range(min(len(grid.rows), _TOP)):
        cells = grid.cells(row)
        if sum(map(is_number, cells)) > sum(map(is_number, names)) and best[0]:
            break
        count = sum(name in cells or bool(matching(name, cells)) for name in names)
        if count > best[0]:
            best = (count, row)
    return best


def _columns(study: Study, header: list[str]) -> list[int]:
    # In the front that `plan` writes, the sizes come before these, whatever they are called.
    count = len(study.size_names)
    if header[count:][: len(_RESULT_COLUMNS)] == _RESULT_COLUMNS and header[-1] == "strategy":
        is_whole = all(matching(name, header[:count]) for name in study.size_names)
        header = header[:count] if is_whole else header
    exact = {header.index(name): name for name in study.size_names if name in header}
    found = {
        name: matching(name, header, [c for c, owner in exact.items() if owner != name])
        for name in study.size_names
    }
    taken = [column for columns in found.values() for column in columns]
    others = [cell for column, cell in enumerate(header) if cell and column not in taken]
    if absent := [name for name, columns in found.items() if not columns]:
        match = closest(absent[0], others)
        hint = f"is {shown(match)} meant?" if match else f"its header has {listed(header)}"
        raise Refusal(f"there is no column for {listed(absent)}; {hint}")
    if fixed := [name for name in study.work_names if name in others]:
        raise Refusal(
            f"the capacity of {listed(fixed)} is fixed in the study; remove the column, or make "
            "the capacity {min, max} or {options: [...]}"
        )
    columns = [only(columns, shown(name), "keep one") for name, columns in found.items()]
    if len(set(columns)) < len(columns):
        raise Refusal(f"one header fits two sizes; spell them exactly: {listed(found)}")
    return columns


def _design_rows(grid: Grid, top: int, columns: list[int]) -> list[int]:
    """The rows below the header, less its units and repeats, the totals and the closing notes."""
    header = grid.cells(top)
    rows: list[int] = []
    for row in range(top + 1, len(grid.rows)):
        cells, sizes = grid.cells(row), [grid.cell(row, column) for column in columns]
        is_units = not rows and all(not c or stated_unit(c) or set(c) <= set("-:= ") for c in sizes)
        if not ((is_units and any(sizes)) or (cells == header and not is_number(sizes[0]))):
            rows.append(row)
    while len(rows) > 1 and _is_note(grid.cells(rows[-1]), columns):
        rows.pop()
    if not rows:
        raise Refusal("there is no design below the header")
    if len(rows) > limits.MAX_DESIGNS:
        raise Refusal(f"{len(rows):,} designs; the limit is {limits.MAX_DESIGNS:,} at a time")
    for row in rows:
        cells = grid.cells(row)
        if any(map(is_number, cells[len(header) :])) or (
            grid.is_spaced and len(cells) < len(header)
        ):
            raise Refusal(
                f"row {grid.numbers[row]} has {len(cells)} cells under {len(header)} headers; "
                "quote any number that holds the separator"
            )
    return rows


def _is_note(cells: list[str], columns: list[int]) -> bool:
    if any(meaning(cell) == "summary" for cell in cells[: min(columns) or 1]):
        return True
    is_prose = any(re.search(r"^[*(]|:|[^\W\d]{2}.* ", cell) for cell in cells[:2])
    return is_prose and not any(is_number(cells[c]) for c in columns if c < len(cells))


def _sizes(
    grid: Grid, top: int, rows: list[int], columns: list[int], column: int, size: Size
) -> Floats:
    unit = find_unit(size.unit)
    for title in grid.column(column, range(top, rows[0])):
        said = stated_unit(title.replace(size.name, ""))
        if said not in (None, unit):
            raise Refusal(f"the header {shown(title)} is not in the study's unit, {size.unit}")
    numbers = _numbers(grid, rows, columns, column, size.name, unit)
    # There is no way to warn from here, so the size's own range must bear out the reading.
    if numbers.doubt and np.any((numbers.values < size.lower) | (numbers.values > size.upper)):
        raise Refusal(numbers.doubt)
    for index in np.flatnonzero(np.isnan(numbers.values))[:1].tolist():
        cell = grid.cell(rows[index], column)
        given = shown(str(cell)) if cell else "an empty cell"
        raise Refusal(f"{_place(grid, rows[index], size.name)}: expected a size, not {given}")
    return numbers.values


def _optional(grid: Grid, top: int, rows: list[int], sizes: list[int], column: int) -> Floats:
    """A column of prices or years, with NaN for an empty cell."""
    title = grid.cell(top, column)
    numbers = _numbers(grid, rows, sizes, column, title, None)
    if numbers.doubt:
        raise Refusal(numbers.doubt)
    for index in np.flatnonzero(np.isnan(numbers.values)).tolist():
        if (cell := grid.cell(rows[index], column)).lower() not in ("", "-", "null", "none", "nan"):
            place = _place(grid, rows[index], title)
            raise Refusal(f"{place}: expected a number or an empty cell, not {shown(str(cell))}")
    return numbers.values


def _numbers(
    grid: Grid, rows: list[int], sizes: list[int], column: int, title: str, unit: Unit | None
) -> Numbers:
    return read_numbers(
        grid.column(column, rows),
        separator=grid.separator,
        decimal=None,
        neighbours=(cell for other in sizes for cell in grid.column(other, rows)),
        unit=unit,
        where=lambda index: _place(grid, rows[index], title),
        cure="write it without thousands separators, or with one more decimal",
    )
