"""Finite bounds for the variables that a big-M row switches on and off."""

import numpy as np

from scylla_scip.core.problem import Flags, Floats
from scylla_scip.core.rows import Rows
from scylla_scip.scip.capi.loader import HUGE, without_huge
from scylla_scip.scip.extraction.sources import Columns

# Where nothing bounds a variable, its bound is this many times the model's largest number, kept within these limits.
_STAND_IN_FACTOR = 100.0
_STAND_IN_RANGE = (1e4, 1e9)


def finite_bounds(columns: Columns, rows: Rows, switched: Flags, is_slack: Flags) -> tuple[Floats, Floats, bool]:
    """All columns' bounds, made finite for the switched ones, and whether any of them is a stand-in.

    The best is a bound that a row implies, or for an indicator's slack the most that any row can ask of it. The last
    resort is a stand-in. That may cut points off, which costs a heuristic little, and never lets a wrong one in.
    A huge bound counts as none, whether given or implied, because it would make a useless big-M.
    """
    lower, upper = columns.lower.copy(), columns.upper.copy()
    open_below, open_above = switched & (lower <= -HUGE), switched & (upper >= HUGE)
    if not (open_below | open_above).any():
        return lower, upper, False
    floor, ceiling, most_asked = _read_off_rows(columns, rows)
    ceiling = np.where(is_slack & (columns.cost >= 0), np.minimum(ceiling, np.maximum(most_asked, 0.0)), ceiling)
    floor, ceiling = without_huge(floor, ceiling)
    has_stand_ins = bool(np.isinf(floor[open_below]).any() or np.isinf(ceiling[open_above]).any())
    numbers = np.abs(np.concatenate([lower, upper, rows.lhs, rows.rhs]))
    stand_in = np.clip(_STAND_IN_FACTOR * numbers[numbers < HUGE].max(initial=0.0), *_STAND_IN_RANGE)
    floor = np.where(np.isfinite(floor), floor, np.minimum(upper, 0.0) - stand_in)
    lower[open_below] = np.clip(np.floor(floor), lower, upper)[open_below]
    ceiling = np.where(np.isfinite(ceiling), ceiling, np.maximum(lower, 0.0) + stand_in)
    upper[open_above] = np.clip(np.ceil(ceiling), lower, upper)[open_above]
    return lower, upper, has_stand_ins


def _read_off_rows(columns: Columns, rows: Rows) -> tuple[Floats, Floats, Floats]:
    """For each column: the lower and upper bounds that single rows imply, and the most that one can push it up to."""
    matrix = rows.matrix.tocoo()
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    row, column, value = matrix.row, matrix.col, matrix.data
    at_lower, at_upper = (value * bounds[column] for bounds in without_huge(columns.lower, columns.upper))

    def of_the_others(terms: Floats, infinity: float) -> Floats:
        is_infinite = np.isinf(terms)
        finite = np.where(is_infinite, 0.0, terms)
        has_infinite = np.bincount(row, is_infinite)[row] > is_infinite
        return np.where(has_infinite, infinity, np.bincount(row, finite)[row] - finite)

    least = of_the_others(np.minimum(at_lower, at_upper), -np.inf)
    greatest = of_the_others(np.maximum(at_lower, at_upper), np.inf)
    rising = value > 0
    pushing, holding = np.where(rising, rows.lhs[row], rows.rhs[row]), np.where(rising, rows.rhs[row], rows.lhs[row])
    unhelpful, helpful = np.where(rising, least, greatest), np.where(rising, greatest, least)
    floor, ceiling, most_asked = (np.full(columns.width, start) for start in (-np.inf, np.inf, -np.inf))
    with np.errstate(invalid="ignore"):  # A missing side less an infinite activity is NaN, which fmax passes over.
        np.fmax.at(floor, column, (pushing - helpful) / value)
        np.fmin.at(ceiling, column, (holding - unhelpful) / value)
        np.fmax.at(most_asked, column, (pushing - unhelpful) / value)
    return floor, ceiling, most_asked
