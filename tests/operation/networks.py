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
