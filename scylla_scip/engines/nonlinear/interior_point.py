"""A primal-dual interior-point method for a problem's continuous relaxation, convex or not.

It follows Ipopt (Wächter and Biegler, 2006) in its barrier update, its correction of the inertia and, for expressions,
its filter. It has no restoration phase: where it fails, a heuristic tries another start. On an infeasible problem it
ends at a point of locally least violation. SCIP's own Ipopt is not used, because its effort cannot be counted and not
every build has it.
"""

from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Sliced
from scylla_scip.core.quadratic import sums_by
from scylla_scip.engines.nonlinear.factors import SymmetricSystem
from scylla_scip.engines.nonlinear.line_search import LineSearch
from scylla_scip.engines.nonlinear.ordering import elimination_places
from scylla_scip.engines.nonlinear.program import Program

# All values are in the units of a `Program`.
COLD, WARM = 3.0, 1e-3  # The first barrier parameter, for a start that says little and for one near the optimum.
GENTLE = 100.0  # With this one the rows start out relaxed to fit the point, and tighten slowly. Fewer steps get jammed.
_LEAST_ITERATIONS = 15  # A solve does not begin unless it can pay for so many.
_LONGEST_ITERATION = 150_000_000  # In units of work. A factorisation cannot be interrupted.
_MULTIPLICATION_WORK = 0.75
_CENTRALITY, _BARRIER_FACTOR, _BARRIER_POWER = 10.0, 0.2, 1.5  # Ipopt's rule for lowering the barrier parameter.
_LEAST_BARRIER, _LEAST_OBJECTIVE = 1e-10, 1e-3
_LEAST_ERROR = 1e-6  # Where the optimum is not unique, the dual residual can stay this large for long.
_BOUNDARY_SHARE = 0.99  # A step goes at most this share of the way to the nearest bound.
_MULTIPLIER_SPREAD = 1e8  # A bound's multiplier stays within this factor of its value on the central path.
_PRIMAL_REGULARISATION, _DUAL_REGULARISATION = 1e-9, 1e-10
_LEAST_SHIFT, _SHIFT_GROWTH, _SHIFT_DECAY, _MOST_SHIFTS = 1e-6, 6.0, 4.0, 20
_HOPELESS_BARRIER, _HOPELESS_ELASTIC = 1e-3, 1e-3  # Elastic variables this large, this late, will not vanish.
_STUCK_ELASTIC = 100.0  # Nor will one of so many times its value on a feasible central path,
_STUCK_ITERATIONS, _STUCK_SHARE = 12, 0.9  # if their sum has kept this share of its size for so many iterations.
_SETTLED_ITERATIONS, _SETTLED_RESIDUAL = 4, 1e-4
_PROJECTIONS = 5


class _Style(NamedTuple):
    penalty: float  # The cost of an elastic variable.
    most_iterations: int
    most_projected: float  # Newton steps onto the rows at the end try to mend a violation up to this.
    has_safeguards: bool  # A line search, and an early end where the iterations no longer gain.


# The scale of an expression is known only near the start, and a full step may leave its domain.
_FOR_PRODUCTS, _FOR_EXPRESSIONS = _Style(1e3, 80, 1e-3, False), _Style(1e4, 100, 1.0, True)
_GENTLE_PENALTY = 1e3


class LocalOptimum(NamedTuple):
    point: Floats
    is_feasible: bool  # It satisfies the rows, but need not be integral.
    violation: float  # The sum over the scaled rows.


class _Step(NamedTuple):
    point: Floats
    multipliers: Floats
    gaps: Floats
    bound_multipliers: Floats
    primal_length: float  # This is the longest step within the bounds, and at most 1.
    dual_length: float


