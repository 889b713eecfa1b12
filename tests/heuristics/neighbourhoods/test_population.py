import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics.neighbourhoods.population import Population

PROBLEM = Problem.build(np.arange(1, 201), np.ones((1, 200)), 0, 200, 0, 1, True)


def using(*columns):
    return np.isin(np.arange(200), columns).astype(float)


def members(population):
    generator = np.random.default_rng(0)
    return {tuple(np.flatnonzero(each)) for _ in range(200) for each in population.draw(generator)}


def test_of_two_like_solutions_only_the_better_stays():
    population = Population(PROBLEM)
    for columns in ((1, 2, 3), (10, 11, 12), (1, 2, 4), (9, 10, 11)):
        population.add(using(*columns))
    assert members(population) == {(1, 2, 3), (9, 10, 11)}


def test_a_full_population_keeps_the_best_and_a_draw_begins_with_its_best():
    population, generator = Population(PROBLEM), np.random.default_rng(0)
    for first in generator.permutation(30):
        population.add(using(2 * first, 2 * first + 1))
    assert members(population) == {(2 * first, 2 * first + 1) for first in range(10)}
    for _ in range(20):
        objectives = [PROBLEM.objective(each) for each in population.draw(generator)]
        assert len(set(objectives)) == len(objectives) > 1 and objectives[0] == min(objectives)
