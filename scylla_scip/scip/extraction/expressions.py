"""Reads SCIP's expression trees as a graph, one level of all trees at a time."""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.expressions import graph
from scylla_scip.core.expressions.rows import ExpressionRows
from scylla_scip.core.problem import Flags, Floats, SparseMatrix
from scylla_scip.scip.capi.loops import Addresses, Counts, Getters, join_arrays, starts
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
    counts: Counts  # Of each one's children.
    children: Counts
    roots: Counts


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
        handler_of = get.addresses("SCIPexprGetHdlr", self._nodes.addresses)
        handlers = np.unique(handler_of)
        self._kinds = np.searchsorted(handlers, handler_of).astype(np.uint8)
        self._names = get.names("SCIPexprhdlrGetName", handlers)

    def unknown_operators(self) -> dict[str, Flags]:
        """For each operator of the user's own, the trees that hold it."""
        return {name: self._holding(self._is(name)) for name in self._names if name not in _OPERATORS}

    def rows(self, lhs: Floats, rhs: Floats, width: int) -> ExpressionRows:
        """A row for each tree, over so many columns. No tree may hold an unknown operator."""
        get, (addresses, counts, children, roots) = self._source.get, self._nodes
        parameters, is_leaf = np.zeros(len(addresses) + len(roots)), self._is("var")
        for name, getter in _PARAMETER_GETTERS.items():
            parameters[np.flatnonzero(self._is(name))] = get.reals(getter, addresses[self._is(name)])
        variables, constants = self._source.resolve(get.addresses("SCIPgetVarExprVar", addresses[is_leaf]))
        parameters[np.flatnonzero(is_leaf)] = constants
        counts = np.append(counts, np.ones(len(roots), np.int32))
        counts[np.flatnonzero(is_leaf)] = np.diff(variables.indptr)

        def entries_of(nodes: Flags) -> Flags:
            return np.repeat(np.pad(nodes, (0, len(roots))), counts)

        slots, weights, is_sum = np.empty(counts.sum(), np.uint32), np.ones(counts.sum()), self._is("sum")
        slots[~entries_of(is_leaf)] = width + np.append(children, roots)
        slots[entries_of(is_leaf)], weights[entries_of(is_leaf)] = variables.indices, variables.data
        coefficients = get.addresses("SCIPgetCoefsExprSum", addresses[is_sum])
        weights[entries_of(is_sum)] = join_arrays(coefficients, starts(self._nodes.counts[is_sum]), np.float64)
        operators = np.array([_OPERATORS[name] for name in self._names], np.uint8)[self._kinds]
        operators = np.pad(operators, (0, len(roots)), constant_values=graph.SUM)
        operands = SparseMatrix(starts(counts).astype(np.uint32), slots, weights)
        return ExpressionRows(graph.Graph(width, operators, parameters, operands), lhs, rhs)

    def _is(self, name: str) -> Flags:
        return self._kinds == (self._names.index(name) if name in self._names else len(self._names))

    def _holding(self, is_marked: Flags) -> Flags:
        """Which trees hold one of these nodes."""
        addresses, counts, children, roots = self._nodes
        below = scipy.sparse.csr_array((np.ones(len(children)), children, starts(counts)), shape=(len(addresses),) * 2)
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
        levels.append((level, counts.astype(np.int32), places.astype(np.int32)))
        level = deeper
    addresses, child_counts, child_places = zip(*reversed(levels), strict=True)
    first = starts(np.array([len(each) for each in addresses]))  # The first node of each level, from the deepest up.
    children = np.concatenate([int(first[number - 1]) + each for number, each in enumerate(child_places)])
    return _Nodes(
        np.concatenate(addresses), np.concatenate(child_counts), children, (first[-2] + root_places).astype(np.int32)
    )
