"""Ranked aims: each is pursued in turn, under a row for each earlier one."""

import math
import numbers
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Expr
from pyscipopt.scip import GenExpr

from scylla_scip.core.errors import InputError
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.planning.goals import check_weight
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant


class Aim(NamedTuple):
    """A linear function of the user's variables, in the model's own sense."""

    cost: Floats
    offset: float
    tolerance: float = 0.0  # Later aims may cost it this share of its best value.

    def at(self, point: Floats) -> float:
        return float((self.cost * point).sum()) + self.offset


def read_aims(stated: StatedModel, objectives: Any, tolerance: Any) -> list[Aim]:
    """From the keywords `objectives` and `tolerance`."""
    if isinstance(objectives, str | Expr | GenExpr | Mapping) or not isinstance(objectives, Iterable):
        raise TypeError(f"objectives must be a list of linear expressions, not {type(objectives).__name__}")
    if not (expressions := list(objectives)):
        raise InputError("objectives is empty: give at least one linear expression, or leave it out")
    tolerances = _tolerances(0.0 if tolerance is None else tolerance, len(expressions))
    return [
        Aim(*_linear(stated, expression, f"objectives[{rank}]"), tolerances[rank])
        for rank, expression in enumerate(expressions)
    ]


def next_stage(variant: Variant, best: Floats, tolerance: float, aim: Aim, sign: float) -> Variant:
    """Turn to this aim, and keep the variant's present objective within the tolerance of its value at `best`."""
    if math.isfinite(tolerance) and variant.cost.any():
        value = variant.objective(best)
        most = sign * (value - variant.offset) + tolerance * abs(value)
        variant = variant.with_rows(sign * variant.cost[None], rhs=most)
    return variant.with_objective(aim.cost, aim.offset)


def _tolerances(given: Any, count: int) -> list[float]:
    """No aim follows the last, so its tolerance may be left out."""
    if isinstance(given, str) or not isinstance(given, Iterable):
        return [check_weight("tolerance", given)] * count
    tolerances = [check_weight("tolerance", each) for each in given]
    if len(tolerances) not in (count - 1, count):
        raise InputError(
            f"tolerance must be one number or one for each of the {count} objectives, not {len(tolerances)}"
        )
    return [*tolerances, 0.0]


def _linear(stated: StatedModel, expression: Any, name: str) -> tuple[Floats, float]:
    if isinstance(expression, numbers.Real):  # `sum` of an empty list gives that.
        expression = Expr() + expression
    if isinstance(expression, GenExpr) or (isinstance(expression, Expr) and expression.degree() > 1):
        raise InputError(f"{name} is not linear: bound a new variable by it in a constraint, and give that variable")
    if not isinstance(expression, Expr):
        raise TypeError(f"{name} must be a linear expression of the model's variables, not {type(expression).__name__}")
    terms = [(term[0].ptr() if len(term) else 0, value) for term, value in expression.terms.items()]
    addresses, values = np.array([each for each, _ in terms], np.uintp), np.array([each for _, each in terms], float)
    columns = stated.variables_at(addresses[addresses != 0])
    if (columns < 0).any():
        raise InputError(f"{name} has a variable of another model; write it in this model's own")
    if not (np.abs(values) < NO_LIMIT).all():
        raise InputError(f"{name} has a coefficient that is not finite")
    cost = np.bincount(columns, values[addresses != 0], stated.columns.width).astype(float)
    return cost, float(values[addresses == 0].sum())
