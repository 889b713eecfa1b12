"""From SCIP's transformed problem to a `Problem`, and from its points back to SCIP's solutions."""

import contextlib
from collections.abc import Callable
from typing import Any

import numpy as np
import pyscipopt
from numpy.typing import NDArray

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats, Integers, Problem
from scylla_scip.core.rows import RowMap, Rows, no_rows, stacked
from scylla_scip.core.scaling import ObjectiveScale
from scylla_scip.scip.capi import library, loader, loops
from scylla_scip.scip.capi.loops import Stopped
from scylla_scip.scip.extraction import native
from scylla_scip.scip.extraction.alternatives import take_pseudo_boolean
from scylla_scip.scip.extraction.expressions import expression_rows, take_known_constraints
from scylla_scip.scip.extraction.getters import GetterSource
from scylla_scip.scip.extraction.linearise import Linearisation
from scylla_scip.scip.extraction.native import NativeSource, OriginalSource
from scylla_scip.scip.extraction.quadratic import eliminate, quadratic_constraints, quadratic_problem
from scylla_scip.scip.extraction.quadratic_elimination import Elimination
from scylla_scip.scip.extraction.sources import (
    LINEAR_KINDS,
    Columns,
    Handles,
    Source,
    TooLarge,
    check_size,
    has_pricer,
    objective_sign,
)

__all__ = [
    "Extraction",
    "Stopped",
    "TooLarge",
    "extract",
    "extract_original",
    "original_kinds",
    "original_source",
    "present_source",
    "warm_up",
]


def extract(model: pyscipopt.Model, should_stop: Callable[[], bool] = bool, is_untouched: bool = False) -> "Extraction":
    """Read the transformed problem, at any time from the start of presolve on. It changes nothing in the model.

    A large model takes seconds, so `should_stop` is asked on the way, and ends the reading with `Stopped`.
    `is_untouched`: no presolve has run yet.
    """
    return _extract(model, should_stop, is_untouched, is_original=False)


def extract_original(model: pyscipopt.Model, should_stop: Callable[[], bool] = bool) -> "Extraction":
    """Like `extract`, but it reads the original problem, and so needs no solve."""
    return _extract(model, should_stop, is_untouched=True, is_original=True)


def present_source(model: pyscipopt.Model) -> Source:
    """A view of the transformed problem as it is now."""
    return GetterSource(model) if (functions := library.load()) is None else NativeSource(model, functions)


def original_source(model: pyscipopt.Model) -> Source:
    functions = library.load()
    return GetterSource(model, True) if functions is None else OriginalSource(model, functions)


def original_kinds(model: pyscipopt.Model) -> set[str]:
    """The names of the handlers that have constraints in the original problem."""
    return set(original_source(model).constraints())


def _extract(
    model: pyscipopt.Model, should_stop: Callable[[], bool], is_untouched: bool, is_original: bool
) -> "Extraction":
    functions = library.load()
    if functions is not None and native.is_usable(model):
        with contextlib.suppress(library.MissingFunction):
            source = (OriginalSource if is_original else NativeSource)(model, functions)
            with source.get.watching(should_stop):
                return Extraction(model, source, is_untouched)
    return Extraction(model, GetterSource(model, is_original), is_untouched)


