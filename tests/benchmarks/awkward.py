"""Shapes that tempt a search into quadratic time: how much longer the same passes take on one ten times as large."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from scylla_scip.core.options import Options
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.search.solver import Solver
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.warm_up import warm_up
from scylla_scip.search.worker import Job

COUNTS = (50_000, 500_000)
ROUNDS = 4


def long_row(count):
    return Problem.build(np.zeros(count), [np.arange(1, count + 1)], -np.inf, count**2 / 8, 0, 1, True)


def long_equation(count):
    return Problem.build(np.zeros(count), [np.ones(count)], count // 3, count // 3, 0, 1, True)


def long_column(count):
    matrix = scipy.sparse.hstack([scipy.sparse.eye_array(count), -np.ones((count, 1))])
    return Problem.build(np.zeros(count + 1), matrix, -np.inf, 0, 0, 1, True)


def chain(count):
    matrix = scipy.sparse.eye_array(count - 1, count) - scipy.sparse.eye_array(count - 1, count, k=1)
    return Problem.build(np.zeros(count), matrix, -np.inf, 0, 0, 1, True)


def endless_cycle(count):
    """x >= y + 1 and y >= x + 1, over and over."""
    matrix = scipy.sparse.kron(scipy.sparse.eye_array(count // 2), [[1, -1], [-1, 1]])
    return Problem.build(np.zeros(count), matrix, 1, np.inf, 0, 1e8, True)


FAMILIES = (long_row, long_equation, long_column, chain, endless_cycle)


def measure(problem):
    """The default search's seconds for a round and for a pass's worth of work, and its longest step."""
    from harness import Recorder  # The tests import this file's shapes, and do not have that module on their path.

    problem = replace(problem, cost=np.random.default_rng(0).uniform(-1, 0.8, problem.column_count))
    statistics, options = Statistics(), Options(max_rounds=ROUNDS)
    Solver(Job(problem, options), Services(), statistics, StopSignal()).run(recorder := Recorder())
    looks = recorder.steps
    seconds = looks[-1] - looks[0]
    return seconds / max(statistics.rounds, 1), seconds * problem.size / recorder.work, np.diff(looks).max()


def main():
    warm_up()
    print("| Shape | A round grows by | A pass grows by | Longest step, s |\n| --- | --- | --- | --- |")
    for family in FAMILIES:
        small, large = (measure(family(count)) for count in COUNTS)
        print(f"| {family.__name__} | {large[0] / small[0]:.1f} | {large[1] / small[1]:.1f} | {large[2]:.2f} |")


if __name__ == "__main__":
    main()
