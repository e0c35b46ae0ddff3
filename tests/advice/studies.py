"""Small synthetic studies whose works can stand in for one another."""

import numpy as np

import basinplan

ECONOMICS = {"discount_rate": 0.04, "years": 40}


def convex(seed, dams=3, periods=36, **changes):
    """Dams with linear costs, some in series, that serve two towns, and a sized well."""
    rng = np.random.default_rng([seed, 7])
    season = 1 + 0.8 * np.sin(np.arange(periods) / 6 * np.pi)
    reservoirs = [
        {
            "name": f"dam {k}",
            "capacity": {"min": 2.0, "max": float(rng.integers(20, 60))},
            "cost": {"per_unit": float(rng.choice([1.0, 1.0, 1.3, 2.0]))},
            "initial": {"fraction": 0.1},
            "inflow": (season * rng.gamma(1.5, 4, periods)).round(2).tolist(),
        }
        | ({"downstream": f"dam {k + 1}"} if k + 1 < dams and rng.random() < 0.5 else {})
        for k in range(dams)
    ]
    links = [
        {"name": f"main {k}", "from": f"dam {k}", "to": ("City", "Farms")[k % 2]}
        for k in range(dams)
    ]
    pump = {"capacity": {"min": 0, "max": 3}, "cost": {"per_unit": float(rng.integers(10, 40))}}
    return {
        "time": {"periods": periods},
        "reservoirs": reservoirs,
        "junctions": [{"name": "Well", "inflow": 3}],
        "demands": [
            {"name": "City", "target": 3.6 * dams, "weight": 2},
            {"name": "Farms", "target": 2.4 * dams},
        ],
        "links": [
            *links,
            {"name": "transfer", "from": "dam 0", "to": "Farms", "capacity": 4},
            {"name": "pump", "from": "Well", "to": "City", **pump},
        ],
    } | changes


def with_money(document):
    """Pumping costs money, and the transfer earns more than the works cost."""
    *_, transfer, pump = document["links"]
    transfer["running_cost"], pump["running_cost"] = -4, 0.8
    return document | {"economics": ECONOMICS}


def with_options(document, count=4):
    """Each work has a few sizes, with a fixed charge and an economy of scale."""
    for work in (*document["reservoirs"], document["links"][-1]):
        low, high = work["capacity"].values()
        work["capacity"] = {"options": np.linspace(low, high, count).round(2).tolist()}
        work["cost"] |= {"existing": low, "fixed": 3, "exponent": 0.9}
    return document


def with_phases(document, **search):
    phases = [{"year": 2030, "demand_scale": 0.8}, {"year": 2045}]
    return document | {"economics": ECONOMICS, "phases": phases, "search": search}


def study_of(document, **search):
    """Fitting rules takes most of a small plan's time, so it is left out unless asked for."""
    settings = {"fit_rules": "none"} | document.get("search", {}) | search
    return basinplan.parse_study(document | {"search": settings})
