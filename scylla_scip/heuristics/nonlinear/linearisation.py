"""Successive linearisation: a sub-MIP on a linear approximation chooses the integers, and an NLP the rest."""

from dataclasses import dataclass

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.tuning import Tunable
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.nonlinear.relaxation import root_relaxation
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.sub_mip import solve_approximation


@dataclass(frozen=True)
class LinearisationTuning(Tunable):
    rounds: int = 6  # A run ends after so many rounds in a row that lower neither its violation nor its objective.
    progress: float = 0.9  # A violation counts as lower if it is below this share of the least so far.
    least_gain: float = 1e-4  # The same for the objective, as a relative gain.
    tolerated: float = 3.0  # A round's point becomes the centre if it has at most so many times the least violation.
    drift: float = 0.2  # The probability that it does so otherwise.
    least_work: int = 60_000_000  # The least work limit of a sub-MIP.
    work_share: float = 0.03  # The work limit of a sub-MIP, as a share of all work.


def successive_linearisation(context: Context) -> Steps[None]:
    """Runs from local optima of the relaxation."""
    while True:
        root = yield from root_relaxation(context)
        yield from _run(context, origin(context.problem) if root is None else root.point)


def _run(context: Context, centre: Floats) -> Steps[None]:
    problem, tools, tuning = context.problem, context.tools, context.tools.tuning[LinearisationTuning]
    least_violation, least_objective, idle_rounds = np.inf, np.inf, 0.0
    while idle_rounds < tuning.rounds:
        work_limit = int(max(tuning.least_work, tuning.work_share * tools.meter.work))
        job = solve_approximation(context, (problem.lower, problem.upper), centre, work_limit, is_elastic=True)
        is_solved, result = yield from attempt(tools.meter.phase("neighbourhoods", job))
        # A trust region that leaves no point is quickly found out, and says little about the centre.
        idle_rounds += 0.3 if is_solved and result is None else 1
        if result is None or result.violation == np.inf:
            continue
        violation, objective = 0.0 if result.is_feasible else result.violation, problem.objective(result.point)
        is_cheaper = result.is_feasible and objective + tuning.least_gain * abs(objective) < least_objective
        if is_cheaper or violation < tuning.progress * least_violation:
            least_violation, least_objective, idle_rounds = violation, objective, 0
        if violation <= tuning.tolerated * least_violation or tools.generator.random() < tuning.drift:
            centre = result.point
