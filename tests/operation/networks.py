"""Seeded random studies of the kinds that trouble water tools and QP solvers."""

import numpy as np

from basinplan.reading.loading import parse_study


def random_document(seed, crowd=1):
    """Loops, losses, dry spells, closed links, zero capacities, targets up to 1e4 apart, and
    volumes from 1e-3 to 1e9. `crowd` multiplies the number of every element."""
    rng = np.random.default_rng(seed)
    periods = int(rng.choice([1, 2, 5, 12, 30, 60]))
    unit = 10 ** rng.uniform(-3, 9)
    spread = rng.choice([0, 1, 4])

    def chance(probability):
        return rng.random() < probability

    def volume():
        return float(unit * 10 ** -rng.uniform(0, spread))

    def series(mean, dry):
        values = mean * rng.lognormal(0, rng.choice([0.1, 1.2]), periods)
        if chance(dry):
            first = rng.integers(periods)
            values[first : first + rng.integers(1, periods + 1)] = 0
        return (values * (rng.random(periods) >= rng.choice([0, 0, dry]))).tolist()

    def size(typical):
        if chance(0.5):
            return {"min": 0.0, "max": typical * 2}
        return float(rng.choice([0, typical, typical, typical, typical * 1e3]))

    reservoirs = [{"name": f"R{i}"} for i in range(crowd * rng.integers(0, 6))]
    junctions = [{"name": f"J{i}"} for i in range(crowd * rng.integers(0 if reservoirs else 1, 5))]
    nodes = [*reservoirs, *junctions]
    nodes = [nodes[i] for i in rng.permutation(len(nodes))]
    names = [node["name"] for node in nodes]
    for i, node in enumerate(nodes):
        if chance(0.7):
            node["inflow"] = series(volume(), dry=0.5)
        if names[i + 1 :] and chance(0.6):
            node["downstream"] = str(rng.choice(names[i + 1 :]))
    for reservoir in reservoirs:
        typical = volume() * rng.uniform(0.5, 20)
        reservoir["capacity"] = size(typical)
        starts = [{"fraction": 0}, {"fraction": 1}, {"fraction": 0.4}, {"volume": typical / 2}]
        reservoir["initial"] = starts[rng.integers(4)]
        if chance(0.3):
            reservoir["dead_storage"] = typical * rng.uniform(0, 1.2)
        if chance(0.3):
            reservoir["ceiling"] = rng.choice([0, 0.5, 0.8, 1, 1, 1], periods).tolist()
        if chance(0.3):
            depth = series(rng.choice([5, 100, 3000]), dry=0.2)
            reservoir["evaporation"] = {"depth": depth, "mean_depth": 5}

    demands, ends = [], []
    for i in range(crowd * rng.integers(1, 5)):
        demand = {"name": f"D{i}", "target": series(volume(), 0.3) if chance(0.6) else volume()}
        demand["weight"] = float(rng.choice([1, 1, 1, 0.1, 5, 100, 0]))
        if chance(0.3):
            fraction = float(rng.choice([0, 0.3, 0.9, 1]))
            demand["returns"] = {"to": str(rng.choice(names)), "fraction": fraction}
        demands.append(demand)
        ends += [(rng.choice(names), demand["name"]) for _ in range(rng.choice([0, 1, 1, 1, 2, 3]))]
    for _ in range(crowd * rng.integers(0, 5) if len(names) > 1 else 0):
        there = tuple(rng.choice(names, 2, replace=False))
        ends += [there, there[::-1]] if chance(0.3) else [there]

    links = []
    for i, (source, destination) in enumerate(ends):
        link = {"name": f"L{i}", "from": str(source), "to": str(destination)}
        if chance(0.6):
            limits = [size(volume()), size(volume()), series(volume(), dry=0.6), 1e20]
            link["capacity"] = limits[rng.integers(4)]
        if chance(0.3):
            link["loss"] = float(rng.choice([1e-4, 0.05, 0.05, 0.5, 1]))
        links.append(link)
    return {
        "name": f"random-{seed}",
        "units": {"volume": "m3"},
        "time": {"periods": periods},
        "reservoirs": reservoirs,
        "junctions": junctions,
        "demands": demands,
        "links": links,
    }


