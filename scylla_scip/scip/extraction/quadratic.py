"""Recognises quadratic objectives, which SCIP holds as a constraint q(x) + a z <= side on a variable z with a cost.

If z stands nowhere else, it is (side - q(x)) / a in every solution worth having. So z leaves the search, its cost
falls on q, and it is computed when a point goes back to SCIP. A model may have many such pairs.
"""

import numpy as np

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Flags, Floats, Integers
from scylla_scip.scip.capi.loops import Addresses, owners
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.quadratic_terms import read_quadratics
from scylla_scip.scip.extraction.sources import Columns

# SCIP's tolerance for nonlinear constraints is absolute, so z keeps clear of the rounding error of a large sum.
_RELATIVE_MARGIN = 1e-13


class QuadraticObjective:
    """The objective cost'x + (1/2) sum curvature_j x_j^2 + offset, with every recognised z substituted.

    Products of different variables are dropped and concave squares become their secants, which makes it a surrogate.
    """

    def __init__(self, source: NativeSource, constraints: Addresses, columns: Columns, used_elsewhere: Flags) -> None:
        self._columns = columns
        roots = source.get.addresses("SCIPgetExprNonlinear", constraints)
        self._functions, is_quadratic = read_quadratics(source, roots)
        lhs, rhs = (source.limits(f"SCIPget{side}Nonlinear", constraints) for side in ("Lhs", "Rhs"))
        # A z that a constraint which we cannot read also holds may come out wrong. SCIP then rejects the point.
        self._defining, self.variables, self._slope = self._find_variables(is_quadratic, lhs, rhs, used_elsewhere)
        self._rises = columns.cost[self.variables] > 0  # Whether the constraint pushes z up, against its cost.
        self._side = np.where(self._rises == (self._slope < 0), rhs[self._defining], lhs[self._defining])
        self._is_inequality = (lhs != rhs)[self._defining]
        self.covers_all = len(self.variables) == len(constraints)
        self.is_exact = not self._has_binding_bound(source)
        self._substitute()

    def complete(self, point: Floats) -> None:
        """Set each z, in place, to the best value that its constraint allows."""
        point[self.variables] = 0.0
        values, sizes = (each[self._defining] for each in self._functions.at(point))
        margin = _RELATIVE_MARGIN * self._is_inequality * (sizes + np.abs(self._side)) / np.abs(self._slope)
        exact = (self._side - values) / self._slope + np.where(self._rises, margin, -margin)
        point[self.variables] = np.clip(exact, self._columns.lower[self.variables], self._columns.upper[self.variables])

    def _find_variables(
        self, is_quadratic: Flags, lhs: Floats, rhs: Floats, used_elsewhere: Flags
    ) -> tuple[Integers, Integers, Floats]:
        """The constraints that define a z, each one's z, and its coefficient."""
        columns, functions = self._columns, self._functions
        linear = functions.linear.matrix
        is_free = ~used_elsewhere & (np.bincount(linear.indices, minlength=columns.width) == 1) & (columns.cost != 0)
        is_free[functions.left.matrix.indices] = is_free[functions.right.matrix.indices] = False
        row, column, slope = owners(linear.indptr), linear.indices, linear.data
        is_held = np.isfinite(np.where(columns.cost[column] * slope < 0, rhs[row], lhs[row]))
        # Presolve marks z as integer when an equation makes it so.
        may_be_exact = ~columns.is_integer[column] | (lhs == rhs)[row]
        entries = np.flatnonzero(is_quadratic[row] & is_free[column] & is_held & may_be_exact)
        reach = (columns.upper - columns.lower)[column[entries]] * np.abs(slope[entries])
        entries = entries[np.argsort(-reach, kind="stable")]  # Of several, the one that can absorb the most.
        entries = entries[np.unique(row[entries], return_index=True)[1]]
        return row[entries], column[entries].astype(np.int64), slope[entries]

    def _substitute(self) -> None:
        columns, (linear, owner, weight, left, right) = self._columns, self._functions
        price = np.zeros(len(linear.constant))  # Of a unit of each constraint's function.
        price[self._defining] = -columns.cost[self.variables] / self._slope
        weight = weight * price[owner]
        self.cost = columns.cost + price @ linear.matrix
        self.cost += (weight * right.constant) @ left.matrix + (weight * left.constant) @ right.matrix
        self.cost[self.variables] = 0.0
        constants = price @ linear.constant + weight @ (left.constant * right.constant)
        self.offset = float(constants - price[self._defining] @ self._side)
        diagonal = left.matrix.multiply(right.matrix).tocsr()
        has_cross_terms = np.diff(left.matrix.indptr) * np.diff(right.matrix.indptr) > np.diff(diagonal.indptr)
        self.is_exact = self.is_exact and not (has_cross_terms & (weight != 0)).any()
        self._add_squares(weight @ diagonal)

    def _add_squares(self, squares: Floats) -> None:
        """A variable with two values has its square replaced by the secant, which is exact there and tighter."""
        lower, upper = self._columns.lower, self._columns.upper
        has_two_values = (lower == upper) | (self._columns.is_integer & (upper - lower <= 1))
        by_secant = (has_two_values | (squares < 0)) & np.isfinite(upper - lower)
        self.cost[by_secant] += squares[by_secant] * (lower[by_secant] + upper[by_secant])
        self.offset -= float(squares[by_secant] @ (lower[by_secant] * upper[by_secant]))
        self.curvature = np.where(by_secant, 0.0, 2.0 * np.maximum(squares, 0.0))
        self.is_exact = self.is_exact and not ((squares < 0) & ~has_two_values).any()

    def _has_binding_bound(self, source: NativeSource) -> bool:
        """Whether a bound may keep some z from following its function down to a cheaper value."""
        columns, functions = self._columns, self._functions
        bound = np.where(self._rises, columns.lower[self.variables], columns.upper[self.variables])
        # A bound that presolve gave a free z follows from the model, and so never binds.
        originals = source.get.every("OrigVars")
        transformed = source.get.addresses("SCIPvarGetTransVar", originals)
        open_below, open_above = (
            np.isin(source.variables[self.variables], transformed[np.isinf(source.limits(getter, originals))])
            for getter in ("SCIPvarGetLbOriginal", "SCIPvarGetUbOriginal")
        )
        bounded = np.isfinite(bound) & ~np.where(self._rises, open_below, open_above)
        if not bounded.any():
            return False
        sign = np.zeros(len(functions.linear.constant))  # Makes each function one that z's cost wants low.
        sign[self._defining] = np.where(self._rises == (self._slope < 0), 1.0, -1.0)
        lower, upper = columns.lower.copy(), columns.upper.copy()
        lower[self.variables] = upper[self.variables] = 0.0
        least = functions.separable_minimum(sign, lower, upper)[self._defining][bounded]
        at_bound = sign[self._defining][bounded] * (self._side - self._slope * bound)[bounded]
        return bool((least < at_bound - FEASIBILITY_TOLERANCE * np.maximum(1.0, np.abs(at_bound))).any())
