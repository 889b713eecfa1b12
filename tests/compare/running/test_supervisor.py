import os
import signal
import tempfile
from dataclasses import replace

import pytest

from scylla_scip.compare.records import Incumbent, Limits
from scylla_scip.compare.running import process, supervisor
from scylla_scip.compare.running.supervisor import checked_incumbents, execute
from scylla_scip.compare.running.task import ROOT_LP
from tests.compare.studies import MIXED, MIXED_OPTIMUM, market_split, study_of, write

FULL_SOLVERS = ["scip", "highs", "cpsat"]


def task_for(folder, contender, text=MIXED, limit=20.0):
    return next(study_of([write(folder, "model.lp", text)], [contender], limit=limit).tasks())


def signal_after_first_solution(monkeypatch, number):
    receive, sent = process.Child.receive, []

    def receive_then_signal(child, deadline=None):
        message = receive(child, deadline)
        if message["event"] == "solution" and not sent:
            sent.append(os.kill(child.pid, number))
        return message

    monkeypatch.setattr(process.Child, "receive", receive_then_signal)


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
    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 60)  # The machine may be busy.
    record = execute(task_for(tmp_path, contender, market_split(), limit=1.0))
    times, objectives, _ = zip(*record.incumbents, strict=True)
    assert record.status == "timelimit"
    assert len(times) > 1
    assert list(times) == sorted(set(times))
    assert times[-1] <= 1.0
    assert list(objectives) == sorted(set(objectives), reverse=True)
    assert record.cpu_time <= 1.1 * record.time


@pytest.mark.parametrize("contender", ["scip", "highs"])
@pytest.mark.parametrize(("number", "status"), [(signal.SIGSEGV, "crashed"), (signal.SIGSTOP, "overrun")])
def test_a_crash_or_hang_keeps_its_solutions(tmp_path, monkeypatch, contender, number, status):
    signal_after_first_solution(monkeypatch, number)
    monkeypatch.setattr(supervisor, "GRACE_SECONDS", 0.1)
    record = execute(task_for(tmp_path, contender, market_split(), limit=1.0))
    assert (record.status, record.rejected) == (status, 0)
    assert record.incumbents
    assert execute(task_for(tmp_path, contender)).status == "optimal"


def test_the_last_solution_of_a_killed_run_is_checked(tmp_path, monkeypatch):
    task = task_for(tmp_path, "scip", market_split())
    signal_after_first_solution(monkeypatch, signal.SIGKILL)
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    check = supervisor._check

    def check_against_an_infeasible_model(*arguments):
        (copy,) = tmp_path.glob("scylla-run-*/model/*")
        copy.write_text(market_split().replace("Subject To", "Subject To\n never: x0 >= 2"))
        check(*arguments)

    monkeypatch.setattr(supervisor, "_check", check_against_an_infeasible_model)
    record = execute(task)
    assert (record.status, record.incumbents) == ("crashed", [])
    assert record.rejected > 0


def test_the_memory_cap(tmp_path):
    task = task_for(tmp_path, "scip", market_split(rows=500, columns=50))
    record = execute(replace(task, setup=replace(task.setup, limits=Limits(20.0, 1, 0.01))))
    assert record.status in ("memlimit", "crashed")  # C code need not survive a failed allocation.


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


def test_without_fork(tmp_path, monkeypatch):
    monkeypatch.setattr(process, "_FORKS", False)
    assert execute(task_for(tmp_path, "highs")).objective == pytest.approx(MIXED_OPTIMUM)


def test_a_rejected_solution_gives_way_to_the_one_before():
    claimed = [Incumbent(time, objective, "") for time, objective in ((1, 9), (2, 8), (3, 7), (4, 6))]
    standing, rejected = checked_incumbents(claimed, False, [9, 8.5, None, None].__getitem__)
    assert ([(each.time, each.objective) for each in standing], rejected) == ([(1, 9), (2, 8.5)], 2)
