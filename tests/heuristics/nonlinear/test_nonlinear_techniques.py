from functools import cache
from itertools import islice

import numpy as np
import pytest

from scylla_scip.core.problem import Problem
from scylla_scip.engines.nonlinear import local_solve
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.gradient import objective_near
from scylla_scip.search.technique import portfolio
from scylla_scip.search.techniques import TECHNIQUES
from tests.quadratics import haverly, random_quadratic, scip_optimum
from tests.scip.inside import finish
from tests.searching import new_context, run_technique


@cache
def mixed(seed):
    problem, _ = random_quadratic(seed, integers=6, continuous=3, quadratic_rows=seed % 3, spans=(1, 1, 2))
    return problem, scip_optimum(problem)


@pytest.mark.parametrize("name", ["NLP dive", "linearisation", "NLP region", "linear region"])
def test_each_technique_reaches_scips_optimum_of_most_small_problems(name):
    hits = 0
    for seed in range(6):
        problem, expected = mixed(seed)
        found = run_technique(name, new_context(problem), attempts=8)
        assert expected - 1e-4 < found < np.inf
        hits += found < expected + 1e-3
    assert hits >= 4


@pytest.mark.parametrize(("seed", "continuous"), [(0, 0), (1, 2), (2, 0)])
def test_no_technique_claims_a_proof_or_a_bound_that_the_products_break(seed, continuous):
    problem, _ = random_quadratic(seed, integers=5, continuous=continuous, quadratic_rows=seed, spans=(1, 1, 2))
    expected = scip_optimum(problem)
    for technique in portfolio(TECHNIQUES, new_context(problem).tools):
        context = new_context(problem)
        for _ in zip(range(60), technique.run(context), strict=False):
            assert not context.is_exhausted or context.incumbents.best_objective < expected + 1e-3, technique.name
        assert context.hints.lp_bound < expected + 1e-2


@pytest.mark.parametrize("name", ["NLP dive", "linearisation", "NLP region"])
def test_a_problem_too_large_for_the_nlp_solver_still_lets_other_techniques_run(name, monkeypatch):
    monkeypatch.setattr(local_solve, "_LARGEST_SIZE", -1)
    steps = next(each for each in TECHNIQUES if each.name == name).run(new_context(mixed(1)[0]))
    assert sum(isinstance(step, int) for step in islice(steps, 50)) >= 10


def test_gradient_steps_by_pdhg_reach_the_optimum_of_a_convex_objective():
    factor = np.random.default_rng(0).normal(size=(8, 5))
    problem = Problem.build(np.arange(5) - 2, np.ones((1, 5)), 1, 1, 0, 1, False, hessian=factor.T @ factor)
    context, point = new_context(problem), np.full(5, 0.3)
    objective = objective_near(problem, point)
    assert objective.linear + objective.curvature * point == pytest.approx(problem.gradient(point))
    for _ in range(30):
        point = finish(context.root_lp.refine(1e-8, 10**7))[0]
    assert problem.objective(point) == pytest.approx(scip_optimum(problem), abs=1e-4)


def test_with_no_factorisation_a_completion_fixes_a_cover():
    problem = haverly()
    point = finish(complete(problem, np.array([0, 0, 0, 0, 0, 0, 1.0]), None, 10**8))[0]
    assert problem.is_feasible(point) and problem.objective(point) == pytest.approx(-400)
