import ctypes
import signal
import threading
import time

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.scip.capi import library
from scylla_scip.scip.subsolvers.interruptible import run_interruptibly
from scylla_scip.scip.subsolvers.sub_mip import SubScip
from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver
from tests.scip.extraction.test_extract import best_point, knapsacks
from tests.scip.inside import finish, solve_calling
from tests.scip.plugin_models import run_python

AMPLE = 10**13
both_kinds = pytest.mark.parametrize("integer_share", [0, 0.7], ids=["lp", "mip"])


def random_problem(seed, integer_share, rows=10, columns=14, density=0.5):
    random = np.random.default_rng(seed)
    matrix = scipy.sparse.csr_array(random.normal(size=(rows, columns)) * (random.random((rows, columns)) < density))
    activity = matrix @ random.integers(0, 3, columns)
    lhs = np.where(random.random(rows) < 0.5, -np.inf, activity - 1)
    is_integer = random.random(columns) < integer_share
    return Problem.build(random.normal(size=columns), matrix, lhs, activity + 1, -1, 4, is_integer, offset=50)


def solve(problem, cutoff=np.inf, work_limit=AMPLE, should_stop=lambda: False):
    return finish(ScipSubMipSolver(should_stop).solve(problem, cutoff, work_limit))


@both_kinds
@pytest.mark.parametrize("seed", range(4))
def test_the_optimum_is_scipys_and_nothing_lies_below_it(seed, integer_share, capfd):
    problem = random_problem(seed, integer_share)
    optimum = problem.objective(best_point(problem, problem.cost))
    for cutoff in (np.inf, optimum + 0.01):
        answer, _ = solve(problem, cutoff)
        assert answer.is_solved and problem.is_feasible(answer.point)
        assert problem.objective(answer.point) == pytest.approx(optimum, abs=1e-5)
    assert solve(problem, optimum - 0.01)[0] == (None, True)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize("seed", range(4))
def test_a_start_changes_neither_the_optimum_nor_the_proof(seed):
    problem, solver = random_problem(seed, 0.7), ScipSubMipSolver(lambda: False)
    best, worst = (problem.tidied(best_point(problem, sign * problem.cost)) for sign in (1, -1))
    optimum = problem.objective(best)
    for start in (worst, problem.upper):
        answer, _ = finish(solver.solve(problem, optimum + 0.01, AMPLE, start=start))
        assert answer.is_solved and problem.objective(answer.point) == pytest.approx(optimum, abs=1e-5)
    assert finish(solver.solve(problem, optimum - 0.01, AMPLE, start=best))[0] == (None, True)


@pytest.mark.parametrize("is_integer", [False, True])
def test_infeasible_unbounded_and_empty_problems(is_integer):
    assert solve(Problem.build([1, 1], [[1, 1]], 5, np.inf, 0, 2, is_integer))[0] == (None, True)
    assert not solve(Problem.build([-1, 0], [[1, -1]], 0, 3, 0, np.inf, is_integer))[0].is_solved
    assert solve(Problem.build([1, -1], np.zeros((0, 2)), [], [], 0, 2, is_integer))[0].point.tolist() == [0, 2]
    assert solve(Problem.build([], np.zeros((1, 0)), 1, 2, [], [], is_integer))[0] == (None, True)


@both_kinds
def test_the_work_limit_ends_a_solve_at_the_same_place_each_time(integer_share):
    problem = random_problem(0, integer_share, rows=600, columns=600, density=0.02)
    (answer, work), (_, again) = (solve(problem, work_limit=5_000_000) for _ in range(2))
    assert not answer.is_solved
    assert work == again < solve(problem, work_limit=100_000_000)[1] < 200_000_000


def test_cuts_prove_lot_sizes_that_branching_alone_could_not():
    # Stock + make - next stock = demand, and make <= M set-up, for eight items over six periods.
    random, same = np.random.default_rng(0), scipy.sparse.eye_array(48)
    carry = scipy.sparse.kron(scipy.sparse.eye_array(8), np.eye(6, k=-1)) - same
    matrix = scipy.sparse.block_array([[same, carry, None], [same, None, -1000 * same]])
    demand, cost = random.integers(20, 80, 48), np.repeat((0, 1, 150), 48)
    lhs, rhs, is_setup = np.append(demand, [-np.inf] * 48), np.append(demand, [0] * 48), np.arange(144) >= 96
    problem = Problem.build(cost, matrix, lhs, rhs, 0, np.where(is_setup, 1, np.inf), is_setup)
    answer, _ = solve(problem, work_limit=10**8)
    assert answer.is_solved
    assert problem.objective(answer.point) == pytest.approx(problem.objective(best_point(problem, cost)))


@both_kinds
def test_a_stop_reaches_into_a_long_lp(integer_share):
    looks = iter(range(10**9))
    problem = random_problem(0, integer_share, rows=3000, columns=3000, density=0.004)
    answer, _ = solve(problem, should_stop=lambda: next(looks) > 10)
    assert not answer.is_solved and next(looks) == 12
    for thread in threading.enumerate():
        if thread.name == "scylla-subsolver":
            thread.join(10)  # Left alone, the LP would take minutes.
            assert not thread.is_alive()


def test_ctrl_c_interrupts_the_job_and_passes_on():
    def should_stop():
        raise KeyboardInterrupt

    interrupted = threading.Event()
    with pytest.raises(KeyboardInterrupt):
        run_interruptibly(lambda: interrupted.wait(10), interrupted.set, should_stop)
    assert interrupted.is_set()


