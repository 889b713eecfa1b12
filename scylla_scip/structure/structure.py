"""The structure of a problem that techniques exploit: binaries, equations, fixed charges, switches and slacks."""

import functools
import threading
import weakref
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np
import scipy.sparse

from scylla_scip.core.problem import Flags, Floats, Indices, Integers, Problem, SparseMatrix
from scylla_scip.structure.flow_problem import FlowProblem

_MOST_FOLLOWERS = 3  # A row with more switches, or more slacks, than this counts as having none of that kind.

_Value = TypeVar("_Value")


def _once(detect: Callable[["Structure"], _Value]) -> Callable[["Structure"], _Value]:
    """Cache the result. Unlike under `functools.cached_property`, a second thread waits for the first one's."""

    @functools.wraps(detect)
    def cached(structure: "Structure") -> _Value:
        if detect not in structure._detected:
            with structure._lock:
                if detect not in structure._detected:
                    structure._detected[detect] = detect(structure)
        return structure._detected[detect]

    return cached


class Structure:
    """Each property is detected when it is first read. Threads share the results, so nothing may write to them."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._detected: dict[object, Any] = {}
        self._lock = threading.RLock()

    @staticmethod
    def of(problem: Problem) -> "Structure":
        """The same instance for all callers with this problem, for as long as one of them keeps it."""
        with _registry_lock:
            return _registry.setdefault(id(problem), Structure(problem))

    @property
    @_once
    def integers(self) -> Integers:
        """The indices of the integer variables."""
        return np.flatnonzero(self._problem.is_integer)

    @property
    @_once
    def integer_count(self) -> int:
        return int(self._problem.is_integer.sum())

    @property
    def has_continuous(self) -> bool:
        return self.integer_count < self._problem.column_count

    @property
    @_once
    def has_free_continuous(self) -> bool:
        """Whether a continuous variable is not fixed. Extraction fixes those that it has eliminated."""
        return bool((~self._problem.is_integer & (self._problem.lower < self._problem.upper)).any())

    @property
    @_once
    def is_binary(self) -> Flags:
        """The integer variables that have exactly two values, which need not be 0 and 1."""
        problem = self._problem
        return problem.is_integer & (problem.upper - problem.lower == 1)

    @property
    @_once
    def graph(self) -> Problem:
        """A problem with the same pattern, in which a linear row stands for each nonlinear one. It has no other use."""
        problem, width = self._problem, self._problem.column_count
        if problem.nonlinear_rows is None:
            return problem
        matrix = scipy.sparse.vstack([problem.rows.to_scipy(width), problem.nonlinear_rows.pattern(width)], "csr")
        return Problem.build(0, matrix, 0, 0, 0, 0, False)

    @property
    @_once
    def patterns(self) -> tuple[SparseMatrix, SparseMatrix]:
        """The rows and the columns, with 1 for each coefficient."""
        ones = np.ones(self._problem.nonzero_count)
        return self._problem.rows._replace(values=ones), self._problem.columns._replace(values=ones)

    def in_violated_rows(self, point: Floats) -> Flags:
        """The variables of the rows that this point violates, linear or not."""
        problem, is_violated = self._problem, self._problem.violated_rows(point)
        if problem.nonlinear_rows is not None:
            is_violated = np.append(is_violated, problem.nonlinear_rows.violated(point, problem.tolerance))
        return self.graph.columns_in(is_violated)

    @property
    @_once
    def is_equation(self) -> Flags:
        return self._problem.lhs == self._problem.rhs

    @property
    @_once
    def equation_counts(self) -> Integers:
        """For each variable, the number of equations that contain it."""
        problem = self._problem
        equations = problem.rows.to_scipy(problem.column_count)[np.flatnonzero(self.is_equation)]
        return np.bincount(equations.indices, minlength=problem.column_count)

    @property
    @_once
    def row_has_continuous(self) -> Flags:
        return self._problem.rows_of(~self._problem.is_integer)

    @property
    @_once
    def is_switch(self) -> Flags:
        """The integer variables that share a row with a continuous one, as y does in x <= M y."""
        return self._problem.is_integer & self._problem.columns_in(self.row_has_continuous)

    @property
    @_once
    def is_slack(self) -> Flags:
        """The column singletons: variables that appear in one row only."""
        return np.diff(self._problem.columns.start) == 1

    @property
    @_once
    def fixed_charges(self) -> Indices:
        """The switches with a positive cost and a finite lower bound."""
        problem = self._problem
        return np.flatnonzero(self.is_switch & (problem.cost > 0) & np.isfinite(problem.lower)).astype(np.uint32)

    @property
    @_once
    def flow_problem(self) -> FlowProblem:
        """The LP relaxation with the simple fixed charges substituted out."""
        return FlowProblem(self._problem, self.fixed_charges[self.is_slack[self.fixed_charges]])

    @property
    @_once
    def followers(self) -> SparseMatrix:
        """Each row's switches and slacks. They must be free if another variable of the row is to move."""
        problem, variables = self._problem, self._problem.rows.indices
        rows = np.repeat(np.arange(problem.row_count), np.diff(problem.rows.start))
        follows = np.zeros(len(rows), np.bool_)
        for kind in (problem.is_integer[variables] & self.row_has_continuous[rows], self.is_slack[variables]):
            follows |= kind & (np.bincount(rows[kind], minlength=problem.row_count) <= _MOST_FOLLOWERS)[rows]
        start = np.append(0, np.cumsum(np.bincount(rows[follows], minlength=problem.row_count))).astype(np.uint32)
        return SparseMatrix(start, variables[follows], problem.rows.values[follows])


# By the `id` of the problem, which cannot be hashed. A structure keeps its problem alive, so no id here is reused.
_registry: weakref.WeakValueDictionary[int, Structure] = weakref.WeakValueDictionary()
_registry_lock = threading.Lock()
