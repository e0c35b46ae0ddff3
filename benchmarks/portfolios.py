"""Synthetic portfolios of optional works, as study documents."""

from typing import Any

import numpy as np

YEARS = 16
TOWNS = 5


def portfolio(works: int, phases: int = 0, seed: int = 0) -> dict[str, Any]:
    """Five towns on rivers of their own, by month, with optional dams, transfers and new sources.

    Every work has a fixed charge and two sizes. With `phases`, demand grows and inflow falls.
    Without, the first release reads the document too.
    """
    rng = np.random.default_rng([works, seed])
    season = np.tile(1 + 0.95 * np.sin(np.arange(12) * np.pi / 6), YEARS)
    climate = np.repeat(rng.lognormal(-0.06, 0.35, YEARS), 12)
    needs = rng.uniform(10, 45, TOWNS).round(1).tolist()
    document: dict[str, Any] = {
        "name": f"synthetic-portfolio-{works}",
        "time": {"periods": 12 * YEARS},
        "reservoirs": [],
        "junctions": [{"name": "sources", "inflow": 10 * sum(needs)}],
        "demands": [],
        "links": [],
    }

    def option(existing: float, added: float, unit_cost: float) -> dict[str, Any]:
        """Its larger size adds `added`, at about `unit_cost` each."""
        price = unit_cost * rng.uniform(0.7, 1.4) * added
        cost = {"fixed": price * rng.uniform(0.1, 0.4), "per_unit": price / added**0.85}
        return {
            "capacity": {"options": [existing, existing + added / 2, existing + added]},
            "cost": cost | {"existing": existing, "exponent": 0.85},
        }

    dams = min(TOWNS, works // 3)
    for k, need in enumerate(needs):
        inflow = 1.05 * need * season * climate * rng.lognormal(-0.05, 0.3, len(season))
        size = option(need, 3 * need, 45) if k < dams else {"capacity": 2 * need}
        dam = {"name": f"dam-{k}", "inflow": inflow.tolist(), "initial": {"volume": need}}
        document["reservoirs"].append(dam | size)
        document["demands"].append({"name": f"town-{k}", "target": need, "weight": 4})
        document["links"].append({"name": f"main-{k}", "from": f"dam-{k}", "to": f"town-{k}"})
    for k in range(works - dams):
        town, other = k % TOWNS, (k + int(rng.integers(1, TOWNS))) % TOWNS
        source, unit_cost = (f"dam-{other}", 200) if k % 3 == 2 else ("sources", 900)
        link = {"name": f"work-{k}", "from": source, "to": f"town-{town}"}
        document["links"].append(link | option(0, needs[town] * rng.uniform(0.1, 0.3), unit_cost))
    if phases:
        document["economics"] = {"discount_rate": 0.035, "years": 12 * phases}
        document["phases"] = [
            {"year": 2030 + 12 * k, "demand_scale": 0.85 + 0.1 * k, "inflow_scale": 1 - 0.025 * k}
            for k in range(phases)
        ]
    return document
