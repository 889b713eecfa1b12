"""Prices: the dual values of the LP in which a plan's integers are fixed."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.engines.exact.headroom import has_headroom
from scylla_scip.engines.exact.linear_program import LinearProgram, Status
from scylla_scip.planning.edits import EditedProblem, holds_whole_model
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant
from scylla_scip.scip.extraction.extract import Extraction


class Prices(NamedTuple):
    duals: Floats  # Of `StatedModel.rows`, in the model's own sense.
    point: Floats  # The LP's solution, which may better the plan.


def find_prices(
    stated: StatedModel, extraction: Extraction, variant: Variant, plan: Floats, should_stop: Callable[[], bool]
) -> Prices | None:
    """None if the model with its integers fixed is no LP, or that LP was not solved."""
    if not (holds_whole_model(extraction) and has_headroom(extraction.problem, as_mip=False)):
        return None
    edited = EditedProblem(stated, extraction, variant)
    problem, point = edited.problem, edited.problem.tidied(edited.point_of(variant.completed(plan)))
    lower, upper = (np.where(problem.is_integer, point, each) for each in (problem.lower, problem.upper))
    # A row of integers alone is a constant now. Left in, it could take any dual value, or fail by SCIP's tolerance.
    is_live = problem.rows_of(lower < upper)
    lhs, rhs = np.where(is_live, problem.lhs, -np.inf), np.where(is_live, problem.rhs, np.inf)
    program = LinearProgram(replace(problem, lower=lower, upper=upper, lhs=lhs, rhs=rhs), should_stop, presolves=True)
    if program.run(np.inf)[0] is not Status.OPTIMAL or (solution := program.solution()) is None:
        return None
    places, duals = extraction.row_map.linear, np.zeros(len(stated.constraints) + 1)  # One for NO_CONSTRAINT.
    duals[places] = stated.sign * solution[1][: len(places)]
    return Prices(duals[stated.linear_places] + 0.0, solution[0][stated.source_columns])
