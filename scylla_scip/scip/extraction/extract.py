"""From SCIP's transformed problem to a `Problem`, and from its points back to SCIP's solutions."""

import contextlib
from collections.abc import Callable

import numpy as np
import pyscipopt
import scipy.sparse

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats, Problem
from scylla_scip.scip.capi import library, loops
from scylla_scip.scip.capi.loops import Stopped
from scylla_scip.scip.extraction import native
from scylla_scip.scip.extraction.getters import GetterSource
from scylla_scip.scip.extraction.linearise import Linearisation
from scylla_scip.scip.extraction.native import NativeSource
from scylla_scip.scip.extraction.quadratic import QuadraticObjective
from scylla_scip.scip.extraction.sources import LINEAR_KINDS, Columns, Handles, Rows, Source, TooLarge, check_size
from scylla_scip.scip.subsolvers import sub_mip

__all__ = ["Extraction", "Stopped", "TooLarge", "extract", "warm_up"]


def extract(model: pyscipopt.Model, should_stop: Callable[[], bool] = bool) -> "Extraction":
    """Read the transformed problem, at any time from the start of presolve on. It changes nothing in the model.

    A large model takes seconds, so `should_stop` is asked on the way, and ends the reading with `Stopped`.
    """
    functions = library.load()
    if functions is not None and native.is_usable(model):
        with contextlib.suppress(library.MissingFunction):
            source = NativeSource(model, functions)
            with source.get.watching(should_stop):
                return Extraction(model, source)
    return Extraction(model, GetterSource(model))


class Extraction:
    """A `Problem` whose first columns are SCIP's active variables, with its objective on SCIP's transformed scale.

    It holds SCIP's variables, so drop it when the transformed problem is freed, and use it only while `is_current()`.
    """

    def __init__(self, model: pyscipopt.Model, source: Source) -> None:
        self._model = model
        self.source = source
        columns, constraints = source.columns(), source.constraints()
        self.variable_count = columns.width
        linear = _take_linear_rows(source, constraints, columns.width)
        logic = Linearisation(source, constraints, columns, linear)
        self._auxiliary_rules = logic.auxiliary_rules
        self._quadratic = None
        if "nonlinear" in constraints and isinstance(source, NativeSource):
            logic.uses[linear.matrix.indices] = True
            self._quadratic = QuadraticObjective(source, constraints["nonlinear"], columns, logic.uses)
            if self._quadratic.covers_all:
                del constraints["nonlinear"]
        self.left_out = sorted(constraints)  # The kinds of constraint that only SCIP's check enforces.
        self.is_complete = not self.left_out and not source.has_hidden_rules()
        self.objective_is_exact = self._quadratic is None or self._quadratic.is_exact
        self.problem = self._assemble(columns._replace(lower=logic.lower, upper=logic.upper), linear, logic)

    def make_solution(self, heur: pyscipopt.Heur | None, point: Floats) -> pyscipopt.scip.Solution:
        """A new solution that credits `heur`, for `trySol`."""
        values = np.array(point[: self.variable_count], np.float64)
        if self._quadratic is not None:
            self._quadratic.complete(values)
        solution = self._model.createSol(heur)
        self.source.write(solution, values)
        return solution

    def read_solution(self, solution: pyscipopt.scip.Solution) -> Floats:
        """The solution as a point. It may violate the problem, if presolve or a stand-in bound has cut it off."""
        values = self.source.read(solution)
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

    def _assemble(self, columns: Columns, linear: Rows, logic: Linearisation) -> Problem:
        cost, lower, upper, is_integer = columns
        curvature, offset = np.zeros(columns.width), 0.0
        if self._quadratic is not None:
            cost, curvature, offset = self._quadratic.cost, self._quadratic.curvature, self._quadratic.offset
            substituted = self._quadratic.variables
            lower[substituted], upper[substituted], is_integer[substituted] = 0.0, 0.0, False
        zeros = np.zeros(len(logic.auxiliary_upper))
        matrix, lhs, rhs = _stack([linear, *logic.rows], columns.width + len(zeros))
        return Problem.build(
            cost=np.append(cost, zeros),
            matrix=matrix,
            lhs=lhs,
            rhs=rhs,
            lower=np.append(lower, zeros),
            upper=np.append(upper, logic.auxiliary_upper),
            is_integer=np.append(is_integer, zeros == 0),
            curvature=np.append(curvature, zeros),
            offset=offset,
        )


def _take_linear_rows(source: Source, constraints: dict[str, Handles], width: int) -> Rows:
    """Rows with a variable that the source cannot express stay behind in `constraints`."""
    groups = [constraints.pop(kind) for kind in LINEAR_KINDS if kind in constraints]
    if not groups:
        return Rows(scipy.sparse.csr_array((0, width)), np.zeros(0), np.zeros(0))
    handles = np.concatenate(groups)
    activities, lhs, rhs = source.rows(handles)
    is_known = np.isfinite(activities.constant)
    if not is_known.all():
        constraints["linear"] = handles[~is_known]
    is_kept = is_known & (np.isfinite(lhs) | np.isfinite(rhs))
    if not is_kept.all():
        activities, lhs, rhs = activities.take(is_kept), lhs[is_kept], rhs[is_kept]
    return Rows(activities.matrix, lhs - activities.constant, rhs - activities.constant)


def _stack(blocks: list[Rows], width: int) -> Rows:
    if len(blocks) == 1:
        return blocks[0]
    matrices, lhs, rhs = zip(*blocks, strict=True)
    check_size(width, sum(map(len, lhs)), sum(matrix.nnz for matrix in matrices))
    for matrix in matrices:
        matrix.resize(matrix.shape[0], width)
    return Rows(scipy.sparse.vstack(matrices, format="csr"), np.concatenate(lhs), np.concatenate(rhs))


def warm_up() -> None:
    """Load or compile the kernels that speak to SCIP."""
    if library.load() is not None:
        loops.warm_up()
        sub_mip.warm_up()