def planning_document(seed, crowd=1):
    """A random study with cyclic storage, minimum flows, losing reaches, area curves with net rain,
    running costs of both signs, hydropower, priorities and rules. Most are left out of some."""
    document = random_document(seed, crowd)
    rng = np.random.default_rng([seed, 1])
    periods = document["time"]["periods"]
    nodes = [*document["reservoirs"], *document["junctions"]]
    volumes = [np.mean(demand["target"]) for demand in document["demands"]]
    typical = float(np.mean(volumes)) or 1.0
    rates = {kind: rng.choice([0, 0.4, 1]) for kind in ("cyclic", "min", "loss", "area", "money")}

    def has(kind, share=1.0):
        return rng.random() < rates[kind] * share

    def series(mean):
        return (mean * rng.lognormal(0, 1, periods)).tolist() if rng.random() < 0.5 else float(mean)

    for node in nodes:
        if has("min", 0.6):
            node["min_flow"] = series(typical * 10 ** rng.uniform(-3, 0.5))
        if has("loss", 0.6):
            lost = typical * 10 ** rng.uniform(-3, 0.5) * rng.lognormal(0, 1, periods)
            node |= {"losing": True, "inflow": (node.get("inflow", 0) - lost).tolist()}
    for reservoir in document["reservoirs"]:
        if has("cyclic"):
            reservoir["initial"] = {"cyclic": True}
        capacity = reservoir["capacity"]
        top = capacity["max"] if isinstance(capacity, dict) else capacity
        if top > 0 and has("area", 0.7):
            km2 = top / 1e6 / rng.uniform(2, 50)
            curve = [[0, 0], [top / 4, km2 / 2], [top, km2]]
            depth = rng.normal(1, 1.5, periods) * rng.choice([5, 100, 3000])
            reservoir["evaporation"] = {"depth": depth.tolist(), "area": curve}

    document["economics"] = {"discount_rate": float(rng.choice([0, 0.04])), "years": 30}
    for link in document["links"]:
        price = 10 ** rng.uniform(-2, 1) / typical
        # A loop that earns must have a limit.
        limited = link.get("capacity", 1e20) != 1e20 or link["to"].startswith("D")
        if has("money", 0.5):
            link["running_cost"] = series(price * (-1 if limited and rng.random() < 0.2 else 1))
        if limited and has("money", 0.3):
            worth = series(price * 4000 * (rng.random() < 0.8))
            link["hydropower"] = {"head": 100, "price": worth}

    for demand in document["demands"]:
        if rng.random() < 0.5:
            demand["priority"] = int(rng.integers(1, 4))
    document["rules"] = []
    for reservoir in document["reservoirs"][:3]:
        limits = {"demands": {str(rng.choice(document["demands"])["name"]): rng.random()}}
        if document["links"]:
            limits["links"] = {str(rng.choice(document["links"])["name"]): 0}
        level = {str(rng.choice(["below", "above"])): rng.random(periods).tolist()}
        document["rules"].append({"reservoirs": [reservoir["name"]]} | level | limits)
    return document


def random_prices(count, seed):
    """(count,): no price, then prices from where money rules to where the index does."""
    prices = 10 ** np.random.default_rng([seed, 2]).uniform(-2, 3, count)
    prices[:1] = np.nan
    return prices


def random_study(seed, crowd=1):
    return parse_study(random_document(seed, crowd))


def random_sizes(study, count, seed):
    """(count, variables): the smallest design, the largest, then random ones."""
    lower, upper = (
        np.array([getattr(v, end) for v in study.variables]) for end in ("lower", "upper")
    )
    shares = np.random.default_rng(seed).random((count, len(lower)))
    shares[:1], shares[1:2] = 0, 1
    return lower + shares * (upper - lower)
