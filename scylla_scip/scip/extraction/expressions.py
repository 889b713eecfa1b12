"""Reads SCIP's expression trees as a graph, one level of all trees at a time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.expressions import graph
from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Flags, Floats, Integers, SparseMatrix
from scylla_scip.scip.capi.loops import Addresses, Getters, join_arrays, owners, starts
from scylla_scip.scip.extraction.native import NativeSource

# By the names of SCIP's expression handlers. A variable and a number are sums too.
_OPERATORS = {
    "var": graph.SUM,
    "val": graph.SUM,
    "sum": graph.SUM,
    "prod": graph.PRODUCT,
    "pow": graph.POWER,
    "signpower": graph.SIGNED_POWER,
    "exp": graph.EXP,
    "log": graph.LOG,
    "abs": graph.ABS,
    "sin": graph.SIN,
    "cos": graph.COS,
    "entropy": graph.ENTROPY,
}
_PARAMETER_GETTERS = {
    "val": "SCIPgetValueExprValue",
    "sum": "SCIPgetConstantExprSum",
    "prod": "SCIPgetCoefExprProduct",
    "pow": "SCIPgetExponentExprPow",
    "signpower": "SCIPgetExponentExprPow",
}


class _Nodes(NamedTuple):
    """The nodes of some trees, each after its children."""

    addresses: Addresses
    start: Integers  # Where each one's children begin.
    children: Integers
    roots: Integers


def take_known_constraints(source: NativeSource, constraints: dict[str, Addresses]) -> Addresses:
    """Take the nonlinear constraints. Those with an operator of the user's own stay behind, under its name."""
    if (handles := constraints.pop("nonlinear", None)) is None:
        return np.zeros(0, np.int64)
    handlers = source.get.names("SCIPexprhdlrGetName", source.get.every("Exprhdlrs"))
    if set(handlers) <= {*_OPERATORS, "varidx"}:  # The last is for NLP solvers, and stands in no constraint.
        return handles
    is_known = np.ones(len(handles), np.bool_)
    for name, holds_it in _Trees(source, handles).unknown_operators().items():
        constraints[f"nonlinear with the operator {name}"] = handles[holds_it]
        is_known &= ~holds_it
    return handles[is_known]


def expression_rows(source: NativeSource, handles: Addresses, width: int) -> ExpressionRows:
    """A row for each of these nonlinear constraints, over so many columns. The graph is not simplified."""
    lhs, rhs = (source.limits(f"SCIPget{side}Nonlinear", handles) for side in ("Lhs", "Rhs"))
    return _Trees(source, handles).rows(lhs, rhs, width)


class _Trees:
    """The expressions of some of SCIP's nonlinear constraints."""

    def __init__(self, source: NativeSource, constraints: Addresses) -> None:
        self._source, get = source, source.get
        self._nodes = _walk(get, get.addresses("SCIPgetExprNonlinear", constraints))
        handlers, kinds = np.unique(get.addresses("SCIPexprGetHdlr", self._nodes.addresses), return_inverse=True)
        self._kinds, self._names = kinds.astype(np.uint8), get.names("SCIPexprhdlrGetName", handlers)

    def unknown_operators(self) -> dict[str, Flags]:
        """For each operator of the user's own, the trees that hold it."""
        return {name: self._holding(self._is(name)) for name in self._names if name not in _OPERATORS}

    def rows(self, lhs: Floats, rhs: Floats, width: int) -> ExpressionRows:
        """A row for each tree, over so many columns. No tree may hold an unknown operator."""
        get, (addresses, start, children, roots) = self._source.get, self._nodes
        parameters, weights = np.zeros(len(addresses)), np.ones(len(children))
        for name, getter in _PARAMETER_GETTERS.items():
            parameters[self._is(name)] = get.reals(getter, addresses[self._is(name)])
        is_sum, counts = self._is("sum"), np.diff(start)
        coefficients = get.addresses("SCIPgetCoefsExprSum", addresses[is_sum])
        weights[np.repeat(is_sum, counts)] = join_arrays(coefficients, starts(counts[is_sum]), np.float64)
        leaves = np.flatnonzero(self._is("var"))
        variables, parameters[leaves] = self._source.resolve(get.addresses("SCIPgetVarExprVar", addresses[leaves]))
        rows = len(addresses) + np.arange(len(roots))
        # Repeated factors must stay apart, so the operands are sorted by hand and not by a sparse matrix.
        nodes = np.concatenate([owners(start), leaves[owners(variables.indptr)], rows], dtype=np.int32)
        order, node_count = np.argsort(nodes, kind="stable"), len(addresses) + len(roots)
        slots = np.concatenate([width + children, variables.indices, width + roots]).astype(np.uint32)
        weights = np.concatenate([weights, variables.data, np.ones(len(roots))])
        operands = SparseMatrix(
            starts(np.bincount(nodes, minlength=node_count)).astype(np.uint32), slots[order], weights[order]
        )
        operators = np.array([_OPERATORS[name] for name in self._names], np.uint8)[self._kinds]
        more = (0, len(roots))
        operators = np.pad(operators, more, constant_values=graph.SUM)
        return ExpressionRows(graph.Graph(width, operators, np.pad(parameters, more), operands), lhs, rhs)

    def _is(self, name: str) -> Flags:
        return self._kinds == (self._names.index(name) if name in self._names else len(self._names))

    def _holding(self, is_marked: Flags) -> Flags:
        """Which trees hold one of these nodes."""
        addresses, start, children, roots = self._nodes
        below = scipy.sparse.csr_array((np.ones(len(children)), children, start), shape=(len(addresses),) * 2)
        while ((is_above := below @ is_marked > 0) & ~is_marked).any():
            is_marked = is_marked | is_above
        return is_marked[roots]


def _walk(get: Getters, roots: Addresses) -> _Nodes:
    """A node that parents of one level share is read once."""
    level, root_places = np.unique(roots, return_inverse=True)
    levels = []
    while len(level):
        counts = get.ints("SCIPexprGetNChildren", level)
        children = join_arrays(get.addresses("SCIPexprGetChildren", level), starts(counts))
        deeper, places = np.unique(children, return_inverse=True)
        levels.append((level, counts, places))
        level = deeper
    addresses, child_counts, child_places = zip(*reversed(levels), strict=True)
    first = starts(np.array([len(each) for each in addresses]))  # The first node of each level, from the deepest up.
    children = np.concatenate([first[number - 1] + each for number, each in enumerate(child_places)])
    return _Nodes(np.concatenate(addresses), starts(np.concatenate(child_counts)), children, first[-2] + root_places)
