"""The nonlinear relaxation, as techniques ask for it."""

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.nonlinear.domains import propagated
from scylla_scip.engines.nonlinear.interior_point import COLD, GENTLE, WARM, LocalOptimum
from scylla_scip.engines.nonlinear.local_solve import FINE, ROUGH, solve_locally
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import origin
from scylla_scip.heuristics.tools import Tools

_LEAST_WORK = 400_000_000  # The least work limit of a solve.
_WORK_SHARE = 0.3  # The work limit of a solve, as a share of all work.
# For a problem with expressions:
_REUSE = 0.6  # With this probability the last root relaxation serves again.
_WIDE = 1e6  # A wider range says nothing about where to start.
_SPREADS = (0.03, 0.1, 0.3, 1.0)  # A start lies such a share of the way from a likely point to a random one.
# A completion begins with one of these. The smaller it is, the more the start counts.
_BARRIERS = (GENTLE, COLD, 0.05, WARM)


def can_relax(tools: Tools) -> bool:
    is_allowed = tools.options.factorize and tools.services.rounder is None
    return is_allowed and tools.problem.has_products and tools.structure.has_free_continuous


def relax(
    context: Context, lower: Floats, upper: Floats, start: Floats, barrier: float = COLD, accuracy: float = ROUGH
) -> Sliced[LocalOptimum | None]:
    """Solve the relaxation within these bounds, or return None if that would take too long."""
    meter = context.tools.meter
    work_limit = int(max(_LEAST_WORK, _WORK_SHARE * meter.work))
    job = solve_locally(context.problem, lower, upper, start, accuracy, work_limit, barrier)
    return meter.phase("projection" if accuracy == ROUGH else "completion", job)


def root_relaxation(context: Context) -> Sliced[LocalOptimum | None]:
    """Solve the relaxation from a random start, so that a nonconvex problem gives many different points."""
    problem, known = context.problem, context.hints.nonlinear_relaxed
    has_expressions = problem.expression_rows is not None
    if has_expressions and known is not None and context.tools.generator.random() < _REUSE:
        return LocalOptimum(known, True, 0.0)
    start = _plausible_start(context) if has_expressions else _uniform_start(context)
    barrier = context.tools.generator.choice((COLD, GENTLE, GENTLE)) if has_expressions else COLD
    result = yield from relax(context, problem.lower, problem.upper, start, barrier)
    if result is not None and result.is_feasible:
        context.hints.nonlinear_relaxed = result.point
    return result


def _uniform_start(context: Context) -> Floats:
    problem = context.problem
    start, is_bounded = origin(problem), np.isfinite(problem.upper - problem.lower)
    start[is_bounded] = context.tools.generator.uniform(problem.lower[is_bounded], problem.upper[is_bounded])
    return start


def _plausible_start(context: Context) -> Floats:
    """Far out in a wide box, expressions are too steep or too flat to lead anywhere. So start near a likely point."""
    problem, generator = context.problem, context.tools.generator
    lower, upper, _, _ = propagated(problem, problem.lower, problem.upper)
    is_bounded, count = upper - lower < _WIDE, problem.column_count
    is_free = (lower < -_WIDE) & (upper > _WIDE)  # Such as an angle.
    middle = np.where(is_bounded, 0.5 * (lower + upper), np.clip(1.0 - is_free, lower, upper))
    far = np.where(is_free, generator.normal(size=count), middle * generator.lognormal(0, 2, count))
    far[is_bounded] = generator.uniform(lower[is_bounded], upper[is_bounded])
    anchors = [each for each in (middle, middle, context.incumbents.best) if each is not None]
    anchor = anchors[generator.integers(len(anchors))]
    return anchor + generator.choice(_SPREADS) * (far - anchor)


def complete_and_offer(context: Context, point: Floats) -> Sliced[LocalOptimum | None]:
    """Solve for the continuous variables, and offer the point. An infeasible one may serve as a near miss."""
    problem, point = context.problem, context.problem.tidied(point)
    lower, upper = (np.where(problem.is_integer, point, bounds) for bounds in (problem.lower, problem.upper))
    barrier = COLD if problem.expression_rows is None else context.tools.generator.choice(_BARRIERS)
    result = yield from relax(context, lower, upper, point, barrier, FINE)
    if problem.expression_rows is not None:
        context.hints.completed.append(point[problem.is_integer])
    if result is not None and not context.incumbents.offer(result.point) and result.violation < np.inf:
        context.hints.note_miss(result.point, result.violation)
    return result
