import signal
import sys
import tempfile
import time
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import psutil
import pytest

from scylla_scip.compare.contenders import ROOT_LP
from scylla_scip.compare.records import Incumbent, Limits
from scylla_scip.compare.running import dispatch, supervisor
from scylla_scip.compare.running.child import checked_incumbents
from scylla_scip.compare.running.dispatch import execute
from tests.compare.studies import MIXED, MIXED_OPTIMUM, market_split, study_of, write

FULL_SOLVERS = ["scip", "highs", "cpsat"]
linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs signals and a fork")

# HiGHS is replaced by a solver that starts two workers of 300 MB each, outside its process group, and then hangs.
GREEDY_HIGHS = """
import subprocess, time
def run(model, setup, reporter):
    reporter.start()
    for _ in range(2):
        code = "import time; held = b'x' * (300 << 20); time.sleep(100)"
        worker = subprocess.Popen([sys.executable, "-c", code], start_new_session=True)
        print(worker.pid, file=open("workers", "a"), flush=True)
    time.sleep(100)
supervisor.child._PEERS["highs"] = run
"""


def task_for(folder, contender, text=MIXED, limit=20.0):
    return next(study_of([write(folder, "model.lp", text)], [contender], limit=limit).tasks())


@pytest.fixture
def after_a_solution(tmp_path, monkeypatch):
    """Executes a task, and calls `action(solver's process, run's folder)` once the first solution has been sent."""
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))

    def run(task, action):
        with ThreadPoolExecutor(1) as pool:
            future = pool.submit(execute, task)
            while not (points := list(tmp_path.glob("scylla-run-*/1.point"))):
                assert not future.done()
                time.sleep(0.005)
            parents = [each for each in psutil.Process().children() if supervisor.__name__ in each.cmdline()]
            action(next(child for parent in parents for child in parent.children()), points[0].parent)
            return future.result()

    return run


@pytest.fixture
def execute_after(tmp_path, monkeypatch):
    """Executes a task under a new supervisor, which runs this code first."""

    def run(code, task):
        head = "import sys\nfrom scylla_scip.compare.running import supervisor\n"
        write(tmp_path, "changed.py", f"{head}{code}\nif __name__ == '__main__':\n    supervisor.main()\n")
        monkeypatch.chdir(tmp_path)
        monkeypatch.syspath_prepend(tmp_path)
        monkeypatch.setattr(supervisor, "__name__", "changed")
        monkeypatch.setattr(dispatch, "_idle", idle := [])
        record = execute(task)
        idle.pop().communicate(timeout=60)
        return record

    return run


@pytest.mark.parametrize("contender", FULL_SOLVERS)
def test_every_solver_gets_the_same_model(tmp_path, contender):
    record = execute(task_for(tmp_path, contender))
    assert (record.status, record.message, record.maximize, record.rejected) == ("optimal", "", True, 0)
    assert record.objective == pytest.approx(MIXED_OPTIMUM)
    assert 0 < record.incumbents[0].time <= record.time


@pytest.mark.parametrize("contender", FULL_SOLVERS)
def test_an_infeasible_model(tmp_path, contender):
    record = execute(task_for(tmp_path, contender, MIXED.replace("<= 9", "<= -1")))
    assert (record.status, record.incumbents) == ("infeasible", [])


@pytest.mark.parametrize("contender", FULL_SOLVERS)
def test_solutions_are_timed_as_they_come_on_one_thread(tmp_path, monkeypatch, contender):
    monkeypatch.setattr(dispatch, "GRACE_SECONDS", 60)  # The machine may be busy.
    record = execute(task_for(tmp_path, contender, market_split(), limit=1.0))
    times, objectives, _ = zip(*record.incumbents, strict=True)
    assert record.status == "timelimit"
    assert len(times) > 1
    assert list(times) == sorted(set(times))
    assert times[-1] <= 1.0
    assert list(objectives) == sorted(set(objectives), reverse=True)
    assert record.cpu_time <= 1.1 * record.time


@linux_only
@pytest.mark.parametrize("contender", ["scip", "highs"])
@pytest.mark.parametrize(("name", "status"), [("SIGSEGV", "crashed"), ("SIGSTOP", "overrun")])
def test_a_crash_or_hang_keeps_its_solutions(tmp_path, after_a_solution, contender, name, status):
    task = task_for(tmp_path, contender, market_split(), limit=1.0)
    record = after_a_solution(task, lambda solver, _: solver.send_signal(getattr(signal, name)))
    assert (record.status, record.rejected) == (status, 0)
    assert record.incumbents
    assert execute(task_for(tmp_path, contender)).status == "optimal"


