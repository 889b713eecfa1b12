"""The solver by itself, with no `Model`."""

import itertools
import pickle
import uuid
from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import Statistics, StopReason, TechniqueStatistics
from scylla_scip.engines.presolve.presolver import Presolver
from scylla_scip.heuristics import tools
from scylla_scip.scip.subsolvers.sub_mip import SubScip
from scylla_scip.search import worker
from scylla_scip.search.delta import Delta
from scylla_scip.search.outbox import Outbox
from scylla_scip.search.stop import StopSignal
from tests.searching import Collector, new_solver, objectives, solutions
from tests.tiny import covering_problem, optimum, random_problem, with_rows

ENOUGH = 3e9  # For a tiny problem, whose search ends by itself long before.


def assert_reaches_optimum(problem, found):
    assert all(problem.is_feasible(candidate.point) for candidate in found)
    assert (np.diff(objectives(found)) < 0).all()
    assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)


@pytest.mark.parametrize("seed", range(25))
def test_points_are_feasible_ever_better_and_reach_scipys_optimum(seed):
    solver = new_solver(problem := random_problem(seed, integers=12, continuous=seed % 4, rows=8))
    assert_reaches_optimum(problem, solutions(solver, ENOUGH))
    assert solver.is_exhausted and solver.dual_bound <= optimum(problem) + 1e-9


@pytest.mark.parametrize("algorithm", ["full", "paper"])
@pytest.mark.parametrize(
    "problem",
    [
        Problem.build([1, -1], np.zeros((0, 2)), [], [], 0, 3, True),
        Problem.build([1, 2], [[1, 1]], 1.5, 1.5, 0, 1, False),
        Problem.build([0, 0], [[3, 5]], 11, 11, 0, 9, True),
        Problem.build([1, 0], [[1, -1], [0, 2]], [0.5, 3], [2, 4], -np.inf, np.inf, [False, True]),
    ],
    ids=["no rows", "no integers", "no objective", "free variables and ranges"],
)
def test_unusual_problems(problem, algorithm):
    found = solutions(new_solver(problem, algorithm=algorithm), 3e8)
    assert problem.is_feasible(found[-1].point)
    if algorithm == "full":
        assert found[-1].objective == pytest.approx(optimum(problem), abs=1e-4)
    else:
        assert len(found) == 1


@pytest.mark.parametrize("sides", [(3, 2), (1.2, 1.8)], ids=["crossed", "with no integer between"])
def test_an_infeasible_problem_ends_with_an_infinite_bound(sides):
    solver = new_solver(Problem.build([1, 1], [[1, 1]], *sides, 0, 3, True))
    assert solutions(solver, ENOUGH) == [] and solver.is_exhausted


def test_a_seed_repeats_its_run():
    problem = covering_problem(1)
    first, again, other = (objectives(solutions(new_solver(problem, seed=seed), 1e8)) for seed in (5, 5, 6))
    assert first == again != other


def test_a_later_run_goes_on_with_the_same_worker(monkeypatch):
    made, make = [], worker.Worker.__init__
    monkeypatch.setattr(worker.Worker, "__init__", lambda *arguments: made.append(make(*arguments)))
    solver = new_solver(covering_problem(1))
    runs = [objectives(solutions(solver, 2e6)) for _ in range(8)]
    assert len(made) == 1 and sum(map(bool, runs)) > 1 and (np.diff(np.concatenate(runs)) < 0).all()


def test_without_factorisations_the_sub_mip_solver_is_never_asked():
    class Forbidden:
        def solve(self, *_):
            raise AssertionError

    problem, served = (
        replace(covering_problem(2), is_integer=np.arange(400) < 300),
        Services(sub_mip_solver=Forbidden()),
    )
    assert solutions(new_solver(problem, services=served, factorize=False), 3e8)
    with pytest.raises(AssertionError):
        solutions(new_solver(problem, services=served), 3e8)


def test_it_offers_only_points_better_than_the_clients():
    problem = covering_problem(3)
    start = solutions(new_solver(problem), 1e6)[-1]
    solver = new_solver(problem)
    solver.receive(Delta(start, start.objective))
    assert max(objectives(solutions(solver, 1e8))) < start.objective


