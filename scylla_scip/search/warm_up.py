"""Loads every kernel of the search, or compiles it, so that no solve's clock runs meanwhile."""

import functools
from collections import deque

import numpy as np

from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Objective
from scylla_scip.engines.lp.halpern import HalpernProjector
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics.neighbourhoods.nearness import nearest_first


@functools.cache
def warm_up() -> None:
    problem = Problem.build([1, 2], [[1, 1]], 1, 2, 0, 1, True)
    generator, order, point = np.random.default_rng(0), np.arange(2, dtype=np.uint32), np.zeros(2)
    diver, walker = Diver(problem, 0), Walker(problem, generator)
    projector = HalpernProjector(problem)
    jobs = (
        projector.project(Objective(problem.cost), 0.01, 1000),
        diver.begin(10.0),
        diver.fix(new_agenda(order, point), 1),
        diver.round(order, point),  # Its looser cutoff also drops the clauses.
        walker.start(point),
        walker.walk(100, True),
    )
    for job in jobs:
        deque(job, maxlen=0)
    projector.primal()
    Restriction(problem, problem.lower, problem.upper)
    problem.is_feasible(np.ones(2))
    nearest_first(problem, order[:1], generator)
