"""What a modelling library sees of a `find` that has taken the place of its solve, and what it has kept from SCIP."""

import math
import sys
import traceback
from collections.abc import Callable, Mapping
from typing import Any

from scylla_scip.api.find import Result
from scylla_scip.core.errors import InputError
from scylla_scip.planning.goals import Goals
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.search.proof import NO_OPTIMUM

# The libraries drop the solution after any other limit, so they are told of a time limit.
_KNOWN_STATUSES = ("optimal", "gaplimit", *NO_OPTIMUM)
_MINIMISING_DUALS = ("getDualsolLinear", "getDualsolKnapsack")


def answers(model: Any, result: Result, prices: Mapping[Any, float]) -> dict[str, Callable[..., Any]]:
    """The methods of `Model` that must tell the result, as SCIP itself has not solved anything.

    `prices` are by constraint, in the model's own sense. Of SCIP's getters, only `getDualSolVal` has that sense.
    """
    infinity, sign = model.infinity(), objective_sign(model)
    status = result.status if result.status in _KNOWN_STATUSES else "timelimit"
    no_bound = sign * infinity if status == "infeasible" else -sign * infinity
    bound, gap = no_bound if result.bound is None else result.bound, infinity if result.gap is None else result.gap
    return {
        "getStatus": lambda model: status,
        "getDualbound": lambda model: bound,
        "getGap": lambda model: gap,
        "getActivity": _activity,
        "getSlack": _slack,
        "getDualSolVal": lambda model, cons, boundconstraint=False: prices.get(cons, math.nan),
        **dict.fromkeys(_MINIMISING_DUALS, lambda model, cons: sign * prices.get(cons, math.nan)),
        "getVarRedcost": lambda model, var: math.nan,
    }


def in_scips_objective(goals: Goals) -> Goals:
    """The user's `target` and `gap` refer to the objective that they wrote, which the library may have changed."""
    if goals.target is None and goals.gap is None:
        return goals
    sign, constant = _change_of_objective()
    target = None if goals.target is None else sign * goals.target - constant
    return goals._replace(target=target, constant=0.0 if goals.gap is None else constant)


def _change_of_objective() -> tuple[float, float]:
    """The user's objective is sign * (SCIP's + constant). No library tells SCIP, so we look into the one that calls."""
    callers = [(frame.f_globals.get("__name__", ""), frame) for frame, _ in traceback.walk_stack(sys._getframe())]
    for module, frame in callers:
        known = frame.f_locals if module.startswith(("pulp.", "cvxpy.problems")) else {}
        if module.startswith("pulp.") and "lp" in known:
            return 1.0, float(known["lp"].objective.constant)
        if "inverse_data" in known and not (known.get("gp") or known.get("qcp")):
            is_negated = known["self"].objective.NAME == "maximize"
            return -1.0 if is_negated else 1.0, float(known["inverse_data"][-1]["offset"])
    if any(module.startswith("cvxpy.") for module, _ in callers):
        raise InputError("target and gap cannot refer to this CVXPY problem's objective: use stall or time_limit")
    return 1.0, 0.0


def _activity(model: Any, cons: Any, sol: Any = None) -> float:
    solution = model.getBestSol() if sol is None else sol
    terms = zip(model.getConsVals(cons), model.getConsVars(cons), strict=True)
    return float(sum(coefficient * solution[variable] for coefficient, variable in terms))


def _slack(model: Any, cons: Any, sol: Any = None, side: str | None = None) -> float:
    activity = _activity(model, cons, sol)
    slacks = {"lhs": activity - model.getLhs(cons), "rhs": model.getRhs(cons) - activity}
    return float(slacks.get(side or "", min(slacks.values())))
