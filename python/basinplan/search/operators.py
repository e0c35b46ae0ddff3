"""The genetic operators of Yang, Chang, Yeh and Chen (2007). Each acts on a whole population."""

import math
from collections.abc import Sequence
from typing import TypeVar

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from basinplan.arrays import Floats
from basinplan.search.problem import Flags, Rows
from basinplan.study.sizes import Size

Gene = TypeVar("Gene", bound=np.generic)


def gene_lengths(variables: Sequence[Size], bits: int) -> list[int]:
    """The loci for each variable: `bits`, or more where that many cannot name every option."""
    return [max(bits, math.ceil(math.log2(len(v.options) or 1))) for v in variables]


def decode(chromosomes: Flags, variables: Sequence[Size], bits: int) -> Floats:
    """Read each gene as a binary number: a step through a range, or a share of the options."""
    sizes = np.empty((len(chromosomes), len(variables)))
    start = 0
    for column, length in enumerate(gene_lengths(variables, bits)):
        variable = variables[column]
        number = (chromosomes[:, start : start + length] * 2.0 ** np.arange(length)[::-1]).sum(1)
        start += length
        if variable.options:
            choice = (number / 2.0**length * len(variable.options)).astype(np.intp)
            sizes[:, column] = np.take(variable.options, choice, mode="clip")
        else:
            steps = (0.0, 2.0**length - 1)
            sizes[:, column] = np.interp(number, steps, (variable.lower, variable.upper))
    return sizes


def distance_fitness(objectives: Floats, first_rank: Rows) -> Floats:
    """Equation 12: the greatest distance to the first rank, less each member's least distance.

    `objectives` is (members, 2). Each is divided by its span, so that units change nothing.
    """
    span = np.ptp(objectives, axis=0)
    scaled = objectives / np.where(span > 0, span, 1.0)
    least, greatest = np.full(len(scaled), np.inf), 0.0
    for leader in np.unique(scaled[first_rank], axis=0):
        distance = np.hypot(*(scaled - leader).T)
        least, greatest = np.minimum(least, distance), max(greatest, distance.max())
    fitness: Floats = greatest - least
    return fitness


def elite_set(first_rank: Rows, fitness: Floats, size: int) -> Rows:
    """The first rank (given by rising cost), thinned evenly or filled up with the fittest."""
    if len(first_rank) >= size:
        return first_rank[np.linspace(0, len(first_rank) - 1, size).round().astype(np.intp)]
    by_fitness = np.argsort(-fitness, kind="stable")
    others = by_fitness[~np.isin(by_fitness, first_rank)]
    return np.concatenate([first_rank, others[: size - len(first_rank)]])


def tournament(fitness: Floats, count: int, size: int, random: Generator) -> Rows:
    """The winners of `count` contests, each among `size` members drawn at random."""
    entrants = random.integers(len(fitness), size=(count, size), dtype=np.intp)
    winners: Rows = entrants[np.arange(count), fitness[entrants].argmax(axis=1)]
    return winners


def uniform_crossover(parents: NDArray[Gene], rate: float, random: Generator) -> NDArray[Gene]:
    """Couple the parents at random. A share `rate` of the couples swap each locus or not."""
    children = parents[random.permutation(len(parents))]
    couples = len(children) // 2
    first, second = children[:couples], children[couples : 2 * couples]
    swap = (random.random((couples, 1)) < rate) & (random.random(first.shape) < 0.5)
    first[swap], second[swap] = second[swap], first[swap]
    return children


def flip_bits(chromosomes: Flags, rate: float, random: Generator) -> Flags:
    return chromosomes ^ (random.random(chromosomes.shape) < rate)