def test_a_job_that_ignores_the_interrupt_is_left_behind():
    release = threading.Event()
    assert run_interruptibly(lambda: release.wait(10), lambda: None, lambda: True) is None
    release.set()


def test_a_point_is_returned_though_the_sub_mip_is_late_to_stop(monkeypatch):
    has_found, release = threading.Event(), threading.Event()
    usual_check = SubScip._check_limits

    def hang_after_a_solution(self, *arguments):
        if self._count("Sols"):
            has_found.set()
            release.wait(10)
        return usual_check(self, *arguments)

    monkeypatch.setattr(SubScip, "_check_limits", hang_after_a_solution)
    problem = random_problem(0, 0.7)
    answer, _ = solve(problem, should_stop=has_found.is_set)
    release.set()
    assert not answer.is_solved and problem.is_feasible(answer.point)


def test_a_long_knapsack_row_gets_no_table_for_dynamic_programming(monkeypatch):
    used, usual_answer = [], SubScip._answer

    def answer(self):
        used.append(self._library.function("SCIPgetMemTotal", ctypes.c_longlong, ctypes.c_void_p)(self._scip))
        return usual_answer(self)

    monkeypatch.setattr(SubScip, "_answer", answer)
    weights, gains = np.random.default_rng(0).integers(1, 1000, (2, 400))
    assert solve(Problem.build(-gains, [weights], -np.inf, 80_000, 0, 1, True), work_limit=10**8)[0].point.any()
    assert used[0] < 30e6  # The table alone would take 250 MB.


@both_kinds
@pytest.mark.parametrize("size", [1e19, 1e20, -1e25, 1e120])
def test_a_huge_number_anywhere_raises_and_prints_nothing(size, integer_share, capfd):
    usual = random_problem(0, integer_share, density=1)
    for place in ("cost", "matrix", "lhs", "rhs", "lower", "upper"):
        parts = {name: getattr(usual, name).copy() for name in ("cost", "lhs", "rhs", "lower", "upper")}
        parts["matrix"] = usual.rows.to_scipy(usual.column_count).toarray()
        parts[place].flat[0] = size
        for low, high in (("lower", "upper"), ("lhs", "rhs")):
            parts[high] = np.maximum(parts[low], parts[high])
        problem = Problem.build(**parts, is_integer=usual.is_integer)
        point = solve(problem, work_limit=10**7)[0].point
        assert point is None or problem.is_feasible(point)
    assert capfd.readouterr() == ("", "")


REDIRECTED_SCRIPT = """
    import numpy as np, pyscipopt
    from scylla_scip.core.problem import Problem
    from scylla_scip.scip.capi.build import Arrays, build_model
    from scylla_scip.scip.subsolvers.sub_mip_solver import ScipSubMipSolver

    # SCIP warns that it cannot scale the second row.
    problem = Problem.build([1, 2, 3], [[2, 3, 1], [1e-3] * 3], [7, -np.inf], [np.inf, 1e18], 0, np.inf, [1, 1, 0])
    pyscipopt.Model().redirectOutput()
    list(ScipSubMipSolver(bool).solve(problem, np.inf, 10**9))
    pyscipopt.Model().redirectOutput()
    matrix = 1e30 * problem.rows.to_scipy(3)
    try:
        build_model(Arrays(problem.cost, problem.lower, problem.upper, [1, 1, 0], matrix, problem.lhs, problem.rhs))
    except RuntimeError:
        print("refused")
"""


def test_no_scip_of_ours_crashes_after_redirect_output():
    result = run_python(REDIRECTED_SCRIPT)
    assert (result.returncode, result.stdout.split()) == (0, ["refused"])


def test_a_jobs_error_reaches_the_caller():
    with pytest.raises(ZeroDivisionError):
        run_interruptibly(lambda: 1 / 0, lambda: None, lambda: False)


def test_a_mip_that_presolve_turns_into_a_long_lp_keeps_to_its_budget_in_silence(capfd):
    relaxed = random_problem(0, 0, rows=600, columns=600, density=0.02)
    matrix = relaxed.rows.to_scipy(601)  # With one more column, an integer that is in no row.
    problem = Problem.build([*relaxed.cost, 1], matrix, relaxed.lhs, relaxed.rhs, -1, 4, np.arange(601) == 600)
    answer, work = solve(problem, work_limit=5_000_000)
    assert not answer.is_solved and work < 30_000_000
    assert capfd.readouterr() == ("", "")


def test_ctrl_c_during_a_sub_solve_still_reaches_the_outer_scip():
    def solve_until_stopped(heur):
        looks, scip = iter(range(10**9)), ctypes.c_void_p(library.pointer(heur.model))

        def should_stop():
            if next(looks) == 5:
                signal.raise_signal(signal.SIGINT)
                time.sleep(0.1)  # Gives the inner SCIP its chance to take the signal.
            return bool(library.require().call("SCIPisStopped", scip))

        return solve(random_problem(0, 0.7, rows=600, columns=600, density=0.02), should_stop=should_stop)[0].is_solved

    model = knapsacks()
    assert solve_calling(model, solve_until_stopped) == [False]
    assert model.getStatus() == "userinterrupt"


def test_a_sub_scip_that_is_stopped_before_it_starts_says_nothing(capfd):
    solver = SubScip(random_problem(0, 0.7), np.inf, AMPLE)
    solver.interrupt()
    assert solver.solve()[0] == (None, False)
    assert capfd.readouterr() == ("", "")


def test_without_scips_c_functions_it_solves_no_mip_and_claims_nothing(monkeypatch):
    monkeypatch.setattr(library, "load", lambda: None)
    assert solve(random_problem(0, 0.7))[0] == (None, False)
