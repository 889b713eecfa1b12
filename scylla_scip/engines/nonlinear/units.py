"""The typical sizes of a problem's variables and rows, the quadratic rows included."""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Integers, Problem
from scylla_scip.core.quadratic import QuadraticRows

HUGE = 1e12  # A bound or side of this size counts as none.
_PASSES = 4
_LEAST_UNIT = 1e-4


class Entries(NamedTuple):
    """The Jacobian of the linear rows and then the quadratic ones. Its entries may repeat.

    First come the linear entries, then one for each term's first variable, and then one for each term's second.
    """

    rows: Integers
    columns: Integers
    values: Floats  # A term's is still to be multiplied by its partner.
    partners: Integers  # For the entries of terms: the other variable.
    lhs: Floats
    rhs: Floats

    @classmethod
    def of(cls, problem: Problem) -> "Entries":
        none, width = np.zeros(0, np.int64), problem.column_count
        quadratic = problem.quadratic_rows or QuadraticRows.build(np.zeros((0, width)), none, none, none, none, 0, 0)
        lengths = np.append(np.diff(problem.rows.start), np.diff(quadratic.linear.start))
        term_rows = quadratic.term_rows().astype(np.int64) + problem.row_count
        columns = (problem.rows.indices, quadratic.linear.indices, quadratic.first, quadratic.second)
        return cls(
            np.concatenate([np.repeat(np.arange(len(lengths)), lengths), term_rows, term_rows]),
            np.concatenate(columns, dtype=np.int64),
            np.concatenate([problem.rows.values, quadratic.linear.values, quadratic.values, quadratic.values]),
            np.concatenate([quadratic.second, quadratic.first], dtype=np.int64),
            np.append(problem.lhs, quadratic.lhs),
            np.append(problem.rhs, quadratic.rhs),
        )

    @property
    def linear_count(self) -> int:
        return len(self.rows) - len(self.partners)

    def at(self, point: Floats) -> Floats:
        values = self.values.copy()
        values[self.linear_count :] *= point[self.partners]
        return values


def choose_units(problem: Problem, entries: Entries) -> tuple[Floats, Floats]:
    """A unit for each variable, and for each row the size of its largest entry in those units.

    A bounded variable's unit is its range. Another's makes its entries as large as the rest of their rows.
    """
    span, (rows, columns, *_) = problem.upper - problem.lower, entries
    is_known = span < HUGE
    units = np.where(is_known, np.maximum(span, _LEAST_UNIT), 1.0)
    sides = np.max([np.where(np.abs(side) < HUGE, np.abs(side), 0.0) for side in (entries.lhs, entries.rhs)], axis=0)
    for _ in range(0 if is_known.all() else _PASSES):
        known = units * is_known
        largest = _largest(rows, np.abs(entries.at(known)) * known[columns], sides)[rows]
        tells = largest > 0
        counts = np.bincount(columns[tells], minlength=len(units))
        # Two factors that both lack a unit share the size of their product.
        shares = np.append(np.ones(entries.linear_count), np.where(is_known[entries.partners], 1.0, 0.5))[tells]
        logarithms = shares * np.log(largest[tells] / np.abs(entries.at(units)[tells]))
        sums = np.bincount(columns[tells], logarithms, len(units))
        units = np.where(is_known, units, np.exp(sums / np.maximum(counts, 1)))
        is_known = is_known | (counts > 0)
    largest = _largest(rows, np.abs(entries.at(units)) * units[columns], np.zeros(len(sides)))
    return units, np.where(largest > 0, largest, 1.0)


def _largest(rows: Integers, sizes: Floats, least: Floats) -> Floats:
    result = least.copy()
    np.maximum.at(result, rows, sizes)
    return result
