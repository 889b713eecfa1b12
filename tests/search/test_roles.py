"""What the workers of a team do that a lone one does not."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics import tools
from scylla_scip.scip.subsolvers.services import services
from scylla_scip.search import roles
from scylla_scip.search.delta import Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.techniques import TECHNIQUES
from scylla_scip.search.worker import Allowance, Job, Worker
from tests.searching import new_solver, solutions
from tests.tiny import covering_problem, optimum


def new_worker(problem, techniques=TECHNIQUES, served=Services(), **role):  # noqa: B008
    job = Job(problem, Options(), techniques=techniques)
    return Worker(job, Role(has_peers=True, **role), served, StopSignal(), Statistics())


def share(worker, point):
    found = Candidate(np.array(point, float), worker._original.objective(np.array(point, float)), "peer")
    worker.receive(Delta(found, found.objective))


@pytest.mark.parametrize(
    ("options", "nonzeros_per_thread", "workers_in_memory", "expected"),
    [
        ({"threads": 2}, 1000, 99, [1, 1]),
        ({"threads": 6}, 1000, 99, [2, 1, 1, 1, 1]),
        ({"threads": 24}, 10**6, 99, [1] * 24),
        ({"threads": 8}, 10**6, 3, [6, 1, 1]),
        ({"threads": 2}, 10**6, 0, [2]),
        ({"threads": 2, "algorithm": "paper"}, 10**6, 99, [2]),
    ],
)
def test_threads_become_workers_as_memory_allows(
    options, nonzeros_per_thread, workers_in_memory, expected, monkeypatch
):
    monkeypatch.setattr(roles, "_NONZEROS_PER_LP_THREAD", nonzeros_per_thread)
    monkeypatch.setattr(roles, "_memory", lambda: (workers_in_memory + 0.5) * roles._WORKER_BYTES / roles._MEMORY_SHARE)
    assigned = roles.assign_roles(covering_problem(0), Options(**options))  # About 2,400 nonzeros.
    assert [role.threads for role in assigned] == expected


@pytest.mark.parametrize(("large_nonzeros", "in_threads"), [(10**6, 1), (100, 4)])
def test_workers_share_a_process_only_on_a_large_problem(large_nonzeros, in_threads, monkeypatch):
    monkeypatch.setattr(tools, "_LARGE_NONZEROS", large_nonzeros)
    assigned = roles.assign_roles(covering_problem(0), Options(threads=6))
    assert [role.needs_process for role in assigned] == [False] * in_threads + [True] * (6 - in_threads)


def test_workers_are_unlike_and_from_four_on_one_grows_a_tree():
    team = [roles.role_for(index, 16) for index in range(16)]
    assert len({role.stream for role in team}) == 16 and len({repr(role[1:4]) for role in team[:8]}) == 8
    assert [(index, role.tree) for index, role in enumerate(team) if role.tree is not None] == [(3, 0), (10, 1)]
    names = {technique.name for technique in TECHNIQUES}
    assert all(role.factors.keys() <= names for role in team)


def merging_worker(problem):
    return new_worker(problem, techniques=[each for each in TECHNIQUES if each.name == "merge"], served=services(bool))


@pytest.mark.parametrize("ours", [[0.0, 1, 1, 0], [1.0, 0, 0, 1]], ids=["worse", "better"])
@pytest.mark.parametrize("is_late", [False, True], ids=["before the peer's", "after it"])
def test_gains_in_different_places_add_up(ours, is_late):
    worker = merging_worker(Problem.build([5, 1, 7, 2], [[1, 1, 0, 0], [0, 0, 1, 1]], 1, 1, 0, 1, True))
    share(worker, [1, 0, 1, 0])
    ours = np.array(ours)
    events = [lambda: worker._context.incumbents.offer(ours), lambda: share(worker, 1 - ours)]
    for event in reversed(events) if is_late else events:
        event()
    worker.search(Allowance(10**7))
    merged = worker.report(is_last=True).solution
    assert (merged.point.tolist(), merged.objective, merged.finder) == ([0, 1, 0, 1], 3, "merge")


def test_a_copy_of_a_workers_own_point_is_no_rival():
    worker = merging_worker(Problem.build([5, 1, 7, 2], [[1, 1, 0, 0], [0, 0, 1, 1]], 1, 1, 0, 1, True))
    incumbents = worker._context.incumbents
    incumbents.offer(np.array([1.0, 0, 1, 0]))
    first = worker.report(is_last=True).solution
    incumbents.offer(np.array([0.0, 1, 1, 0]))
    share(worker, first.point)
    assert incumbents.runner_up is None and incumbents.best_objective == 8


def test_merged_gains_get_new_continuous_values():
    """Each closed site saves 10, and adds one unit to a shared variable that both changes set to 1."""
    problem = Problem.build([10, 10, 1], [[1, 1, 1]], 2, np.inf, 0, [1, 1, 2], [True, True, False])
    worker = merging_worker(problem)
    share(worker, [1, 1, 0])
    worker._context.incumbents.offer(np.array([0.0, 1, 1]))
    share(worker, [1, 0, 1])
    worker.search(Allowance(10**7))
    assert worker.report(is_last=True).solution[1:] == (2, "merge")


def test_a_solution_of_one_workers_line_joins_the_others_population():
    problem = covering_problem(1)
    ours, theirs, point = new_worker(problem), new_worker(problem), np.ones(problem.column_count)
    ours._context.population.add(point, is_own=True)
    theirs.receive(ours.report().hints())
    assert np.array_equal(theirs._context.population.draw(np.random.default_rng(0)), [point])
    assert ours.report().member is None and theirs.report().member is None


def knapsacks(seed):
    """Too large for the technique that solves tiny problems."""
    random = np.random.default_rng(seed)
    weights = scipy.sparse.random_array((5, 130), density=0.4, rng=random) * 99
    return Problem.build(-random.integers(1, 99, 130), weights.ceil(), -np.inf, weights.sum(axis=1) // 2, 0, 1, True)


def test_the_tree_reaches_highs_optimum():
    statistics = Statistics()
    table = [replace(each, delay=0) if each.name == "tree" else each for each in TECHNIQUES]
    solver = new_solver(problem := knapsacks(0), statistics, techniques=table, threads=4)
    found = solutions(solver, 2e10)
    assert solver.is_exhausted and statistics.techniques["tree"].attempts
    assert found[-1].objective == pytest.approx(optimum(problem))
