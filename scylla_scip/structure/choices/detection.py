"""Recognises a problem whose decisions are one-of rows, and whose other columns follow from those."""

from typing import Any

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Integers, Problem, SparseMatrix
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.choices.choices import Choices
from scylla_scip.structure.choices.followers import find_followers, is_binary
from scylla_scip.structure.choices.pairs import find_pairs
from scylla_scip.structure.choices.places import find_places
from scylla_scip.structure.matrices import only_columns

_TOLERANCE = 1e-9
_FEWEST_CHOICES = 5
_MOST_UNEXPLAINED = 0.1  # For each option, so many columns may be neither options nor followers.


def find_choices(problem: Problem) -> Sliced[Choices | None]:
    one_of_rows, options = yield from _disjoint_one_of_rows(problem)
    if len(options) < _FEWEST_CHOICES:
        return None
    is_open = problem.lower < problem.upper
    is_open[np.concatenate(options)] = False
    matrix, limit, is_equation = _inequalities(problem, one_of_rows, is_open)
    yield 30 * problem.size
    followers, is_lone = yield from find_followers(problem, matrix, is_equation, is_open)
    if (is_open & (followers.level == 0)).sum() > _MOST_UNEXPLAINED * sum(map(len, options)):
        return None
    options += [np.array([-1, each]) for each in np.flatnonzero(is_lone)]
    column, sizes = np.concatenate(options), [len(each) for each in options]
    is_conflict = _conflict_rows(matrix, limit, column[column >= 0])
    uses = scipy.sparse.hstack([matrix, scipy.sparse.csr_array((len(limit), 1))], format="csr")[:, column]
    choice = np.repeat(np.arange(len(sizes)), sizes)
    place = find_places(uses, choice, is_conflict)
    yield 60 * problem.size
    pairs = find_pairs(problem, matrix, limit, uses, choice, is_conflict, followers)
    yield 40 * (problem.size + len(pairs.other))
    return Choices(matrix, limit, np.cumsum([0, *sizes]), column, place, is_conflict, followers, pairs)


def describe(choices: Choices) -> str:
    count, followers = len(choices.first_option) - 1, np.count_nonzero(choices.followers.level)
    return f"{count} choices among {len(choices.column)} options, and {followers} columns that follow from them"


def _disjoint_one_of_rows(problem: Problem) -> Sliced[tuple[list[int], list[Integers]]]:
    """Return equations that each pick one binary and share none, and the binaries of each."""
    rows = np.flatnonzero(problem.lhs == problem.rhs)
    yield problem.row_count
    if len(rows) < _FEWEST_CHOICES:
        return [], []
    matrix, sides = _without_fixed_columns(problem, rows)
    sides += problem.rhs[rows]
    lengths = np.diff(matrix.indptr)
    row_of = np.repeat(np.arange(len(rows)), lengths)
    fits = is_binary(problem)[matrix.indices] & (np.abs(matrix.data - sides[row_of]) <= _TOLERANCE * abs(matrix.data))
    candidates = np.flatnonzero((lengths > 1) & (np.bincount(row_of[~fits], minlength=len(rows)) == 0))
    # A row whose binaries are in no other one-of row blocks none, so such rows come first.
    chosen = matrix[candidates].astype(np.bool_).astype(np.float64)
    overlap = chosen @ chosen.sum(axis=0) / lengths[candidates]
    is_taken, taken_rows, options = np.zeros(problem.column_count, np.bool_), [], []
    for row in candidates[np.lexsort((lengths[candidates], overlap))]:
        columns = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        if not is_taken[columns].any():
            is_taken[columns] = True
            taken_rows.append(rows[row])
            options.append(columns.astype(np.int64))
    yield 20 * matrix.nnz + 2_000 * len(candidates)
    return taken_rows, options


def _without_fixed_columns(problem: Problem, rows: Integers) -> tuple[Any, Floats]:
    """Return a copy of these rows, and what the fixed columns add to their sides."""
    matrix, is_fixed = problem.rows.to_scipy(problem.column_count)[rows], problem.lower == problem.upper
    return only_columns(matrix, ~is_fixed), -(matrix @ np.where(is_fixed, problem.lower, 0.0))


def _inequalities(problem: Problem, one_of_rows: list[int], is_open: Flags) -> tuple[Any, Floats, Flags]:
    """Write each side of the other rows as `matrix @ x <= limit`, and tell which are halves of equations."""
    uppers, lowers = (np.flatnonzero(np.isfinite(side)) for side in (problem.rhs, problem.lhs))
    uppers, lowers = uppers[~np.isin(uppers, one_of_rows)], lowers[~np.isin(lowers, one_of_rows)]
    rows, signs = np.concatenate([uppers, lowers]), np.repeat([1.0, -1.0], [len(uppers), len(lowers)])
    matrix, shift = _without_fixed_columns(problem, rows)
    factors = signs / SparseMatrix.from_scipy(matrix).extreme_sizes(np.maximum)
    matrix.data *= np.repeat(factors, np.diff(matrix.indptr))
    limit = factors * (np.concatenate([problem.rhs[uppers], problem.lhs[lowers]]) + shift)
    is_equation = (problem.lhs == problem.rhs)[rows]
    return matrix, limit, is_equation & ~_split_deviations(problem, matrix, is_equation, is_open)


def _split_deviations(problem: Problem, matrix: Any, is_equation: Flags, is_open: Flags) -> Flags:
    """In `ax + under - over = b`, leave each deviation only in the half that it relaxes. Return those halves."""
    is_deviation = is_open & (np.diff(problem.columns.start) == 1) & (problem.lower == 0) & (problem.cost >= 0)
    row_of = np.repeat(np.arange(len(is_equation)), np.diff(matrix.indptr))
    found = is_deviation[matrix.indices] & is_equation[row_of]
    tightens, relaxes = found & (matrix.data > 0), found & (matrix.data < 0)
    is_split = np.logical_and(
        *(np.bincount(row_of[each], minlength=len(is_equation)) == 1 for each in (tightens, relaxes))
    )
    matrix.data[tightens & is_split[row_of]] = 0.0
    matrix.eliminate_zeros()
    return is_split


def _conflict_rows(matrix: Any, limit: Floats, options: Integers) -> Flags:
    is_option = np.zeros(matrix.shape[1], np.bool_)
    is_option[options] = True
    row_of = np.repeat(np.arange(len(limit)), np.diff(matrix.indptr))
    excludes = is_option[matrix.indices] & (matrix.data > 0) & (2 * matrix.data > limit[row_of] + _TOLERANCE)
    return np.bincount(row_of[~excludes], minlength=len(limit)) == 0
