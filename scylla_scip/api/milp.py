"""`milp`: Scylla alone, called like `scipy.optimize.milp`."""

import difflib
import functools
import reprlib
import sys
import warnings
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import OptimizeResult, OptimizeWarning

from scylla_scip.api import evidence
from scylla_scip.api.arrays import check_arguments
from scylla_scip.api.standalone import Standalone, Task
from scylla_scip.core.options import NO_LIMIT, Options
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.statistics import Solution, StartStatistics
from scylla_scip.core.validation import SCHEDULE_RANGES, check_keywords, options_from_keywords, parameter_name
from scylla_scip.planning.goals import Goals, check_goal, relative_gap
from scylla_scip.plugin import loading
from scylla_scip.plugin.heuristic import ScyllaHeur
from scylla_scip.scip.capi import library
from scylla_scip.scip.capi.build import Arrays, build_model
from scylla_scip.scip.extraction.extract import extract
from scylla_scip.scip.subsolvers.copies import in_transformed_copy
from scylla_scip.scip.subsolvers.probing import ProbingRounder

# With no limit given, the search ends once it has stalled. Times are in seconds.
_LEAST_PATIENCE = 0.1
_PATIENCE_PER_NONZERO = 5e-5
_LONGEST_SEARCH = 60.0
_PATIENCES_IN_ALL = 20  # Ends the wait for a first solution, and the endless gains of an unbounded model.

_LIMIT_REACHED = 1  # SciPy's status for a run that proves nothing.
_SCIPY_OPTIONS = ("disp", "presolve", "node_limit", "mip_rel_gap")
_QUALITY = {"optimal": "it is optimal", "gaplimit": "it is within mip_rel_gap of the optimum"}
_SCYLLA_OPTIONS = ("start", *(option.name for option in fields(Options)), *SCHEDULE_RANGES)


class _UnknownOptionWarning(OptimizeWarning, RuntimeWarning):
    """SciPy gives a warning of each kind for an unknown option, so a filter may name either."""


class _Settings(NamedTuple):
    keywords: dict[str, Any]  # Of `ScyllaHeur`.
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

    `status` is always 1, and `success` means that `x` was found and has been checked. `mip_dual_bound` and `mip_gap`
    tell how good it is, and are None where no finite bound or gap is known.
    Where the input or presolve shows the problem infeasible or unbounded, `message` says so, and there is no `x`.
    `options` takes the keywords of `ScyllaHeur`, and SciPy's `disp`, `presolve` and `mip_rel_gap`. Here `start` is an
    array, with NaN where it is unknown. With no `time_limit` the search ends within a minute: after `max_rounds` if
    that is given, or else when it has stalled.
    """
    settings, start = _check_options(options)
    arrays = check_arguments(c, integrality, bounds, constraints)
    point, bound, message = _solve(arrays, settings, _check_start(start, np.size(c)))
    objective = None if point is None else float(arrays.costs @ point)
    return OptimizeResult(
        status=_LIMIT_REACHED,
        success=point is not None,
        message=message,
        x=None if point is None else point[: np.size(c)],
        fun=objective,
        mip_node_count=0,
        mip_dual_bound=bound,
        mip_gap=relative_gap(objective, bound),
    )


def _check_options(options: Mapping[str, Any] | None) -> tuple[_Settings, Any]:
    """With the start as it was given."""
    if options is not None and not (isinstance(options, Mapping) and all(isinstance(key, str) for key in options)):
        raise TypeError(f"options must be a dict from names to values, not {options!r}")
    given = {name: value for name, value in (options or {}).items() if value is not None}
    known = set(map(parameter_name, _SCYLLA_OPTIONS))
    for name in [name for name in given if name not in _SCIPY_OPTIONS and parameter_name(name) not in known]:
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
    keywords = {"verbosity": int(disp)} | check_keywords(**given)
    options_from_keywords(**keywords)
    return _Settings(keywords, presolve, goals), start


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


def _solve(arrays: Arrays, settings: _Settings, start: Floats | None) -> tuple[Floats | None, float | None, str]:
    """The point to return, the bound, and the message."""
    if (cause := evidence.empty_range(arrays)) is not None:
        return None, None, f"The problem is infeasible: {cause}."
    if (endless := evidence.endless_variable(arrays)) is not None:  # All that is left to learn is feasibility.
        arrays = arrays._replace(costs=np.zeros_like(arrays.costs))
    run = _search(arrays, settings, start)
    point, status = run.best_point(), run.final_status()
    if point is None and status == "infeasible":
        return None, None, "The problem is infeasible, as presolve or the search has shown."
    if endless is not None or status in ("unbounded", "inforunbd"):
        verdict = "unbounded or infeasible" if point is None and status != "unbounded" else "unbounded"
        cause = ", as presolve has shown" if endless is None else f": nothing limits the gain from variable {endless}"
        return None, None, f"The problem is {verdict}{cause}."
    return (
        point,
        run.bound,
        "No solution was found."
        if point is None
        else f"A feasible solution was found; {_QUALITY.get(status, 'there may be better')}.",
    )


def _search(arrays: Arrays, settings: _Settings, start: Floats | None) -> Standalone:
    heur = ScyllaHeur(**settings.keywords)
    options, has_no_limit = heur._defaults, heur._defaults.time_limit >= NO_LIMIT
    loading.load_all(options)
    run = Standalone(heur, options, _LONGEST_SEARCH if has_no_limit else options.time_limit)
    run.goals = settings.goals
    if has_no_limit and options.max_rounds < 0:
        _end_when_stalled(run, arrays)
    if options.verbosity:
        run.log = lambda text: print(f"scylla {run.seconds:.2f}s: {text}", file=sys.stderr, flush=True)
    if start is not None:
        run.statistics.start = StartStatistics("start", int(np.count_nonzero(~np.isnan(start))))
        start = np.append(start, np.full(len(arrays.costs) - len(start), np.nan))
    costs, lower, upper, is_integer, matrix, lhs, rhs = arrays
    problem = Problem.build(costs, matrix, lhs, rhs, lower, upper, is_integer)
    may_presolve = settings.presolve and library.load() is not None
    task = Task(problem, functools.partial(evidence.checked_objective, arrays), np.array, may_presolve, start=start)
    if options.propagator == "scip":
        in_transformed_copy(build_model(arrays)[0], lambda copy, ordered: _search_probing(run, task, copy, ordered))
    else:
        run.search(task)
    return run


def _search_probing(run: Standalone, task: Task, model: Any, variables: list[Any]) -> None:
    """SCIP's propagators need the columns in SCIP's order."""
    extraction = extract(model, is_untouched=True)
    column_of = {variable.ptr(): column for column, variable in enumerate(extraction.source.wrapped_variables())}
    columns = np.array([column_of[model.getTransformedVar(variable).ptr()] for variable in variables])
    run.search(
        Task(
            extraction.problem,
            lambda point: task.check(point[columns]),
            lambda point: point[columns],
            may_presolve=False,
            scale=extraction.scale,
            start=None if task.start is None else task.start[np.argsort(columns)],
            rounder=ProbingRounder(model, extraction, run.stop),
        )
    )


def _end_when_stalled(run: Standalone, arrays: Arrays) -> None:
    patience = _LEAST_PATIENCE + _PATIENCE_PER_NONZERO * (arrays.matrix.nnz + arrays.costs.size)
    run.time_limit = longest = min(_PATIENCES_IN_ALL * patience, _LONGEST_SEARCH)

    def extend(solution: Solution) -> None:
        run.time_limit = min(solution.time + max(patience, solution.time), longest)

    run.listener = extend
