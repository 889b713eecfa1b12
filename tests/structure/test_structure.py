import time
import tracemalloc
import weakref
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.structure.structure import Structure
from tests.searching import new_context


def two_arcs():
    """Flows x0 + x1 + s = 5 with a slack s, switches x0 <= 9 y0 and x1 <= 9 y1, and y1 + z <= 3. Only y0 costs."""
    matrix = [[1, 1, 1, 0, 0, 0], [1, 0, 0, -9, 0, 0], [0, 1, 0, 0, -9, 0], [0, 0, 0, 0, 1, 1]]
    sides = [5, -np.inf, -np.inf, -np.inf], [5, 0, 0, 3]
    return Problem.build([1, 1, 9, 4, 0, 2], matrix, *sides, 0, [9, 9, 1, 1, 1, 3], [0, 0, 0, 1, 1, 1])


def test_it_finds_what_was_modelled():
    structure = Structure.of(two_arcs())
    assert (structure.integers.tolist(), structure.integer_count, structure.has_continuous) == ([3, 4, 5], 3, True)
    assert np.flatnonzero(structure.is_binary).tolist() == np.flatnonzero(structure.is_switch).tolist() == [3, 4]
    assert np.flatnonzero(structure.is_slack).tolist() == [2, 3, 5]
    assert structure.fixed_charges.tolist() == [3]
    assert structure.equation_counts.tolist() == [1, 1, 1, 0, 0, 0]
    followers = structure.followers
    assert [row.tolist() for row in np.split(followers.indices, followers.start[1:-1])] == [[2], [3], [4], [5]]


def test_workers_on_one_problem_detect_it_once(monkeypatch):
    scans, rows_of = [], Problem.rows_of

    def slow_rows_of(problem, columns):
        scans.append(problem)
        time.sleep(0.02)
        return rows_of(problem, columns)

    monkeypatch.setattr(Problem, "rows_of", slow_rows_of)
    problem = two_arcs()
    tools = [new_context(problem, seed).tools for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        found = list(pool.map(lambda each: each.structure.fixed_charges, tools))
    assert len(scans) == 1 and all(each is found[0] for each in found)
    assert Structure.of(two_arcs()) is not tools[0].structure


def test_a_budget_row_with_many_charges_takes_little_memory():
    count = 3000
    problem = Problem.build(1, np.ones((1, count)), -np.inf, 9, 0, 1, np.arange(count) > 0)
    tracemalloc.start()
    flow_problem, peak = Structure.of(problem).flow_problem, tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert flow_problem.problem.column_count == count and peak < 8 * count**2


def test_it_does_not_keep_a_problem_alive():
    problem = two_arcs()
    assert Structure.of(problem).flow_problem.problem.column_count == 5
    reference = weakref.ref(problem)
    del problem
    assert reference() is None
