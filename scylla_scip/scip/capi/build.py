"""Builds a SCIP model from arrays, with no Python loop over the nonzeros."""

import ctypes
import functools
from typing import NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray
from pyscipopt import ExprCons, Model, Variable, quicksum

from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.scip.capi import library


class Arrays(NamedTuple):
    """min costs'x with lhs <= matrix x <= rhs and lower <= x <= upper."""

    costs: Floats
    lower: Floats
    upper: Floats
    is_integer: NDArray[np.bool_]
    matrix: scipy.sparse.csr_array
    lhs: Floats
    rhs: Floats


def build_model(arrays: Arrays) -> tuple[Model, list[Variable]]:
    """The model, with its output hidden, and its variables in the order of the columns."""
    model = Model()
    model.hideOutput()
    # Nothing is looked up by name.
    model.setParams({"misc/usevartable": False, "misc/useconstable": False})
    model.createProbBasic("arrays")
    columns = zip(arrays.costs.tolist(), _limits(arrays.lower), _limits(arrays.upper), arrays.is_integer, strict=True)
    variables = [
        model.addVar(vtype="I" if is_integer else "C", lb=lower, ub=upper, obj=cost)
        for cost, lower, upper, is_integer in columns
    ]
    scip = library.load()
    if scip is None:
        _add_rows_as_expressions(model, variables, arrays)
    else:
        _add_rows_in_c(scip, model, variables, arrays)
    return model, variables


def _limits(values: Floats) -> list[float]:
    return np.clip(values, -NO_LIMIT, NO_LIMIT).tolist()


def _rows(arrays: Arrays) -> "zip[tuple[int, int, float, float]]":
    starts = arrays.matrix.indptr.tolist()
    return zip(starts[:-1], starts[1:], _limits(arrays.lhs), _limits(arrays.rhs), strict=True)


def _add_rows_in_c(scip: library.Library, model: Model, variables: list[Variable], arrays: Arrays) -> None:
    code, address, real = ctypes.c_int, ctypes.c_void_p, ctypes.c_double
    function = functools.partial(scip.function, hold_gil=True)  # After `redirectOutput`, SCIP's errors need the GIL.
    create = function(
        "SCIPcreateConsBasicLinear", code, address, address, ctypes.c_char_p, ctypes.c_int, address, address, real, real
    )
    add, release = (function(name, code, address, address) for name in ("SCIPaddCons", "SCIPreleaseCons"))
    members = np.array([variable.ptr() for variable in variables], np.uintp)[arrays.matrix.indices]
    values = np.ascontiguousarray(arrays.matrix.data, np.float64)
    first_member, first_value = members.ctypes.data, values.ctypes.data
    host, constraint = library.pointer(model), address()
    slot = ctypes.addressof(constraint)
    for row, (start, end, lhs, rhs) in enumerate(_rows(arrays)):
        entries = first_member + start * members.itemsize, first_value + start * values.itemsize
        library.check(create(host, slot, b"c%d" % row, end - start, *entries, lhs, rhs))
        library.check(add(host, constraint))
        library.check(release(host, slot))


def _add_rows_as_expressions(model: Model, variables: list[Variable], arrays: Arrays) -> None:
    """The slow way, where SCIP's C functions are out of reach."""
    columns, values = arrays.matrix.indices.tolist(), arrays.matrix.data.tolist()
    for start, end, lhs, rhs in _rows(arrays):
        activity = quicksum(values[entry] * variables[columns[entry]] for entry in range(start, end))
        model.addCons(ExprCons(activity, lhs=lhs, rhs=rhs))