@linux_only
def test_the_solutions_of_a_killed_run_are_checked(tmp_path, after_a_solution):
    def make_infeasible_and_kill(solver, folder):
        write(folder, "model/model.lp", market_split().replace("Subject To", "Subject To\n never: x0 >= 2"))
        solver.kill()

    record = after_a_solution(task_for(tmp_path, "scip", market_split()), make_infeasible_and_kill)
    assert (record.status, record.incumbents) == ("crashed", [])
    assert record.rejected > 0


@linux_only
def test_a_killed_supervisor_costs_only_its_run(tmp_path, after_a_solution):
    record = after_a_solution(task_for(tmp_path, "scip", market_split(), 1.0), lambda solver, _: solver.parent().kill())
    assert record.status == "crashed"
    assert execute(task_for(tmp_path, "scip")).status == "optimal"


@linux_only
def test_a_runs_processes_share_its_memory_limit_and_end_with_it(tmp_path, execute_after):
    task = task_for(tmp_path, "highs")
    record = execute_after(GREEDY_HIGHS, replace(task, setup=replace(task.setup, limits=Limits(60, 1, 0.6))))
    pids = [int(pid) for pid in (tmp_path / "workers").read_text().split()]
    assert (record.status, len(pids)) == ("memlimit", 2)
    workers = [each for each in psutil.process_iter() if each.pid in pids]
    assert all(each.status() == psutil.STATUS_ZOMBIE for each in psutil.wait_procs(workers, timeout=0.2)[1])


def test_a_contenders_own_tolerance_does_not_pass_the_check(tmp_path):
    settings = write(tmp_path, "loose.set", "numerics/feastol = 0.001\n")
    text = "Maximize\n obj: x\nSubject To\n c: x + y <= 0.9999\nBinary\n x y\nEnd\n"
    record = execute(task_for(tmp_path, f"scip:{settings}", text))
    assert record.rejected > 0 and record.objective != 1


@pytest.mark.parametrize(
    ("name", "text", "optimum"),
    [
        ("sos.lp", MIXED.replace("End", "SOS\n one: S1:: x:1 y:2\nEnd"), 17),
        ("indicator.lp", MIXED.replace("Bounds", " off: b = 0 -> x <= 0\nBounds"), 17),
        ("products.opb", "* #variable= 3 #constraint= 1\nmin: +1 x1 +2 x2 +4 x3;\n+1 x1 x2 +1 ~x1 x3 >= 1;\n", 3),
    ],
)
def test_solutions_pass_the_check_whatever_the_constraints(tmp_path, name, text, optimum):
    record = execute(next(study_of([write(tmp_path, name, text)], ["scip"]).tasks()))
    assert (record.status, record.rejected, record.objective) == ("optimal", 0, pytest.approx(optimum))


def test_a_peer_refuses_what_it_would_solve_wrongly(tmp_path):
    record = execute(task_for(tmp_path, "highs", MIXED.replace("Bounds", " off: b = 1 -> x <= 0\nBounds")))
    assert record.status == "unsupported"
    assert "indicator" in record.message


@pytest.mark.parametrize("heuristic", ["feaspump", "trivial,zirounding"])
def test_only_the_named_heuristics_run(tmp_path, heuristic):
    record = execute(task_for(tmp_path, f"scip:{heuristic}", market_split(), limit=0.5))
    finders = {incumbent.finder for incumbent in record.incumbents} - {"relaxation", "presolve"}
    assert finders
    assert finders <= set(heuristic.split(","))


def test_the_root_lp_is_timed_by_scip_and_by_its_own_run(tmp_path):
    task = task_for(tmp_path, "scip", market_split(), limit=0.5)
    for record in (execute(task), execute(replace(task, contender=ROOT_LP))):
        assert record.root_lp.finished
        assert 0 < record.root_lp.seconds < record.time


def test_without_fork(tmp_path, execute_after):
    code = "supervisor._CONTEXT = supervisor.multiprocessing.get_context('spawn')"
    assert execute_after(code, task_for(tmp_path, "highs")).objective == pytest.approx(MIXED_OPTIMUM)


def test_a_rejected_solution_gives_way_to_the_one_before():
    claimed = [Incumbent(time, objective, "") for time, objective in ((1, 9), (2, 8), (3, 7), (4, 6))]
    standing, rejected = checked_incumbents(claimed, 1.0, [9, 8.5, None, None].__getitem__)
    assert ([(each.time, each.objective) for each in standing], rejected) == ([(1, 9), (2, 8.5)], 2)
