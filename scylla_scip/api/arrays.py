"""Checks the arguments of `milp`, which take every form that `scipy.optimize.milp` takes."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from scipy.optimize import Bounds, LinearConstraint

from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.scip.capi.build import Arrays

_INTEGER, _SEMI = 1, 2  # The bits of SciPy's integrality codes.


class Switched(NamedTuple):
    """A semi-continuous variable with an infinite bound. No row can hold it at zero while its switch is off."""

    column: int
    switch: int
    sign: float  # Of its values.


def check_arguments(c: Any, integrality: Any, bounds: Any, constraints: Any) -> tuple[Arrays, list[Switched]]:
    """The model as arrays of its own. Columns after those of `c` are switches for semi-continuous variables."""
    costs = np.atleast_1d(_floats("c", c))
    if costs.ndim != 1 or costs.size == 0:
        raise ValueError(f"c must be a one-dimensional array with at least one element, not of shape {costs.shape}")
    _check_finite("c", costs)
    codes = _vector("integrality", 0 if integrality is None else integrality, costs.size)
    if not np.isin(codes, (0, 1, 2, 3)).all():
        raise ValueError("integrality must hold only 0 (continuous), 1 (integer), 2 and 3 (the semi-continuous kinds)")
    kinds = codes.astype(int)
    matrix, lhs, rhs = _constraints(constraints, costs.size)
    arrays = Arrays(costs, *_bounds(bounds, costs.size), kinds & _INTEGER != 0, matrix, lhs, rhs)
    gapped = np.flatnonzero((kinds & _SEMI != 0) & ((arrays.lower > 0) | (arrays.upper < 0)))
    switched = [
        Switched(int(column), costs.size + place, float(np.sign(arrays.lower[column])))
        for place, column in enumerate(gapped)
        if np.isinf(arrays.lower[column]) != np.isinf(arrays.upper[column])
    ]
    return _with_switches(arrays, gapped) if gapped.size else arrays, switched


def _floats(name: str, value: Any) -> Floats:
    if scipy.sparse.issparse(value):
        raise ValueError(f"{name} must be a dense array")
    try:
        if np.iscomplexobj(value):
            raise TypeError("it is complex")
        return np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def _vector(name: str, value: Any, size: int) -> Floats:
    values = _floats(name, value)
    if np.isnan(values).any():
        raise ValueError(f"{name} must not hold NaN or None; np.inf stands for no limit")
    try:
        return np.broadcast_to(np.where(np.abs(values) < NO_LIMIT, values, np.copysign(np.inf, values)), size)
    except ValueError:
        raise ValueError(f"{name} must be one number or {size} of them, not of shape {values.shape}") from None


def _check_finite(name: str, values: Floats) -> None:
    if not (np.abs(values) < NO_LIMIT).all():
        raise ValueError(f"{name} must hold finite numbers, smaller than {NO_LIMIT:g} in size")


def _bounds(bounds: Any, size: int) -> tuple[Floats, Floats]:
    try:
        if not isinstance(bounds, Bounds):
            bounds = Bounds(0, np.inf) if bounds is None else Bounds(*bounds)
    except (TypeError, ValueError) as error:
        raise ValueError(f"bounds must be a scipy.optimize.Bounds or a pair (lower, upper): {error}") from None
    return _vector("bounds.lb", bounds.lb, size), _vector("bounds.ub", bounds.ub, size)


def _constraints(constraints: Any, size: int) -> tuple[scipy.sparse.csr_array, Floats, Floats]:
    blocks, lhs, rhs = [scipy.sparse.csr_array((0, size))], [np.empty(0)], [np.empty(0)]
    for constraint in _as_list(constraints):
        if constraint.A.ndim != 2 or constraint.A.shape[1] != size or np.iscomplexobj(constraint.A):
            raise ValueError(f"constraints need a real matrix of {size} columns, not of shape {constraint.A.shape}")
        blocks.append(scipy.sparse.csr_array(constraint.A, dtype=np.float64))
        lhs.append(_vector("constraints' lb", constraint.lb, constraint.A.shape[0]))
        rhs.append(_vector("constraints' ub", constraint.ub, constraint.A.shape[0]))
    matrix = scipy.sparse.vstack(blocks, format="csr")  # A copy, so the caller's matrices stay as they are.
    try:
        matrix.check_format()
    except ValueError as error:
        raise ValueError(f"constraints hold a damaged sparse matrix: {error}") from None
    matrix.sum_duplicates()
    _check_finite("constraints' matrix", matrix.data)
    return matrix, np.concatenate(lhs), np.concatenate(rhs)


def _as_list(constraints: Any) -> list[LinearConstraint]:
    if constraints is None:
        return []
    if isinstance(constraints, LinearConstraint):
        return [constraints]
    try:
        items = list(constraints)
        if len(items) == 3 and (single := _as_one(items)) is not None:
            return [single]
        return [item if isinstance(item, LinearConstraint) else LinearConstraint(*item) for item in items]
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"constraints must be a LinearConstraint, a tuple (A, lb, ub), or a list of those: {error}"
        ) from None


def _as_one(items: list[Any]) -> LinearConstraint | None:
    """Three items may be (A, lb, ub) or three constraints. Like SciPy, try the first reading first."""
    try:
        return LinearConstraint(*items)
    except (TypeError, ValueError):
        return None


def _with_switches(arrays: Arrays, columns: np.ndarray) -> Arrays:
    """Each of these variables is 0 or within its bounds: with a binary switch z, lower * z <= x <= upper * z."""
    lower, upper = arrays.lower[columns], arrays.upper[columns]
    count = columns.size
    pick = scipy.sparse.csr_array((np.ones(count), (np.arange(count), columns)), shape=(count, arrays.costs.size))
    switches = [
        scipy.sparse.dia_array((-np.where(np.isinf(bound), 0.0, bound), 0), shape=(count, count))
        for bound in (lower, upper)
    ]
    zeros, ones, infinite = np.zeros(count), np.ones(count), np.full(count, np.inf)
    widened = Arrays(
        costs=np.concatenate([arrays.costs, zeros]),
        lower=np.concatenate([arrays.lower, zeros]),
        upper=np.concatenate([arrays.upper, ones]),
        is_integer=np.concatenate([arrays.is_integer, ones.astype(bool)]),
        matrix=scipy.sparse.bmat([[arrays.matrix, None], [pick, switches[0]], [pick, switches[1]]], format="csr"),
        lhs=np.concatenate([arrays.lhs, np.where(np.isinf(lower), lower, 0.0), -infinite]),
        rhs=np.concatenate([arrays.rhs, infinite, np.where(np.isinf(upper), upper, 0.0)]),
    )
    widened.lower[columns], widened.upper[columns] = np.minimum(lower, 0), np.maximum(upper, 0)
    return widened
