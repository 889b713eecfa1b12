"""Turns a variant into something to search: an edited `Problem`, or else an edited copy of the SCIP model."""

from typing import Any

import numpy as np
import scipy.sparse
from pyscipopt import ExprCons, quicksum

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.rows import Rows
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant, picks
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.subsolvers.copies import quiet_copy


def holds_whole_model(extraction: Extraction) -> bool:
    """Extraction eliminates variables of nonlinear constraints by the model's own objective, so those need a copy."""
    return extraction.is_complete and "nonlinear" not in extraction.kinds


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


def edited_copy(stated: StatedModel, variant: Variant) -> tuple[Any, list[Any]] | None:
    """A model of our own, and its variable for each of the variant's columns. None if SCIP cannot copy the model."""
    if (copied := quiet_copy(stated.model)) is None:
        return None
    (model, variables), count = copied, variant.variable_count
    lower, upper = (np.clip(each, -model.infinity(), model.infinity()) for each in (variant.lower, variant.upper))
    is_tightened = (variant.lower[:count] > stated.columns.lower) | (variant.upper[:count] < stated.columns.upper)
    for column in np.flatnonzero(
        is_tightened
    ).tolist():  # SCIP takes crossed bounds for an error, and rows it does not.
        model.addCons((variables[column] >= lower[column]) <= upper[column])
    for most, is_integer in zip(upper[count:].tolist(), variant.is_integer[count:].tolist(), strict=True):
        variables.append(model.addVar(vtype="I" if is_integer else "C", ub=most))
    if variant.slacks is not None:
        constraints = model.getConss()
        for column, place, sign in zip(*(each.tolist() for each in variant.slacks), strict=True):
            model.addConsCoeff(constraints[place], variables[column], sign)
    for rows in variant.rows:
        add_rows(model, variables, rows)
    priced = np.flatnonzero(variant.cost)
    model.setObjective(_sum(variables, priced, variant.cost[priced]) + variant.offset, model.getObjectiveSense())
    return model, variables


def add_rows(model: Any, variables: list[Any], rows: Rows) -> None:
    matrix, infinity = rows.matrix, model.infinity()
    for first, end, lhs, rhs in zip(matrix.indptr[:-1], matrix.indptr[1:], rows.lhs, rows.rhs, strict=True):
        activity = _sum(variables, matrix.indices[first:end], matrix.data[first:end])
        model.addCons(ExprCons(activity, max(lhs, -infinity), min(rhs, infinity)))


def _sum(variables: list[Any], columns: Any, values: Floats) -> Any:
    return quicksum(value * variables[column] for column, value in zip(columns.tolist(), values.tolist(), strict=True))
