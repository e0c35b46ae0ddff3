"""The network diagram: boxes and arrows, in pixels, for the page's SVG."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import pairwise

from rich.cells import cell_len, set_cell_size

from basinplan.report import words
from basinplan.report.layout import Layout, arrange
from basinplan.study.model import Study
from basinplan.study.sizes import Size

LAYER_HEIGHT, BOX_HEIGHT, SMALL_BOX_HEIGHT, MARGIN = 84, 44, 28, 6
CELL_WIDTH, PADDING, LONGEST_LABEL = 7.8, 24, 26


@dataclass(frozen=True, kw_only=True)
class Box:
    kind: str  # "reservoir", "junction", "demand" or "work" (a link whose size is chosen)
    name: str
    detail: str = ""
    x: float = 0.0  # of the centre
    y: float = 0.0

    @property
    def label(self) -> str:
        if cell_len(self.name) <= LONGEST_LABEL:
            return self.name
        return set_cell_size(self.name, LONGEST_LABEL - 1) + "…"

    @property
    def width(self) -> float:
        return PADDING + CELL_WIDTH * max(cell_len(self.label), 0.85 * cell_len(self.detail))

    @property
    def height(self) -> float:
        return BOX_HEIGHT if self.detail else SMALL_BOX_HEIGHT


@dataclass(frozen=True, kw_only=True)
class Arrow:
    kind: str  # "river", "link" or "return"
    source: str
    end: str
    name: str = ""
    path: str = ""


@dataclass(frozen=True)
class Diagram:
    boxes: list[Box]
    arrows: list[Arrow]
    width: float
    height: float


def draw_network(study: Study, sizes: Mapping[str, float]) -> Diagram:
    """Works are labelled with `sizes`, or with their range where that has none."""
    boxes, arrows = _boxes(study, sizes), _arrows(study)
    place = {box.name: at for at, box in enumerate(boxes)}
    layout = arrange(
        [box.width for box in boxes], [(place[a.source], place[a.end]) for a in arrows]
    )
    boxes = [
        replace(box, x=MARGIN + layout.x[at], y=_level(layout.layer[at]))
        for at, box in enumerate(boxes)
    ]
    ports = _ports(boxes, layout)
    arrows = [
        replace(arrow, path=_path(boxes, layout, ports, edge)) for edge, arrow in enumerate(arrows)
    ]
    height = _level(max(layout.layer)) + BOX_HEIGHT / 2 + MARGIN
    return Diagram(boxes, arrows, layout.width + 2 * MARGIN, height)


def _boxes(study: Study, sizes: Mapping[str, float]) -> list[Box]:
    def sized(kind: str, size: Size) -> Box:
        if size.name in sizes:
            return Box(kind=kind, name=size.name, detail=words.amount(sizes[size.name], size.unit))
        return Box(kind=kind, name=size.name, detail=words.size_range(size))

    def wanted(total: float) -> str:
        edges = study.calendar.edges
        if edges is None:
            return f"{words.amount(total / study.calendar.periods, study.volume_unit)} a period"
        years = float((edges[-1] - edges[0]).astype("timedelta64[D]").astype(int)) / 365.25
        return f"{words.amount(total / years, study.volume_unit)} a year"

    return [
        *(sized("reservoir", reservoir.capacity) for reservoir in study.reservoirs),
        *(Box(kind="junction", name=junction.name) for junction in study.junctions),
        *(Box(kind="demand", name=d.name, detail=wanted(d.target.sum())) for d in study.demands),
        *(sized("work", link.size) for link in study.links if link.size and link.size.is_variable),
    ]


def _arrows(study: Study) -> list[Arrow]:
    arrows = [
        Arrow(kind="river", source=node.name, end=node.downstream)
        for node in study.nodes
        if node.downstream is not None
    ]
    for link in study.links:
        work = [link.size.name] if link.size and link.size.is_variable else []
        for source, end in pairwise([link.source, *work, link.destination]):
            arrows.append(Arrow(kind="link", source=source, end=end, name=link.name))
    arrows += [
        Arrow(kind="return", source=demand.name, end=demand.returns_to)
        for demand in study.demands
        if demand.returns_to is not None
    ]
    return arrows


def _level(layer: int) -> float:
    return MARGIN + BOX_HEIGHT / 2 + LAYER_HEIGHT * layer


def _ports(boxes: list[Box], layout: Layout) -> dict[tuple[int, int], float]:
    """(edge, box) -> where the edge meets the box: spread out, in the order of the far ends."""
    sides = defaultdict(list)
    for edge, route in enumerate(layout.routes):
        for box, next_place in (route[:2], route[:-3:-1]):
            is_top = layout.layer[next_place] < layout.layer[box]
            sides[box, is_top].append((layout.x[next_place], edge))
    return {
        (edge, box): boxes[box].x + boxes[box].width * ((rank + 1) / (len(side) + 1) - 0.5)
        for (box, _), side in sides.items()
        for rank, (_, edge) in enumerate(sorted(side))
    }


def _path(boxes: list[Box], layout: Layout, ports: dict[tuple[int, int], float], edge: int) -> str:
    """Straight down (or up) through each layer, and curved between them."""
    source, *bends, end = layout.routes[edge]
    down = 1 if layout.layer[end] > layout.layer[source] else -1
    x, y = ports[edge, source], boxes[source].y + down * boxes[source].height / 2
    path = f"M{x:.0f} {y:.0f}"
    for place in (*bends, end):
        level = _level(layout.layer[place])
        new_x = ports[edge, end] if place == end else MARGIN + layout.x[place]
        new_y = level - down * (boxes[end].height / 2 + 8 if place == end else SMALL_BOX_HEIGHT / 2)
        middle = (y + new_y) / 2
        path += f"C{x:.0f} {middle:.0f} {new_x:.0f} {middle:.0f} {new_x:.0f} {new_y:.0f}"
        x, y = new_x, new_y + down * (7 if place == end else SMALL_BOX_HEIGHT)
        path += f"V{y:.0f}"
    return path