class Extraction:
    """A `Problem` whose first columns are SCIP's active variables, with its objective on SCIP's transformed scale.

    One that is made before presolve *lasts*: it speaks to SCIP in the original variables, so nothing outdates it. Any
    other is of use only while `is_current()`. Drop either when the transformed problem is freed.
    """

    def __init__(self, model: pyscipopt.Model, source: Source, is_untouched: bool) -> None:
        self._model = model
        self.source, self.has_pricer = source, has_pricer(model)
        is_untouched &= source.is_original or not self.has_pricer  # Priced columns have no original variables.
        columns, constraints = source.columns(), source.constraints()
        self.variable_count = columns.width
        self.scale = _objective_scale(model, source, columns.cost)
        self._originals = source.originals() if is_untouched else None
        self._seen = {} if is_untouched else dict(constraints)  # For `take_added_rows`.
        self.kinds = set(constraints)  # The names of the handlers that have constraints.
        soft_rows = take_pseudo_boolean(source, constraints) if isinstance(source, NativeSource) else None
        linear, places = _take_linear_rows(source, constraints, columns.width)
        logic = Linearisation(source, constraints, columns, linear)
        if soft_rows is not None:
            logic.add_soft_rows(soft_rows)
        self._auxiliary_rules = logic.auxiliary_rules
        # Then the model may have solutions that the problem lacks.
        self.cuts_off_points = logic.has_stand_in_bounds or self.has_pricer
        self._elimination: Elimination | None = None
        self.problem, self.row_map = self._assemble(constraints, columns, linear, places, logic)
        self.left_out = sorted(constraints)  # The kinds of constraint that only SCIP's check enforces.
        self.is_complete = not self.left_out and not source.has_hidden_rules()
        self.objective_is_exact = self._elimination is None or self._elimination.is_exact

    @property
    def lasts(self) -> bool:
        return self._originals is not None

    @property
    def is_faithful(self) -> bool:
        """Whether the problem has the model's objective and all of its solutions, so that its proofs hold there."""
        return self.objective_is_exact and not self.cuts_off_points

    def take_added_rows(self) -> Rows | None:
        """The linear constraints that SCIP has gained since the last time. Only for an extraction that is current."""
        before, self._seen = self._seen, self.source.constraints()
        added = {}
        for kind in LINEAR_KINDS:
            if (handles := self._seen.get(kind)) is not None:
                known = set(before[kind].tolist()) if kind in before else set()
                added[kind] = handles[[each not in known for each in handles.tolist()]]
        rows, _ = _take_linear_rows(self.source, added, self.variable_count)
        return rows if len(rows.lhs) else None

    def make_solution(self, heur: pyscipopt.Heur | None, point: Floats) -> pyscipopt.scip.Solution:
        """A new solution that credits `heur`, for `trySol`."""
        solution = self._model.createOrigSol(heur) if self.lasts else self._model.createSol(heur)
        self.source.write(solution, self.values_of(point), self._originals)
        return solution

    def values_of(self, point: Floats) -> Floats:
        """Those of SCIP's variables."""
        values = np.array(point, np.float64)
        if self._elimination is not None:
            self._elimination.complete(values)
        return values[: self.variable_count]

    def columns_of(self, addresses: NDArray[np.uintp]) -> NDArray[np.intp]:
        """Of original variables. Only for an extraction that lasts."""
        ours: Any = self._originals
        ours = np.array([each.ptr() for each in ours] if isinstance(ours, list) else ours, np.uintp)
        return (order := np.argsort(ours))[np.searchsorted(ours, addresses, sorter=order)]

    def read_solution(self, solution: pyscipopt.scip.Solution) -> Floats:
        """The solution as a point. It may violate the problem, if presolve or a stand-in bound has cut it off."""
        return self._as_point(self.source.read(solution, self._originals))

    def read_relaxation(self, is_in_tree: bool) -> Floats | None:
        values = self.source.relaxation(is_in_tree, self._originals)
        return None if values is None else self._as_point(values)

    def _as_point(self, values: Floats) -> Floats:
        count = self.variable_count
        return self.with_auxiliaries(np.clip(values, self.problem.lower[:count], self.problem.upper[:count]))

    def with_auxiliaries(self, values: Floats) -> Floats:
        """Extend values of SCIP's variables to a point, which is feasible if they are."""
        return np.concatenate([values, *(rule(values) for rule in self._auxiliary_rules)])

    def local_bounds(self) -> tuple[Floats, Floats]:
        """The current node's bounds, within the problem's."""
        problem, count = self.problem, self.variable_count
        lower, upper = problem.lower.copy(), problem.upper.copy()
        for bounds, local in zip((lower, upper), self.source.local_bounds(), strict=True):
            bounds[:count] = np.clip(local, problem.lower[:count], problem.upper[:count])
        # SCIP leaves the bounds of an implied integer as they fall.
        lower[problem.is_integer] = np.ceil(lower[problem.is_integer] - FEASIBILITY_TOLERANCE)
        upper[problem.is_integer] = np.floor(upper[problem.is_integer] + FEASIBILITY_TOLERANCE)
        return lower, np.maximum(lower, upper)

    def is_current(self) -> bool:
        """False once presolve or a restart has changed the problem."""
        return self.source.is_current()

    def _assemble(
        self, constraints: dict[str, Handles], columns: Columns, linear: Rows, places: Integers, logic: Linearisation
    ) -> tuple[Problem, RowMap]:
        source, tolerance = self.source, self._model.feastol()
        expressions, nonlinear_places = None, places[:0]
        if isinstance(source, NativeSource) and len(handles := take_known_constraints(source, constraints)):
            if (quadratic := quadratic_constraints(source, handles, logic)) is not None:
                self._elimination = eliminate(source, quadratic[0], *_with_logic(columns, linear, logic))
                all_places = np.concatenate([quadratic[1], places, *logic.places])
                return quadratic_problem(self._elimination, all_places, tolerance)
            width = columns.width + len(logic.auxiliary_upper)
            expressions, nonlinear_places = expression_rows(source, handles, width), source.places(handles)
        rows, (cost, lower, upper, is_integer) = _with_logic(columns, linear, logic)
        problem = Problem.build(cost, *rows, lower, upper, is_integer, tolerance=tolerance, expression_rows=expressions)
        return problem, RowMap(np.concatenate([places, *logic.places]), nonlinear_places)


