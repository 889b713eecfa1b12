import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective, Outcome
from scylla_scip.engines.lp import relaxation
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.pdlp import PdlpSolver
from tests.benchmarks.generated import FAMILIES
from tests.engines.lp.relaxations import INF, linprog, project, random_problem, tiny, violation
from tests.tiny import covering_problem


@pytest.mark.parametrize("family", FAMILIES.values())
def test_agrees_with_pdlp_on_models_of_many_blocks(family):
    problem = family(12_000)
    values = []
    for lp_solver in (HalpernSolver(problem), PdlpSolver(problem)):
        assert project(lp_solver, problem.cost, 1e-4) is Outcome.CONVERGED
        values.append(problem.objective(lp_solver.primal()))
    assert values[0] == pytest.approx(values[1], rel=1e-3)


def test_blocks_with_equal_bounds_follow_a_change_to_one():
    width = 5000
    problem = Problem.build(-1.0, scipy.sparse.identity(width), -INF, 2, 0, 1, False)
    lp_solver = HalpernSolver(problem)
    project(lp_solver, problem.cost)
    upper, cost = problem.upper.copy(), problem.cost.copy()
    upper[3000], cost[4000] = 5, 1
    lp_solver.set_bounds(problem.lower, upper)
    assert project(lp_solver, cost) is Outcome.CONVERGED
    expected = np.ones(width)
    expected[3000], expected[4000] = 2, 0
    assert lp_solver.primal() == pytest.approx(expected, abs=1e-4)


def test_one_big_side_does_not_excuse_other_rows():
    # At 0, the violation of x + y >= 1 is a millionth of the sides' norm.
    problem = Problem.build([0, 0, 0], [[1, 1, 0], [1, 0, 1e6]], [1, -INF], [INF, 1e6], 0, 1, False)
    lp_solver = HalpernSolver(problem)
    assert project(lp_solver, np.array([1.0, 1.0, 0.0]), 1e-2) is Outcome.CONVERGED
    assert violation(problem, lp_solver.primal()) < 0.2


def test_a_fork_has_its_own_point_and_bounds():
    problem = random_problem(3)
    first = HalpernSolver(problem)
    next(first.project(Objective(problem.cost), 1e-8, 10**9))  # Dropped in the middle of the set-up.
    second = first.fork()
    assert project(second, -problem.cost) is Outcome.CONVERGED
    assert -problem.cost @ second.primal() == pytest.approx(linprog(problem, -problem.cost), rel=1e-6)
    second.set_bounds(problem.lower, problem.lower)
    assert project(first, problem.cost) is Outcome.CONVERGED
    assert problem.cost @ first.primal() == pytest.approx(linprog(problem), rel=1e-6)
    assert not second.primal().any()


def test_stalls_where_the_tolerance_is_out_of_reach():
    problem = random_problem(4)
    lp_solver = HalpernSolver(problem)
    assert project(lp_solver, problem.cost, 0.0, 10**8) is Outcome.STALLED
    assert problem.cost @ lp_solver.primal() == pytest.approx(linprog(problem), rel=1e-9)


def test_overflow_fails_and_leaves_a_finite_point():
    problem = Problem.build([-1e300, 1], [[1e200, -1e-200]], 0, 0, 0, INF, False)
    lp_solver = HalpernSolver(problem)
    assert project(lp_solver, problem.cost) is Outcome.FAILED
    assert lp_solver.primal().tolist() == [0, 0]
    assert lp_solver.dual().tolist() == [0]


def test_a_vector_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="each of the 3 variables"):
        HalpernSolver(tiny()).start_from(np.zeros(2))


def test_lp_solvers_that_take_turns_share_one_set_up(monkeypatch):
    scalings, scale_factors = [], relaxation.scale_factors
    monkeypatch.setattr(relaxation, "scale_factors", lambda problem: scalings.append(1) or scale_factors(problem))
    first = HalpernSolver(problem := covering_problem(0))
    second = first.fork()
    list(zip(*(each.project(Objective.of(problem), 1e-3, 10**6) for each in (first, second)), strict=False))
    assert len(scalings) == 1 and min(first.iterations, second.iterations) > 0
