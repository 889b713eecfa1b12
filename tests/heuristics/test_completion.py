from dataclasses import replace

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.heuristics import completion
from scylla_scip.heuristics.completion import complete
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from tests.engines.lp.relaxations import finish
from tests.tiny import optimum, random_problem


@pytest.mark.parametrize("method", ["pdhg", "SCIP's simplex", "our simplex"])
def test_completion_agrees_with_scipy(method, monkeypatch):
    solver = None if method == "pdhg" else ScipSubMipSolver(lambda: False)
    if method == "our simplex":
        monkeypatch.setattr(completion, "_SMALL_SIZE", 0)
        monkeypatch.setattr(completion, "_FIRST_ITERATIONS", 1)
    completed = 0
    for seed in range(80):
        problem = random_problem(seed, integers=2, continuous=8, rows=5)
        point = np.random.default_rng(seed).integers(problem.lower, problem.upper + 1).astype(float)
        bounds = (np.where(problem.is_integer, point, bound) for bound in (problem.lower, problem.upper))
        expected = optimum(problem.with_bounds(*bounds))
        result, _ = finish(complete(problem, point, solver, 10**7))
        if expected == np.inf:
            assert result is None or not problem.is_feasible(result)
        else:
            assert problem.is_feasible(result)
            assert problem.objective(result) == pytest.approx(expected, abs=1e-5)
            completed += 1
    assert completed > 20


def test_completion_minimises_squares():
    # x + y = 3 z with z = 1: the slopes 2x and 4y are equal at x = 2, y = 1.
    problem = replace(Problem.build([0, 0, 0], [[1, 1, -3]], 0, 0, 0, 9, [0, 0, 1]), curvature=np.array([2.0, 4, 0]))
    result, _ = finish(complete(problem, np.array([0.0, 0, 1]), ScipSubMipSolver(lambda: False), 10**8))
    assert result == pytest.approx([2, 1, 1], abs=1e-5)
