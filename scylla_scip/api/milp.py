"""`milp`: Scylla alone, called like `scipy.optimize.milp`."""

import difflib
import functools
import math
import reprlib
import sys
import warnings
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from scylla_scip.api import evidence
from scylla_scip.api.arrays import Switched, check_arguments
from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.standalone import Original, Standalone
from scylla_scip.client import loading
from scylla_scip.client.session import Task
from scylla_scip.client.settings import Settings
from scylla_scip.core.options import NO_LIMIT, Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.statistics import Solution, StartStatistics
from scylla_scip.core.validation import SCHEDULE_RANGES, check_keywords
from scylla_scip.planning.goals import Goals, check_goal
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.build import Arrays, build_model
from scylla_scip.scip.model.starts import Plan
from scylla_scip.scip.subsolvers.copies import made_quiet
from scylla_scip.scip.subsolvers.verdict import Judge
from scylla_scip.search.proof import Verdict

# With no limit given, the search ends once it has stalled. Times are in seconds.
_LEAST_PATIENCE = 0.1
_PATIENCE_PER_NONZERO = 5e-5
_LONGEST_SEARCH = 60.0
_PATIENCES_IN_ALL = 20  # Ends the wait for a first solution, and the endless gains of an unbounded model.

_OPTIMAL, _LIMIT_REACHED, _INFEASIBLE, _UNBOUNDED, _OTHER = range(5)  # SciPy's statuses.
_SCIPY_OPTIONS = ("disp", "presolve", "node_limit", "mip_rel_gap")
_NO_OPTIMUM = {
    "infeasible": (_INFEASIBLE, "infeasible"),
    "unbounded": (_UNBOUNDED, "unbounded"),
    "inforunbd": (_OTHER, "unbounded or infeasible"),
}
_SCYLLA_OPTIONS = ("start", *(option.name for option in fields(Options)), *SCHEDULE_RANGES)


class _UnknownOptionWarning(OptimizeWarning, RuntimeWarning):
    """SciPy gives a warning of each kind for an unknown option, so a filter may name either."""


