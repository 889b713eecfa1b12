"""Quadratic functions of the columns, and the algebra on them that extraction needs."""

from typing import Any, NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers
from scylla_scip.core.quadratic import sums_by
from scylla_scip.scip.capi.loops import Counts, owners
from scylla_scip.scip.extraction.sources import Affine

_FAR = 1e30  # Stands for an infinite bound where zero times it must be zero.


class Terms(NamedTuple):
    """Term k is values_k x[first_k] x[second_k], and belongs to the function owner_k."""

    owner: Counts
    first: Counts
    second: Counts
    values: Floats

    def take(self, which: Flags | Integers) -> "Terms":
        return self if which.dtype == bool and which.all() else Terms._make(part[which] for part in self)

    @classmethod
    def join(cls, parts: list["Terms"]) -> "Terms":
        kinds = (np.int32, np.int32, np.int32, np.float64)
        columns = zip(*parts, ([],) * 4, strict=True)
        return cls(
            *(np.concatenate(each, dtype=kind, casting="unsafe") for each, kind in zip(columns, kinds, strict=True))
        )


class Functions(NamedTuple):
    """Function i is affine_i(x) plus the terms that it owns."""

    affine: Affine
    terms: Terms

    @property
    def size(self) -> int:
        return len(self.affine.constant)

    def at(self, point: Floats) -> tuple[Floats, Floats]:
        """Each function's value, and the size of its terms, to which its rounding error is proportional."""
        owner, first, second, values = self.terms
        products, linear = values * point[first] * point[second], self.affine.at(point)
        sums, sizes = (sums_by(owner, each, self.size) for each in (products, np.abs(products)))
        return linear + sums, np.abs(linear) + sizes

    def plus(self, other: "Functions") -> "Functions":
        affine = Affine(self.affine.matrix + other.affine.matrix, self.affine.constant + other.affine.constant)
        return Functions(affine, Terms.join([self.terms, other.terms]) if len(other.terms.owner) else self.terms)

    def moved(self, which: Integers, to: Integers, factors: Floats, count: int) -> "Functions":
        """So many new functions, where factors_k times the function which_k is added to the function to_k."""
        target, factor = np.full(self.size, -1, np.int32), np.zeros(self.size)
        target[which], factor[which] = to, factors
        owner, first, second, values = self.terms.take(target[self.terms.owner] >= 0)
        terms = Terms(target[owner], first, second, values if (factors == 1).all() else values * factor[owner])
        sums = scipy.sparse.csr_array((factors, (to, which)), shape=(count, self.size))
        return Functions(Affine(sums @ self.affine.matrix, sums @ self.affine.constant), terms)

    def take(self, which: Integers) -> "Functions":
        return self.moved(which, np.arange(len(which)), np.ones(len(which)), len(which))

    def substituted(self, images: Affine, is_replaced: Flags) -> "Functions":
        """With each variable replaced by its image, which is the variable itself unless `is_replaced` says so."""
        terms, (matrix, constant) = self.terms, self.affine
        is_touched = is_replaced[terms.first] | is_replaced[terms.second]
        owner, first, second, values = terms.take(is_touched)
        rest = Functions(Affine(matrix @ images.matrix, constant + matrix @ images.constant), terms.take(~is_touched))
        return rest.plus(multiplied_out(owner, values, images.take(first), images.take(second), self.size))

    def least(self, lower: Floats, upper: Floats) -> Floats:
        """A lower bound on each function over a box: exact for its separable part, and by intervals for products."""
        lower, upper = np.clip([lower, upper], -_FAR, _FAR)
        is_square, matrix = self.terms.first == self.terms.second, self.affine.matrix
        owner, first, _, values = self.terms.take(is_square)
        # As one complex matrix, the slopes and the squares share their pattern.
        both = scipy.sparse.coo_array(matrix + 1j * scipy.sparse.csr_array((values, (owner, first)), matrix.shape))
        slope, square, ends = both.data.real, both.data.imag, (lower[both.col], upper[both.col])
        vertex = np.clip(-slope / np.where(square > 0, 2 * square, np.inf), *ends)
        separable = np.min([(slope + square * point) * point for point in (*ends, vertex)], axis=0)
        owner, first, second, values = self.terms.take(~is_square)
        products = np.full(len(values), np.inf)
        for one, other in ((lower, lower), (lower, upper), (upper, lower), (upper, upper)):
            np.minimum(products, values * one[first] * other[second], out=products)
        sums = sums_by(both.row, separable, self.size) + sums_by(owner, products, self.size)
        return self.affine.constant + sums


def term_counts(owner: Counts | Integers, left: Affine, right: Affine, count: int) -> Floats:
    """At most how many terms `multiplied_out` gives each function."""
    lengths = [np.diff(each.matrix.indptr).astype(float) for each in (left, right)]
    sums = _sums(owner, np.ones(len(owner)), count)
    unions = [np.diff((sums @ abs(each.matrix)).indptr).astype(float) for each in (left, right)]
    return np.minimum(sums @ (lengths[0] * lengths[1]), unions[0] * unions[1])


def multiplied_out(owner: Counts | Integers, weight: Floats, left: Affine, right: Affine, count: int) -> Functions:
    """So many functions, each the sum of weight_k left_k(x) right_k(x) over the products k that it owns."""
    slopes = _sums(owner, weight * right.constant, count) @ left.matrix
    slopes += _sums(owner, weight * left.constant, count) @ right.matrix
    constant = sums_by(owner, weight * left.constant * right.constant, count)
    # Each pair of a function and a left variable gets a line, so that one matrix product adds up like terms.
    product, width = owners(left.matrix.indptr), max(left.matrix.shape[1], 1)
    pairs, line = np.unique(owner[product].astype(np.int64) * width + left.matrix.indices, return_inverse=True)
    lines = scipy.sparse.csr_array((weight[product] * left.matrix.data, (line, product)), (len(pairs), len(owner)))
    result = lines @ right.matrix
    function, first = (np.repeat(part.astype(np.int32), np.diff(result.indptr)) for part in np.divmod(pairs, width))
    return Functions(Affine(slopes, constant), Terms(function, first, result.indices.astype(np.int32), result.data))


def _sums(owner: Counts | Integers, weight: Floats, count: int) -> Any:
    return scipy.sparse.csr_array((weight, (owner, np.arange(len(owner)))), shape=(count, len(owner)))
