"""What a handler sees in the place of SCIP: a root node whose LP solution is our point.

A handler may remember the rows that it has added, in ways that nobody could undo. So we make its record true: the
stand-in notes each row for the search, and passes every global one on to the real model.
"""

import array
import functools
import hashlib
import math
from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple, NoReturn

import numpy as np
from pyscipopt import SCIP_STAGE, ExprCons, quicksum
from pyscipopt.scip import Expr, Variable

from scylla_scip.core.problem import Floats
from scylla_scip.scip.lazy.interception import undiverted
from scylla_scip.scip.methods import changes_problem, unwrapped

_FLAGS = ("initial", "separate", "enforce", "check", "propagate", "local", "modifiable", "dynamic", "removable")
_LAZY = {"initial": False, "removable": True, "local": False}  # SCIP's LP takes such a row only while it needs it.


class Refused(BaseException):
    """The handler needs a real solve. This passes through its `except Exception`."""


class _Unknown:
    """The answer to a question about SCIP's state. A handler may log it, but may not compute or decide with it.

    To refuse the question itself could stop a handler after it has noted a row, and before it has added it.
    """

    def __getattr__(self, name: str) -> "_Unknown":
        return self

    def __call__(self, *arguments: Any, **keywords: Any) -> "_Unknown":
        return self

    def __format__(self, specification: str) -> str:
        return "?"

    def _refuse(self, *arguments: Any) -> NoReturn:
        raise Refused

    __bool__ = __eq__ = __iter__ = __float__ = _refuse
    __hash__ = object.__hash__


@dataclass
class RecordedRow:
    """It also serves as the `Row` of a cut."""

    lhs: float
    rhs: float
    is_local: bool  # The handler does not promise that it holds in the whole tree.
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)

    @functools.cached_property
    def digest(self) -> bytes:
        """Two finished rows are the same if these are."""
        numbers = array.array("d", [self.lhs, self.rhs, self.is_local, *self.columns, *self.values])
        return hashlib.blake2b(numbers, digest_size=16).digest()

    def __getattr__(self, name: str) -> _Unknown:
        return _Unknown()


class Columns(NamedTuple):
    """The model's variables, in the order of the extracted problem."""

    variables: list[Any]
    lower: Floats
    upper: Floats
    by_address: Mapping[int, int]  # Of the original and of the transformed variables.
    by_id: Mapping[int, int]  # Of the objects in `variables`, which is quicker.


class Untransformed:
    """Lets a handler's check ask for transformed variables in `find`, which never transforms the user's model."""

    def __init__(self, model: Any) -> None:
        self.model, self.columns_by_id = model, dict[int, int]()

    def __getattr__(self, name: str) -> Callable[..., Any]:
        return functools.partial(unwrapped(name), self.model)

    def knows(self, variable: Any) -> bool:
        return False

    def getTransformedVar(self, var: Any) -> Any:
        return var