class _Request(NamedTuple):
    settings: Settings
    presolve: bool
    goals: Goals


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

    `status` is SciPy's: 0, 2 or 3 if the solution is proven optimal, or the problem infeasible or unbounded, and 1
    with no proof. `success` means that `x` was found and has been checked, even with status 1. `mip_dual_bound` and
    `mip_gap` tell how good it is, and are None where no finite bound is known.
    `options` takes the keywords of `ScyllaHeur`, and SciPy's `disp`, `presolve` and `mip_rel_gap`. Here `start` is an
    array, with NaN where it is unknown. With no `time_limit` the search ends within a minute: after `max_rounds` if
    that is given, or else when it has stalled.
    """
    request, start = _check_options(options)
    arrays, switched = check_arguments(c, integrality, bounds, constraints)
    start = _check_start(start, np.size(c))
    if (cause := evidence.empty_range(arrays)) is not None:
        return _result(_INFEASIBLE, f"The problem is infeasible: {cause}.")
    if (endless := evidence.endless_variable(arrays)) is None:
        return _conclude(_search(arrays, switched, request, start), request.goals, arrays.costs[: np.size(c)])
    run = _search(arrays._replace(costs=np.zeros_like(arrays.costs)), switched, request, start)
    if run.status() == "infeasible":  # With no objective, the search can only learn whether there is a solution.
        return _conclude(run, request.goals, arrays.costs)
    status, words = _NO_OPTIMUM["unbounded" if run.solutions else "inforunbd"]
    return _result(status, f"The problem is {words}: nothing limits the gain from variable {endless}.")


def _result(status: int, message: str, **known: Any) -> OptimizeResult:
    empty = dict.fromkeys(("x", "fun", "mip_dual_bound", "mip_gap"))
    return OptimizeResult(status=status, success="x" in known, message=message, mip_node_count=0, **empty | known)


def _conclude(run: Standalone, goals: Goals, costs: Floats) -> OptimizeResult:
    point, bound = run.best_point(), run.bound
    if (proven := run.status()) in _NO_OPTIMUM:
        status, words = _NO_OPTIMUM[proven]
        return _result(status, f"The problem is {words}, as SCIP has shown.")
    if point is None:
        return _result(_LIMIT_REACHED, "No solution was found.", mip_dual_bound=bound)
    point = point[: len(costs)]
    gap: float | None
    objective = float(costs @ point)
    if proven == "optimal":
        bound, gap, status, quality = objective, 0.0, _OPTIMAL, "it is optimal"
    elif (gap := _scipys_gap(objective, bound)) is not None and goals.gap is not None and gap <= goals.gap:
        status, quality = _OPTIMAL, "it is within mip_rel_gap of the optimum"
    else:
        status, quality = _LIMIT_REACHED, "there may be better"
    message = f"A feasible solution was found; {quality}."
    return _result(status, message, x=point, fun=objective, mip_dual_bound=bound, mip_gap=gap)


def _scipys_gap(objective: float, bound: float | None) -> float | None:
    """SciPy divides by the objective, and SCIP by the smaller of the two."""
    if bound is None:
        return None
    return 0.0 if objective == bound else abs(objective - bound) / abs(objective) if objective else math.inf


def _check_options(options: Mapping[str, Any] | None) -> tuple[_Request, Any]:
    """With the start as it was given."""
    if options is not None and not (isinstance(options, Mapping) and all(isinstance(key, str) for key in options)):
        raise TypeError(f"options must be a dict from names to values, not {options!r}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    for name in [name for name in given if name not in _SCIPY_OPTIONS + _SCYLLA_OPTIONS]:
        del given[name]
        warnings.warn(f"unknown option {name!r} is ignored; {_cure(name)}", _UnknownOptionWarning, stacklevel=3)
    if given.pop("node_limit", None) is not None:
        warnings.warn("option 'node_limit' is ignored: there is no branch-and-bound", OptimizeWarning, stacklevel=3)
    try:
        goals = Goals(check_goal("mip_rel_gap", given.pop("mip_rel_gap", None)))
    except (TypeError, ValueError) as error:  # SciPy only warns of a bad one too.
        warnings.warn(f"an option is ignored: {error}", OptimizeWarning, stacklevel=3)
        goals = Goals()
    disp, presolve = _pop_flag(given, "disp", False), _pop_flag(given, "presolve", True)
    start = given.pop("start", None)
    settings = Settings.checked(**{"verbosity": int(disp)} | check_keywords(**given))
    return _Request(settings, presolve, goals), start


def _check_start(start: Any, count: int) -> Floats | None:
    if start is None:
        return None
    wanted = f"start must be an array with a number for each of the {count:,} variables, NaN where it is unknown"
    try:
        values = np.asarray(start, float)
    except (TypeError, ValueError):
        raise TypeError(f"{wanted}, not {reprlib.repr(start)}") from None
    if values.shape != (count,):
        raise ValueError(f"{wanted}, not one of shape {values.shape}")
    if (is_endless := np.abs(values) >= NO_LIMIT).any():
        raise ValueError(f"{wanted}, but start[{is_endless.argmax()}] is infinite")
    return None if np.isnan(values).all() else values


def _cure(unknown: str) -> str:
    names = [*_SCIPY_OPTIONS, *_SCYLLA_OPTIONS]
    nearest = difflib.get_close_matches(unknown.lower(), names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"the options are {', '.join(names)}"


def _pop_flag(options: dict[str, Any], name: str, default: bool) -> bool:
    value = options.pop(name, default)
    if not isinstance(value, int | np.integer | np.bool_):
        raise TypeError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _search(arrays: Arrays, switched: list[Switched], request: _Request, start: Floats | None) -> Standalone:
    settings, options = request.settings, request.settings.options
    seconds = _LONGEST_SEARCH if options.time_limit >= NO_LIMIT else options.time_limit
    if start is not None:
        start = np.append(start, np.full(len(arrays.costs) - len(start), np.nan))
    if switched or options.propagator == "scip":  # Only a `Model` has indicator constraints and SCIP's propagators.
        search = _model_search(arrays, switched, request, start, seconds)
        search.search(_prepare(search.run, arrays, request.goals))
        return search.run
    loading.load_all(options)
    run = Standalone(settings, seconds)
    run.listener = _prepare(run, arrays, request.goals)
    if start is not None:
        run.statistics.start = StartStatistics("start", int(np.count_nonzero(~np.isnan(start))))
    costs, lower, upper, is_integer, matrix, lhs, rhs = arrays
    problem = Problem.build(costs, matrix, lhs, rhs, lower, upper, is_integer)
    check = functools.partial(evidence.checked_objective, arrays)
    original = Original(check, np.array, functools.partial(_ask_scip, arrays))
    run.search(Task(problem, request.presolve and library.load() is not None), original, start=start)
    return run


def _ask_scip(arrays: Arrays, run: Standalone) -> Verdict:
    judge = Judge(*made_quiet(*build_model(arrays)), run.stop, run.seconds_left)
    verdict = judge.decide(run.objective, None)
    run.take_from(judge, functools.partial(evidence.checked_objective, arrays))
    return verdict


def _model_search(
    arrays: Arrays, switched: list[Switched], request: _Request, start: Floats | None, seconds: float
) -> ModelSearch:
    model, variables = build_model(arrays)
    for column, switch, sign in switched:
        model.addConsIndicator(sign * variables[column] <= 0, variables[switch], activeone=False)
    model.setParam("presolving/maxrounds", -1 if request.presolve else 0)
    plan = None if start is None else Plan(dict(zip((each.name for each in variables), start, strict=True)))
    return ModelSearch(model, replace(request.settings, start=plan), time_limit=seconds)


def _prepare(run: Standalone, arrays: Arrays, goals: Goals) -> Callable[[Solution], None]:
    """Set the run's goals and log. With no limit of the user's, the returned listener ends it once it has stalled."""
    run.goals = goals
    run.write_line = lambda text: print(f"scylla {run.seconds:.2f}s: {text}", file=sys.stderr, flush=True)
    if run.options.time_limit < NO_LIMIT or run.options.max_rounds >= 0:
        return lambda solution: None
    patience = _LEAST_PATIENCE + _PATIENCE_PER_NONZERO * (arrays.matrix.nnz + arrays.costs.size)
    run.time_limit = longest = min(_PATIENCES_IN_ALL * patience, _LONGEST_SEARCH)

    def extend(solution: Solution) -> None:
        run.time_limit = min(solution.time + max(patience, solution.time), longest)

    return extend
