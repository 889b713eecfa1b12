"""`find`: SCIP's presolve and Scylla alone, on a model or a file."""

import os
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from pyscipopt import Model

from scylla_scip.api import run
from scylla_scip.api.twin import Twin
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution, Statistics
from scylla_scip.core.validation import check_option
from scylla_scip.scip.plugin.heuristic import ScyllaHeur
from scylla_scip.scip.plugin.points import PointReader
from scylla_scip.scip.reading import read_model


@dataclass(frozen=True)
class FindResult:
    """With no solution, `objective` is None, `values` is empty, and `statistics.diagnosis` says why."""

    status: str
    objective: float | None
    values: dict[str, float] = field(repr=False)
    solutions: list[Solution] = field(repr=False)
    statistics: Statistics = field(repr=False)


def find(model: Model | str | os.PathLike[str], *, time_limit: float = 10, **keywords: Any) -> FindResult:
    """Look for good solutions with Scylla alone: no root LP and no branch-and-bound.

        result = scylla_scip.find(model, time_limit=5, start=yesterday.values)
        result.objective, result.values["open[3]"]

    `model` is a `Model` or a file's path, and the keywords are those of `ScyllaHeur`. A `Model` keeps its parameters
    and its stage, and gains the best point as a start solution, so that `optimize()` can follow.
    """
    time_limit = check_option("time_limit", time_limit)
    heur = ScyllaHeur(**keywords)
    if isinstance(model, str | os.PathLike):
        model = read_model(model)
        return search_alone(model, PointReader(model), heur, time_limit)
    if not isinstance(model, Model):
        raise TypeError(f"model must be a pyscipopt.Model or a file's path, not {type(model).__name__}")
    twin = Twin(model)
    try:
        return search_alone(twin.model, twin.reader, heur, time_limit)
    finally:  # An exception of `on_solution`, or Ctrl-C, must not lose the best point.
        twin.hand_back(_best_point(twin.model, twin.reader))


def search_alone(
    model: Model,
    reader: PointReader,
    heur: ScyllaHeur,
    time_limit: float,
    listener: Callable[[Solution], None] | None = None,
    presolve: bool = True,
) -> FindResult:
    """On a model that is ours to change."""
    heur._reader = reader
    run.prepare(model, alone=True, heur=heur, time_limit=time_limit, presolve=presolve)
    model.setParam("randomization/randomseedshift", run.options_in_force(model, heur).seed)
    # Ctrl-C stays Python's. Each solve would put back the handler that it found, which may be another thread's.
    model.setParam("misc/catchctrlc", False)
    result = run.optimize(model, heur, listener)
    point = _best_point(model, reader)
    values = {} if point is None else reader.by_name(point)
    return FindResult(result.status, result.objective, values, result.solutions, heur.statistics)


def _best_point(model: Model, reader: PointReader) -> Floats | None:
    solution = run.checked_solution(model)
    return None if solution is None else reader.point_of(solution)
