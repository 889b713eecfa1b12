import multiprocessing
import threading
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from scylla_scip.engines.lp.halpern import HalpernSolver
from tests.benchmarks.generated import facility_location
from tests.engines.lp.relaxations import project, tiny


@pytest.fixture(scope="module")
def problem():
    return facility_location(400_000)


def advance(lp_solver, problem):
    project(lp_solver, problem.cost, work_limit=40 * lp_solver.iteration_work)
    return np.concatenate([lp_solver.primal(), lp_solver.dual()])


def helpers():
    return {thread for thread in threading.enumerate() if thread.name.startswith("scylla-pdhg")}


@pytest.mark.parametrize("threads", [2, 5])
def test_any_number_of_threads_gives_the_same_bits(problem, threads):
    before = helpers()
    expected = advance(HalpernSolver(problem), problem)
    assert helpers() <= before
    lp_solver = HalpernSolver(problem, threads)
    assert np.array_equal(advance(lp_solver, problem), expected)
    assert 1 <= len(helpers() - before) < threads


def test_a_small_model_starts_no_thread():
    before, lp_solver = helpers(), HalpernSolver(tiny(), threads=8)
    advance(lp_solver, tiny())
    assert helpers() <= before


def test_forks_run_side_by_side(problem):
    lp_solver = HalpernSolver(problem, threads=2)
    advance(lp_solver, problem)
    forks = [lp_solver.fork() for _ in range(3)]
    expected = advance(lp_solver, problem)
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(result, expected) for result in pool.map(advance, forks, [problem] * 3))


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_goes_on_in_a_forked_process(problem):
    lp_solver = HalpernSolver(problem, threads=2)
    advance(lp_solver, problem)
    context = multiprocessing.get_context("fork")
    results = context.Queue()
    child = context.Process(target=lambda: results.put((advance(lp_solver, problem), len(helpers()))), daemon=True)
    child.start()
    result, helper_count = results.get(timeout=60)
    child.join()
    assert np.array_equal(result, advance(lp_solver, problem))
    assert helper_count == 1
