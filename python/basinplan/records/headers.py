"""Finds a column by its header, and the unit that a header states."""

import re
from collections.abc import Callable, Collection, Sequence

from basinplan.faults import Refusal
from basinplan.records.text import folded
from basinplan.records.units import Unit, find_unit
from basinplan.records.vocabulary import without_notes

# From strict to loose. A looser likeness is tried only where no header has a stricter one.
_LIKENESSES: tuple[Callable[[str], str], ...] = (
    str,
    folded,
    lambda text: re.sub(r"[\W_]", "", folded(text)),
    # A spreadsheet drops the leading zeros of a station's number.
    lambda text: text.lstrip("0") if text.isdigit() else text,
)


def matching(name: str, header: Sequence[str], passed_over: Collection[int] = ()) -> list[int]:
    """The columns whose header is most like `name`."""
    cells = {c: cell for c, cell in enumerate(header) if cell and c not in passed_over}
    bare = {c: without_notes(cell) for c, cell in cells.items()}
    for texts in (cells, bare):
        for likeness in _LIKENESSES:
            wanted = likeness(name.strip())
            if wanted and (found := [c for c, text in texts.items() if likeness(text) == wanted]):
                return found
    return []


def only(columns: Sequence[int], what: str, cure: str) -> int:
    if len(columns) > 1:
        positions = " and ".join(str(column + 1) for column in columns[:6])
        raise Refusal(f"{what} fits columns {positions}; {cure}")
    return columns[0]


def stated_unit(header: str, *, depth: bool = False) -> Unit | None:
    """The unit in a header such as `Flow (m3/s)`, `flow_cfs` or `ML/day`."""
    header = header[:200]
    texts = [*re.findall(r"[(\[（]([^()\[\]（）]*)[)\]）]", header), header]
    endings = (header[gap.end() :] for gap in re.finditer(r"[\s_,:]+", header))
    texts += [ending for ending in endings if len(ending) > 1 and ending != "in"]
    # USGS names a column after its parameter, and 00060 is discharge in cubic feet a second.
    texts += ["cfs"] if re.search(r"(^|_)00060(_|$)", header) else []
    return next((unit for text in texts if (unit := find_unit(text, depth=depth))), None)
