"""What a handler sees in the place of SCIP: a root node whose LP solution is our point. It records the rows."""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from pyscipopt import SCIP_STAGE
from pyscipopt.scip import Expr, Variable

from scylla_scip.core.problem import Problem
from scylla_scip.scip.lazy.interception import Refused


@dataclass
class RecordedRow:
    lhs: float
    rhs: float
    is_local: bool  # The handler does not promise that it holds in the whole tree.
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)


class Columns(NamedTuple):
    """Where the problem has each of the model's variables."""

    variables: list[Any]
    by_address: Mapping[int, int]  # Of the original and of the transformed ones.
    by_id: Mapping[int, int]  # Of the objects in `variables`, which is quicker.


class StandIn:
    """The methods in camel case are those of `Model` and `Variable`. It serves as the `Solution` too."""

    def __init__(self, model: Any, columns: Columns, problem: Problem, values: list[float]) -> None:
        self.model, self.values = model, values
        self.rows: list[RecordedRow] = []
        self.reads = 0
        self._variables, self._columns, self.columns_by_id = columns
        self._problem = problem

    def knows(self, variable: Any) -> bool:
        return variable.ptr() in self._columns

    def __getitem__(self, expr: Any) -> Any:
        self.reads += 1
        if isinstance(expr, Variable):
            return self.values[self._columns[expr.ptr()]]
        if isinstance(expr, np.ndarray):
            return np.array([self[each] for each in expr.flat]).reshape(expr.shape)
        if not isinstance(expr, Expr):
            raise Refused("getSolVal")
        return sum(factor * math.prod(self[each] for each in term.vartuple) for term, factor in expr.terms.items())

    getVal = getLPSol = __getitem__

    def getSolVal(self, sol: Any, expr: Any) -> Any:
        if sol is not None and sol is not self:
            raise Refused("getSolVal")
        return self[expr]

    def getLbLocal(self, variable: Any) -> float:
        return max(float(self._problem.lower[self._columns[variable.ptr()]]), -self.model.infinity())

    def getUbLocal(self, variable: Any) -> float:
        return min(float(self._problem.upper[self._columns[variable.ptr()]]), self.model.infinity())

    getLbGlobal, getUbGlobal = getLbLocal, getUbLocal

    def getVars(self, transformed: bool = False) -> list[Any]:
        return list(self._variables)

    def getTransformedVar(self, var: Any) -> Any:
        return var

    def getStage(self) -> Any:
        return SCIP_STAGE.SOLVING

    def getDepth(self) -> int:
        return 0

    def getNNodes(self) -> int:
        return 1

    def addCons(self, cons: Any, name: str = "", *flags: bool, **keywords: bool) -> None:
        """After the name come `initial`, `separate`, `enforce`, `check`, `propagate` and `local`."""
        given = dict(zip(("initial", "separate", "enforce", "check", "propagate", "local"), flags, strict=False))
        given |= keywords
        if not isinstance(cons.expr, Expr) or cons.expr.degree() > 1:
            return
        terms, columns = cons.expr.terms, self._columns  # An `ExprCons` has moved the constant into its sides.
        row = self.createEmptyRowUnspec(name, cons._lhs, cons._rhs, given.get("local", False))
        row.columns, row.values = [columns[term.vartuple[0].ptr()] for term in terms], list(terms.values())
        self.rows.append(row)

    def addConss(self, conss: Iterable[Any], name: Any = "", **keywords: Any) -> None:
        for cons in conss.flat if isinstance(conss, np.ndarray) else conss:
            self.addCons(cons, local=bool(np.any(keywords.get("local", False))))

    addMatrixCons = addConss

    def addConsLocal(self, cons: Any, *arguments: Any, **keywords: Any) -> None:
        self.addCons(cons, local=True)

    def createEmptyRowUnspec(
        self, name: str = "", lhs: Any = 0.0, rhs: Any = None, local: bool = True, *flags: bool, **keywords: bool
    ) -> RecordedRow:
        lhs = -math.inf if lhs is None or self.model.isInfinity(-lhs) else float(lhs)
        rhs = math.inf if rhs is None or self.model.isInfinity(rhs) else float(rhs)
        return RecordedRow(lhs, rhs, local)

    def createEmptyRowSepa(self, sepa: Any, *arguments: Any, **keywords: Any) -> RecordedRow:
        return self.createEmptyRowUnspec(*arguments, **keywords)

    def addVarToRow(self, row: RecordedRow, var: Any, value: float) -> None:
        row.columns.append(self._columns[var.ptr()])
        row.values.append(float(value))

    def addCut(self, cut: RecordedRow, forcecut: bool = False) -> bool:
        self.addPoolCut(cut)
        return False

    def addPoolCut(self, row: RecordedRow) -> None:
        if not self.rows or self.rows[-1] is not row:
            self.rows.append(row)

    def isCutEfficacious(self, cut: RecordedRow, sol: Any = None) -> bool:
        return True

    def releaseRow(self, row: RecordedRow) -> None:
        """A recorded row needs no upkeep."""

    cacheRowExtensions = flushRowExtensions = releaseRow
