"""The contract for one period under rules, checked from the study alone by linear programmes."""

import numpy as np
from scipy.optimize import linprog

from tests.operation.networks import planning_document, random_document


def ruled_document(seed, crowd=1):
    """A random study with priorities and rules. Every other one has rivers and money too."""
    document = (planning_document if seed % 2 else random_document)(seed, crowd)
    rng, periods = np.random.default_rng([seed, 2]), document["time"]["periods"]
    for number, demand in enumerate(document["demands"]):
        if number == 0 or rng.random() < 0.6:
            demand["priority"] = int(rng.integers(1, 4))
    names = [reservoir["name"] for reservoir in document["reservoirs"]]
    document["rules"] = []
    for _ in range(rng.integers(0, 4 * crowd) if names else 0):
        curve = rng.random(periods).tolist() if rng.random() < 0.5 else float(rng.random())
        rule = {
            "reservoirs": rng.choice(names, rng.integers(1, len(names) + 1), False).tolist(),
            str(rng.choice(["below", "above"])): curve,
            "demands": {str(rng.choice([d["name"] for d in document["demands"]])): rng.random()},
        }
        for link in document["links"]:
            if rng.random() < 0.2:
                share = rng.choice([0, 0.4]) if "capacity" in link else 0
                rule.setdefault("links", {})[link["name"]] = float(share)
        document["rules"].append(rule)
    return document


class Referee:
    def __init__(self, study, design):
        self.study, self.schedule = study, design.schedule
        self.size = {size.name: size.lower for size in study.sizes} | design.sizes
        self.rivers = study.rivers(study.scenarios[0])
        kinds = {
            "storage": study.reservoirs,
            "river": study.nodes,
            "flow": study.links,
            "supply": study.demands,
        }
        names = [(kind, element.name) for kind, elements in kinds.items() for element in elements]
        self.column = {key: k for k, key in enumerate(names)}
        self.volumes = np.array([getattr(self.schedule, kind)[name] for kind, name in names]).T

        row = {place.name: k for k, place in enumerate((*study.nodes, *study.demands))}
        self.balance = np.zeros((len(row), len(names)))
        for key, source, destination, gain in (
            *((("storage", r.name), r.name, None, 0) for r in study.reservoirs),
            *((("river", n.name), n.name, n.downstream, 1) for n in study.nodes),
            *((("flow", k.name), k.source, k.destination, 1 - k.loss) for k in study.links),
            *((("supply", d.name), d.name, d.returns_to, d.return_fraction) for d in study.demands),
        ):
            self.balance[row[source], self.column[key]] += 1
            if destination is not None:
                self.balance[row[destination], self.column[key]] -= gain

    def periods(self):
        """Those whose starting storage is known: a cyclic reservoir's first is not shown."""
        first = any(reservoir.cyclic for reservoir in self.study.reservoirs)
        return range(first, self.study.calendar.periods)

    def usable(self, reservoir):
        return max(0, self.size[reservoir.name] - reservoir.dead_storage)

    def stored(self, reservoir, t):
        if t:
            return self.schedule.storage[reservoir.name][t - 1]
        return min(reservoir.initial_volume, reservoir.initial_fraction * self.usable(reservoir))

    def share(self, t, kind, name):
        shares = [1.0]
        for rule in self.study.rules:
            read = [r for r in self.study.reservoirs if r.name in rule.reservoirs]
            usable = sum(map(self.usable, read))
            fill = sum(self.stored(r, t) for r in read) / usable if usable else 0
            if (fill < rule.curve[t]) == rule.holds_below:
                shares.append(getattr(rule, kind).get(name, 1.0))
        return min(shares)

    def bounds(self, t):
        study = self.study
        lower, upper = np.zeros(len(self.column)), np.full(len(self.column), np.inf)
        for r in study.reservoirs:
            room = r.ceiling[t] * self.size[r.name] - r.dead_storage
            upper[self.column["storage", r.name]] = max(0, room)
        for n, node in enumerate(study.nodes):
            lower[self.column["river", node.name]] = self.rivers.min_flow[t, n]
        for link in study.links:
            share = self.share(t, "links", link.name)
            capacity = link.limit[t] * (1 if link.size is None else self.size[link.name])
            upper[self.column["flow", link.name]] = share and share * capacity
        for d in study.demands:
            upper[self.column["supply", d.name]] = d.target[t] * self.share(t, "demands", d.name)
        return lower, upper

    def scale(self, t):
        targets = sum(demand.target[t] for demand in self.study.demands)
        return max(self.volumes[t].sum() + abs(self.rivers.inflow[t]).sum() + targets, 1e-3)

    def check_feasible(self, t):
        water = np.append(self.rivers.inflow[t], np.zeros(len(self.study.demands)))
        for k, r in enumerate(self.study.reservoirs):
            water[k] += (1 - r.evaporated_share[t]) * self.stored(r, t)
        x, (lower, upper) = self.volumes[t], self.bounds(t)
        slack = 1e-10 * max(self.scale(t), abs(water).sum())
        assert abs(self.balance @ x - water).max() <= slack
        assert (x >= lower - 1e-3 * slack).all()
        assert (x <= upper * (1 + 1e-14)).all()

    def check_goals(self, t):
        """No feasible change improves a goal and leaves the earlier goals as they are.

        Each goal is convex, so it is enough that no change does so to first order.
        """
        study, x, scale = self.study, self.volumes[t], self.scale(t)
        lower, upper = (np.clip((bound - x) / scale, -10, 10) for bound in self.bounds(t))
        lower, upper, kept = np.minimum(lower, 0), np.maximum(upper, 0), []

        def cannot_improve(slopes, goal):
            if slopes.any():
                found = linprog(
                    slopes / abs(slopes).max(),
                    A_eq=np.vstack([self.balance, *kept]),
                    b_eq=np.zeros(len(self.balance) + len(kept)),
                    bounds=np.column_stack([lower, upper]),
                    options={"primal_feasibility_tolerance": 1e-10, "presolve": False},
                )
                # A loss of 1e-4 turns the programme's own tolerance into 1e-6 of flow.
                assert found.fun > -2e-6, f"period {t}: {goal}"

        for priority in (1, 2, 3, None):
            slopes, served = np.zeros(len(x)), []
            for d in (d for d in study.demands if d.priority == priority and d.target[t]):
                k = self.column["supply", d.name]
                short = d.target[t] - x[k]
                slopes[k] = -d.weight * short / d.target[t] ** 2 * (short > 1e-11 * scale)
                served += [k] if d.weight or priority else []
            cannot_improve(slopes, f"priority {priority}")
            lower[served] = upper[served] = 0

        storage, money = np.zeros(len(x)), np.zeros(len(x))
        storage[: len(study.reservoirs)] = -1
        cannot_improve(storage, "storage")
        kept.append(storage)
        for link in study.links:
            money[self.column["flow", link.name]] = link.net_cost[t]
        cannot_improve(money, "money")
