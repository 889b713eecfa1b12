"""The neighbourhood that fixes nothing: a tiny problem should simply be solved."""

from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Expected, Steps, attempt
from scylla_scip.heuristics.sub_mip import solve_subproblem
from scylla_scip.heuristics.tools import Tools

_MOST_INTEGERS, _LARGEST_SIZE = 100, 5000
_FIRST_WORK, _GROWTH = 400_000_000, 4  # Each try starts anew, so the earlier ones together waste a third.


def is_tiny(tools: Tools) -> bool:
    problem = tools.problem
    is_exact = tools.sub_mip_solver is not None and tools.is_plain_mip
    return is_exact and int(problem.is_integer.sum()) <= _MOST_INTEGERS and problem.size <= _LARGEST_SIZE


def branch_and_bound(context: Context) -> Steps[None]:
    problem, meter = context.problem, context.tools.meter
    work_limit = float(_FIRST_WORK)
    while True:
        yield Expected(int(work_limit / 2))
        work_limit = min(work_limit, meter.longest_step)
        job = solve_subproblem(context, (problem.lower, problem.upper), origin(problem), int(work_limit))
        yield from attempt(_note_proof(context, meter.phase("neighbourhoods", job)))
        work_limit *= _GROWTH


def _note_proof(context: Context, job: Steps[bool | None]) -> Steps[None]:
    is_proven = yield from job
    context.incumbents.is_proven |= bool(is_proven)
