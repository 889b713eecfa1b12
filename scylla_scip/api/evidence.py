"""What the arrays of `milp` show with no search: that there is no solution, or no best one."""

import numpy as np

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats
from scylla_scip.scip.capi.build import Arrays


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
