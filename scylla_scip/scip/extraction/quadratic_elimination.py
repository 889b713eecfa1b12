"""Eliminates the variables that only carry a quadratic function from one place of a model to another.

SCIP holds a quadratic objective as a constraint q(x) <= z and a cost on z. CVXPY goes further, and writes |Lx|^2 <= z
as a cone s_1^2 + ... + s_k^2 <= s_0^2, with the equations s_0 = 1 + z, s_1 = 1 - z and s_i = 2 (Lx)_i. Substituting for
the s and the z gives back the modeller's function of the modeller's variables. An eliminated variable stays as a column
that is fixed at zero, and gets its value when a point goes back to SCIP.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, ROUNDING_ERROR, Flags, Floats, Integers
from scylla_scip.scip.capi.loops import owners
from scylla_scip.scip.extraction.quadratic_functions import Functions, Terms, term_counts
from scylla_scip.scip.extraction.sources import Affine, Columns

# SCIP's tolerance for nonlinear constraints is absolute, so z keeps clear of the rounding error of a large sum, and of
# that of the squares of z which cancel in a cone.
_RELATIVE_MARGIN, _SQUARE_MARGIN = 1e-13, 1e-15
# Equations are substituted if that gives at most so many terms for each of their nonzeros. If it leaves only integer
# variables, which local search handles far better, any number up to the second will do.
_MOST_FILL, _MOST_INTEGER_TERMS = 8, 4_000_000
_MOST_ROUNDS = 3  # A z may stand in a row that defines another.


class Constraints(NamedTuple):
    """lhs <= functions <= rhs. The last function is the objective, and has no sides."""

    functions: Functions
    lhs: Floats
    rhs: Floats


class _Epigraphs(NamedTuple):
    """Variables z that stand linearly in a quadratic constraint, and in one other function that presses them to it."""

    variable: Integers
    constraint: Integers
    slope: Floats  # The coefficient of z there.
    side: Floats  # The one that z is pressed to.
    push: Floats  # The sign of the changes in z that keep the constraint satisfied. Zero for an equation.
    user: Integers  # The other function: the objective or a linear constraint.
    factor: Floats  # The coefficient of z in that.


class Elimination:
    def __init__(self, constraints: Constraints, columns: Columns, stated: tuple[Floats, Floats]) -> None:
        """`stated` are the bounds less those that presolve has derived, which follow from the rest of the model."""
        self._constraints, self.columns = constraints, columns
        self.is_exact = True  # Otherwise a bound may keep some z from following its function to a cheaper value.
        self._stated = stated
        self._rules: list[Callable[[Floats], None]] = []
        self._is_in_cone = np.zeros(columns.width, bool)
        self._substitute_equations(are_short=True)
        for _ in range(_MOST_ROUNDS):
            if not self._substitute_epigraphs():
                break
        self._substitute_equations(are_short=False)

    def take_constraints(self) -> Constraints:
        """Give up what is left of the model. A constraint that has gone is in it as one with no sides."""
        constraints = self._constraints
        del self._constraints  # Only the rules need to outlive extraction.
        return constraints

    def complete(self, point: Floats) -> None:
        """Give the eliminated variables their values, in place."""
        for rule in reversed(self._rules):
            rule(point)

    def _entries(self) -> tuple[Integers, Integers, Floats]:
        """The function, column and coefficient of each linear term of the objective and the remaining constraints."""
        (affine, _), lhs, rhs = self._constraints
        is_live = np.append((np.isfinite(lhs) | np.isfinite(rhs))[:-1], True)
        function = owners(affine.matrix.indptr)
        kept = is_live[function] & (affine.matrix.data != 0)
        return function[kept], affine.matrix.indices[kept].astype(np.int64), affine.matrix.data[kept]

    def _in_terms(self) -> tuple[Flags, Flags]:
        """Which functions have terms, and which variables stand in one."""
        functions = self._constraints.functions
        has_terms, is_in_term = np.zeros(functions.size, bool), np.zeros(self.columns.width, bool)
        has_terms[functions.terms.owner] = is_in_term[functions.terms.first] = is_in_term[functions.terms.second] = True
        return has_terms, is_in_term

    def _solved_for(self, which: Integers, variables: Integers, slopes: Floats, sides: Floats) -> Functions:
        """The value of each variable at which its function is at this side."""
        places = np.arange(len(which))
        (matrix, constant), terms = self._constraints.functions.moved(which, places, -1 / slopes, len(which))
        matrix.data[matrix.indices == variables[owners(matrix.indptr)]] = 0.0
        matrix.eliminate_zeros()
        return Functions(Affine(matrix, constant + sides / slopes), terms)

    def _retire(self, variables: Integers, which: Integers) -> None:
        """Fix the variables at zero, and take the sides from the constraints that defined them."""
        _, lower, upper, is_integer = self.columns
        lower[variables], upper[variables], is_integer[variables] = 0.0, 0.0, False
        self._constraints.lhs[which], self._constraints.rhs[which] = -np.inf, np.inf

    def _substitute_equations(self, are_short: bool) -> None:
        """For variables of terms whose only linear constraint is an equation. A short one has up to two variables."""
        (functions, lhs, rhs), (row, column, slope) = self._constraints, self._entries()
        has_terms, is_in_term = self._in_terms()
        is_in_row = ~has_terms[row] & (row < functions.size - 1)
        is_fit = is_in_term & ~self.columns.is_integer & (np.bincount(column, is_in_row, self.columns.width) == 1)
        is_short = np.bincount(row, minlength=functions.size) <= 2
        entries = np.flatnonzero(is_in_row & is_fit[column] & ((lhs == rhs) & (is_short == are_short))[row])
        entries = self._widest_of_each(entries, row, column, slope)
        values = self._solved_for(row[entries], column[entries], slope[entries], rhs[row[entries]]).affine
        lower, upper = self.columns.lower[column[entries]], self.columns.upper[column[entries]]
        least, greatest = values.extremes(self.columns.lower, self.columns.upper)
        # A long equation would have to stay as a row, to keep the variable within its bounds.
        is_kept = ((least >= lower) & (greatest <= upper)) | (np.diff(values.matrix.indptr) == 1)
        entries, values = entries[is_kept], values.take(is_kept)
        if len(entries) and (are_short or self._is_worth_its_terms(column[entries], values)):
            self._substitute(column[entries], row[entries], values)

    def _widest_of_each(self, entries: Integers, row: Integers, column: Integers, slope: Floats) -> Integers:
        """Of a constraint's entries, the one whose variable can absorb the most."""
        reach = (self.columns.upper - self.columns.lower)[column[entries]] * np.abs(slope[entries])
        entries = entries[np.argsort(-reach, kind="stable")]
        return entries[np.unique(row[entries], return_index=True)[1]]

    def _images(self, variables: Integers, values: Affine) -> tuple[Affine, Flags]:
        width = self.columns.width
        picks = scipy.sparse.csr_array(
            (np.ones(len(variables)), (variables, np.arange(len(variables)))), (width, len(variables))
        )
        is_replaced = np.isin(np.arange(width), variables)
        matrix = picks @ values.matrix + scipy.sparse.diags_array(1.0 - is_replaced)
        return Affine(scipy.sparse.csr_array(matrix), picks @ values.constant), is_replaced

    def _is_worth_its_terms(self, variables: Integers, values: Affine) -> bool:
        functions, (images, is_replaced) = self._constraints.functions, self._images(variables, values)
        terms, (_, lower, upper, is_integer) = functions.terms, self.columns
        is_integral = (is_integer | is_replaced | (lower == upper)).all()
        limit = max(_MOST_FILL * values.matrix.nnz, _MOST_INTEGER_TERMS * is_integral)
        owner, first, second, _ = terms.take(is_replaced[terms.first] | is_replaced[terms.second])
        lengths = np.diff(images.matrix.indptr)
        if lengths[first].sum() + lengths[second].sum() > limit:  # Even the factors would be too large.
            return False
        return bool(term_counts(owner, images.take(first), images.take(second), functions.size).sum() <= limit)

    def _substitute(self, variables: Integers, which: Integers, values: Affine) -> None:
        is_single = np.diff(values.matrix.indptr) == 1
        (matrix, constant), singles = values.take(is_single), variables[is_single]
        for lower, upper in (self._stated, (self.columns.lower, self.columns.upper)):
            ends = (np.array([lower[singles], upper[singles]]) - constant) / matrix.data
            np.maximum.at(lower, matrix.indices, ends.min(axis=0))
            np.minimum.at(upper, matrix.indices, ends.max(axis=0))
            # The division may make two bounds cross that meet exactly, as in 2.1 / 0.7 > 3.
            meeting = matrix.indices[np.isclose(lower[matrix.indices], upper[matrix.indices], ROUNDING_ERROR, 0.0)]
            lower[meeting] = np.minimum(lower[meeting], upper[meeting])
        self._is_in_cone[matrix.indices] = True
        self._retire(variables, which)
        functions = self._constraints.functions.substituted(*self._images(variables, values))
        self._constraints = self._constraints._replace(functions=_without_cancelled_squares(functions))
        self._rules.append(lambda point: point.put(variables, values.at(point)))

    def _substitute_epigraphs(self) -> bool:
        """Put each z's function in its place in the other function. True if there was any."""
        found = self._find_epigraphs()
        values = self._solved_for(found.constraint, found.variable, found.slope, found.side)
        lower, upper = self._binding_bounds(values, found.variable)
        # Where a bound may hold z back from its function, the objective goes on falling with the function.
        is_held = np.isfinite(np.where(found.push > 0, lower, upper)) & (found.push != 0)
        is_objective = found.user == self._constraints.functions.size - 1
        self.is_exact &= not (is_held & is_objective).any()
        kept = np.flatnonzero(is_objective | (np.isinf(lower) & np.isinf(upper)))
        if len(kept):
            found, values = _Epigraphs._make(part[kept] for part in found), values.take(kept)
            self._rules.append(self._epigraph_rule(values, found.variable, found.push))
            sides = np.where(found.push > 0, -np.inf, lower[kept]), np.where(found.push < 0, np.inf, upper[kept])
            self._move_functions(values, found, *sides)
        return len(kept) > 0

    def _find_epigraphs(self) -> _Epigraphs:
        (functions, lhs, rhs), (row, column, slope) = self._constraints, self._entries()
        (has_terms, is_in_term), objective = self._in_terms(), functions.size - 1
        # The sign of the change in each function that can only harm: zero for one with two sides.
        harm = np.append((1.0 * np.isfinite(rhs) - np.isfinite(lhs))[:-1], 1.0)
        pairs = np.flatnonzero(((np.bincount(column, minlength=len(is_in_term)) == 2) & ~is_in_term)[column])
        partner = np.zeros(len(row), np.int64)
        one, other = pairs[np.argsort(column[pairs], kind="stable")].reshape(-1, 2).T
        partner[one], partner[other] = other, one
        press = np.sign(harm[row] * slope)[partner]  # Positive if the other function wants z low.
        side = np.where(press * slope < 0, rhs[row], lhs[row])
        is_equation, user = (lhs == rhs)[row], row[partner]
        # Presolve marks z as integer when an equation makes it so. Only the objective's is taken to be of that kind.
        may_be_exact = ~self.columns.is_integer[column] | (is_equation & (user == objective))
        is_fit = has_terms[row] & (row != objective) & ((user == objective) | ~has_terms[user]) & may_be_exact
        is_fit &= np.isfinite(side) & (is_equation | (press != 0))
        entries = self._widest_of_each(pairs[is_fit[pairs]], row, column, slope)
        push = np.where(is_equation, 0.0, press)
        return _Epigraphs._make(part[entries] for part in (column, row, slope, side, push, user, slope[partner]))

    def _binding_bounds(self, values: Functions, variables: Integers) -> tuple[Floats, Floats]:
        """The variables' bounds, less those that their values can be shown never to pass."""
        result = []
        for sign, bounds in zip((1.0, -1.0), self._stated, strict=True):
            limit = sign * bounds[variables]
            which = np.flatnonzero(np.isfinite(limit))
            signed = values.moved(which, which, np.full(len(which), sign), len(variables))
            least = signed.least(self.columns.lower, self.columns.upper)
            may_bind = least < limit - FEASIBILITY_TOLERANCE * np.maximum(1.0, np.abs(limit))
            result.append(sign * np.where(may_bind, limit, -np.inf))
        return result[0], result[1]

    def _epigraph_rule(self, values: Functions, variables: Integers, push: Floats) -> Callable[[Floats], None]:
        lower, upper, is_in_cone = (
            self.columns.lower[variables],
            self.columns.upper[variables],
            self._is_in_cone[variables],
        )

        def rule(point: Floats) -> None:
            exact, sizes = values.at(point)
            margin = _RELATIVE_MARGIN * sizes + _SQUARE_MARGIN * is_in_cone * exact**2
            point[variables] = np.clip(exact + push * margin, lower, upper)

        return rule

    def _move_functions(self, values: Functions, found: _Epigraphs, lhs: Floats, rhs: Floats) -> None:
        """A value that has a side also takes the place of its constraint."""
        functions, count = self._constraints.functions, self._constraints.functions.size
        others = np.setdiff1d(np.arange(count), found.constraint)
        rest = functions.moved(others, others, np.ones(len(others)), count)
        rest.affine.matrix.data[np.isin(rest.affine.matrix.indices, found.variable)] = 0.0
        limited = np.flatnonzero(np.isfinite(lhs) | np.isfinite(rhs))
        rest = rest.plus(values.moved(limited, found.constraint[limited], np.ones(len(limited)), count))
        moved = values.moved(np.arange(values.size), found.user, found.factor, count)
        self._constraints = self._constraints._replace(functions=moved.plus(rest))
        self._retire(found.variable, found.constraint)
        self._constraints.lhs[found.constraint], self._constraints.rhs[found.constraint] = lhs, rhs


def _without_cancelled_squares(functions: Functions) -> Functions:
    is_square, shape = functions.terms.first == functions.terms.second, functions.affine.matrix.shape
    owner, first, _, values = functions.terms.take(is_square)
    sums = scipy.sparse.csr_array((values, (owner, first)), shape)
    sums.eliminate_zeros()
    squares = Terms(owners(sums.indptr).astype(np.int32), sums.indices, sums.indices, sums.data)
    return functions._replace(terms=Terms.join([functions.terms.take(~is_square), squares]))
