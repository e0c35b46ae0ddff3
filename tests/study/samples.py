"""Studies that several of these tests vary."""

from tests.records.samples import TWO_YEARS, study

ECONOMICS = {"economics": {"discount_rate": 0.05, "years": 20}}

EVERY_KEY = {
    "name": "all",
    "units": {"volume": "ML", "currency": "AUD"},
    "time": TWO_YEARS,
    "reservoirs": [
        {
            "name": "Lake",
            "capacity": {"min": 5, "max": 50},
            "cost": {"existing": 5, "fixed": 2, "per_unit": 3, "exponent": 0.5},
            "inflow": list(range(24)),
            "initial": {"volume": 4},
            "dead_storage": 1,
            "ceiling": {"monthly": [0.9] * 12},
            "evaporation": {"depth": {"value": 2, "unit": "mm/day"}, "mean_depth": 8},
            "downstream": "Weir",
        },
        {
            "name": "Pond",
            "capacity": 6,
            "inflow": {"monthly": [-1, 2] * 6},
            "losing": True,
            "initial": {"cyclic": True},
            "evaporation": {"depth": [-5, 20] * 12, "area": [[0, 0.001], [6, 0.002]]},
        },
    ],
    "junctions": [{"name": "Weir", "inflow": {"monthly": [2] * 12, "scale": 2}, "min_flow": 1}],
    "demands": [
        {
            "name": "Town",
            "target": 9,
            "weight": 2,
            "priority": 1,
            "returns": {"to": "Weir", "fraction": 0.5},
        }
    ],
    "links": [
        {
            "name": "main",
            "from": "Lake",
            "to": "Town",
            "loss": 0.1,
            "capacity": {"options": [2, 0, 1], "unit": "MLD"},
            "cost": {"table": [[2, 8], [0, 0]], "upkeep": 0.25},
            "earliest": 2031,
            "running_cost": {"monthly": [0.5, -0.1] * 6},
        },
        {
            "name": "turbine",
            "from": "Pond",
            "to": "Weir",
            "running_cost": [0.0, 0.1] * 12,
            "hydropower": {"head": 20, "efficiency": 0.8, "price": 3},
        },
    ],
    "scenarios": [
        {"name": "dry", "weight": 2, "inflow_scale": 0.5, "inflow": {"Weir": 1}},
        {"name": "drawn", "bootstrap": {"count": 2, "seed": 3}},
    ],
    "search": {
        "method": "classic",
        "aggregate": {"cvar": 0.5},
        "max_cost": 40,
        "over_phases": "mean",
        "fit_rules": "none",
        "front_only": True,
    },
    "rules": [
        {
            "name": "dry",
            "reservoirs": ["Lake", "Pond"],
            "below": {"dekads": [0.5] * 36},
            "demands": {"Town": 0.5},
        },
        {"reservoirs": ["Lake"], "above": 0, "links": {"turbine": 0}},
        {"reservoirs": ["Lake"], "below": {"monthly": [0.2] * 12}, "links": {"main": 0.5}},
        {"reservoirs": ["Pond"], "below": [0.1] * 24, "demands": {"Town": 0}},
    ],
    "economics": {"discount_rate": 0, "years": 10},
    "phases": [
        {"year": 2030, "demand_scale": 0},
        {"year": 2034, "inflow_scale": 0.9, "demand_scale": {"Town": 1.2}},
    ],
}


def link(**keys):
    """A study whose link has these keys."""
    return study(links=[{"name": "main", "from": "Lake", "to": "Town"} | keys])
