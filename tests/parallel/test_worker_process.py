"""Workers that move from their threads to processes."""

import gc
import sys

import psutil
import pytest

from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel import worker_process
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search import roles
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Allowance, Job
from tests.searching import objectives, solutions
from tests.tiny import covering_problem

PROBLEM = covering_problem(1, 1500, 3000)


@pytest.fixture
def new_solver(monkeypatch):
    """The second of its two workers moves almost at once."""
    monkeypatch.setattr(roles, "_MOST_IN_ONE_PROCESS", 1)
    monkeypatch.setattr(worker_process, "_START_WORK", 0)
    monkeypatch.setattr(worker_process, "_MOVE_WORK", 10**7)

    def make(stop=None):
        stop, job = stop or StopSignal(), Job(PROBLEM, Options(threads=2))
        return Solver(job, services(stop, presolves=False), Statistics(), stop, worker_process.Relocator())

    return make


def test_a_moved_worker_finds_points_repeats_its_run_and_ends_with_the_solver(new_solver, monkeypatch):
    def note_report(worker, is_last=False):
        has_moved, sent = worker._worker is None, report(worker, is_last)
        from_process.extend([sent.solution] * (has_moved and sent.solution is not None))
        return sent

    report, from_process, histories = worker_process.MovingWorker.report, [], []
    monkeypatch.setattr(worker_process.MovingWorker, "report", note_report)
    for _ in range(2):
        solver = new_solver()
        histories.append([objectives(solutions(solver, work)) for work in (2e8, 1e8)])
        process = psutil.Process(solver._workers[1]._process.pid)
        del solver
        gc.collect()
        assert not process.is_running()
    assert histories[0] == histories[1]
    assert from_process and all(PROBLEM.is_feasible(each.point) for each in from_process)


@pytest.mark.parametrize("trouble", ["killed", "no interpreter"])
def test_without_its_process_a_worker_goes_on_in_its_thread(new_solver, monkeypatch, trouble):
    if trouble == "no interpreter":
        monkeypatch.setattr(sys, "executable", "/no/such/python")
    first = solutions(solver := new_solver(), 5e7)
    moving = solver._workers[1]
    if trouble == "killed":
        moving._process.kill()
    work = moving.work
    assert solutions(solver, 3e8)[-1].objective < first[-1].objective
    assert moving._worker is not None and moving.work > work + 2e8


def test_the_stop_signal_reaches_the_process(new_solver):
    solutions(solver := new_solver(stop := StopSignal()), 5e7)
    stop.set(StopReason.INTERRUPTED)
    moving = solver._workers[1]
    moving.interrupt(stop())
    work = moving.work
    moving.search(Allowance(10**12))
    assert moving._worker is None and moving.work < work + 10**8
