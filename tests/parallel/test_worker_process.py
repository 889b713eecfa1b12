"""Workers in processes of their own."""

import contextlib
import gc
import sys

import psutil
import pytest

from scylla_scip import find
from scylla_scip.core.options import Options
from scylla_scip.core.statistics import Statistics, StopReason
from scylla_scip.parallel import interpreter, worker_process
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search import executors, roles
from scylla_scip.search.delta import Allowance, Delta
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import Job
from tests.scip.plugin_models import knapsacks
from tests.searching import objectives, solutions
from tests.tiny import covering_problem

PROBLEM = covering_problem(1, 1500, 3000)


@pytest.fixture(autouse=True)
def children(monkeypatch):
    """The second worker joins almost at once. This lists the processes that start."""
    monkeypatch.setattr(executors, "_PROCESS_START_WORK", 1)
    monkeypatch.setattr(worker_process, "_LOADING_WORK", 10**7)
    started, start = [], interpreter.start
    monkeypatch.setattr(interpreter, "start", lambda *a, **k: started.append(start(*a, **k)) or started[-1])
    return started


def new_solver(threads=2, statistics=None):
    stop, job = StopSignal(), Job(PROBLEM, Options(threads=threads))
    served = services(stop)
    return contextlib.closing(Solver(job, served, statistics or Statistics(), stop, worker_process.in_processes))


def history(threads=2):
    with new_solver(threads) as solver:
        return [objectives(solutions(solver, work)) for work in (2e8, 1e8)]


def test_the_run_is_the_same_with_the_process_and_without(children, monkeypatch):
    with_process = history()
    assert [each.poll() is not None for each in children] == [True]
    monkeypatch.setattr(sys, "executable", "/no/such/python")
    assert history() == with_process != history(threads=1)
    assert len(children) == 1


def test_if_its_process_dies_a_worker_goes_on_in_a_thread(children):
    with new_solver(statistics=(statistics := Statistics())) as solver:
        first = solutions(solver, 1e8)
        children[0].kill()
        before = sum(each.work for each in statistics.techniques.values())
        assert solutions(solver, 3e8)[-1].objective < first[-1].objective
    assert sum(each.work for each in statistics.techniques.values()) - before > 1.5 * 3e8


def test_the_stop_signal_ends_a_step_that_would_never_end(monkeypatch):
    stop, job = StopSignal(), Job(PROBLEM, Options())
    monkeypatch.setattr(worker_process, "LAST_REPORT_SECONDS", 60)
    with worker_process.in_processes(job, [roles.role_for(2, 3)], stop) as (step,):
        step(Delta(allowance=Allowance(work=0)))
        assert step(Delta(allowance=Allowance(work=10**7))).solution
        stop.set(StopReason.INTERRUPTED)
        assert step(Delta(allowance=Allowance(work=10**15))).totals


def test_no_process_outlives_find(children):
    gc.disable()
    try:
        find(knapsacks(150, 15), threads=2, time_limit=60, on_solution=lambda new: bool(children))
        assert children and not psutil.pid_exists(children[0].pid)
    finally:
        gc.enable()
