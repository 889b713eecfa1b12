"""The points that a solve may start from: the user's `start`, and those that the model holds."""

import ast
import itertools
import math
import numbers
import os
import warnings
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_STAGE, Variable
from pyscipopt.scip import Solution

from scylla_scip.core.errors import InputError
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import StartStatistics
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model import host
from scylla_scip.scip.model.points import PointReader, first_partial_solution, stored_addresses
from scylla_scip.scip.reading.solution import Entries, read_entries

WHOLE = "start solution"
_ROOM = "limits/maxorigsol"  # A full store would turn a point away.


class StartWarning(UserWarning, RuntimeWarning):
    """Part of a start is ignored."""


class Start(NamedTuple):
    """Over the original variables of one model."""

    source: str
    reader: PointReader
    point: Floats  # NaN where it is unknown.
    unknown_names: int = 0

    def report(self) -> StartStatistics:
        return StartStatistics(self.source, int(np.count_nonzero(~np.isnan(self.point))), self.unknown_names)

    def in_columns(self, model: Any, extraction: Extraction) -> Floats:
        """As a point of a new extraction. A column is unknown if it moves with the values that stand in for NaN."""
        images = []
        for stand_in in (0.0, 1.0):
            solution = self.reader.fill(model.createOrigSol(), np.nan_to_num(self.point, nan=stand_in))
            images.append(extraction.source.read(solution))
            model.freeSol(solution)
        values = np.where(images[0] == images[1], images[0], np.nan)
        if "nonlinear" in extraction.kinds:  # An eliminated variable, such as the objective's, is a column fixed at 0.
            stated, problem, count = extraction.source.columns(), extraction.problem, len(values)
            is_eliminated = (problem.lower[:count] == 0) & (problem.upper[:count] == 0) & (stated.lower < stated.upper)
            values[is_eliminated & ~np.isnan(values)] = 0.0
        if not np.isnan(values).any():
            return extraction.with_auxiliaries(values)
        return np.append(values, np.full(extraction.problem.column_count - len(values), np.nan))


class Plan:
    """The keyword `start`, checked. It belongs to no model, and can be pickled."""

    def __init__(self, start: Any) -> None:
        start = _named_values(start)
        if isinstance(start, str | os.PathLike):
            self._source, self._entries = os.fspath(start), read_entries(start)
        elif isinstance(start, Mapping) or callable(getattr(start, "items", None)):
            self._source, self._entries = "start", Entries(self._checked_values(start))
        else:
            kind = type(start).__name__
            wanted = "a dict from variable names to values, a result of find, a Solution or a .sol file's path"
            raise TypeError(f"start must be {wanted}, not {kind}")
        if not self._entries.values and math.isnan(self._entries.missing_integer):
            raise InputError(f"{self._source} is empty, so it names no variable: give it values, or leave it out")

    @staticmethod
    def _checked_values(start: Any) -> dict[str, float]:
        values = {}
        for key, value in start.items():
            name = key.name if isinstance(key, Variable) else key  # Not every PySCIPOpt can hash a variable.
            if not isinstance(name, str):
                raise TypeError(f"start must have variable names as its keys, not {key!r}")
            values[name] = _checked_value(name, value)
        return values

    def match(self, reader: PointReader, warns: bool = True) -> Start:
        """Raises InputError if it names none of the model's variables."""
        entries = self._entries
        values = entries.for_names(reader.names) if entries.has_names else self._by_position(reader, warns)
        unknown = list(values.keys() - set(reader.names))
        if values and len(unknown) == len(values):
            example = f"the model's are like {reader.names[0]!r}" if reader.names else "the model has none"
            raise InputError(
                f"{self._source} matches no variable of the model: its names are like {next(iter(values))!r}, "
                f"and {example}. Give it the names that the model uses"
            )
        if unknown and warns:
            message = f"{len(unknown):,} of its {len(values):,} names, such as {min(unknown)!r}"
            message = f"{self._source}: the model has no variable for {message}; they are ignored"
            warnings.warn(message, StartWarning, stacklevel=2)
        missing = self._missing_values(reader)
        point = np.array([values.get(name, other) for name, other in zip(reader.names, missing, strict=True)], float)
        return Start(self._source, reader, point, len(unknown))

    def _by_position(self, reader: PointReader, warns: bool) -> dict[str, float]:
        names, values = list(reader.by_name(np.zeros(len(reader.names)))), self._entries.values.values()
        if len(names) != len(values):
            raise InputError(
                f"{self._source} has no names, and {len(values):,} values for the model's {len(names):,} variables. "
                "Write it in a format with names"
            )
        if warns:
            message = f"{self._source} has no names, so its values are taken in the order of the model's variables"
            warnings.warn(message, StartWarning, stacklevel=3)
        return dict(zip(names, values, strict=True))

    def _missing_values(self, reader: PointReader) -> Floats:
        """What each variable is if the start leaves it out."""
        integer, continuous = self._entries.missing_integer, self._entries.missing_continuous
        missing = np.full(len(reader.names), integer)
        if math.isnan(continuous) and not math.isnan(integer):
            missing[[variable.vtype() == "CONTINUOUS" for variable in reader.variables]] = continuous
        missing[reader.invented] = np.nan  # Another solver never had them.
        return missing


