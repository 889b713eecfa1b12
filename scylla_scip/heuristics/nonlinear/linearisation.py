"""Successive linearisation: a sub-MIP on a linear approximation chooses the integers, and an NLP the rest."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.nonlinear.relaxation import root_relaxation
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.sub_mip import SubMipStatus, solve_approximation

_ROUNDS = 6  # A run ends after so many rounds in a row that lower neither its violation nor its objective.
_PROGRESS = 0.9  # A violation counts as lower if it is below this share of the least so far.
_LEAST_GAIN = 1e-4  # An objective counts as lower if it has fallen by this share.
_TOLERATED = 3.0  # A round's point becomes the centre if it has at most so many times the least violation.
_DRIFT = 0.2  # Any other point becomes the centre with this probability.
_FOLLOW_MISS = 0.7  # With expressions, a point that has no completion at all does so with this one.
_EFFORT_STEP, _MOST_EFFORT = 1.7, 6.0  # There the work limit also grows while sub-MIPs reach it with no solution.
_LEAST_WORK = 60_000_000  # The least work limit of a sub-MIP.
_WORK_SHARE = 0.03  # The work limit of a sub-MIP, as a share of all work.


def successive_linearisation(context: Context) -> Steps[None]:
    """Start each run from a new local optimum of the relaxation."""
    effort = 1.0
    while True:
        root = yield from root_relaxation(context)
        effort = yield from _run(context, origin(context.problem) if root is None else root.point, effort)


def _run(context: Context, centre: Floats, effort: float) -> Steps[float]:
    """`effort` multiplies the sub-MIPs' work limit. Return it as the run has left it."""
    problem, tools = context.problem, context.tools
    least_violation, least_objective, idle_rounds = np.inf, np.inf, 0.0
    while idle_rounds < _ROUNDS:
        work_limit = int(effort * max(_LEAST_WORK, _WORK_SHARE * tools.meter.work))
        job = solve_approximation(context, (problem.lower, problem.upper), centre, work_limit, is_elastic=True)
        status, result = yield from attempt(tools.meter.phase("neighbourhoods", job))
        # A trust region that leaves no point is quickly found out, and says little about the centre.
        idle_rounds += 0.3 if status is SubMipStatus.SOLVED and result is None else 1
        if problem.expression_rows is not None:
            is_short = status is SubMipStatus.LIMIT and context.incumbents.best is None
            effort = min(effort * _EFFORT_STEP, _MOST_EFFORT) if is_short else max(effort / _EFFORT_STEP, 1.0)
        if result is None:
            continue
        if result.violation == np.inf:  # Its integers break a row. Tangents at this point would cut it off.
            if problem.expression_rows is not None and tools.generator.random() < _FOLLOW_MISS:
                centre = problem.tidied(result.point)
                context.hints.note_miss(centre, tools.structure.in_violated_rows(centre).sum())
            continue
        violation, objective = 0.0 if result.is_feasible else result.violation, problem.objective(result.point)
        is_cheaper = result.is_feasible and objective + _LEAST_GAIN * abs(objective) < least_objective
        if is_cheaper or violation < _PROGRESS * least_violation:
            least_violation, least_objective, idle_rounds = violation, objective, 0
        if violation <= _TOLERATED * least_violation or tools.generator.random() < _DRIFT:
            centre = result.point
    return effort
