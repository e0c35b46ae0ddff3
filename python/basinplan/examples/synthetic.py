"""Generates the examples' synthetic inflow: `python -m basinplan.examples.synthetic` rewrites it.

For southern Taiwan, Yang, Chang, Yeh and Chen (2007) publish each reservoir's capacity, the ratio
of its mean yearly inflow to that capacity, and the wet season (June to November). Every other
figure here is assumed.
"""

import random
from datetime import date
from statistics import NormalDist

import numpy as np

from basinplan.arrays import Floats
from basinplan.examples import Example, example_path
from basinplan.records.periods import Days, lengths, month_numbers, period_edges

SEED = 2007
START, END = date(2001, 1, 1), date(2016, 12, 31)

# Mm3 a year. The paper's ratios are taken to count diverted water, so the two reservoirs that a
# tunnel feeds get only an assumed share from their own catchments.
MEAN_INFLOW = {
    "tsengwen": 1.7 * 581.23,
    "wushantou": 2.6 * 81.45 * 0.4,
    "nanhwa": 4.3 * 149.46 * 0.35,
    "chiahsien": 900.0,
    "kaopin": 3500.0,
}
# Per cent of a year's flow, January first: 87 in the wet season.
MONTHLY_SHARES = np.array([1.2, 1.0, 1.2, 1.8, 6.3, 18.0, 20.0, 27.0, 15.0, 5.0, 2.0, 1.5])
# Standard deviations of the logarithm of flow: between years, between dekads of the whole region
# (storms, which matter most in the wet months), and of one site against the region.
YEAR_SPREAD, STORM_SPREAD, SITE_SPREAD = 0.35, 0.8, 0.2
YEAR_MEMORY, STORM_MEMORY, SITE_MEMORY = 0.2, 0.3, 0.7  # correlation from one step to the next


def _autoregression(source: random.Random, steps: int, memory: float) -> Floats:
    """A first-order autoregression of unit variance."""
    # Only `random()` is promised to give the same numbers in every Python version.
    shocks = [NormalDist().inv_cdf(source.random()) for _ in range(steps)]
    values = shocks[:1]
    for shock in shocks[1:]:
        values.append(memory * values[-1] + (1 - memory**2) ** 0.5 * shock)
    return np.array(values)


def southern_taiwan_inflow() -> str:
    """CSV text with a row for each dekad, in Mm3."""
    source = random.Random(SEED)
    edges = period_edges(START, END, "dekad")
    years, dekads = END.year - START.year + 1, len(edges) - 1
    shares = MONTHLY_SHARES[month_numbers(edges[:-1])]
    storminess = STORM_SPREAD * (shares / MONTHLY_SHARES.max()) ** 0.3
    wetness = YEAR_SPREAD * np.repeat(_autoregression(source, years, YEAR_MEMORY), dekads // years)
    storms = storminess * _autoregression(source, dekads, STORM_MEMORY) - storminess**2 / 2
    regional = shares * lengths(edges) * np.exp(wetness + storms)
    columns = []
    for mean in MEAN_INFLOW.values():
        flow = regional * np.exp(SITE_SPREAD * _autoregression(source, dekads, SITE_MEMORY))
        columns.append(flow * mean * years / flow.sum())
    return _table(edges, "dekad", dict(zip(MEAN_INFLOW, columns, strict=True)))


def programme_inflow() -> str:
    """CSV text with a row for each month, in Mm3: wet winters, and runs of dry years."""
    source, years, mean = random.Random(SEED), 30, 90.0
    edges = period_edges(date(1991, 1, 1), date(1990 + years, 12, 31), "month")
    shares = np.tile([16, 15, 13, 9, 5, 3, 2, 2, 3, 6, 11, 15], years)
    wetness = 0.3 * np.repeat(_autoregression(source, years, 0.4), 12)
    flow = shares * np.exp(wetness + 0.4 * _autoregression(source, 12 * years, 0.5))
    return _table(edges, "month", {"river": flow * mean * years / flow.sum()})


def _table(edges: Days, step: str, columns: dict[str, Floats]) -> str:
    rows = (
        ",".join([str(day), *(f"{volume:.3f}" for volume in volumes)])
        for day, *volumes in zip(edges[:-1], *columns.values(), strict=True)
    )
    title = f"# Synthetic inflow in Mm3 for each {step}. It is not a record of any river."
    return "\n".join([title, ",".join(["date", *columns]), *rows, ""])


INFLOWS = {Example.SOUTHERN_TAIWAN: southern_taiwan_inflow, Example.PROGRAMME: programme_inflow}

if __name__ == "__main__":
    for example, inflow in INFLOWS.items():
        example_path(example).with_name("inflow.csv").write_bytes(inflow().encode())