def stored_points(model: Any, reader: PointReader) -> Iterator[Floats]:
    """The best first. Before a solve, SCIP keeps them by the objective that they once had, and as if it minimised."""
    points = map(reader.point_of, model.getSols())
    if model.getStage() != SCIP_STAGE.PROBLEM or model.getNSols() < 2:
        return points
    costs = objective_sign(model) * np.array([variable.getObj() for variable in reader.variables])
    return iter(sorted(points, key=costs.dot))


def store_as_best(model: Any, reader: PointReader, point: Floats) -> None:
    """So that `getVal` gives this solution, and a solve starts from it. A solved model has no use for it."""
    if model.getStage() in (SCIP_STAGE.PROBLEM, SCIP_STAGE.TRANSFORMED):
        room = model.getParam(_ROOM)
        model.setParam(_ROOM, max(room, model.getNSols() + 1))
        model.addSol(reader.fill(model.createOrigSol(), point))
        model.setParam(_ROOM, room)
    elif host.takes_solutions(model):
        model.trySol(reader.fill(model.createOrigSol(), point), printreason=False)
    if model.getStage() == SCIP_STAGE.PROBLEM and library.load() is not None:
        distances = [np.abs(reader.point_of(each) - point).max(initial=0.0) for each in model.getSols()]
        addresses, place = stored_addresses(model), int(np.argmin(distances))
        addresses[: place + 1] = [addresses[place], *addresses[:place]]
    model.getBestSol()  # PySCIPOpt answers `getVal` from the solution that it last saw here.


def stored_starts(model: Any) -> list[Start]:
    """Read them before the solve: SCIP drops a start solution that it rejects before it calls any plugin."""
    partial = first_partial_solution(model)
    if not model.getNSols() and not partial:
        return []
    reader = PointReader(model)
    starts = [Start(WHOLE, reader, point) for point in itertools.islice(stored_points(model, reader), 1)]
    starts += [Start("partial solution", reader, reader.partial_point(partial))] if partial else []
    return [each for each in starts if not (np.abs(each.point) >= model.infinity()).any()]


def first_unused(model: Any, starts: list[Start]) -> Start | None:
    """Pass over a stored solution that SCIP has accepted: the search hears of that as the incumbent."""
    for start in starts:
        if start.source != WHOLE:
            return start
        if not any(np.allclose(start.reader.point_of(each), start.point) for each in model.getSols()[:1]):
            return start
    return None


def _named_values(start: Any) -> Any:
    """Those of a Solution, or of what `find` or `on_solution` has given. Anything else stays as it is."""
    if isinstance(start, Solution):  # It tells its variables' names in no other way.
        values = ast.literal_eval(repr(start))
        return {name: value if abs(value) < NO_LIMIT else math.nan for name, value in values.items()}
    if not isinstance(values := getattr(start, "values", None), dict):
        return start
    nearest = getattr(start, "nearest", None)
    return values if nearest is None else nearest.values


def _checked_value(name: str, value: Any) -> float:
    if not isinstance(value, numbers.Real | np.bool_) and not hasattr(value, "as_integer_ratio"):
        raise TypeError(f"start[{name!r}] must be a number, or NaN if it is unknown, not {value!r}")
    if abs(float(value)) >= NO_LIMIT:
        raise InputError(f"start[{name!r}] must be finite, or NaN if it is unknown, not {value!r}")
    return float(value)
