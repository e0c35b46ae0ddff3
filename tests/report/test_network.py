from itertools import combinations, pairwise

import numpy as np
import pytest

import basinplan
from basinplan.examples import example_path
from basinplan.report.layout import arrange
from basinplan.report.network import draw_network


@pytest.mark.parametrize("seed", range(20))
def test_no_two_boxes_overlap_in_any_graph_with_loops(seed):
    random = np.random.default_rng(seed)
    widths = random.uniform(40, 200, random.integers(2, 30)).tolist()
    edges = [tuple(random.choice(len(widths), 2, replace=False)) for _ in range(2 * seed)]
    layout = arrange(widths, edges)
    for a, b in combinations(range(len(widths)), 2):
        apart = abs(layout.x[a] - layout.x[b]) >= (widths[a] + widths[b]) / 2
        assert apart or layout.layer[a] != layout.layer[b]
    for edge, route in zip(edges, layout.routes, strict=True):
        assert (route[0], route[-1]) == edge
        assert all(layout.layer[a] != layout.layer[b] for a, b in pairwise(route))


def test_water_runs_down_the_page():
    study = basinplan.load_study(example_path())
    diagram = draw_network(study, {})
    level = {box.name: box.y for box in diagram.boxes}
    assert len(level) == len(study.nodes) + len(study.demands)
    assert sum(arrow.kind == "link" for arrow in diagram.arrows) == len(study.links)
    assert all(level[arrow.source] < level[arrow.end] for arrow in diagram.arrows)
