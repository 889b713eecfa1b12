"""Reads SCIP's expression trees as quadratic functions, a whole level of all trees at a time.

SCIP's own test for quadratics needs simplified trees, which there are none of before presolve, and writes into them.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.scip.capi.loops import Addresses, Getters, join_arrays, owners, starts
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.sources import Affine

_FAR = 1e30  # Stands for an infinite bound where zero times it must be zero.


class Quadratics(NamedTuple):
    """Function i is linear_i(x) plus the sum of weight_k left_k(x) right_k(x) over the products k that it owns."""

    linear: Affine
    owner: Integers
    weight: Floats
    left: Affine
    right: Affine

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """Each function's value, and the size of its terms, to which its rounding error is proportional."""
        products, linear = self.weight * self.left.at(point) * self.right.at(point), self.linear.at(point)
        values, sizes = (np.bincount(self.owner, terms, len(linear)) for terms in (products, np.abs(products)))
        return linear + values, np.abs(linear) + sizes

    def separable_minimum(self, sign: Floats, lower: Floats, upper: Floats) -> Floats:
        """The least of sign_i times function i over a box, if products of different variables are left out."""
        count, products = len(sign), np.arange(len(self.owner))
        sums = scipy.sparse.csr_array((self.weight, (self.owner, products)), shape=(count, len(products)))
        left, right = self.left, self.right
        slopes = self.linear.matrix + (sums * right.constant) @ left.matrix + (sums * left.constant) @ right.matrix
        # As one complex matrix, the slopes and the squares share their pattern.
        terms = scipy.sparse.coo_array(slopes + 1j * (sums @ left.matrix.multiply(right.matrix)))
        slope, square = sign[terms.row] * terms.data.real, sign[terms.row] * terms.data.imag
        ends = np.clip([lower[terms.col], upper[terms.col]], -_FAR, _FAR)
        vertex = np.clip(-slope / np.where(square > 0, 2 * square, np.inf), *ends)
        least = np.min([(slope + square * point) * point for point in (*ends, vertex)], axis=0)
        constant = self.linear.constant + sums @ (left.constant * right.constant)
        return sign * constant + np.bincount(terms.row, least, count)


class _Terms(NamedTuple):
    """Weighted nodes of the trees, and the tree that each is in."""

    node: Addresses
    owner: Integers
    weight: Floats

    def take(self, which: Flags | Integers) -> "_Terms":
        return _Terms(self.node[which], self.owner[which], self.weight[which])


_NO_TERMS = _Terms(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0))


def read_quadratics(source: NativeSource, roots: Addresses) -> tuple[Quadratics, Flags]:
    """The expressions as quadratic functions, and which of them truly are."""
    whole = _Expansion(source, roots)
    first, second = _join(whole.first_factors), _join(whole.second_factors)
    left, right = _Expansion(source, first.node), _Expansion(source, second.node)
    is_quadratic = whole.is_understood
    is_quadratic[first.owner[~(left.is_affine() & right.is_affine())]] = False
    return Quadratics(whole.linear, first.owner, first.weight, left.linear, right.linear), is_quadratic


class _Expansion:
    """Expressions multiplied out into an affine part, and products of two factors that are not looked into."""

    def __init__(self, source: NativeSource, roots: Addresses) -> None:
        self._get = source.get
        self._constant = np.zeros(len(roots))
        self._variables = [_NO_TERMS]
        self.first_factors, self.second_factors = [_NO_TERMS], [_NO_TERMS]
        self.is_understood = np.ones(len(roots), bool)
        level = _Terms(roots, np.arange(len(roots)), np.ones(len(roots)))
        while len(level.node):
            level = self._descend(level)
        leaves = _join(self._variables)
        variables = source.resolve(self._get.addresses("SCIPgetVarExprVar", leaves.node))
        count = len(leaves.node)
        sums = scipy.sparse.csr_array((leaves.weight, (leaves.owner, np.arange(count))), shape=(len(roots), count))
        constant = self._constant + sums @ variables.constant
        self.is_understood &= np.isfinite(constant)
        self.linear = Affine(sums @ variables.matrix, np.where(self.is_understood, constant, 0.0))

    def is_affine(self) -> Flags:
        result = self.is_understood.copy()
        result[_join(self.first_factors).owner] = False
        return result

    def _descend(self, level: _Terms) -> _Terms:
        """Account for one level's nodes, and give the next level."""
        kinds = {kind: _is(self._get, kind, level.node) for kind in ("Var", "Value", "Sum", "Product", "Power")}
        self.is_understood[level.owner[~np.any(list(kinds.values()), axis=0)]] = False
        self._variables.append(level.take(kinds["Var"]))
        self._add_constants(level.take(kinds["Value"]), "SCIPgetValueExprValue")
        sums, products, powers = (level.take(kinds[kind]) for kind in ("Sum", "Product", "Power"))
        return _join([self._open_sums(sums), self._open_products(products), self._open_powers(powers)])

    def _open_sums(self, sums: _Terms) -> _Terms:
        self._add_constants(sums, "SCIPgetConstantExprSum")
        start, children = self._children(sums)
        coefficients = join_arrays(self._get.addresses("SCIPgetCoefsExprSum", sums.node), start, np.float64)
        return children._replace(weight=children.weight * coefficients)

    def _open_products(self, products: _Terms) -> _Terms:
        start, children = self._children(products)
        parent, is_number = owners(start), _is(self._get, "Value", children.node)
        weight = products.weight * self._get.reals("SCIPgetCoefExprProduct", products.node)
        np.multiply.at(weight, parent[is_number], self._get.reals("SCIPgetValueExprValue", children.node[is_number]))
        factors, parent = children._replace(weight=weight[parent]).take(~is_number), parent[~is_number]
        degree = np.bincount(parent, minlength=len(weight))
        np.add.at(self._constant, products.owner[degree == 0], weight[degree == 0])
        self.is_understood[products.owner[degree > 2]] = False
        paired = np.flatnonzero(degree[parent] == 2)
        self.first_factors.append(factors.take(paired[0::2]))
        self.second_factors.append(factors.take(paired[1::2]))
        return factors.take(degree[parent] == 1)

    def _open_powers(self, powers: _Terms) -> _Terms:
        exponent = self._get.reals("SCIPgetExponentExprPow", powers.node)
        _, bases = self._children(powers)
        self.is_understood[powers.owner[(exponent != 1) & (exponent != 2)]] = False
        self.first_factors.append(bases.take(exponent == 2))
        self.second_factors.append(bases.take(exponent == 2))
        return bases.take(exponent == 1)

    def _children(self, parents: _Terms) -> tuple[Integers, _Terms]:
        start = starts(self._get.ints("SCIPexprGetNChildren", parents.node))
        nodes = join_arrays(self._get.addresses("SCIPexprGetChildren", parents.node), start)
        return start, parents.take(owners(start))._replace(node=nodes)

    def _add_constants(self, terms: _Terms, getter: str) -> None:
        np.add.at(self._constant, terms.owner, terms.weight * self._get.reals(getter, terms.node))


def _is(get: Getters, kind: str, nodes: Addresses) -> Flags:
    return get.ints(f"SCIPisExpr{kind}", nodes, with_scip=True) != 0


def _join(parts: list[_Terms]) -> _Terms:
    return _Terms(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))
