"""A first solution where a few long equations are the hard part. Any single move breaks nearly all of them."""

import numpy as np

from scylla_scip.core.problem import Integers, Problem
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.tools import Tools

_MOST_ROWS = 64
_LEAST_DENSITY = 0.2  # Of the equations. They must also hold this share of all nonzeros.
_ROUND_WORK = 100_000_000


def has_dense_equations(tools: Tools) -> bool:
    problem, rows = tools.problem, _equations(tools.problem)
    if not (tools.is_plain_mip and 1 < len(rows) <= _MOST_ROWS and problem.is_integer.all()):
        return False
    nonzeros = np.diff(problem.rows.start)[rows].sum()
    return bool(nonzeros >= _LEAST_DENSITY * max(len(rows) * problem.column_count, problem.nonzero_count))


def _equations(problem: Problem) -> Integers:
    return np.flatnonzero(problem.lhs == problem.rhs)


def dense_equations(context: Context) -> Steps[None]:
    """The usual repair sees to the other rows. If that fails, the next walk starts from the rounded LP point."""
    from scylla_scip.engines.equations.descent import EquationWalker, warm_up

    problem, tools, start = context.problem, context.tools, origin(context.problem)
    tools.services.load_kernels(warm_up)
    while True:
        walker, point = EquationWalker(problem, _equations(problem), start, tools.generator), None
        yield walker.set_up_work
        while point is None:
            point = yield from tools.meter.phase("local search", walker.walk(_ROUND_WORK))
        yield from attempt(context.finisher.finish(point, is_consistent=True))
        relaxed = point if context.hints.relaxed is None else context.hints.relaxed
        start = problem.tidied(relaxed + tools.generator.uniform(-0.5, 0.5, len(relaxed)))
