"""Turns a variant into something to search: an edited `Problem`, or else an edited copy of the SCIP model."""

from collections import deque
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import scipy.sparse
from pyscipopt import ExprCons, quicksum

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.rows import Rows, picks
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.subsolvers.copies import quiet_copy

_STEPS_BETWEEN_STOPS = 1000


def holds_whole_model(extraction: Extraction) -> bool:
    """Extraction eliminates variables of nonlinear constraints by the model's own objective, so those need a copy."""
    return extraction.is_complete and extraction.problem.is_linear and "nonlinear" not in extraction.kinds


class EditedProblem:
    """The extracted problem, with the variant's columns and rows after its own. It minimises."""

    def __init__(self, stated: StatedModel, extraction: Extraction, variant: Variant) -> None:
        self._extraction, old = extraction, extraction.problem
        added = variant.width - variant.variable_count
        width = old.column_count + added
        self.columns = columns = np.append(stated.source_columns, np.arange(old.column_count, width))
        cost, is_integer = np.zeros(width), np.pad(old.is_integer, (0, added))
        lower, upper = np.pad(old.lower, (0, added)), np.pad(old.upper, (0, added), constant_values=np.inf)
        cost[columns], is_integer[columns] = stated.sign * variant.cost, variant.is_integer
        lower[columns], upper[columns] = np.fmax(lower[columns], variant.lower), np.fmin(upper[columns], variant.upper)
        blocks = [Rows(self._with_slacks(variant, width), old.lhs, old.rhs)]
        blocks += [
            each._replace(matrix=each.matrix @ picks(columns[: each.matrix.shape[1]], width)) for each in variant.rows
        ]
        matrices, lhs, rhs = zip(*blocks, strict=True)
        rows = scipy.sparse.vstack(matrices, format="csr"), np.concatenate(lhs), np.concatenate(rhs)
        offset = stated.sign * variant.offset
        self.problem = Problem.build(cost, *rows, lower, upper, is_integer, offset=offset, tolerance=old.tolerance)

    def point_of(self, values: Floats) -> Floats:
        """From values of the variant's columns, with NaN where they are unknown."""
        point, count = np.full(self.problem.column_count, np.nan), self._extraction.variable_count
        point[self.columns] = values
        if not np.isnan(point[:count]).any():
            point[: self._extraction.problem.column_count] = self._extraction.with_auxiliaries(point[:count])
        return point

    def _with_slacks(self, variant: Variant, width: int) -> Any:
        old, places = self._extraction.problem, self._extraction.row_map.linear
        matrix = old.rows.to_scipy(width)
        if (slacks := variant.slacks) is None:
            return matrix
        order = np.argsort(places)
        rows = order[np.searchsorted(places, slacks.places, sorter=order)]
        return matrix + scipy.sparse.csr_array((slacks.signs, (rows, self.columns[slacks.columns])), matrix.shape)


def copy_in_order(stated: StatedModel) -> tuple[Any, list[Any]] | None:
    """A copy in which each constraint keeps its place. None if SCIP cannot make one."""
    copied = quiet_copy(stated.model)
    return copied if copied is not None and copied[0].getNConss() == len(stated.constraints) else None


def edited_copy(stated: StatedModel, variant: Variant, should_stop: Callable[[], bool]) -> tuple[Any, list[Any]] | None:
    """A model of our own, and its variable for each column. None if SCIP cannot copy the model, or on a stop."""
    if (copied := quiet_copy(stated.model) if variant.slacks is None else copy_in_order(stated)) is None:
        return None
    for step, _ in enumerate(_edit(*copied, stated, variant)):
        if step % _STEPS_BETWEEN_STOPS == 0 and should_stop():
            return None
    return copied


def _edit(model: Any, variables: list[Any], stated: StatedModel, variant: Variant) -> Iterator[object]:
    """Yields after each call of PySCIPOpt's. A large model needs seconds of them."""
    count, constraints = variant.variable_count, [] if variant.slacks is None else model.getConss()
    for most, is_integer in zip(variant.upper[count:].tolist(), variant.is_integer[count:].tolist(), strict=True):
        variables.append(model.addVar(vtype="I" if is_integer else "C", ub=min(most, model.infinity())))
        yield variables[-1]
    for column, place, sign in zip(*(each.tolist() for each in variant.slacks or ()), strict=True):
        yield model.addConsCoeff(constraints[place], variables[column], sign)
    # Tighter bounds become rows, since SCIP takes crossed bounds for an error. Each row has one side for that reason.
    for bounds, own, sign in ((variant.lower, stated.columns.lower, -1.0), (variant.upper, stated.columns.upper, 1.0)):
        columns = np.flatnonzero(bounds[:count] != own)
        rows = Rows(picks(columns, count, sign), np.full(len(columns), -np.inf), sign * bounds[columns])
        yield from _add_each(model, variables, rows)
    for rows in variant.rows:
        yield from _add_each(model, variables, rows)
    priced = np.flatnonzero(variant.cost)
    model.setObjective(_sum(variables, priced, variant.cost[priced]) + variant.offset, model.getObjectiveSense())


def add_rows(model: Any, variables: list[Any], rows: Rows) -> None:
    deque(_add_each(model, variables, rows), maxlen=0)


def _add_each(model: Any, variables: list[Any], rows: Rows) -> Iterator[object]:
    matrix, infinity = rows.matrix, model.infinity()
    for first, end, lhs, rhs in zip(matrix.indptr[:-1], matrix.indptr[1:], rows.lhs, rows.rhs, strict=True):
        activity = _sum(variables, matrix.indices[first:end], matrix.data[first:end])
        yield model.addCons(ExprCons(activity, max(lhs, -infinity), min(rhs, infinity)))


def _sum(variables: list[Any], columns: Any, values: Floats) -> Any:
    return quicksum(value * variables[column] for column, value in zip(columns.tolist(), values.tolist(), strict=True))
