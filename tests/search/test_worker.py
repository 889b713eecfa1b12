"""Techniques that stay in the original problem while the others move."""

import itertools

import numpy as np
import pytest
import scipy.sparse

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.protocol import attempt
from scylla_scip.search.delta import Delta
from scylla_scip.search.roles import Role
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.technique import Technique
from scylla_scip.search.worker import Allowance, Job, Worker

# Minimise x + 2 y + 4 z with x = 5 and y + z >= 3. The presolved problem has the columns z and y.
PROBLEM = Problem.build([1, 2, 4], [[1, 0, 0], [0, 1, 1]], [5, 3], [5, np.inf], 0, 9, True)
SMALLER = Problem.build([4, 2], [[1, 1]], 3, np.inf, 0, 9, True, offset=5)
PRESOLVED = PresolveMap(SMALLER, scipy.sparse.csr_array([[0.0, 0], [0, 1], [1, 0]]), np.array([5.0, 0, 0]))
Y_AT_MOST_2 = Rows(scipy.sparse.csr_array([[0.0, 1, 0]]), np.array([-np.inf]), np.array([2.0]))


class Team:
    """A worker with one technique that stays and one that moves. Each keeps the contexts that it was started on."""

    def __init__(self):
        self.contexts, self.log = {"stays": [], "moves": []}, []
        table = tuple(
            Technique(name, self.run(name), 1, 1, stays_in_original=name == "stays") for name in self.contexts
        )
        self.worker = Worker(Job(PROBLEM, Options(), techniques=table), Role(), Services(), StopSignal(), Statistics())

    def run(self, name):
        def steps(context):
            self.contexts[name].append(context)
            for number in itertools.count():
                yield from attempt(self.log.append((name, number)) or 10**5 for _ in range(3))

        return steps

    def search(self, work=10**6):
        self.worker.search(Allowance(work))

    def find(self, name, point):
        """Offer a point as that technique. If it is reported, accept it as the client."""
        self.contexts[name][-1].incumbents.offer(np.array(point, float), name)
        if (found := self.worker.report(is_last=True).solution) is not None:
            self.worker.receive(Delta(found, found.objective))
        self.search()
        return found and found.point.tolist()

    def best(self, name):
        best = self.contexts[name][-1].incumbents.best
        return None if best is None else best.tolist()


@pytest.mark.parametrize("work", [1, 3 * 10**5, 6 * 10**5])
def test_it_runs_on_through_presolve_and_added_rows_even_in_the_middle_of_an_attempt(work):
    team = Team()
    team.search(10**6 + work)
    team.worker._enter(PRESOLVED)
    team.search(10**6 + work)
    team.worker.receive(Delta(rows=(Y_AT_MOST_2,)))
    team.search(3 * 10**6)
    assert [each.problem for each in team.contexts["stays"]] == [PROBLEM]
    assert [(each.problem.row_count, each.problem.column_count) for each in team.contexts["moves"]] == [
        (2, 3),
        (1, 2),
        (3, 3),
    ]
    attempts = [(key[1], len(list(steps))) for key, steps in itertools.groupby(team.log) if key[0] == "stays"][:-1]
    assert len(attempts) > 4 and attempts == [(number, 3) for number in range(len(attempts))]


def test_incumbents_pass_both_ways_through_the_presolve_map():
    team = Team()
    team.worker._enter(PRESOLVED)
    team.search()
    assert team.find("stays", [5, 1, 3]) == [5, 1, 3] and team.best("moves") == [3, 1]
    assert team.find("moves", [1, 2]) == [5, 2, 1] == team.best("stays")


def test_added_rows_and_rejections_bind_it():
    team = Team()
    team.search()
    team.contexts["stays"][0].incumbents.offer(np.array([5.0, 4, 0]))
    team.worker.receive(Delta(rows=(Y_AT_MOST_2,)))
    assert team.best("stays") is None and team.find("stays", [5, 3, 0]) is None
    assert team.find("stays", [5, 0, 3]) == [5, 0, 3]
    team.contexts["stays"][0].incumbents.offer(np.array([5.0, 2, 1]))
    team.worker.receive(Delta(rejections=1))
    assert team.best("stays") == [5, 0, 3]


def test_the_presolved_problem_gets_its_hints_and_the_original_structure():
    team = Team()
    team.worker._enter(PRESOLVED)
    team.worker.receive(Delta(Candidate(np.array([5.0, 9, 9]), 59, ""), 59))
    team.search()
    (home,), (presolved,) = team.contexts.values()
    home.hints.relaxed = np.array([5, 2.5, 0.5])
    team.search()
    assert presolved.hints.host_relaxed.tolist() == [0.5, 2.5]
    assert presolved.original is home.tools.structure and presolved.original_columns.tolist() == [2, 1]