def _with_logic(columns: Columns, linear: Rows, logic: Linearisation) -> tuple[Rows, Columns]:
    """All the linear rows, and all the columns."""
    zeros = np.zeros(len(logic.auxiliary_upper))
    lower, upper = np.append(logic.lower, zeros), np.append(logic.upper, logic.auxiliary_upper)
    columns = Columns(np.append(columns.cost, zeros), lower, upper, np.append(columns.is_integer, zeros == 0))
    blocks = [linear, *logic.rows]
    check_size(columns.width, sum(len(each.lhs) for each in blocks), sum(each.matrix.nnz for each in blocks))
    return stacked(blocks, columns.width), columns


def _objective_scale(model: pyscipopt.Model, source: Source, cost: Floats) -> ObjectiveScale:
    """From the transformed objective to the model's own. PySCIPOpt tells that only of a solution."""
    if source.is_original:
        return ObjectiveScale(objective_sign(model), model.getObjoffset())

    def own_objective(values: Floats) -> float:
        solution = model.createSol()
        source.write(solution, values)
        objective = model.getSolObjVal(solution)
        model.freeSol(solution)
        return objective

    values = np.zeros(len(cost))
    constant = own_objective(values)
    if not cost.any():
        return ObjectiveScale(objective_sign(model), constant)
    dearest = np.argmax(np.abs(cost))
    values[dearest] = 1.0 + min(abs(constant / cost[dearest]), 1e15)  # Or the constant would swallow its digits.
    return ObjectiveScale((own_objective(values) - constant) / (values[dearest] * cost[dearest]), constant)


def _take_linear_rows(source: Source, constraints: dict[str, Handles], width: int) -> tuple[Rows, Integers]:
    """With their places. A row with a variable that the source cannot express stays in `constraints`."""
    groups = [constraints.pop(kind) for kind in LINEAR_KINDS if kind in constraints]
    if not groups:
        return no_rows(width), np.zeros(0, np.int64)
    handles = np.concatenate(groups)
    activities, lhs, rhs = source.rows(handles)
    is_known = np.isfinite(activities.constant)
    if not is_known.all():
        constraints["linear"] = handles[~is_known]
    is_kept = is_known & (np.isfinite(lhs) | np.isfinite(rhs))
    if not is_kept.all():
        activities, lhs, rhs = activities.take(is_kept), lhs[is_kept], rhs[is_kept]
    return Rows(activities.matrix, lhs - activities.constant, rhs - activities.constant), source.places(
        handles[is_kept]
    )


def warm_up() -> None:
    """Load or compile the kernels that speak to SCIP."""
    if library.load() is not None:
        loops.warm_up()
        loader.warm_up()