class StandIn:
    """The methods in camel case are those of `Model` and `Variable`. It serves as the `Solution` too."""

    def __init__(self, model: Any, columns: Columns, values: list[float], known: Container[bytes]) -> None:
        """`known` has the digests of the rows from earlier calls, which the real model does not get again."""
        self.model, self.values, self.columns_by_id = model, values, columns.by_id
        self.rows: list[RecordedRow] = []
        self.reads = 0
        self.added_count = 0  # The constraints that it has added to the real model.
        self.is_followed = True  # False once the handler has changed the model in a way that `rows` does not show.
        self._columns, self._known = columns, known

    def __getattr__(self, name: str) -> Callable[..., Any]:
        """Any other method. One that changes the problem, as `addCoefLinear` does, acts on the real model."""
        if name.startswith(("get", "is", "print")):
            return _Unknown()
        if not (changes_problem(name) or name == "createConsFromExpr") or name.endswith("Node"):
            raise Refused
        self.is_followed = False
        return functools.partial(undiverted, getattr(self.model, name))

    def knows(self, variable: Any) -> bool:
        return variable.ptr() in self._columns.by_address

    def pass_on(self, row: RecordedRow) -> None:
        """Add a cut or a bound to the real model, as a constraint. SCIP would forget a cut."""
        terms = zip(row.values, row.columns, strict=True)
        activity = quicksum(value * self._columns.variables[column] for value, column in terms)
        infinity = self.model.infinity()
        self._add_for_real(ExprCons(activity, max(row.lhs, -infinity), min(row.rhs, infinity)))

    def _add_for_real(self, cons: Any, name: str = "", **flags: bool) -> Any:
        self.added_count += 1
        return undiverted(unwrapped("addCons"), self.model, cons, name, **flags | _LAZY)

    def _column(self, variable: Any) -> int:
        return self._columns.by_address[variable.ptr()]

    def __getitem__(self, expr: Any) -> Any:
        self.reads += 1
        if isinstance(expr, Variable):
            return self.values[self._column(expr)]
        if isinstance(expr, np.ndarray):
            return np.array([self[each] for each in expr.flat]).reshape(expr.shape)
        if not isinstance(expr, Expr):
            raise Refused
        return sum(factor * math.prod(self[each] for each in term.vartuple) for term, factor in expr.terms.items())

    getVal = getLPSol = __getitem__

    def getSolVal(self, sol: Any, expr: Any) -> Any:
        if sol is not None and sol is not self:
            raise Refused
        return self[expr]

    def getLbLocal(self, variable: Any) -> float:
        return max(float(self._columns.lower[self._column(variable)]), -self.model.infinity())

    def getUbLocal(self, variable: Any) -> float:
        return min(float(self._columns.upper[self._column(variable)]), self.model.infinity())

    getLbGlobal, getUbGlobal = getLbLocal, getUbLocal

    def getVars(self, transformed: bool = False) -> list[Any]:
        return [self.getTransformedVar(each) if transformed else each for each in undiverted(self.model.getVars)]

    def getTransformedVar(self, var: Any) -> Any:
        """In a solve this is the real one, because the handler may keep it for SCIP's own calls."""
        is_transformed = unwrapped("getStage")(self.model) != SCIP_STAGE.PROBLEM
        return undiverted(self.model.getTransformedVar, var) if is_transformed else var

    def getStage(self) -> Any:
        return SCIP_STAGE.SOLVING

    def getDepth(self) -> int:
        return 0

    def getNNodes(self) -> int:
        return 1

    def addCons(self, cons: Any, name: str = "", *flags: bool, **keywords: bool) -> Any:
        keywords |= dict(zip(_FLAGS, flags, strict=False))
        if not isinstance(cons.expr, Expr) or cons.expr.degree() > 1:
            self.is_followed = False
            return undiverted(self.model.addCons, cons, name, **keywords | _LAZY)
        terms = cons.expr.terms  # An `ExprCons` has moved the constant into its sides.
        row = self.createEmptyRowUnspec(name, cons._lhs, cons._rhs, bool(keywords.get("local")))
        row.columns, row.values = [self._column(term.vartuple[0]) for term in terms], list(terms.values())
        self.rows.append(row)
        return row if row.is_local or row.digest in self._known else self._add_for_real(cons, name, **keywords)

    def addConsLocal(self, cons: Any, *arguments: Any, **keywords: Any) -> Any:
        return self.addCons(cons, local=True)

    def _change_bound(self, var: Any, value: float, *arguments: Any, side: str, is_local: bool, **keywords: Any) -> Any:
        lhs, rhs = (None if side == "upper" else value), (None if side == "lower" else value)
        self.addVarToRow(row := self.createEmptyRowUnspec("", lhs, rhs, is_local), var, 1.0)
        return self.addCut(row), True

    chgVarLb = tightenVarLb = functools.partialmethod(_change_bound, side="lower", is_local=True)
    chgVarUb = tightenVarUb = functools.partialmethod(_change_bound, side="upper", is_local=True)
    chgVarLbGlobal = tightenVarLbGlobal = functools.partialmethod(_change_bound, side="lower", is_local=False)
    chgVarUbGlobal = tightenVarUbGlobal = functools.partialmethod(_change_bound, side="upper", is_local=False)
    fixVar = functools.partialmethod(_change_bound, side="both", is_local=True)

    def createEmptyRowUnspec(
        self, name: str = "", lhs: Any = 0.0, rhs: Any = None, local: bool = True, *flags: bool, **keywords: bool
    ) -> RecordedRow:
        lhs = -math.inf if lhs is None or self.model.isInfinity(-lhs) else float(lhs)
        rhs = math.inf if rhs is None or self.model.isInfinity(rhs) else float(rhs)
        return RecordedRow(lhs, rhs, local)

    def createEmptyRowSepa(self, sepa: Any, *arguments: Any, **keywords: Any) -> RecordedRow:
        return self.createEmptyRowUnspec(*arguments, **keywords)

    def addVarToRow(self, row: RecordedRow, var: Any, value: float) -> None:
        row.columns.append(self._column(var))
        row.values.append(float(value))

    def addCut(self, cut: RecordedRow, forcecut: bool = False) -> bool:
        if not self.rows or self.rows[-1] is not cut:  # A handler may add one cut to both the LP and the pool.
            self.rows.append(cut)
            if not cut.is_local and cut.digest not in self._known:
                self.pass_on(cut)
        return False

    def addPoolCut(self, row: RecordedRow) -> None:
        self.addCut(row)

    def isCutEfficacious(self, cut: RecordedRow, sol: Any = None) -> bool:
        return True

    def releaseRow(self, row: RecordedRow) -> None:
        """A recorded row needs no upkeep."""

    cacheRowExtensions = flushRowExtensions = releaseRow
