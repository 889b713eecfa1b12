import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.core.statistics import Statistics
from scylla_scip.engines.subproblems.reduction import Reduction
from scylla_scip.search.inner.inner_search import InnerSearch
from scylla_scip.search.techniques import TECHNIQUES
from tests.scip.inside import finish
from tests.searching import new_context, new_solver, optimum, run_technique, solutions
from tests.tiny import covering_problem, dense

HALF = covering_problem(0, 60, 200)
TWO_HALVES = Problem.build(np.tile(HALF.cost, 2), scipy.sparse.block_diag([dense(HALF)] * 2), 2, np.inf, 0, 1, True)
POOR = np.ones(200)


@pytest.fixture(scope="module")
def good():
    point = solutions(new_solver(HALF), 5e8)[-1].point
    assert HALF.objective(point) == pytest.approx(optimum(HALF))
    return point


def with_incumbent(problem, point):
    context = new_context(problem)
    context.incumbents.offer(point)
    return context


def search_of_first_half(context):
    best, is_free = context.incumbents.best, np.arange(400) < 200
    part = finish(Reduction.of(TWO_HALVES, np.where(is_free, 0, best), np.where(is_free, 1, best)))[0]
    search = InnerSearch(context, part, [each for each in TECHNIQUES if each.name in ("local search", "agreement")])
    search.start_from(best)
    return search


def test_it_solves_its_part_and_leaves_the_rest(good):
    context = with_incumbent(TWO_HALVES, np.tile(POOR, 2))
    finish(search_of_first_half(context).run(3e8))
    assert context.incumbents.best_objective == HALF.objective(good) + HALF.objective(POOR)


def test_its_gains_add_to_those_that_another_worker_makes_meanwhile(good):
    context = with_incumbent(TWO_HALVES, np.tile(POOR, 2))
    search = search_of_first_half(context)
    context.incumbents.offer(np.append(POOR, good))
    finish(search.run(3e8))
    assert context.incumbents.best_objective == 2 * HALF.objective(good)


def test_subproblems_alone_come_close_to_the_optimum(good):
    finish((context := with_incumbent(HALF, POOR)).root_lp.refine(1e-4, 10**7))
    assert run_technique("subproblem", context, 60) <= 1.02 * HALF.objective(good)


def test_crossover_takes_the_better_half_of_each_parent(good):
    context = with_incumbent(TWO_HALVES, np.append(good, POOR))
    context.population.add(np.append(POOR, good))
    assert run_technique("crossover", context, 6) == 2 * HALF.objective(good)


def test_restarts_wait_for_a_stall_and_then_fill_the_population():
    problem, statistics = covering_problem(1), Statistics()
    solver = new_solver(problem, statistics)
    solutions(solver, 2e8)
    assert statistics.techniques["restart"].attempts == 0
    while not (statistics.techniques["restart"].attempts and statistics.techniques["crossover"].attempts):
        solutions(solver, 2e8)
    parents = solver._workers[0]._context.population.draw(np.random.default_rng(0))
    assert len(parents) > 1 and all(map(problem.is_feasible, parents))
