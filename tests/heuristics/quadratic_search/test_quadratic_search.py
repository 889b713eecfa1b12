import itertools

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.search.technique import portfolio
from scylla_scip.search.techniques import TECHNIQUES
from tests.quadratics import random_quadratic
from tests.searching import new_context, run_technique
from tests.tiny import random_problem

OURS = {"flip annealing", "chain annealing"}


def planted_cut(side):
    """A maximum cut on a torus, whose weights all agree with one hidden cut. Returns it with its optimum."""
    random, nodes = np.random.default_rng(0), np.arange(side * side).reshape(side, side)
    tails, heads = np.tile(nodes.ravel(), 2), np.append(np.roll(nodes, 1, 0), np.roll(nodes, 1, 1))
    hidden = random.random(side * side) < 0.5
    weights = random.integers(1, 9, len(tails)) * np.where(hidden[tails] != hidden[heads], 1.0, -1.0)
    half = scipy.sparse.csr_array((weights, (tails, heads)))
    graph = half + half.T
    problem = Problem.build(-graph.sum(axis=0), np.zeros((0, side * side)), [], [], 0, 1, True, hessian=2 * graph)
    return problem, -weights[weights > 0].sum()


def test_flips_find_a_planted_cut():
    problem, optimum = planted_cut(12)
    assert run_technique("flip annealing", new_context(problem), attempts=25) == optimum


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e6])
def test_chain_annealing_finds_the_enumerated_optimum_at_any_scale(unit):
    for seed in range(4):
        problem, dense = random_quadratic(seed, integers=8, unit=unit)
        points = map(np.array, itertools.product(*map(np.arange, problem.lower, problem.upper + 1)))
        optimum = min(dense.objective(point) for point in points if problem.is_feasible(point))
        assert run_technique("chain annealing", new_context(problem), attempts=3) == pytest.approx(optimum)


def test_each_runs_only_on_its_kind_of_problem():
    def chosen(problem):
        return OURS & {each.name for each in portfolio(TECHNIQUES, new_context(problem).tools)}

    assert chosen(random_problem(0)) == set()
    assert chosen(planted_cut(3)[0]) == {"flip annealing"}
    assert chosen(random_quadratic(0)[0]) == {"chain annealing"}
