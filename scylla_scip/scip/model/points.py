"""Solutions as arrays over the original variables, and as dictionaries by name."""

import functools
import weakref
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from ctypes import c_int, c_void_p
from typing import Any, cast

import numpy as np
from pyscipopt import SCIP_STAGE, Model

from scylla_scip.core.problem import Floats
from scylla_scip.scip.capi import library
from scylla_scip.scip.extraction.native import solution_address
from scylla_scip.scip.reading.invented import is_invented


class PointReader:
    """For the variables that the model has now.

    PySCIPOpt's calls, one for each variable, would cost every solution of a large model a tenth of a second.
    """

    def __init__(self, model: Model, variables: list[Any] | None = None) -> None:
        self._model = cast(Any, weakref.proxy(model))
        # In the order of the file. SCIP sorts its variables by type.
        self.variables = variables or sorted(model.getVars(), key=lambda variable: variable.getIndex())
        self.pointers = np.array([variable.ptr() for variable in self.variables], dtype=np.uintp)

    @functools.cached_property
    def names(self) -> list[str]:
        """SCIP lets variables share a name. The second `x` is `x#2` here."""
        return numbered([variable.name for variable in self.variables])

    @functools.cached_property
    def invented(self) -> list[int]:
        """The places of the variables that reading the model's file added."""
        return [place for place, variable in enumerate(self.variables) if is_invented(variable)]

    def by_name(self, point: Floats) -> dict[str, float]:
        """The user's own variables only."""
        values = dict(zip(self.names, (point + 0.0).tolist(), strict=True))  # No negative zeros.
        for place in self.invented:
            del values[self.names[place]]
        return values

    def best_point(self) -> Floats:
        if (functions := library.load()) is None:
            return self.point_of(self._model.getSols()[0])
        return self._read(functions.function("SCIPgetBestSol", c_void_p, c_void_p)(library.pointer(self._model)))

    def partial_point(self, address: int) -> Floats:
        """With NaN where it is unknown."""
        point = self._read(address)
        return np.where(np.abs(point) < self._model.infinity(), point, np.nan)

    def point_of(self, solution: Any) -> Floats:
        if address := self._address(solution):
            return self._read(address)
        return np.array([self._model.getSolVal(solution, variable) for variable in self.variables], dtype=float)

    def fill(self, solution: Any, point: Floats) -> Any:
        """Write the point into a new solution, and return that."""
        places = np.flatnonzero(point)
        if address := self._address(solution):
            scip, arrays = c_void_p(library.pointer(self._model)), (self.pointers[places], point[places])
            library.check(library.require().call("SCIPsetSolVals", scip, c_void_p(address), len(places), *arrays))
        else:
            for place in places.tolist():
                self._model.setSolVal(solution, self.variables[place], point[place])
        return solution

    @contextmanager
    def as_solution(self, point: Floats, heur: Any = None) -> Iterator[Any]:
        """An original solution that lasts for the block."""
        with freed(self._model, self.fill(self._model.createOrigSol(heur), point)) as solution:
            yield solution

    def _address(self, solution: Any) -> int:
        """Zero without SCIP's C functions."""
        return 0 if library.load() is None else solution_address(solution, library.pointer(self._model))

    def _read(self, solution: int) -> Floats:
        scip, point = library.pointer(self._model), np.empty(len(self.variables))
        get_values = library.require().function("SCIPgetSolVals", c_int, c_void_p, c_void_p, c_int, c_void_p, c_void_p)
        library.check(get_values(scip, solution, len(point), self.pointers.ctypes.data, point.ctypes.data))
        return point


def numbered(names: list[str]) -> list[str]:
    """The names made unique: the second `x` becomes `x#2`."""
    unique, taken, counts = names.copy(), set(names), Counter[str]()
    for place, name in enumerate(names if len(taken) < len(names) else ()):
        counts[name] += 1
        if counts[name] > 1:
            while f"{name}#{counts[name]}" in taken:
                counts[name] += 1
            unique[place] = f"{name}#{counts[name]}"
    return unique


@contextmanager
def freed(model: Model, solution: Any) -> Iterator[Any]:
    try:
        yield solution
    finally:
        model.freeSol(solution)


def stored_addresses(model: Model) -> Any:
    """SCIP's own array of its stored solutions, and no copy."""
    array = library.require().function("SCIPgetSols", c_void_p, c_void_p)(library.pointer(model))
    return (c_void_p * model.getNSols()).from_address(array) if array else []


def first_partial_solution(model: Model) -> int | None:
    """Its address, which only SCIP's C functions can tell. SCIP exports no count, but has no array before the first."""
    if (functions := library.load()) is None or model.getStage() != SCIP_STAGE.PROBLEM:
        return None
    solutions = functions.function("SCIPgetPartialSols", c_void_p, c_void_p)(library.pointer(model))
    return c_void_p.from_address(solutions).value if solutions else None