def test_a_rejected_point_sets_no_cutoff():
    new_solver(covering_problem(4)).run(client := Collector(3e7, accepts=lambda candidate: False))
    assert (np.diff(objectives(client.offered)) >= 0).any()


@pytest.mark.parametrize("threads", [1, 2])
def test_only_accepted_points_count_as_gain(threads):
    statistics, verdicts = Statistics(), itertools.cycle((True, False))
    client = Collector(6e7, accepts=lambda candidate: next(verdicts))
    new_solver(covering_problem(4), statistics, threads=threads).run(client)
    gains = dict.fromkeys(statistics.techniques, 0.0)
    for before, after in itertools.pairwise(client.found):
        gains[after.finder] += 1 - after.objective / before.objective
    assert len(client.offered) > len(client.found) > 1
    assert {name: each.gain for name, each in statistics.techniques.items()} == pytest.approx(gains)


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("cutoff", [None, 5])
def test_no_proof_rests_on_a_rejected_point(threads, cutoff):
    problem, statistics = random_problem(1, integers=12, rows=8), Statistics()
    solver = new_solver(problem, statistics, threads=threads)
    best = optimum(problem)
    solver.receive(Delta(cutoff=cutoff and best + cutoff))
    solver.run(client := Collector(3e8, accepts=lambda candidate: False))
    assert objectives(client.offered).count(pytest.approx(best)) > 1
    assert (statistics.stop_reason, solver.is_exhausted) == ("work limit", False)


def test_a_report_that_comes_twice_is_counted_and_checked_once():
    class Repeater:
        def send(self, known):
            pass

        def advance(self, allowance):
            return [pickle.loads(report)]

    problem, statistics = covering_problem(3), Statistics()
    totals = Statistics(rounds=2, techniques={"walk": TechniqueStatistics(work=7)})
    point = solutions(new_solver(problem), 1e6)[-1]
    report = pickle.dumps(Delta(point, totals={uuid.uuid4(): totals}))
    solver, client = new_solver(problem, statistics), Collector(accepts=lambda candidate: False)
    solver.attach(Repeater())
    for _ in range(3):
        solver.poll(client, will_run_again=False)
    assert (len(client.offered), statistics.rounds, statistics.techniques["walk"].work) == (1, 2, 7)


def test_a_client_can_take_back_a_point():
    solver = new_solver(problem := covering_problem(3))
    found = solutions(solver, 1e8)
    solver.receive(Delta(cutoff=found[0].objective, rejections=1))
    assert solver.cutoff == found[0].objective
    again = solutions(solver, 3e7)
    assert found[-1].objective < again[0].objective < found[0].objective and problem.is_feasible(again[0].point)


def test_a_point_that_is_better_once_it_is_mapped_goes_back_to_the_client():
    solver = new_solver(Problem.build([1, 1], [[1, 1]], 1, np.inf, 0, 3, True))
    solver.receive(Delta(Candidate(np.array([0.0, 9]), 9, ""), 9))
    assert objectives(solutions(solver, 1))[0] == 3


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("exit", ["allowance", "stop signal", "exception"])
def test_a_point_that_waits_to_be_reported_is_handed_in_at_any_exit(monkeypatch, exit, threads):
    def never_due(outbox, problem, objective, cutoff, work):
        waiting.append(objective)
        if len(set(waiting)) >= 3 and exit == "stop signal":
            stop.set(StopReason.TIME_LIMIT)
        if len(set(waiting)) >= 3 and exit == "exception":
            raise MemoryError
        return False

    monkeypatch.setattr(Outbox, "is_due", never_due)
    stop, waiting, client = StopSignal(), [], Collector(5e7)
    solver = new_solver(covering_problem(5), stop=stop, threads=threads)
    try:
        solver.run(client)
    except MemoryError:
        assert exit == "exception"
    assert len(set(waiting)) >= 3 and solver._scale.inward(client.found[-1].objective) == pytest.approx(min(waiting))


