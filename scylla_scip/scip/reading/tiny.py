"""Coefficients of 1e-9 or less, which SCIP takes for zero.

SCIP's readers drop them silently. So a file that has such a number is read with a smaller epsilon, which keeps them.
Then each is dropped if it cannot matter, and otherwise the file is refused.
"""

import contextlib
import re
from collections.abc import Iterator
from typing import Any

from scylla_scip.core.errors import InputError
from scylla_scip.scip.reading.source import short
from scylla_scip.scip.reading.values import INFINITY

# A tiny number has an exponent of -5 or less, or four zeros after its point.
MAYBE_TINY = re.compile(rb"[-.](?:(?<=[eE]-)0*(?:[5-9]|[1-9]\d)|(?<![1-9]\.)(?<=\.)0{4,}+[1-9])")

_EPSILON, _LEAST_EPSILON = 1e-9, 1e-20  # SCIP's default for `numerics/epsilon`, and the least that it allows.
_FEASIBILITY_TOLERANCE = 1e-6
_ROUNDING_ERROR = 5e-16  # Relative to a row's largest coefficient. `0.1 + 0.2 - 0.3` leaves such a rest.


@contextlib.contextmanager
def checking_tiny_coefficients(model: Any) -> Iterator[None]:
    """Read or build `model` in this block. Raises InputError if it has a tiny coefficient that may matter."""
    model.setParam("numerics/epsilon", _LEAST_EPSILON)
    yield
    variables = model.getVars()
    _check_row("the objective", variables, [variable.getObj() for variable in variables])
    tiny = []
    for row in model.getConss():
        if row.getConshdlrName() == "linear" and any(map(_is_tiny, values := model.getConsVals(row))):
            variables = model.getConsVars(row)
            _check_row(f"the row {short(row.name)}", variables, values)
            tiny += [(row, variable) for variable, value in zip(variables, values, strict=True) if _is_tiny(value)]
    model.resetParam("numerics/epsilon")
    for row, variable in tiny:
        model.delCoefLinear(row, variable)


def _is_tiny(value: float) -> bool:
    return 0 < abs(value) <= _EPSILON


def _check_row(name: str, variables: list[Any], values: list[float]) -> None:
    """Within the variables' bounds, the tiny terms together must not change the row by more than the tolerance."""
    largest, change = max(map(abs, values), default=0.0), 0.0
    for variable, value in zip(variables, values, strict=True):
        if not _is_tiny(value):
            continue
        reach = max(abs(variable.getLbOriginal()), abs(variable.getUbOriginal()))
        if reach < INFINITY or abs(value) > _ROUNDING_ERROR * largest:
            change += abs(value) * reach
        if change > _FEASIBILITY_TOLERANCE * min(largest, 1):
            raise InputError(
                f"{short(variable.name)} has the coefficient {value:g} in {name}, and SCIP takes 1e-9 or less for "
                "zero; change the units so that it is larger, or remove the term"
            )
