import multiprocessing
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np
import pytest

from scylla_scip.core.options import Options
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search import workers
from scylla_scip.search.techniques import TECHNIQUES
from tests.searching import new_context, new_search, objectives, solutions
from tests.tiny import covering_problem, optimum, random_problem

WORKERS_FINDERS = {technique.name for technique in TECHNIQUES if technique.on_workers}


def worker_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("scylla-worker")]


def history(threads, seed=3):
    found = solutions(new_search(covering_problem(1, 400, 1000), threads=threads, seed=seed, max_rounds=6), None)
    return [(each.objective, each.finder) for each in found]


@pytest.mark.parametrize("seed", range(8))
def test_points_are_feasible_ever_better_and_reach_scipys_optimum(seed):
    problem = random_problem(seed, integers=12, continuous=seed % 4, rows=8)
    found = solutions(new_search(problem, threads=2 + seed % 2, max_rounds=300), None)
    assert all(problem.is_feasible(candidate.point) for candidate in found)
    assert (np.diff(objectives(found)) < 0).all()
    assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)


@pytest.mark.parametrize("threads", [2, 4])
@pytest.mark.parametrize("laggard", ["MainThread", "scylla-worker"])
def test_a_run_repeats_whichever_thread_is_slow(threads, laggard, monkeypatch):
    expected = history(threads)
    assert WORKERS_FINDERS & {finder for _, finder in expected}
    step = workers.Scheduler.step

    def slow_step(scheduler):
        if threading.current_thread().name.startswith(laggard):
            time.sleep(0.0003)
        return step(scheduler)

    monkeypatch.setattr(workers.Scheduler, "step", slow_step)
    assert history(threads) == expected


def test_searches_run_side_by_side_and_after_a_fork():
    expected = history(2)
    with ThreadPoolExecutor(3) as pool:
        assert list(pool.map(history, [2] * 3)) == [expected] * 3
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert pool.apply_async(history, [2]).get(60) == expected


@pytest.mark.parametrize("threads", [1, 3])
def test_threads_run_only_when_asked_for_and_end_with_the_call(threads):
    with closing(new_search(covering_problem(2), threads=threads).run()) as steps:
        list(islice(steps, 20))
        assert len(worker_threads()) == threads - 1
    assert not worker_threads()


def history_with_presolve(problem, delay):
    served = services(lambda: False, presolves=True)

    def presolver(home, should_stop):
        assert threading.current_thread() in worker_threads()
        time.sleep(delay)
        return (yield from served.presolver(home, should_stop=should_stop))

    statistics = Statistics()
    found = solutions(new_search(problem, statistics, replace(served, presolver=presolver), threads=2, max_rounds=60))
    assert "presolve" in statistics.seconds and not worker_threads()
    return found


@pytest.mark.parametrize("seed", range(3))
def test_a_spare_thread_presolves_and_the_run_repeats_however_long_that_takes(seed, monkeypatch):
    monkeypatch.setattr("scylla_scip.search.presolving._HOME_WORK", 0)
    problem = random_problem(seed, integers=16, continuous=seed, rows=8)
    quick, slow = (history_with_presolve(problem, delay) for delay in (0, 0.2))
    assert objectives(quick) == objectives(slow)
    assert quick[-1].objective == pytest.approx(optimum(problem), abs=1e-4)


def test_the_search_goes_on_during_presolve_which_ends_with_the_call():
    def endless(home, should_stop):
        while not should_stop():
            yield time.sleep(0.001) or 1

    search = new_search(covering_problem(2), services=Services(presolver=endless), threads=2)
    with closing(search.run()) as steps:
        assert next(filter(None, steps)).finder and len(worker_threads()) == 1
    assert not worker_threads()


def test_a_thread_takes_over_every_lp_hint_but_only_a_nearer_miss():
    ours, theirs = (new_context(covering_problem(0)).hints for _ in range(2))
    theirs.relaxed, theirs.host_relaxed, theirs.slope_scaled, theirs.to_repair, near, far = np.eye(6)
    ours.note_miss(near, 2)
    theirs.note_miss(far, 5)
    ours.take_over(theirs)
    assert all(getattr(ours, name) is getattr(theirs, name) for name in ("relaxed", "host_relaxed", "slope_scaled"))
    assert ours.near_miss is near and ours.to_repair is None
    theirs.take_nearer_miss(ours)
    assert theirs.near_miss is near


def test_a_workers_exception_reaches_the_host(monkeypatch):
    def fail(*_):
        raise MemoryError

    monkeypatch.setattr(workers._Worker, "_hear", fail)
    with pytest.raises(MemoryError):
        history(2)
    assert not worker_threads()


def test_a_workers_rejected_optimum_does_not_end_the_search():
    statistics, offers = Statistics(), 0
    search = new_search(random_problem(0), statistics, threads=2, max_rounds=100)
    for candidate in search.run():
        if candidate is not None:
            search.judge(accepted=False)
            offers += 1
    assert offers > 5
    assert statistics.stop_reason == "round limit"


@pytest.mark.parametrize(
    ("nonzeros_per_thread", "options", "expected"),
    [
        (10**6, {"threads": 2}, (1, 1)),
        (1000, {"threads": 2}, (2, 0)),
        (1000, {"threads": 5}, (2, 3)),
        (10**6, {"threads": 256}, (1, 7)),
        (10**6, {"threads": 2, "algorithm": "paper"}, (2, 0)),
    ],
)
def test_threads_go_to_the_products_first(nonzeros_per_thread, options, expected, monkeypatch):
    monkeypatch.setattr(workers, "_NONZEROS_PER_THREAD", nonzeros_per_thread)
    problem = covering_problem(0)  # About 2,400 nonzeros.
    assert workers.share_threads(problem, Options(**options), Services()) == expected