@pytest.mark.parametrize("threads", [1, 2])
def test_the_point_of_a_sub_mip_that_the_stop_signal_ends_is_handed_in(monkeypatch, threads):
    def solve_and_stop(sub_mip):
        answer, work = solve(sub_mip)
        if answer.point is not None and not stop():
            gains.append(sub_mip._problem.objective(answer.point))
            stop.set(StopReason.TIME_LIMIT)
        return answer, work

    solve, stop, gains = SubScip.solve, StopSignal(), []
    monkeypatch.setattr(SubScip, "solve", solve_and_stop)
    solver = new_solver(covering_problem(1, 400, 1000), stop=stop, threads=threads)
    found = solutions(solver, 1e10)
    assert gains and solver._scale.inward(found[-1].objective) <= gains[0] + 1e-6


@pytest.mark.parametrize("threads", [1, 2])
@pytest.mark.parametrize("presolves", [False, True])
def test_added_rows_bind_the_later_points_of_the_same_search(threads, presolves):
    def accepts(candidate):
        """Hidden rules: no two neighbours are both positive. The client tells each when a point first breaks it."""
        broken = np.flatnonzero(hidden @ candidate.point > 1.5)
        if len(broken):
            blocks.append(Rows(hidden[broken], np.full(len(broken), -np.inf), np.ones(len(broken))))
            solver.receive(Delta(rows=tuple(blocks)))
        return not len(broken)

    random, stop, blocks = np.random.default_rng(0), StopSignal(), []
    problem = Problem.build(-random.integers(1, 50, 30), random.integers(1, 9, (3, 30)), -np.inf, 60, 0, 1, True)
    hidden = scipy.sparse.csr_array(np.eye(29, 30) + np.eye(29, 30, 1))
    solver = new_solver(problem, stop=stop, may_presolve=presolves, threads=threads)
    solver.run(client := Collector(ENOUGH, accepts))
    matrix = np.vstack([problem.rows.to_scipy(30).toarray(), hidden.toarray()])
    assert_reaches_optimum(with_rows(problem, matrix, -np.inf, np.append(problem.rhs, np.ones(29))), client.found)
    assert blocks and (len(blocks) <= 29 or threads > 1)  # A thread breaks a row again until the news reaches it.


@pytest.mark.parametrize("seed", range(12))
def test_the_search_outlives_its_presolve(seed):
    problem, statistics = random_problem(seed, integers=16, continuous=seed % 4, rows=8), Statistics()
    found = solutions(new_solver(problem, statistics, may_presolve=True), ENOUGH)
    assert "presolve" in statistics.seconds and all(problem.is_exact(candidate.point) for candidate in found)
    assert_reaches_optimum(problem, found)


def test_a_presolve_that_changes_the_problem_is_given_up(monkeypatch):
    def without_rows(original):
        return Presolver(with_rows(original, np.ones((1, 12)), -np.inf, original.upper.sum() - 1))

    monkeypatch.setattr(worker, "Presolver", without_rows)
    problem = random_problem(3, integers=12, rows=8)
    assert_reaches_optimum(problem, solutions(new_solver(problem, may_presolve=True), 5e8))


@pytest.mark.parametrize("threads", [1, 3])
def test_the_round_limit_ends_a_run(threads):
    statistics = Statistics()
    solutions(new_solver(covering_problem(6), statistics, max_rounds=3, threads=threads))
    assert (statistics.rounds, statistics.stop_reason) == (3, "round limit")


@pytest.mark.parametrize("seed", range(8))
def test_saving_memory_still_reaches_scipys_optimum(seed, monkeypatch):
    monkeypatch.setattr(tools, "_LARGE_NONZEROS", 0)
    problem = random_problem(seed, integers=12, continuous=seed % 4, rows=8)
    assert_reaches_optimum(problem, solutions(new_solver(problem), 5e8))


def test_the_job_and_all_that_is_known_can_be_pickled():
    solver = new_solver(covering_problem(1), may_presolve=True, threads=2)
    best = solutions(solver, 2e8)[-1]
    job, known = pickle.loads(pickle.dumps((solver.job, solver._shared.known)))
    assert known.lp and job.problem.is_feasible(known.solution.point)
    assert np.array_equal(known.solution.point, best.point)
