import runpy
from pathlib import Path

import numpy as np
import pytest

from basinplan.search.classic import ClassicSearch
from tests.search.landscapes import COSTS, epsilon, front_of, random_landscape

EXAMPLE = str(Path(__file__).parents[2] / "examples" / "appendix_problem.py")


@pytest.mark.parametrize("seed", range(5))
def test_the_appendix_problem_reaches_its_true_front(seed):
    search = runpy.run_path(EXAMPLE)["solve"](seed)
    x1 = np.linspace(1, 50, 2000)
    assert search.ending == "stagnation"
    assert np.mean(search.archive.designs[search.front, 1] == 1) > 0.8
    assert epsilon(front_of(search), np.column_stack([2500 - x1**2, 50 * x1 - 1])) < 0.03


def test_the_example_prints_its_front(capsys):
    runpy.run_path(EXAMPLE, run_name="__main__")
    assert "designs after" in capsys.readouterr().out


def test_it_stops_after_ten_calm_generations_in_a_row_and_no_sooner():
    landscape = random_landscape(0, 3)
    sizes = [len(s.front) for s in landscape.generations(landscape.search(ClassicSearch))]
    calm = np.abs(np.diff(sizes)) / sizes[:-1] < 0.05
    assert calm[-10:].all()
    assert not any(calm[start : start + 10].all() for start in range(len(calm) - 10))


def test_the_front_is_that_of_all_generations_and_no_design_is_solved_twice():
    search = random_landscape(1, 3, COSTS).solve(ClassicSearch)
    assert len(np.unique(search.archive.designs, axis=0)) == len(search.archive.designs)
    assert (
        epsilon(front_of(search), np.column_stack([search.archive.cost, search.archive.index]))
        < 1e-5
    )
    assert search.front_gap is None


def test_few_options_are_exhausted():
    landscape = random_landscape(2, 2, options=1)
    search = landscape.solve(ClassicSearch)
    assert search.ending == "exhausted"
    assert len(search.archive.designs) == len(landscape.every_design())


@pytest.mark.parametrize(
    "settings",
    [
        {"population": 2},
        {"population": 7, "elite": 0, "tournament": 1},
        {"population": 10, "elite": 10, "tournament": 50},
        {"bits": 1, "crossover": 0, "mutation": 0},
        {"bits": 30, "crossover": 1, "mutation": 1},
    ],
)
def test_extreme_settings_end_with_a_front(settings):
    search = random_landscape(3, 3).solve(ClassicSearch, **settings)
    assert search.ending == "stagnation"
    assert len(search.front) >= 1
