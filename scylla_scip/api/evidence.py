"""What the arrays of `milp` show with no search: whether a point is a solution, or that there is none, or no best."""

import numpy as np

from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats
from scylla_scip.scip.capi.build import Arrays


def checked_objective(arrays: Arrays, point: Floats) -> float | None:
    """None if the point is no solution within SCIP's tolerances. This shares no code with the search."""
    if not (np.abs(point) < NO_LIMIT).all():
        return None
    is_integral = (np.abs(point - np.rint(point))[arrays.is_integer] <= FEASIBILITY_TOLERANCE).all()
    is_within = _is_within(point, arrays.lower, arrays.upper) and _is_within(
        arrays.matrix @ point, arrays.lhs, arrays.rhs
    )
    return float(arrays.costs @ point) if is_integral and is_within else None


def _is_within(values: Floats, least: Floats, greatest: Floats) -> bool:
    slack = FEASIBILITY_TOLERANCE * np.maximum(np.abs(values), 1.0)
    return bool(((values + slack >= least) & (values - slack <= greatest)).all())


def empty_range(arrays: Arrays) -> str | None:
    """Names the first bounds or sides that no value lies between. SCIP takes some of these for errors."""
    lowest, highest = np.ceil(arrays.lower - FEASIBILITY_TOLERANCE), np.floor(arrays.upper + FEASIBILITY_TOLERANCE)
    no_integer = arrays.is_integer & (lowest > highest)
    for text, is_empty, least, greatest in (
        ("no value lies within the bounds of variable", _cross(arrays.lower, arrays.upper), arrays.lower, arrays.upper),
        ("no integer lies within the bounds of variable", no_integer, arrays.lower, arrays.upper),
        ("no value lies within the limits of constraint row", _cross(arrays.lhs, arrays.rhs), arrays.lhs, arrays.rhs),
    ):
        if is_empty.any():
            index = int(is_empty.argmax())
            return f"{text} {index}, from {least[index]:.12g} to {greatest[index]:.12g}"
    return None


def endless_variable(arrays: Arrays) -> int | None:
    """The first variable that lowers the objective without end: no bound and no row holds it back."""
    matrix = arrays.matrix.tocoo()
    slopes = matrix.data * -np.sign(arrays.costs)[matrix.col]
    sides = np.where(slopes > 0, arrays.rhs[matrix.row], arrays.lhs[matrix.row])
    is_endless = (arrays.costs != 0) & np.isinf(np.where(arrays.costs < 0, arrays.upper, arrays.lower))
    is_endless[matrix.col[(slopes != 0) & np.isfinite(sides)]] = False
    return int(is_endless.argmax()) if is_endless.any() else None


def _cross(least: Floats, greatest: Floats) -> np.ndarray:
    return (least > greatest) | (least == np.inf) | (greatest == -np.inf)
