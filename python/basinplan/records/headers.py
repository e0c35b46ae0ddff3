"""Finds a column by its header, and the unit that a header states."""

import re
from collections.abc import Callable, Collection, Sequence

from basinplan.faults import Refusal
from basinplan.records.text import folded
from basinplan.records.units import Unit, find_unit
from basinplan.records.vocabulary import without_notes

_SIGNED = re.compile(r"-\d+|-?\d+\.\d+")  # whose marks are part of their meaning
_MULTIPLE = re.compile(r"(?i)thousand|million|billion|[x×*] ?10|\b1000|[千萬万億亿]")
# From strict to loose. A looser likeness is tried only where no header has a stricter one.
_LIKENESSES: tuple[Callable[[str], str], ...] = (
    str,
    folded,
    lambda text: text if _SIGNED.fullmatch(text) else re.sub(r"[\W_]", "", folded(text)),
    # A spreadsheet drops the leading zeros of a station's number, and a program may add `.0`.
    lambda text: re.sub(r"^0*(\d+?)(\.0*)?$", r"\1", text),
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
    """The unit in a header or title such as `Flow (m3/s)`, `flow_cfs` or `ML/day`."""
    header = header[:200].replace("：", ":")
    texts = [*re.findall(r"[(\[（]([^()\[\]（）]*)[)\]）]", header), header]
    for text in (header, without_notes(header).strip(" ."), *texts[:-1]):
        endings = (text[gap.end() :] for gap in re.finditer(r"[\s_,:=]+", text))
        texts += [ending for ending in endings if len(ending) > 1 and ending != "in"]
    # A header may have no room for a slash or a gap: `q_mm_day`, `FLOW_OUTcfs`.
    texts += [f"{a}/{b}" for a, b in re.findall(r"_([^\W_]+)_([^\W_]+)$", header)]
    texts += re.findall(r"(?<=[A-Z])(?:cfs|cms)$", header)
    # USGS names a column after its parameter, and 00060 is discharge in cubic feet a second.
    texts += ["cfs"] if re.search(r"(^|_)00060(_|$)", header) else []
    for text in texts:
        # A multiplier that stands apart, as in `Inflow (m3) x 1000`, leaves the size in doubt.
        if (unit := find_unit(text, depth=depth)) and not _MULTIPLE.search(
            header.replace(text, "")
        ):
            return unit
    return None
