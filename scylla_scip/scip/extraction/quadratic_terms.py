"""Reads SCIP's expression trees as quadratic functions, many nodes of all trees at a time.

SCIP's own test for quadratics needs simplified trees, which there are none of before presolve, and writes into them.
"""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.scip.capi.loops import Addresses, Getters, join_arrays, owners, starts
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.quadratic_functions import Functions, Terms, multiplied_out, term_counts
from scylla_scip.scip.extraction.sources import Affine

_BATCH = 50_000  # Nodes. It bounds the memory that reading takes beyond its result.
_MOST_NEW_TERMS = 20_000_000  # A short product of two long sums can stand for more terms than the memory holds.


class LongProducts(NamedTuple):
    """Product k, of more than two affine factors, is added to the function owner_k with the coefficient weight_k."""

    owner: Integers
    weight: Floats
    start: Integers  # Where each one's factors begin.
    factors: Affine


class Expressions(NamedTuple):
    functions: Functions  # Less the long products.
    long_products: LongProducts
    is_understood: Flags  # The other functions are of no use.


class _Nodes(NamedTuple):
    """Weighted nodes of the trees, and the tree that each is in."""

    node: Addresses
    owner: Integers
    weight: Floats

    def take(self, which: Flags | Integers | slice) -> "_Nodes":
        return _Nodes(self.node[which], self.owner[which], self.weight[which])


