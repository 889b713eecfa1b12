"""`milp`: SCIP's presolve and Scylla alone, called like `scipy.optimize.milp`."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from pyscipopt import SCIP_PARAMSETTING, Model
from scipy.optimize import OptimizeResult, OptimizeWarning

from scylla_scip.api import run
from scylla_scip.api.arrays import check_arguments
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution
from scylla_scip.core.validation import check_keywords, options_from_keywords
from scylla_scip.scip.capi.build import Arrays, build_model

# With no limit given, the search ends once it has stalled. Times are in seconds.
_LEAST_PATIENCE = 0.1
_PATIENCE_PER_NONZERO = 5e-5
_LONGEST_SEARCH = 60.0
_PATIENCES_IN_ALL = 20  # Ends the wait for a first solution, and the endless gains of an unbounded model.

_LIMIT_REACHED = 1  # SciPy's status for a run that proves nothing.
_BRANCH_AND_BOUND_OPTIONS = ("node_limit", "mip_rel_gap")


def milp(
    c: Any,
    *,
    integrality: Any = None,
    bounds: Any = None,
    constraints: Any = None,
    options: Mapping[str, Any] | None = None,
) -> OptimizeResult:
    """Look for a good solution of min c @ x, with the arguments and result fields of `scipy.optimize.milp`.

        result = milp([-5, -8], integrality=1, constraints=([[2, 5], [3, 2]], 0, [23, 14]), options={"time_limit": 1})

    A heuristic proves nothing: `status` is always 1, and `success` means that `x` was found and checked by SCIP.
    `options` takes the keywords of `ScyllaHeur`, and SciPy's `disp` and `presolve`. With no `time_limit` the search
    ends within a minute: after `max_rounds` if that is given, or else when it has stalled.
    """
    keywords, presolve = _check_options(options)
    arrays = check_arguments(c, integrality, bounds, constraints)
    point = None if arrays.has_empty_range() else _search(arrays, keywords, presolve)
    return OptimizeResult(
        status=_LIMIT_REACHED,
        success=point is not None,
        message="No solution was found." if point is None else "A feasible solution was found; there may be better.",
        x=None if point is None else point[: np.size(c)],
        fun=None if point is None else float(arrays.costs @ point),
        mip_node_count=0,
        mip_dual_bound=None,
        mip_gap=None,
    )


def _check_options(options: Mapping[str, Any] | None) -> tuple[dict[str, Any], bool]:
    """Scylla's keywords, and whether to presolve."""
    if options is not None and not (isinstance(options, Mapping) and all(isinstance(key, str) for key in options)):
        raise TypeError(f"options must be a dict from names to values, not {options!r}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    for name in _BRANCH_AND_BOUND_OPTIONS:
        if given.pop(name, None) is not None:
            warnings.warn(f"option {name!r} is ignored: there is no branch-and-bound", OptimizeWarning, stacklevel=3)
    disp, presolve = _pop_flag(given, "disp", False), _pop_flag(given, "presolve", True)
    keywords = {"verbosity": int(disp)} | check_keywords(**given)
    options_from_keywords(**keywords)
    return keywords, presolve


def _pop_flag(options: dict[str, Any], name: str, default: bool) -> bool:
    value = options.pop(name, default)
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _search(arrays: Arrays, keywords: dict[str, Any], presolve: bool) -> Floats | None:
    model, variables = build_model(arrays)
    try:
        heur = run.prepare(model, alone=True, options=keywords)
        time_limit = keywords.get("time_limit", NO_LIMIT)
        model.setParam("limits/time", time_limit if time_limit < NO_LIMIT else _LONGEST_SEARCH)
        model.setParam("randomization/randomseedshift", keywords.get("seed", 0))
        if not presolve:
            model.setPresolve(SCIP_PARAMSETTING.OFF)
        is_limited = time_limit < NO_LIMIT or keywords.get("max_rounds", -1) >= 0
        result = run.optimize(model, heur, None if is_limited else _end_when_stalled(model, arrays))
        if result.status == "userinterrupt":
            raise KeyboardInterrupt  # SCIP caught it, but a caller's loop must end too.
        if (solution := run.checked_solution(model)) is None:
            return None
        return np.array([model.getSolVal(solution, variable) for variable in variables]) + 0.0  # No negative zeros.
    finally:
        model.freeProb()


def _end_when_stalled(model: Model, arrays: Arrays) -> Callable[[Solution], None]:
    """Set a time limit. The function returned moves it at each new best."""
    patience = _LEAST_PATIENCE + _PATIENCE_PER_NONZERO * (arrays.matrix.nnz + arrays.costs.size)
    longest = min(_PATIENCES_IN_ALL * patience, _LONGEST_SEARCH)
    model.setParam("limits/time", longest)

    def extend(solution: Solution) -> None:
        model.setParam("limits/time", min(solution.time + max(patience, solution.time), longest))

    return extend
