"""Holds a model as our LP and MPS parsers have read it, and builds it in SCIP."""

import ctypes
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import Model
from pyscipopt.scip import Expr, ExprCons, Term

from scylla_scip.core.errors import InputError
from scylla_scip.scip.capi import library
from scylla_scip.scip.reading import invented, tiny
from scylla_scip.scip.reading.source import short
from scylla_scip.scip.reading.values import INFINITY

# SCIP's flags for each kind of row, as its own readers set them.
ORDINARY = {"dynamic": True}
LAZY = {**ORDINARY, "initial": False}
USER_CUT = {**LAZY, "enforce": False, "check": False, "removable": True}

_LOWER_BOUND, _UPPER_BOUND = 0, 1  # SCIP_BOUNDTYPE


class AddedNames(NamedTuple):
    """What SCIP's reader calls the things that it adds. With the same names, SCIP can read our solution files."""

    objective: str  # The variable that stands for a quadratic objective.
    indicator: str  # The constraint for a row with one side. Its slack variable is named after it.
    indicator_sides: tuple[str, str]  # The constraints for a row's upper and lower side, if it has both.


LP_NAMES = AddedNames("quadobjvar", "{}", ("{}", "{}_eqneg"))
MPS_NAMES = AddedNames("qmatrixvar", "ind_{}", ("indrhs_{}", "indlhs_{}"))


@dataclass(slots=True, eq=False)
class Column:
    name: str
    lower: float = 0.0
    upper: float = INFINITY
    is_integer: bool = False
    is_semicontinuous: bool = False


@dataclass(slots=True, eq=False)
class Row:
    name: str = ""
    linear: dict[Column, float] = field(default_factory=dict)
    quadratic: dict[tuple[Column, Column], float] = field(default_factory=dict)
    constant: float = 0.0
    lower: float = -INFINITY
    upper: float = INFINITY
    flags: dict[str, bool] = field(default_factory=lambda: ORDINARY)
    indicator: tuple[Column, bool] | None = None  # The row holds if the column has this value.

    def add_product(self, first: Column, second: Column, value: float) -> None:
        pair = (first, second) if first.name <= second.name else (second, first)
        self.quadratic[pair] = self.quadratic.get(pair, 0) + value


@dataclass
class OrderedSet:
    name: str
    order: int
    weights: dict[Column, float] = field(default_factory=dict)


@dataclass
class Draft:
    name: str = "model"
    maximize: bool = False
    added_names: AddedNames = LP_NAMES
    objective: Row = field(default_factory=Row)
    columns: dict[str, Column] = field(default_factory=dict)
    rows: list[Row] = field(default_factory=list)
    sets: list[OrderedSet] = field(default_factory=list)

    def column(self, name: str) -> Column:
        """The column of that name, which is new if there is none yet."""
        return self.columns.get(name) or self.columns.setdefault(name, Column(name))


def build(draft: Draft) -> Model:
    model = Model(draft.name)
    model.hideOutput()
    with tiny.checking_tiny_coefficients(model):
        _fill(model, draft)
    return model


def _fill(model: Model, draft: Draft) -> None:
    variables = {column: _add_column(model, draft, column) for column in draft.columns.values()}
    terms = {column: Term(variable) for column, variable in variables.items()}

    def expression(row: Row) -> dict[Any, float]:
        products = {Term(variables[a], variables[b]): value for (a, b), value in row.quadratic.items() if value}
        return {terms[column]: value for column, value in row.linear.items() if value} | products

    if draft.maximize:
        model.setMaximize()
    model.addObjoffset(draft.objective.constant)
    if products := expression(Row(quadratic=draft.objective.quadratic)):
        excess = Expr(products) - model.addVar(_unused_name(draft.added_names.objective, draft), lb=None, obj=1)
        model.addCons(excess >= 0 if draft.maximize else excess <= 0, "quadobj")
    for row in draft.rows:
        _add_row(model, row, Expr(expression(row)), variables, draft.added_names)
    for each in draft.sets:
        add = model.addConsSOS1 if each.order == 1 else model.addConsSOS2
        add([variables[column] for column in each.weights], list(each.weights.values()), each.name)
    if model.getNVars() > len(variables):
        own = {variable.ptr() for variable in variables.values()}
        invented.mark(variable for variable in model.getVars() if variable.ptr() not in own)


def _unused_name(name: str, draft: Draft) -> str:
    while name in draft.columns:
        name += "_"
    return name


def _add_column(model: Model, draft: Draft, column: Column) -> Any:
    lower, upper = column.lower, column.upper
    if lower == INFINITY or upper == -INFINITY:
        raise InputError(f"{short(column.name)} has an infinite bound on the wrong side; change its sign")
    if column.is_semicontinuous:
        lower, upper = min(lower, 0), max(upper, 0)
    kind = "C" if not column.is_integer else "B" if 0 <= lower <= upper <= 1 else "I"
    # The fixed MPS format allows blanks in a name, and a solution file does not.
    name = column.name.replace(" ", "_")
    name = column.name if name in draft.columns else name
    variable = model.addVar(name, kind, lower, upper, draft.objective.linear.get(column, 0))
    if column.is_semicontinuous and not column.lower <= 0 <= column.upper:
        _exclude(model, variable, *((0, column.lower) if column.lower > 0 else (column.upper, 0)))
    return variable


def _exclude(model: Model, variable: Any, low: float, high: float) -> None:
    """Forbid the values strictly between `low` and `high`. PySCIPOpt does not wrap SCIP's constraint for that."""
    name, scip = f"semicont_{variable.name}", library.load()
    if scip is None:
        model.addConsDisjunction([variable <= low, variable >= high], name)
        return
    pointer, constraint = ctypes.c_void_p(library.pointer(model)), ctypes.c_void_p()
    variables, sides = np.full(2, variable.ptr(), np.uintp), np.array([_UPPER_BOUND, _LOWER_BOUND], np.intc)
    arguments = ctypes.byref(constraint), name.encode(), 2, variables, sides, np.array([low, high], float)
    library.check(scip.call("SCIPcreateConsBasicBounddisjunction", pointer, *arguments))
    library.check(scip.call("SCIPaddCons", pointer, constraint))
    library.check(scip.call("SCIPreleaseCons", pointer, ctypes.byref(constraint)))


def _add_row(model: Model, row: Row, activity: Any, variables: dict[Column, Any], names: AddedNames) -> None:
    lower, upper = (side if abs(side) >= INFINITY else side - row.constant for side in (row.lower, row.upper))
    if row.indicator is None:
        model.addCons(ExprCons(activity, lower, upper), row.name, **row.flags)
        return
    column, value = row.indicator
    if variables[column].vtype() != "BINARY":
        raise InputError(f"the indicator {short(column.name)} is not binary; declare it so")
    if row.quadratic:
        raise InputError(f"the row {short(row.name)} has an indicator and products; give the products a variable")
    sides = [activity <= upper] * (upper < INFINITY) + [activity >= lower] * (lower > -INFINITY)
    for side, name in zip(sides, names.indicator_sides if len(sides) == 2 else [names.indicator], strict=False):
        model.addConsIndicator(side, variables[column], value, row.name and name.format(row.name), **row.flags)
