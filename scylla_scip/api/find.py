"""`find`: Scylla alone, on a model or a file."""

import os
import threading
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from pyscipopt import SCIP_STAGE, Model

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.planner import Planner
from scylla_scip.client.result import RunResult
from scylla_scip.client.settings import NewBest, Settings
from scylla_scip.core.errors import InputError
from scylla_scip.core.options import FIND_SECONDS
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.core.validation import check_option
from scylla_scip.planning.goals import Goals
from scylla_scip.planning.nearest import Nearest
from scylla_scip.planning.questions import Questions
from scylla_scip.scip.model.starts import store_as_best
from scylla_scip.scip.reading import read_model

LIBRARY_CALLS = {
    "cvxpy": 'problem.solve(solver="SCIP")',
    "pulp": "problem.solve(pulp.SCIP_PY())",
    "pyomo": 'SolverFactory("scip_direct").solve(model)',
    "linopy": 'model.solve("scip")',
}


@dataclass(frozen=True)
class Alternative:
    objective: float
    values: dict[str, float] = field(repr=False)


@dataclass(frozen=True)
class Result:
    """With no solution, `objective` is None and `values` is empty. `statistics.diagnosis` then says why."""

    status: str
    objective: float | None
    values: dict[str, float] = field(repr=False)
    solutions: list[Solution] = field(repr=False)
    statistics: Statistics = field(repr=False)
    bound: float | None = None
    gap: float | None = None
    objectives: list[float] = field(default_factory=list, repr=False)
    changes: dict[str, tuple[float, float]] = field(default_factory=dict, repr=False)
    prices: dict[str, float] | None = field(default=None, repr=False)
    alternatives: list[Alternative] = field(default_factory=list, repr=False)
    conflict: list[str] | None = field(default=None, repr=False)
    nearest: Nearest | None = field(default=None, repr=False)


def find(
    model: Model | str | os.PathLike[str],
    *,
    time_limit: float | None = None,
    gap: float | None = None,
    target: float | None = None,
    stall: float | None = None,
    stop: threading.Event | None = None,
    objectives: Iterable[Any] | None = None,
    tolerance: float | Iterable[float] | None = None,
    change_cost: float | Mapping[Any, float] | None = None,
    prices: bool = False,
    alternatives: int = 0,
    soft: Iterable[Any] | Mapping[Any, float] | None = None,
    **keywords: Any,
) -> Result:
    """Look for good solutions with Scylla alone, without SCIP's branch-and-bound.

        result = scylla_scip.find(model, time_limit=5, start=yesterday)
        result.objective, result.values["open[3]"]

    `model` is a `Model` or a file's path, and the keywords are those of `ScyllaHeur`. A `Model` keeps its parameters
    and its stage, and gains the best point as a start solution, so that `optimize()` can follow. With no
    `time_limit` it takes 10 s, or the model's `limits/time` if that is less.

    It ends sooner once the relative `gap` to its bound is proven, the objective has reached `target`, `stall` seconds
    have brought no better solution, or another thread has set `stop`. A `KeyboardInterrupt` carries the `.result`.

    `objectives` are linear expressions that replace the model's objective, the most important first. A later one may
    cost an earlier one the share `tolerance` of its best value. `change_cost` is the cost of each unit by which a
    variable leaves its `start`: one number for all integers, or a dict by name. `prices` asks for the dual values,
    and `alternatives` for so many further solutions that differ from the best.

    If there is no solution, the result's `conflict` names constraints that cannot hold together, and its `nearest`
    breaks constraints least. `soft` lists those that it may break, or gives their weights.
    """
    settings, goals = Settings.checked(**keywords), Goals.checked(gap, target, stall)
    if stop is not None and not callable(getattr(stop, "is_set", None)):
        raise TypeError(f"stop must be a threading.Event, not {stop!r}")
    seconds, model = None if time_limit is None else check_option("time_limit", time_limit), _as_model(model)
    if seconds is None:
        seconds = min(FIND_SECONDS, float(model.getParam("limits/time")))
    search = ModelSearch(model, settings, goals, seconds)
    search.run.cancellations += [] if stop is None else [stop.is_set]
    return run_planner(Planner(search, Questions(objectives, tolerance, change_cost, alternatives, soft, prices)))


def run_planner(planner: Planner) -> Result:
    """Tell `on_solution` of each new best, and store the last in the model."""
    search, on_solution, raised = planner.main, planner.main.settings.on_solution, list[BaseException]()

    def tell(solution: Solution) -> None:
        if on_solution is None or search.run.is_interrupted:
            return
        try:
            if on_solution(NewBest(*solution, search.values())):
                search.interrupt()
        except BaseException as error:  # It waits until the search has handed in its last points.
            raised.append(error)
            search.interrupt()

    try:
        outcome = planner.plan(tell)
        if raised:
            raise raised.pop()
    except KeyboardInterrupt as interrupt:
        search.interrupt()
        vars(interrupt)["result"] = _result(planner, planner.conclude())
        raise
    finally:  # No exception may lose the best point.
        if (point := search.run.best_point()) is not None:
            store_as_best(search.model, search.reader, point)
    return _result(planner, outcome)


def _result(planner: Planner, outcome: RunResult) -> Result:
    search = planner.main
    return Result(
        status=outcome.status,
        objective=outcome.objective,
        values=search.values(),
        solutions=outcome.solutions,
        statistics=search.run.statistics,
        bound=outcome.bound,
        gap=outcome.gap,
        objectives=planner.objectives(),
        changes=planner.changes(),
        prices=planner.prices(),
        alternatives=[Alternative(each.objective, search.reader.by_name(each.point)) for each in planner.alternatives],
        conflict=planner.conflict and planner.conflict.names,
        nearest=planner.nearest,
    )


def _as_model(model: Any) -> Model:
    if isinstance(model, str | os.PathLike):
        return read_model(model)
    for library in (kind.__module__.partition(".")[0] for kind in type(model).__mro__):
        if library in LIBRARY_CALLS:
            raise TypeError(
                f"find takes a pyscipopt.Model or a file's path, not a model of {library}: "
                f"write `with scylla_scip.enabled(alone=True): {LIBRARY_CALLS[library]}`"
            )
    if not isinstance(model, Model):
        raise TypeError(f"model must be a pyscipopt.Model or a file's path, not {type(model).__name__}")
    if model.getStage() == SCIP_STAGE.INIT:
        raise InputError("the model holds no problem: build or read one first")
    return model
