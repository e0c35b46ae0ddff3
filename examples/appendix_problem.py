"""The test problem in the appendix of Yang, Chang, Yeh and Chen (2007), solved by `classic`.

    minimise  Z1 = 2500 - x1^2  and  Z2 = 50 x1 x2 - x2,   1 <= x1 <= 50,  1 <= x2 <= 10

The true front is x2 = 1. The problem has no water in it, so this drives the search by hand
through `basinplan.search`, which is internal and may change between releases.

    python examples/appendix_problem.py
"""

from types import SimpleNamespace

from basinplan.search.classic import ClassicSearch
from basinplan.search.problem import Problem
from basinplan.study.model import SearchSettings
from basinplan.study.sizes import Size

PROBLEM = Problem(
    works=(Size(name="x1", lower=1, upper=50), Size(name="x2", lower=1, upper=10)),
    works_cost=lambda x, _dates: 2500 - x[:, 0] ** 2,
)


def solve(seed: int = 0) -> ClassicSearch:
    search = ClassicSearch(PROBLEM, SearchSettings(method="classic", seed=seed))
    while search.ending is None:
        x = search.ask().sizes
        search.tell(SimpleNamespace(index=50 * x[:, 0] * x[:, 1] - x[:, 1]))
    return search


if __name__ == "__main__":
    search = solve()
    print(f"{'x1':>6} {'x2':>6} {'Z1':>8} {'Z2':>8}")
    for row in search.front:
        x1, x2 = search.archive.designs[row]
        print(
            f"{x1:6.2f} {x2:6.2f} {search.archive.cost[row]:8.1f} {search.archive.index[row]:8.1f}"
        )
    print(f"{len(search.front)} designs after {search.generation} generations")