class InteriorPoint:
    """One solve, from one start."""

    def __init__(self, problem: Problem, start: Floats, barrier: float = COLD) -> None:
        self._problem = problem
        style = _FOR_PRODUCTS if problem.expression_rows is None else _FOR_EXPRESSIONS
        self._style = style = style._replace(penalty=_GENTLE_PENALTY) if barrier == GENTLE else style
        self.has_ended = False  # It has found an optimum, or a point of locally least violation.
        self._program = program = Program(problem, start)
        self._barrier, self._shift = barrier, 0.0
        self._point = program.interior_point(
            start, margin=0.3 * min(1.0, barrier) ** 0.5, elastic=barrier / style.penalty
        )
        if barrier == GENTLE:
            program.absorb_residuals(self._point)
        self._line_search = LineSearch(program, style.penalty) if style.has_safeguards else None
        self._multipliers = np.zeros(program.height)
        self._excesses: list[float] = []
        self._objectives: list[float] = []
        self._bound_multipliers = barrier / program.gaps(self._point)

    def solve(self, accuracy: float, work_limit: int) -> Sliced[LocalOptimum | None]:
        """`accuracy` is relative to the objective. Returns None if the factorisations are too expensive."""
        if not (yield from self._set_up(work_limit)):
            return None
        for _ in range(min(self._style.most_iterations, work_limit // self._iteration_work)):
            self._evaluate()
            self.has_ended = self._lower_barrier(accuracy)
            if self._style.has_safeguards:
                self.has_ended |= self._is_stuck() or self._has_settled(accuracy)
            if self.has_ended:
                break
            factorisations = self._advance()
            yield self._iteration_work + max(factorisations - 1, 0) * self._factor_work
            if not factorisations:
                break
        yield from self._project()
        problem, program = self._problem, self._program
        point = np.clip(np.nan_to_num(self._point[: program.width] * program.units), problem.lower, problem.upper)
        violations, undefined = program.violations(point / program.units), program.functions.undefined
        is_feasible = not undefined and (violations <= problem.tolerance * program.row_factors).all()
        return LocalOptimum(point, bool(is_feasible), violations.sum() + undefined)

    def _set_up(self, work_limit: int) -> Sliced[bool]:
        """Order the Newton system, and return whether the work limit pays for enough iterations."""
        program, longest = self._program, min(work_limit // _LEAST_ITERATIONS, _LONGEST_ITERATION)
        diagonal = np.arange(program.width + program.height)
        rows = np.concatenate([diagonal, program.hessian_rows, program.rows + program.width])
        columns = np.concatenate([diagonal, program.hessian_columns, program.columns])
        yield 200 * len(rows) + 500 * len(diagonal) + 1_300_000
        places = yield from elimination_places(len(diagonal), rows, columns, longest / _MULTIPLICATION_WORK, work_limit)
        if places is None:
            return False
        self._system = system = SymmetricSystem(places, rows, columns)
        yield system.multiplications // 4  # The time of the ordering grows with the factor.
        self._factor_work = int(_MULTIPLICATION_WORK * (system.multiplications + 10 * system.entries + 4 * len(rows)))
        self._iteration_work = self._factor_work + 10 * len(rows) + 120 * len(program.lower) + 200_000
        self._iteration_work += program.functions.work
        return self._iteration_work <= longest

    def _evaluate(self) -> None:
        program, point, multipliers = self._program, self._point, self._multipliers
        activities, self._jacobian = program.functions.linearise(point)
        self._residuals = program.residuals(point, activities)
        self._slopes = program.lagrangian_slopes(point, self._jacobian, multipliers)
        self._slopes[program.first_elastic :] += self._style.penalty
        self._gaps = program.gaps(point)

    def _lower_barrier(self, accuracy: float) -> bool:
        """Lower the barrier parameter while the point is near the central path. Return whether the solve is over."""
        program, products = self._program, self._gaps * self._bound_multipliers
        slopes = self._slopes - program.per_variable(program.bound_signs * self._bound_multipliers)
        scale = max(1.0, np.abs(self._multipliers).sum() / max(1, 10 * program.height))
        error = max(np.abs(self._residuals).max(initial=0.0), np.abs(slopes).max(initial=0.0) / scale) - _LEAST_ERROR
        size = max(abs(program.objective(self._point)), _LEAST_OBJECTIVE)
        least = max(accuracy * size / max(1, len(products)), _LEAST_BARRIER)
        is_elastic = self._point[program.first_elastic :].max(initial=0.0) > _HOPELESS_ELASTIC
        while max(error, np.abs(products - self._barrier).max(initial=0.0)) <= _CENTRALITY * self._barrier:
            if self._barrier <= 2 * least or (is_elastic and self._barrier < _HOPELESS_BARRIER):
                return True
            self._barrier = max(min(_BARRIER_FACTOR * self._barrier, self._barrier**_BARRIER_POWER), least)
        return False

    def _is_stuck(self) -> bool:
        """Whether the elastic variables have long carried a violation that does not fall."""
        elastic = self._point[self._program.first_elastic :]
        excess = elastic[elastic > max(_STUCK_ELASTIC * self._barrier / self._style.penalty, 1e-6)].sum()
        self._excesses.append(excess if excess > np.abs(self._residuals).sum() else 0.0)
        recent = self._excesses[-_STUCK_ITERATIONS:]
        return len(recent) == _STUCK_ITERATIONS and min(recent) > _STUCK_SHARE * max(recent)

    def _has_settled(self, accuracy: float) -> bool:
        """Whether the objective has stopped moving near the rows, while some error of a degenerate optimum remains."""
        objective = self._program.objective(self._point)
        allowed = accuracy * max(abs(objective), _LEAST_OBJECTIVE)
        is_late = self._barrier * len(self._gaps) <= _CENTRALITY * allowed or self._barrier <= 2 * _LEAST_BARRIER
        self._objectives = [*self._objectives[1 - _SETTLED_ITERATIONS :], objective] if is_late else []
        is_near = np.abs(self._residuals).max(initial=0.0) < _SETTLED_RESIDUAL
        return is_near and len(self._objectives) == _SETTLED_ITERATIONS and np.ptp(self._objectives) <= allowed

    def _advance(self) -> int:
        """Take a Newton step. Returns the factorisations that it took, and zero if there is no step."""
        program, barrier = self._program, self._barrier
        stiffness = program.per_variable(self._bound_multipliers / self._gaps) + _PRIMAL_REGULARISATION
        give = 1 / stiffness[program.width :]
        factorisations = self._factorise(stiffness[: program.width], give, program.curvatures(self._multipliers))
        if not factorisations:
            return 0
        step = self._step(give, barrier)
        if min(step.primal_length, step.dual_length) < 0.9:  # Mehrotra's correction, as far as the step reaches.
            reach = min(1.0, 2 * step.primal_length) * min(1.0, 2 * step.dual_length)
            corrected = self._step(give, barrier - reach * step.gaps * step.bound_multipliers)
            step = max(step, corrected, key=lambda each: each.primal_length + each.dual_length)
        if not np.isfinite(step.point).all():
            return 0
        if self._line_search is not None:
            length = self._line_search.length(self._point, self._residuals, step.point, step.primal_length, barrier)
            step = step._replace(primal_length=length)
        self._point += step.primal_length * step.point
        self._multipliers += step.dual_length * step.multipliers
        central, moved = barrier / program.gaps(self._point), step.dual_length * step.bound_multipliers
        self._bound_multipliers = np.clip(
            self._bound_multipliers + moved, central / _MULTIPLIER_SPREAD, central * _MULTIPLIER_SPREAD
        )
        return factorisations

    def _step(self, give: Floats, products: Floats | float) -> _Step:
        """The Newton step towards these products of the bounds' gaps and multipliers."""
        program, gaps, duals = self._program, self._gaps, self._bound_multipliers
        step, row_step = self._solve(give, self._slopes - program.per_variable(program.bound_signs * products / gaps))
        gap_step = program.bound_signs * step[program.bound_variables]
        dual_step = (products - duals * gap_step) / gaps - duals
        share = max(_BOUNDARY_SHARE, 1 - self._barrier)
        lengths = (share / max(share, -each.min(initial=0.0)) for each in (gap_step / gaps, dual_step / duals))
        return _Step(step, row_step, gap_step, dual_step, *lengths)

    def _factorise(self, stiffness: Floats, give: Floats, curvatures: Floats) -> int:
        """Shift the Hessian until it is convex along the rows, as the inertia shows. Returns the tries, or zero.

        The extras are eliminated. `give` is the inverse of their diagonal, and adds to that of their rows.
        """
        program = self._program
        row_give = sums_by(program.extra_rows, give, program.height) + _DUAL_REGULARISATION
        values = np.concatenate([stiffness, -row_give, curvatures, self._jacobian])
        shift = self._shift / _SHIFT_DECAY if self._shift > _LEAST_SHIFT / 100 else 0.0
        for tries in range(1, _MOST_SHIFTS):
            values[: program.width] = stiffness + shift
            if self._system.factorise(values) == program.height:
                self._shift = shift
                return tries
            shift = max(_SHIFT_GROWTH * shift, _LEAST_SHIFT)
        return 0

    def _solve(self, give: Floats, slopes: Floats) -> tuple[Floats, Floats]:
        """The steps of the point and of the rows' multipliers."""
        program, width = self._program, self._program.width
        row_side = sums_by(program.extra_rows, program.extra_signs * give * slopes[width:], program.height)
        solution = self._system.solve(np.append(-slopes[:width], row_side - self._residuals))
        extras = -give * (slopes[width:] + program.extra_signs * solution[width:][program.extra_rows])
        return np.append(solution[:width], extras), solution[width:]

    def _project(self) -> Sliced[None]:
        """Remove a small violation by Newton's method. A variable moves the less the nearer it is to a bound."""
        program, allowed = self._program, 0.01 * self._problem.tolerance * self._program.row_factors
        self._point[program.first_elastic :], self._shift = 0.0, 0.0
        first = self._point
        yield from self._newton_steps(allowed)
        if self._style.has_safeguards and not program.violations(self._point).sum() <= program.violations(first).sum():
            self._point = first

    def _newton_steps(self, allowed: Floats) -> Sliced[None]:
        program = self._program
        for _ in range(_PROJECTIONS):
            violations = program.violations(self._point)
            if (violations <= allowed).all() or not violations.max() < self._style.most_projected:
                return
            self._evaluate()
            stiffness = 1e-6 * (1 + program.per_variable(1 / np.maximum(self._gaps, 1e-12)))
            give = 1 / stiffness[program.width :]
            give[program.first_elastic - program.width :] = 0.0
            yield self._iteration_work
            if not self._factorise(stiffness[: program.width], give, np.zeros(len(program.hessian_rows))):
                return
            step, _ = self._solve(give, np.zeros(len(self._point)))
            self._point = np.clip(self._point + np.nan_to_num(step), program.lower, program.upper)