_NO_NODES = _Nodes(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def read_expressions(source: NativeSource, roots: Addresses) -> Expressions:
    whole = _Expansion(source, roots, opens_products=True)
    products, factors = _join(whole.long_products), _join(whole.long_factors)
    parts = _Expansion(source, factors.node, opens_products=False)
    whole.is_understood[factors.owner[~parts.is_understood]] = False
    start = starts(np.concatenate(whole.long_degrees))
    functions = Functions(whole.affine, Terms.join(whole.terms))
    return Expressions(
        functions, LongProducts(products.owner, products.weight, start, parts.affine), whole.is_understood
    )


class _Expansion:
    """Expressions multiplied out. Without `opens_products`, only affine ones are understood."""

    def __init__(self, source: NativeSource, roots: Addresses, opens_products: bool) -> None:
        self._source, self._get, self._opens_products = source, source.get, opens_products
        self._constant = np.zeros(len(roots))
        self._variables, self._room = [_NO_NODES], _MOST_NEW_TERMS
        self._slopes: list[Any] = []  # Matrices of the linear terms that multiplying out has given.
        self.terms: list[Terms] = []
        self.long_products, self.long_factors, self.long_degrees = [_NO_NODES], [_NO_NODES], [np.zeros(0, np.int64)]
        self.is_understood = np.ones(len(roots), bool)
        waiting = [_Nodes(roots, np.arange(len(roots)), np.ones(len(roots)))]
        while waiting:
            nodes = waiting.pop()
            if len(nodes.node) > _BATCH:
                waiting += [nodes.take(slice(_BATCH, None)), nodes.take(slice(_BATCH))]
            elif len(nodes.node):
                waiting += self._descend(nodes)
        self.affine = self._affine_part()

    def _affine_part(self) -> Affine:
        leaves = _join(self._variables)
        variables = self._source.resolve(self._get.addresses("SCIPgetVarExprVar", leaves.node))
        shape = (len(self._constant), len(leaves.node))
        sums = scipy.sparse.csr_array((leaves.weight, (leaves.owner, np.arange(shape[1]))), shape)
        constant = self._constant + sums @ variables.constant
        self.is_understood &= np.isfinite(constant)
        return Affine(sum(self._slopes, sums @ variables.matrix), np.where(self.is_understood, constant, 0.0))

    def _descend(self, nodes: _Nodes) -> list[_Nodes]:
        """Account for these nodes, and give the children that are still to be read."""
        kinds = {kind: _is(self._get, kind, nodes.node) for kind in ("Var", "Value", "Sum", "Product", "Power")}
        self.is_understood[nodes.owner[~np.any(list(kinds.values()), axis=0)]] = False
        self._variables.append(nodes.take(kinds["Var"]))
        self._add_constants(nodes.take(kinds["Value"]), "SCIPgetValueExprValue")
        openers = {"Sum": self._open_sums, "Product": self._open_products, "Power": self._open_powers}
        return [open_(nodes.take(kinds[kind])) for kind, open_ in openers.items() if kinds[kind].any()]

    def _open_sums(self, sums: _Nodes) -> _Nodes:
        self._add_constants(sums, "SCIPgetConstantExprSum")
        start, children = self._children(sums)
        children.weight[:] *= join_arrays(self._get.addresses("SCIPgetCoefsExprSum", sums.node), start, np.float64)
        return children

    def _open_products(self, products: _Nodes) -> _Nodes:
        start, children = self._children(products)
        parent, is_number = owners(start), _is(self._get, "Value", children.node)
        weight = products.weight * self._get.reals("SCIPgetCoefExprProduct", products.node)
        np.multiply.at(weight, parent[is_number], self._get.reals("SCIPgetValueExprValue", children.node[is_number]))
        factors, parent = children._replace(weight=weight[parent]).take(~is_number), parent[~is_number]
        degree = np.bincount(parent, minlength=len(weight))
        np.add.at(self._constant, products.owner[degree == 0], weight[degree == 0])
        paired = np.flatnonzero(degree[parent] == 2)
        self._multiply(factors.take(paired[0::2]), factors.node[paired[1::2]])
        self.is_understood[products.owner[degree > 2]] &= self._opens_products
        self.long_products.append(products._replace(weight=weight).take(degree > 2))
        self.long_factors.append(factors.take(degree[parent] > 2))
        self.long_degrees.append(degree[degree > 2])
        return factors.take(degree[parent] == 1)

    def _open_powers(self, powers: _Nodes) -> _Nodes:
        exponent = self._get.reals("SCIPgetExponentExprPow", powers.node)
        _, bases = self._children(powers)
        self.is_understood[powers.owner[(exponent != 1) & (exponent != 2)]] = False
        self._multiply(bases.take(exponent == 2), bases.node[exponent == 2])
        return bases.take(exponent == 1)

    def _multiply(self, first: _Nodes, second: Addresses) -> None:
        if not self._opens_products or len(second) == 0:
            self.is_understood[first.owner] = False
            return
        left, right = (_Expansion(self._source, nodes, opens_products=False) for nodes in (first.node, second))
        self.is_understood[first.owner[~(left.is_understood & right.is_understood)]] = False
        count = len(self._constant)
        new_terms = term_counts(first.owner, left.affine, right.affine, count) - np.bincount(first.owner, None, count)
        self.is_understood &= np.cumsum(new_terms) <= self._room
        self._room -= int(new_terms[self.is_understood].sum())
        kept = np.flatnonzero(self.is_understood[first.owner])
        factors = (left.affine.take(kept), right.affine.take(kept))
        (slopes, constant), terms = multiplied_out(first.owner[kept], first.weight[kept], *factors, count)
        self._constant += constant
        self._slopes.append(slopes)
        self.terms.append(terms)

    def _children(self, parents: _Nodes) -> tuple[Integers, _Nodes]:
        start = starts(self._get.ints("SCIPexprGetNChildren", parents.node))
        nodes = join_arrays(self._get.addresses("SCIPexprGetChildren", parents.node), start)
        return start, _Nodes(nodes, np.repeat(parents.owner, np.diff(start)), np.repeat(parents.weight, np.diff(start)))

    def _add_constants(self, nodes: _Nodes, getter: str) -> None:
        np.add.at(self._constant, nodes.owner, nodes.weight * self._get.reals(getter, nodes.node))


def _is(get: Getters, kind: str, nodes: Addresses) -> Flags:
    return get.ints(f"SCIPisExpr{kind}", nodes, with_scip=True) != 0


def _join(parts: list[_Nodes]) -> _Nodes:
    return _Nodes(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
