"""What happens around the GPU. These tests need none."""

import sys
import types

import pytest

from scylla_scip.core.protocols import Outcome
from scylla_scip.engines.lp import gpu
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.lp.sweep import Sweeper
from tests.benchmarks.generated import set_cover
from tests.engines.lp.relaxations import linprog, project, random_problem


def failing_with(error):
    def fail(*_):
        raise error

    return fail


@pytest.mark.parametrize(
    ("count_devices", "expected"),
    [(lambda: 2, True), (lambda: 0, False), (failing_with(RuntimeError()), False), (failing_with(OSError()), False)],
)
def test_a_device_needs_cupy_and_a_driver(monkeypatch, count_devices, expected):
    runtime = types.SimpleNamespace(getDeviceCount=count_devices)
    monkeypatch.setitem(sys.modules, "cupy", types.SimpleNamespace(cuda=types.SimpleNamespace(runtime=runtime)))
    assert gpu.is_present.__wrapped__() is expected
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert not gpu.is_present.__wrapped__()


def test_only_a_large_problem_looks_for_a_device(monkeypatch):
    monkeypatch.setattr(gpu, "is_present", failing_with(AssertionError("it would import CuPy")))
    assert not HalpernSolver(set_cover(100_000)).uses_gpu
    monkeypatch.setattr(gpu, "is_present", lambda: True)
    assert HalpernSolver(set_cover(1_000_000)).uses_gpu


def test_a_full_device_leaves_the_work_to_the_processor(monkeypatch):
    cuda = types.SimpleNamespace(Device=failing_with(MemoryError("out of memory")))
    monkeypatch.setitem(sys.modules, "cupy", types.SimpleNamespace(cuda=cuda))
    problem = random_problem(0)
    lp_solver = HalpernSolver(problem, uses_gpu=True)
    with pytest.warns(RuntimeWarning, match="without the GPU, which failed: out of memory"):
        assert project(lp_solver, problem.cost) is Outcome.CONVERGED
    assert problem.cost @ lp_solver.primal() == pytest.approx(linprog(problem), rel=1e-6)
    assert lp_solver.iteration_work == HalpernSolver(problem).iteration_work


def test_a_device_that_is_lost_in_a_projection_leaves_it_to_the_processor(monkeypatch):
    problem = random_problem(0)
    lp_solver, run = HalpernSolver(problem), Sweeper.run

    def fail_once_under_way(sweeper, sweep):
        if lp_solver.iterations > 20:
            monkeypatch.undo()
            raise gpu.GpuError("lost")
        run(sweeper, sweep)

    monkeypatch.setattr(Sweeper, "run", fail_once_under_way)
    with pytest.warns(RuntimeWarning, match="lost"):
        assert project(lp_solver, problem.cost) is Outcome.CONVERGED
    assert problem.cost @ lp_solver.primal() == pytest.approx(linprog(problem), rel=1e-6)
