"""How far a partial point, with NaN where it is unknown, lies from the rows and from other points."""

from dataclasses import replace

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Problem

_SAME = 1e-6  # Relative. A value that has moved by less has not changed.


def broken_rows(problem: Problem, partial: Floats) -> Flags:
    """The rows that no choice of the unknown values within their bounds can satisfy."""
    is_unknown = np.isnan(partial)
    if not is_unknown.any():
        return problem.violated_rows(partial)
    lower, upper = np.where(is_unknown, problem.lower, partial), np.where(is_unknown, problem.upper, partial)
    matrix = problem.rows.to_scipy(problem.column_count)
    rising, falling = matrix.maximum(0), matrix.minimum(0)
    least, greatest = rising @ lower + falling @ upper, rising @ upper + falling @ lower
    return (least > problem.rhs + problem.tolerance) | (greatest < problem.lhs - problem.tolerance)


def differs(point: Floats, partial: Floats) -> Flags:
    """Where the point differs from a known value."""
    return np.abs(point - partial) > _SAME * np.maximum(1.0, np.abs(partial))


def nearest_point_problem(problem: Problem, partial: Floats) -> Problem:
    """Minimises the l1 distance to the known values. A value strictly between its bounds needs an extra column."""
    counts = ~np.isnan(partial)
    cost = np.where(counts, 1.0 * (partial <= problem.lower) - (partial >= problem.upper), 0.0)
    inner = np.flatnonzero(counts & (partial > problem.lower) & (partial < problem.upper))
    if len(inner) == 0:
        return replace(problem, cost=cost, curvature=np.zeros(len(cost)), offset=0.0)
    ones, endless = np.ones(len(inner)), np.full(len(inner), np.inf)
    chosen = scipy.sparse.csr_array((ones, (np.arange(len(inner)), inner)), shape=(len(inner), len(cost)))
    distance = scipy.sparse.identity(len(inner))
    blocks = [[problem.rows.to_scipy(len(cost)), None], [chosen, distance], [-chosen, distance]]
    return Problem.build(
        cost=np.append(cost, ones),
        matrix=scipy.sparse.bmat(blocks, format="csr"),
        lhs=np.concatenate([problem.lhs, partial[inner], -partial[inner]]),
        rhs=np.concatenate([problem.rhs, endless, endless]),
        lower=np.append(problem.lower, 0 * ones),
        upper=np.append(problem.upper, endless),
        is_integer=np.append(problem.is_integer, problem.is_integer[inner]),
        tolerance=problem.tolerance,
    )
