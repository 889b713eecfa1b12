"""Workers in threads."""

import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from scylla_scip.core.statistics import Statistics
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.worker import Worker
from tests.searching import Collector, new_context, new_solver, objectives, solutions
from tests.tiny import covering_problem, lot_sizing_problem, optimum, random_problem


def worker_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("scylla-worker")]


def history(threads, seed=3):
    """Over two runs of one solver."""
    solver = new_solver(covering_problem(1, 400, 1000), threads=threads, seed=seed)
    return [(each.objective, each.finder) for work in (2e7, 1.3e8) for each in solutions(solver, work)]


@pytest.mark.parametrize("seed", range(8))
def test_points_are_feasible_ever_better_and_reach_scipys_optimum(seed):
    problem = random_problem(seed, integers=12, continuous=seed % 4, rows=8)
    found = solutions(new_solver(problem, threads=2 + seed % 2), 3e9)
    assert all(problem.is_feasible(candidate.point) for candidate in found)
    assert (np.diff(objectives(found)) < 0).all()
    assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)


def test_every_worker_finds_points_that_the_client_and_the_others_get(monkeypatch):
    def note_report(worker, is_last=False):
        sent = report(worker, is_last)
        if sent.solution is not None:
            finders[sent.solution.point.tobytes()] = worker
        return sent

    def note_news(worker, news):
        receive(worker, news)
        if news.solution is not None and finders[news.solution.point.tobytes()] is not worker:
            assert worker._context.incumbents.best_objective <= news.solution.objective
            listeners.add(worker)

    report, receive, finders, listeners = Worker.report, Worker.receive, {}, set()
    monkeypatch.setattr(Worker, "report", note_report)
    monkeypatch.setattr(Worker, "receive", note_news)
    found = solutions(new_solver(covering_problem(1, 1500, 3000), threads=2), 4e8)
    assert len({finders[each.point.tobytes()] for each in found}) == len(listeners) == 2


@pytest.mark.parametrize("threads", [2, 3])
@pytest.mark.parametrize("laggard", ["client", 0, 1])
def test_a_run_repeats_whichever_thread_is_slow(threads, laggard, monkeypatch):
    def slow_search(worker, allowance):
        time.sleep(0.01 * (worker._role.stream == (laggard,)))
        search(worker, allowance)

    expected, search, check = history(threads), Worker.search, Collector.check
    monkeypatch.setattr(Worker, "search", slow_search)
    if laggard == "client":
        monkeypatch.setattr(Collector, "check", lambda *arguments: time.sleep(0.02) or check(*arguments))
    assert history(threads) == expected != history(threads, seed=4)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
def test_searches_run_side_by_side_and_after_a_fork():
    expected = history(2)
    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(history, [2] * 2)) == [expected] * 2
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(history, [2]).get(60) == expected


@pytest.mark.parametrize(("threads", "expected"), [(1, 0), (3, 3)])
def test_threads_run_only_when_asked_for_and_end_with_the_run(threads, expected):
    counts = []
    client = Collector(2e8, accepts=lambda candidate: counts.append(len(worker_threads())) or True)
    new_solver(covering_problem(2), threads=threads).run(client)
    assert max(counts) == expected and not worker_threads()


def test_the_first_worker_starts_alone():
    solver = new_solver(covering_problem(1, 400, 1000), threads=3)
    assert solutions(solver, 2e7)
    assert [worker.work > 0 for worker in solver._workers] == [True, False, False]
    solutions(solver, 5e7)
    assert all(worker.work > 0 for worker in solver._workers)


def test_workers_last_from_one_run_to_the_next(monkeypatch):
    made, make = [], Worker.__init__
    monkeypatch.setattr(Worker, "__init__", lambda *arguments: made.append(make(*arguments)))
    history(3)
    assert len(made) == 3


@pytest.mark.parametrize("seed", range(2))
def test_all_workers_presolve_to_one_problem_so_that_they_can_share_an_lp_point(seed):
    solver = new_solver(lot_sizing_problem(seed, items=12), may_presolve=True, threads=3)
    solutions(solver, 1e8)
    first, *others = (worker._context.problem for worker in solver._workers)
    assert first.column_count < solver.job.problem.column_count
    assert all(np.array_equal(first.rows.values, each.rows.values) for each in others)


def test_a_worker_adopts_the_lp_point_that_has_come_further():
    ours, theirs = (new_context(covering_problem(0)) for _ in range(2))
    for context, work in ((ours, 10**4), (theirs, 10**7)):
        list(context.root_lp.refine(1e-6, work))
    rough, fine = ours.hints.take_lp_point(), theirs.hints.take_lp_point()
    assert fine.is_better_than(rough) and not rough.is_better_than(fine) and theirs.hints.take_lp_point() is None
    ours.hints.adopt_lp_point(fine)
    theirs.hints.adopt_lp_point(rough)
    assert ours.hints.relaxed is theirs.hints.relaxed is fine.relaxed


def test_a_workers_exception_reaches_the_client(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(Scheduler, "step", fail)
    with pytest.raises(MemoryError):
        history(2)
    assert not worker_threads()


def test_the_statistics_count_every_workers_effort():
    totals = []
    for threads in (1, 3):
        solutions(new_solver(covering_problem(1), statistics := Statistics(), threads=threads), 1e8)
        totals.append(sum(each.work for each in statistics.techniques.values()))
    assert totals[1] > 2 * totals[0]
