"""Diagonal scaling: Ruiz's equilibration, then Pock and Chambolle's, which bounds the norm of R A D by 1."""

import numpy as np

from scylla_scip.core.kernel import kernel
from scylla_scip.core.problem import Floats, Problem, SparseMatrix
from scylla_scip.core.protocols import Sliced

_RUIZ_PASSES = 10  # As in PDLP.
_BALANCED = 1.05  # Ruiz's passes end early once no factor changes by more than this.
_LARGE_UNIT = 1000.0
_PASS_WORK = 2  # For each nonzero, row and column.


def scale_factors(problem: Problem) -> Sliced[tuple[Floats, Floats]]:
    """The diagonals of R and D."""
    row_scale, column_scale = 1 / _large_units(problem.rows), np.ones(problem.column_count)
    column_norms = np.zeros(problem.column_count)
    for _ in range(_RUIZ_PASSES):
        change = _equilibrate(problem.rows, row_scale, column_scale, column_norms, False)
        yield _PASS_WORK * problem.size
        if change < _BALANCED:
            break
    _equilibrate(problem.rows, row_scale, column_scale, column_norms, True)
    yield _PASS_WORK * problem.size
    return row_scale, column_scale


def _large_units(rows: SparseMatrix) -> Floats:
    """The least coefficient of each row that has only large ones, else 1. The row is divided by it first.

    Ruiz's method would move half of that scale to the columns. Dividing every row by its greatest or its typical
    coefficient instead slows PDHG down under big-M rows.
    """
    if max(rows.values.max(initial=0), -rows.values.min(initial=0)) < _LARGE_UNIT:
        return np.ones(len(rows.start) - 1)
    units = rows.extreme_sizes(np.minimum)
    return np.where(units >= _LARGE_UNIT, units, 1.0)


@kernel
def _equilibrate(
    rows: SparseMatrix, row_scale: Floats, column_scale: Floats, column_norms: Floats, by_sum: bool
) -> float:
    """Divide each row and column by the root of its largest entry, or of their sum. Returns the greatest change.

    `column_norms` is a workspace that is all zero between calls.
    """
    least = 1.0
    greatest = 1.0
    for row in range(len(row_scale)):
        norm = 0.0
        scale = row_scale[row]
        for entry in range(rows.start[row], rows.start[row + 1]):
            column = rows.indices[entry]
            size = abs(rows.values[entry]) * scale * column_scale[column]
            known = column_norms[column]
            if by_sum:
                norm += size
                column_norms[column] = known + size
            else:
                norm = size if size > norm else norm
                column_norms[column] = size if size > known else known
        if norm > 0.0:
            row_scale[row] = scale / np.sqrt(norm)
            least = norm if norm < least else least
            greatest = norm if norm > greatest else greatest
    for column in range(len(column_scale)):
        norm = column_norms[column]
        column_norms[column] = 0.0
        if norm > 0.0:
            column_scale[column] /= np.sqrt(norm)
            least = norm if norm < least else least
            greatest = norm if norm > greatest else greatest
    return np.sqrt(greatest if greatest * least > 1.0 else 1.0 / least)
