"""The neighbourhood that fixes nothing: a tiny problem should simply be solved."""

from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.heuristics.sub_mip import solve_subproblem
from scylla_scip.heuristics.tools import Tools

_MOST_INTEGERS = 100  # A tiny problem has at most so many integer variables.
_LARGEST_SIZE = 5000  # It has at most so many nonzeros, rows and columns together.
_FIRST_WORK = 400_000_000  # The work limit of the first sub-MIP.
_GROWTH = 4.0  # The factor on each later limit. Each sub-MIP starts anew, so earlier ones add a third.


def is_tiny(tools: Tools) -> bool:
    problem = tools.problem
    is_exact = tools.sub_mip_solver is not None and tools.is_plain_mip
    return is_exact and tools.structure.integer_count <= _MOST_INTEGERS and problem.size <= _LARGEST_SIZE


def branch_and_bound(context: Context) -> Steps[None]:
    problem, meter = context.problem, context.tools.meter
    work_limit = float(_FIRST_WORK)
    while True:
        yield Expected(int(work_limit / 2))
        work_limit = min(work_limit, meter.longest_step)
        job = solve_subproblem(context, (problem.lower, problem.upper), origin(problem), int(work_limit))
        yield from attempt(meter.phase("neighbourhoods", job))
        work_limit *= _GROWTH
