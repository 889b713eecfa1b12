"""Loads every kernel of the search, or compiles it, so that no solve's clock runs meanwhile.

As a program, it fills the cache from the other end of the list, for a process that is compiling too.
"""

import functools
import itertools
from collections import deque
from collections.abc import Iterator

import numpy as np

from scylla_scip.core.expressions.graph import EXP, SUM, Graph
from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Problem, SparseMatrix
from scylla_scip.core.protocols import Objective
from scylla_scip.engines.annealing.annealer import Annealer, Schedule
from scylla_scip.engines.branching.brancher import Brancher
from scylla_scip.engines.branching.nodes import PSEUDOCOST_TYPE
from scylla_scip.engines.expressions.annealer import GraphAnnealer
from scylla_scip.engines.expressions.definitions import find_definitions
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.engines.nonlinear.approximation import approximate
from scylla_scip.engines.nonlinear.interior_point import InteriorPoint
from scylla_scip.engines.nonlinear.local_solve import solve_locally
from scylla_scip.engines.presolve.presolver import Presolver
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.diver import Diver
from scylla_scip.engines.quadratic.chainer import Chainer
from scylla_scip.engines.quadratic.flipper import Flipper
from scylla_scip.engines.simplex.reoptimiser import Reoptimiser
from scylla_scip.engines.subproblems.restriction import Restriction
from scylla_scip.engines.walk.walker import Walker
from scylla_scip.heuristics.neighbourhoods.growth import Grower
from scylla_scip.heuristics.neighbourhoods.nearness import nearest_first


@functools.cache
def warm_up(backwards: bool = False) -> None:
    problem = Problem.build([1, 2], [[1, 1]], 1, 2, 0, 1, True)
    for job in reversed(_JOBS) if backwards else _JOBS:
        deque(job(problem, np.random.default_rng(0)), maxlen=0)


@functools.cache
def warm_up_quadratic() -> None:
    """Load the kernels that only a problem with products needs."""
    problem = Problem.build([1, 2], [[1, 1]], 0, 2, 0, 1, True, hessian=[[0, 1], [1, 0]])
    generator, start = np.random.default_rng(0), np.zeros(2, np.bool_)
    flipper, chainer = Flipper(problem, generator), Chainer(problem, generator)
    jobs = flipper.anneal(start, 1, 1, 1), chainer.start(np.zeros(2))
    nlp = InteriorPoint(problem, np.zeros(2)).solve(0.1, 10**8)
    deque(itertools.chain(*jobs, chainer.walk(1.0, 100), nlp), maxlen=0)


@functools.cache
def warm_up_expressions() -> None:
    """Load the kernels that only a problem with general nonlinear rows needs. Its row here is exp(x) <= 2."""
    operands = SparseMatrix(np.arange(3, dtype=np.uint32), np.array([0, 2], np.uint32), np.ones(2))
    rows = ExpressionRows(Graph(2, np.array([EXP, SUM], np.uint8), np.zeros(2), operands), np.zeros(1), np.full(1, 2.0))
    problem = Problem.build([-1, 2], [[1, 1]], 0, 2, -1, 1, [False, True], expression_rows=rows)
    approximate(problem, np.zeros(2), 1.0, np.inf, np.random.default_rng(0))
    annealer = GraphAnnealer(problem, find_definitions(problem), np.random.default_rng(0))
    nlp = solve_locally(problem, problem.lower, problem.upper, np.zeros(2), 0.1, 10**8)
    deque(itertools.chain(annealer.start(np.zeros(2)), annealer.walk(1.0, 100), nlp), maxlen=0)


def warm_up_all() -> None:
    """Also the kernels that only some problems need. Those of a structure are slow to import, and so wait until now."""
    from scylla_scip.engines.choices import chooser
    from scylla_scip.engines.equations import descent
    from scylla_scip.engines.projects import list_search
    from scylla_scip.engines.routes import router
    from scylla_scip.engines.shops import sequencer

    for load in (warm_up, warm_up_quadratic, warm_up_expressions):
        load()
    for engine in (chooser, descent, list_search, router, sequencer):
        engine.warm_up()


def _dive(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    diver, order, point = Diver(problem, 0), np.arange(2, dtype=np.uint32), np.zeros(2)
    yield from diver.begin(10.0)
    yield from diver.fix(new_agenda(order, point), 1)
    yield from diver.round(order, point)  # Its looser cutoff also drops the clauses.


def _project(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    lp_solver = HalpernSolver(problem)
    yield from lp_solver.project(Objective(problem.cost), 0.01, 1000)
    lp_solver.primal()


def _restrict(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    problem.is_feasible(np.ones(2))
    nearest_first(problem, np.zeros(1, np.uint32), generator)
    Grower(problem, generator).grow(np.zeros(1, np.uint32), np.ones(2, np.bool_), 1)
    yield Restriction(problem, problem.lower, problem.upper).work


def _anneal(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    yield from Annealer(problem, generator).run(np.zeros(2), np.ones(1), Schedule(), 100)


def _walk(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    walker = Walker(problem, generator)
    yield from walker.start(np.zeros(2))
    yield from walker.walk(100, True)


def _reoptimise(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    lp = Reoptimiser(problem, generator)
    lp.set_bounds(np.zeros(1, np.int64), np.zeros(1), np.ones(1))
    yield from lp.solve(np.inf, 10**6)


def _presolve(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    presolver = Presolver(problem)
    yield from presolver.run()
    presolver.expand(np.zeros(len(presolver.kept)))


def _branch(problem: Problem, generator: np.random.Generator) -> Iterator[int]:
    yield from Brancher(problem, generator, np.zeros(2), np.zeros((2, 2), PSEUDOCOST_TYPE)).solve(np.inf, 10**6)


# The small jobs stand in the middle, where the two processes meet and may compile one kernel twice.
_JOBS = (_dive, _project, _presolve, _restrict, _anneal, _walk, _branch, _reoptimise)

if __name__ == "__main__":
    warm_up(backwards=True)
