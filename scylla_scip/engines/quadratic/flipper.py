"""Local search on a problem with binary variables and no rows, as the rest of the search uses it."""

import math

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Indices, Problem, SparseMatrix
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.quadratic.flips import LARGEST_GRADIENT, STATE_TYPE, Qubo, Words, anneal_on
from scylla_scip.engines.quadratic.substitution import activity_ranges

_DENSE_SHARE = 1 / 8  # From this share of nonzeros on, adding a whole row of Q is faster than scattering its entries.
_SPARE_NOISE = 4096
_CALL_WORK = 20_000


def is_qubo(problem: Problem) -> bool:
    """The objective has products, no variable has more than two values, and no row restricts them."""
    if problem.hessian is None or problem.quadratic_rows is not None:
        return False
    ranges = problem.upper - problem.lower
    if not ((ranges == 0) | (problem.is_integer & (ranges == 1))).all() or not ranges.any():
        return False
    least, greatest = activity_ranges(problem.rows, problem.lower, problem.upper)
    return bool((least >= problem.lhs).all() and (greatest <= problem.rhs).all())


class Flipper:
    """Its points are flags, one for each variable that is not fixed, and true at the upper bound.

    It rounds the coefficients to about nine digits of the largest gradient, which leaves most integral data exact.
    """

    def __init__(self, problem: Problem, generator: np.random.Generator) -> None:
        assert problem.hessian is not None
        self._problem, self._generator = problem, generator
        self._free = np.flatnonzero(problem.lower < problem.upper)
        self.count = len(self._free)
        products = problem.hessian.to_scipy(problem.column_count)
        if self.count < problem.column_count:
            products = products[self._free][:, self._free]
        linear = (problem.gradient(problem.lower) + 0.5 * problem.curvature)[self._free]
        lines, ones = SparseMatrix.from_scipy(products), np.ones(self.count)
        largest = (np.abs(linear) + lines._replace(values=np.abs(lines.values)).times(ones)).max()
        self._scale = 2.0 ** math.floor(math.log2(LARGEST_GRADIENT / (largest or 1.0)))
        spreads = np.sqrt(lines._replace(values=lines.values**2).times(ones)) / 2
        # The standard deviation of a typical flip's change at a random point. It sets the scale of temperatures.
        self.typical_change = float(spreads.mean()) or 1.0
        self._linear = np.rint(self._scale * linear).astype(np.int32)
        words = np.rint(self._scale * lines.values).astype(np.int32)
        self._products = scipy.sparse.csr_array((words, products.indices, products.indptr), shape=products.shape)
        self.is_dense = len(words) >= _DENSE_SHARE * self.count**2
        self._qubo = self._new_qubo(lines.start, lines.indices, words)
        self._state = self._qubo.state[0]
        self._state["random"] = generator.integers(2**63)
        self._pass_work = len(words) + 10 * self.count + _CALL_WORK

    def _new_qubo(self, start: Indices, indices: Indices, values: Words) -> Qubo:
        count = self.count
        if self.is_dense:
            start, indices = np.arange(0, count**2 + 1, count, dtype=np.uint32), np.empty(0, np.uint32)
            values = self._products.toarray().ravel()
        gradient, masks, best = np.zeros((3, count), np.int32)
        noise, state = np.empty(count + _SPARE_NOISE, np.float32), np.zeros(1, STATE_TYPE)
        return Qubo(start, indices, values, gradient, masks, best, noise, state)

    def point(self, flags: Flags) -> Floats:
        point = self._problem.lower.copy()
        point[self._free] += flags
        return point

    def flags(self, point: Floats) -> Flags:
        return (point - self._problem.lower)[self._free] > 0.5

    def last(self) -> Flags:
        """Return the point at which the last run ended."""
        return self._qubo.masks != 0

    def changes(self, flags: Flags) -> Floats:
        """What each single flip would add to the objective."""
        return np.where(flags, -1.0, 1.0) * (self._linear + self._products @ flags) / self._scale

    def anneal(self, start: Flags, hottest: float, coldest: float, sweeps: int) -> Sliced[Flags]:
        """Cool geometrically, and return the best point on the way."""
        qubo, state, is_done = self._qubo, self._state, False
        self._generator.standard_exponential(dtype=np.float32, out=qubo.noise)
        state["temperature"], state["cooling"] = self._scale * hottest, (coldest / hottest) ** (1 / max(sweeps - 1, 1))
        state["sweeps_left"], state["objective"], state["best_objective"] = sweeps, 0, 0
        qubo.masks[:] = qubo.best[:] = -start.astype(np.int32)
        qubo.gradient[:] = self._linear + self._products @ start
        yield self._pass_work + _CALL_WORK
        while not is_done:
            before = int(state["work"])
            is_done = anneal_on(qubo, before + SLICE_WORK // 2)
            yield int(state["work"]) - before + _CALL_WORK
        return qubo.best != 0

    def cross(self, first: Flags, second: Flags) -> Sliced[Flags]:
        """A point at least as good as either (partition crossover, by Tinos, Whitley and Chicano).

        The variables in which they differ fall into groups that share no product, so each group can take the values
        of whichever point is better there.
        """
        from scipy.sparse.csgraph import connected_components  # Linear models are spared its import.

        differing = np.flatnonzero(first != second)
        inner, signs = self._products[differing][:, differing], np.where(first[differing], -1.0, 1.0)
        _, groups = connected_components(inner.astype(np.bool_), directed=False)
        shares = self.changes(first)[differing] + 0.5 * signs * (inner @ signs) / self._scale
        child = first.copy()
        child[differing] ^= (np.bincount(groups, shares) <= 0)[groups]
        yield 6 * self._pass_work + 20 * _CALL_WORK
        return child
