"""The model as SCIP read it: its points, SCIP's verdict on them, and its arrays for the peers."""

from ctypes import c_int, c_void_p
from typing import Any

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from scylla_scip.scip.capi import library
from scylla_scip.scip.model.points import PointReader

_TOLERANCE = 1e-6  # SCIP's default. Every contender is held to it, whatever its settings say.


class NotLinear(Exception):
    """The model has a constraint that cannot be handed to a peer."""


class Original:
    """Create it before the solve starts."""

    def __init__(self, model: pyscipopt.Model) -> None:
        self.model = model
        reader = PointReader(model)
        self.best_point = reader.best_point
        # The peers get the variables in the order of the file, as from their own readers.
        self._variables, self._pointers = reader.variables, reader.pointers
        self._library = library.load()

    def check(self, point: NDArray[np.float64]) -> float | None:
        """The point's objective value if SCIP finds it feasible in the original model, else None."""
        if len(point) != len(self._variables) or not np.isfinite(point).all():
            return None
        self.model.setParam("numerics/feastol", _TOLERANCE)
        solution = self.model.createOrigSol()
        for column in np.flatnonzero(point).tolist():
            self.model.setSolVal(solution, self._variables[column], point[column])
        feasible = self.model.checkSol(solution, printreason=False, original=True)
        objective = self.model.getSolObjVal(solution)
        self.model.freeSol(solution)
        return objective if feasible else None

    def arrays(self) -> dict[str, Any]:
        """The fields of `peers.Arrays`."""
        model, variables = self.model, self._variables
        constraints = model.getConss(transformed=False)
        if others := {constraint.getConshdlrName() for constraint in constraints} - {"linear"}:
            raise NotLinear(f"the peers take linear constraints only, and this model has {', '.join(sorted(others))}")
        lengths, pointers, values = self._nonzeros(constraints)
        order = np.argsort(self._pointers)
        columns = order[np.searchsorted(self._pointers, pointers, sorter=order).clip(max=len(order) - 1)]
        if (self._pointers[columns] != pointers).any():
            raise NotLinear("the peers take no negated variables")
        return {
            "maximize": model.getObjectiveSense() == "maximize",
            "offset": model.getObjoffset(),
            "cost": np.array([variable.getObj() for variable in variables], dtype=float),
            "lower": self._with_infinity([variable.getLbOriginal() for variable in variables]),
            "upper": self._with_infinity([variable.getUbOriginal() for variable in variables]),
            "integer": np.array([variable.vtype() in ("BINARY", "INTEGER") for variable in variables], dtype=bool),
            "lhs": self._with_infinity([model.getLhs(constraint) for constraint in constraints]),
            "rhs": self._with_infinity([model.getRhs(constraint) for constraint in constraints]),
            **_merged(np.repeat(np.arange(len(lengths)), lengths), columns, values, len(variables)),
        }

    def _nonzeros(self, constraints: list[Any]) -> tuple[list[int], NDArray[np.uintp], NDArray[np.float64]]:
        """Each row's length, and all rows' variables and coefficients end to end."""
        model: Any = self.model
        lengths = [model.getConsNVars(constraint) for constraint in constraints]
        if self._library is None:
            addresses = [variable.ptr() for constraint in constraints for variable in model.getConsVars(constraint)]
            coefficients = [value for constraint in constraints for value in model.getConsVals(constraint)]
            return lengths, np.array(addresses, dtype=np.uintp), np.array(coefficients, dtype=float)
        pointers, values = np.empty(sum(lengths), dtype=np.uintp), np.empty(sum(lengths))
        scip, success = library.pointer(model), np.zeros(1, dtype=np.uint32)
        rows = [constraint.ptr() for constraint in constraints]
        for name, target in (("SCIPgetConsVars", pointers), ("SCIPgetConsVals", values)):
            copy = self._library.function(name, c_int, c_void_p, c_void_p, c_void_p, c_int, c_void_p)
            address, flag = target.ctypes.data, success.ctypes.data
            for row, length in zip(rows, lengths, strict=True):
                library.check(copy(scip, row, address, length, flag))
                address += length * target.itemsize
        return lengths, pointers, values

    def _with_infinity(self, numbers: list[float]) -> NDArray[np.float64]:
        values = np.array(numbers, dtype=float)
        return np.where(np.abs(values) >= self.model.infinity(), np.copysign(np.inf, values), values)


def _merged(rows: NDArray[Any], columns: NDArray[Any], values: NDArray[Any], width: int) -> dict[str, NDArray[Any]]:
    """Sort the entries and add up a variable that a row holds twice, which SCIP allows and the peers do not."""
    positions, inverse = np.unique(rows * width + columns, return_inverse=True)
    sums = np.bincount(inverse, weights=values, minlength=len(positions))
    kept_rows, kept_columns = np.divmod(positions[sums != 0], max(1, width))
    return {"rows": kept_rows.astype(np.int32), "columns": kept_columns.astype(np.int32), "values": sums[sums != 0]}
