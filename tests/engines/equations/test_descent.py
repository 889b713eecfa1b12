import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.equations.descent import EquationWalker
from scylla_scip.heuristics.local_search.dense_equations import has_dense_equations
from tests.scip.inside import finish
from tests.searching import new_context, run_technique
from tests.tiny import dense, partition_problem


def correlated_equations(seed, rows=10, columns=1500):
    """Each row adds a little to the one before, and the last is the sum of two others."""
    random = np.random.default_rng(seed)
    matrix = random.integers(-1, 2, (rows, columns)).cumsum(axis=0)
    matrix[-1] = matrix[0] + matrix[1]
    sides = matrix @ (random.integers(1, 4, columns) * (random.random(columns) < 0.03))
    return Problem.build(np.ones(columns), matrix, sides, sides, 0, 5, True)


def walk(problem, work_limit):
    walker = EquationWalker(problem, np.arange(problem.row_count), problem.lower, np.random.default_rng(0))
    return finish(walker.walk(work_limit))


@pytest.mark.parametrize("seed", range(4))
def test_it_solves_correlated_equations_exactly(seed):
    problem = correlated_equations(seed)
    point = walk(problem, 10**8)[0]
    assert np.array_equal(dense(problem) @ point, problem.rhs) and set(point) <= set(range(6))


def test_it_ends_at_its_limit_where_there_is_no_solution():
    point, work = walk(Problem.build([0, 0, 0], [[2, 4, 6], [1, 1, 1]], [7, 2], [7, 2], 0, 9, True), 10**6)
    assert point is None and 10**6 <= work < 1.1 * 10**6


def test_the_technique_runs_only_on_dense_equations():
    context = new_context(correlated_equations(0))
    assert has_dense_equations(context.tools) and not has_dense_equations(new_context(partition_problem(0)).tools)
    assert run_technique("dense equations", context, 1) < np.inf
