"""Blocks of integer variables that only continuous ones tie together, such as one generator's decisions."""

import numpy as np
import scipy.sparse
import scipy.sparse.csgraph

from scylla_scip.core.problem import Flags, Integers, Problem
from scylla_scip.structure.structure import Structure

_LEAST_CONTINUOUS_SHARE = 0.45  # Of the columns.
_DECISION_SHARE = 0.6  # A decision meets continuous variables this often, relative to the most in its block.


def has_many_continuous(problem: Problem) -> bool:
    return bool(_continuous(problem).sum() >= _LEAST_CONTINUOUS_SHARE * problem.column_count)


def is_mostly_continuous(problem: Problem) -> bool:
    """Whether continuous variables make up much of the problem and have costs. Propagation cannot see those costs."""
    return has_many_continuous(problem) and bool(problem.cost[_continuous(problem)].any())


def _continuous(problem: Problem) -> Flags:
    return ~problem.is_integer & (problem.lower < problem.upper)


def integer_blocks(problem: Problem) -> Integers:
    """For each integer variable, the number of its block. Rows with no continuous variable join their variables."""
    integers = np.flatnonzero(problem.is_integer)
    rows = problem.rows.to_scipy(problem.column_count)[np.flatnonzero(~Structure.of(problem).row_has_continuous)]
    rows = rows[:, integers]
    graph = scipy.sparse.bmat([[scipy.sparse.csr_array((len(integers), len(integers))), rows.T], [rows, None]])
    labels = scipy.sparse.csgraph.connected_components(graph, directed=False)[1][: len(integers)]
    return np.unique(labels, return_inverse=True)[1]


def decisions(problem: Problem, blocks: Integers) -> Flags:
    """For each integer variable, whether it switches continuous ones. A unit's state does, and its start-ups follow."""
    structure = Structure.of(problem)
    counts = structure.patterns[1].times(structure.row_has_continuous.astype(float))[problem.is_integer]
    most = np.zeros(blocks.max(initial=0) + 1)
    np.maximum.at(most, blocks, counts)
    return counts >= _DECISION_SHARE * most[blocks]
