import numpy as np
import pytest

from basinplan.search import operators, pareto
from basinplan.study.model import SearchSettings
from basinplan.study.sizes import Size


def bits(*words):
    return np.array([[digit == "1" for digit in word] for word in words])


def test_a_range_is_coded_in_equal_steps_that_reach_both_ends():
    variables = [Size(name="a", lower=10, upper=17), Size(name="b", lower=0.1, upper=0.3)]
    sizes = operators.decode(bits("000111", "110000"), variables, 3)
    assert sizes.tolist() == [[10, 0.3], [16, 0.1]]


@pytest.mark.parametrize("count", [1, 3, 4, 9])
def test_every_option_has_a_code_however_few_the_bits(count):
    variable = Size(name="a", lower=0, upper=count - 1, options=tuple(range(count)))
    (length,) = operators.gene_lengths([variable], 2)
    codes = bits(*(format(number, f"0{length}b") for number in range(2**length)))
    assert set(operators.decode(codes, [variable], 2)[:, 0]) == set(range(count))


def test_dominance_is_strict_in_one_objective_and_keeps_the_first_of_equals():
    cost, index = np.array([[3, 1], [1, 5], [1, 4], [2, 4], [3, 1], [4, 1]], dtype=float).T
    assert pareto.non_dominated(cost, index).tolist() == [2, 0]


def test_steps_within_the_solvers_accuracy_add_up_before_they_count():
    index = np.array([10, 10 - 6e-6, 10 - 12e-6, 0.5, 0.5 - 9e-7])
    assert pareto.distinct_steps(index).tolist() == [0, 2, 3]


def test_a_cost_that_rounds_over_the_cap_meets_it():
    cost = np.array([0.1 + 0.2, 0.3001])
    met = pareto.within_caps(cost, np.zeros(2), pareto.caps(SearchSettings(max_cost=0.3)))
    assert met.tolist() == [True, False]


def test_fitness_is_equation_12_on_objectives_divided_by_their_spans():
    objectives = np.array([[0, 1], [1, 0], [1, 1], [0.3, 1]]) * [1000, 0.01]
    fitness = operators.distance_fitness(objectives, np.array([0, 1]))
    assert fitness == pytest.approx(np.sqrt(2) - np.array([0, 0, 1, 0.3]))


def test_the_elite_is_the_first_rank_filled_up_or_thinned():
    fitness = np.array([9.0, 1, 5, 9, 7])
    assert operators.elite_set(np.array([3, 0]), fitness, 4).tolist() == [3, 0, 4, 2]
    assert operators.elite_set(np.arange(9), np.ones(9), 3).tolist() == [0, 4, 8]


def test_a_tournament_of_five_picks_the_fittest_at_the_expected_rate():
    winners = operators.tournament(np.arange(10.0), 20_000, 5, np.random.default_rng(0))
    assert np.mean(winners == 9) == pytest.approx(1 - 0.9**5, abs=0.015)


def test_crossover_mixes_the_given_share_of_couples_and_loses_no_gene():
    parents = np.arange(4001)[:, None].repeat(40, axis=1)
    children = operators.uniform_crossover(parents, 0.7, np.random.default_rng(0))
    assert (np.sort(children, axis=0) == parents).all()
    mixed = children[np.ptp(children, axis=1) > 0]
    assert len(mixed) / len(parents) == pytest.approx(0.7, abs=0.03)
    assert np.mean(mixed[:, 1:] != mixed[:, :-1]) == pytest.approx(0.5, abs=0.02)


def test_mutation_flips_the_given_share_of_genes():
    flipped = operators.flip_bits(np.ones((1000, 50), bool), 0.03, np.random.default_rng(0))
    assert 1 - flipped.mean() == pytest.approx(0.03, abs=0.003)
