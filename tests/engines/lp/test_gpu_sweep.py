"""PDHG on a GPU, against the processor's iterates and SciPy's products. Without a device these tests skip."""

import multiprocessing
import warnings
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.sparse

from scylla_scip import find
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp.gpu_sweep import GpuSweeper
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.relaxation import Relaxation
from scylla_scip.engines.lp.sweep import Sweeper
from scylla_scip.scip.capi.build import Arrays, build_model
from tests.benchmarks.generated import facility_location, set_cover
from tests.engines.lp.relaxations import INF, NEEDS_GPU, finish, project

pytestmark = [NEEDS_GPU, pytest.mark.filterwarnings("error:Scylla goes on without the GPU")]


def uneven(seed, width=9000):
    """Lines of every kind: empty, short, as long as a warp's piece, and cut into several. Some bounds are missing."""
    random = np.random.default_rng(seed)
    lengths = [0, 1, 15, 16, 17, 1023, 1024, 2048, 2049, width, *random.integers(1, 40, 2501 + seed)]
    indices = np.concatenate([np.sort(random.choice(width, each, replace=False)) for each in lengths])
    matrix = scipy.sparse.csr_array((random.normal(size=len(indices)), indices, np.cumsum([0, *lengths])))
    matrix = scipy.sparse.hstack([matrix, random.normal(size=(len(lengths), 2))], format="csr")
    activity, size = matrix @ random.uniform(0, 5, width + 2), len(lengths)
    lhs, rhs = activity - random.choice([0, 1, INF], size), activity + random.choice([0, 1, INF], size)
    upper = random.choice([5, 1e9, INF], width + 2)
    return Problem.build(random.uniform(0, 1, width + 2), matrix, lhs, rhs, 0, upper, is_integer=True)


def advance(lp_solver, objective, steps=150):
    project(lp_solver, objective, work_limit=steps * lp_solver.iteration_work)
    return np.concatenate([lp_solver.primal(), lp_solver.dual()])


def record_measures(monkeypatch, sweeper):
    seen, measures = [], sweeper.measures
    monkeypatch.setattr(sweeper, "measures", lambda self: seen.append(measures(self)) or seen[-1])
    return seen


@pytest.mark.parametrize("seed", range(4))
def test_products_agree_with_scipy(seed):
    problem = uneven(seed)
    relaxation, matrix = Relaxation(problem), problem.rows.to_scipy(problem.column_count)
    finish(relaxation.prepare())
    device, rows, columns = relaxation.on_gpu, relaxation.row_order, relaxation.column_order
    for ours, theirs in ((device.rows, matrix[rows][:, columns]), (device.columns, matrix.T[columns][:, rows])):
        vector = np.random.default_rng(seed).normal(size=theirs.shape[1])
        with device.gpu.in_use():
            products = device.gpu.copy_of(np.full(ours.product_length, np.nan))
            ours.multiply(device.gpu.copy_of(np.append(vector, 0.0)), products)
            assert products.get()[: ours.lines] == pytest.approx(theirs @ vector, abs=1e-10)


@pytest.mark.parametrize("build", [lambda: uneven(0), lambda: facility_location(600_000), lambda: set_cover(600_000)])
def test_iterates_and_measures_are_the_processors(build, monkeypatch):
    problem, random = build(), np.random.default_rng(0)
    curvature, weight = random.choice([0.0, 0.5], (2, problem.column_count))
    objectives = [Objective(problem.cost), Objective(problem.cost, curvature, weight, weight), Objective(weight)]
    results = []
    for uses_gpu, sweeper in ((False, Sweeper), (True, GpuSweeper)):
        seen, lp_solver = record_measures(monkeypatch, sweeper), HalpernSolver(problem, uses_gpu=uses_gpu)
        lp_solver.iteration_work = 10**6  # With the same price for a step, both stop after the same one.
        iterates = [advance(lp_solver, each) for each in (objectives[0], *objectives)]
        lp_solver.set_bounds(problem.lower, np.minimum(problem.upper, 0.9))
        iterates.append(advance(lp_solver.fork(), objectives[0]))
        results.append((np.array(iterates), np.array([[*each.columns, *each.rows] for each in seen])))
    (expected, expected_sums), (iterates, sums) = results
    np.testing.assert_allclose(iterates, expected, rtol=1e-6, atol=1e-6)
    np.testing.assert_allclose(sums, expected_sums, rtol=1e-6, atol=1e-6)


def test_forks_run_side_by_side_and_give_the_same_bits():
    problem = uneven(1)
    lp_solver = HalpernSolver(problem, uses_gpu=True)
    advance(lp_solver, problem.cost)
    forks = [lp_solver.fork() for _ in range(3)]
    expected = advance(lp_solver, problem.cost)
    with ThreadPoolExecutor(3) as pool:
        assert all(np.array_equal(result, expected) for result in pool.map(advance, forks, [problem.cost] * 3))


def test_the_users_stream_and_memory_pool_are_left_alone():
    import cupy

    problem, pool = uneven(0), cupy.get_default_memory_pool()
    pool.free_all_blocks()
    with cupy.cuda.Stream() as stream:
        lp_solver = HalpernSolver(problem, uses_gpu=True)
        for _ in lp_solver.project(Objective(problem.cost), 0.0, 10**7):
            assert cupy.cuda.get_current_stream() == stream
    assert lp_solver.uses_gpu and pool.total_bytes() == 0


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_forked_process_goes_on_without_the_device():
    problem, context = uneven(2), multiprocessing.get_context("fork")
    advance(HalpernSolver(problem, uses_gpu=True), problem.cost)
    results = context.Queue()

    def solve():
        warnings.simplefilter("ignore")
        lp_solver = HalpernSolver(problem, uses_gpu=True)
        advance(lp_solver, problem.cost)
        results.put((lp_solver.uses_gpu, lp_solver.iterations > 0))

    child = context.Process(target=solve, daemon=True)
    child.start()
    assert results.get(timeout=60) == (False, True)
    child.join()


@pytest.mark.parametrize("threads", [1, 3])
def test_a_large_model_uses_the_device_by_itself(monkeypatch, threads):
    problem, seen = set_cover(1_000_000), record_measures(monkeypatch, GpuSweeper)
    matrix = problem.rows.to_scipy(problem.column_count)
    model, _ = build_model(
        Arrays(problem.cost, problem.lower, problem.upper, problem.is_integer, matrix, problem.lhs, problem.rhs)
    )
    result = find(model, max_rounds=2, time_limit=60, threads=threads)
    assert seen and result.statistics.uses_gpu and "with a GPU" in str(result.statistics)
    assert model.checkSol(model.getBestSol(), original=True)
