"""Slope scaling for fixed charges, after Kim and Pardalos (1999).

Under x <= M y the LP pays only f / M for each unit of x, so its y says little. Charging f / y for the y of the last LP
makes the next one pay what rounding up would cost. Only the costs change, which suits a warm start.
"""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import LpSolver, Objective, Outcome, Sliced, counted
from scylla_scip.engines.lp.halpern import HalpernSolver
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Expected, Forgone, Mark, Steps
from scylla_scip.heuristics.pump.fixed_charges import FlowProblem, fixed_charges
from scylla_scip.heuristics.tools import Tools

_FEWEST_CHARGES = 10
_MOST_SIMPLEX_ROWS = 3000
_PDHG_PASSES, _TOLERANCE = 150, 1e-4
_SIMPLEX_PASSES = 20_000
_UNUSED = {True: 1e-7, False: 1e-4}  # A smaller value counts as zero, in the simplex method and in PDHG.
_STEEPEST = 1e4  # Times the charge.
_MOST_ITERATIONS, _STALE_ITERATIONS = 30, 2
_CAUTIONS = (0.85, 0.5, 0.0)  # Of the first descents, which start afresh.
_SHAKEN_SHARES = (0.03, 0.1, 0.3, 1.0)
_NOISE = 0.5  # In a slope's logarithm.
_MOST_MISSES = 4
_PROMISING = 0.02  # A rounded LP point this near the incumbent is worth finishing.


def has_fixed_charges(tools: Tools) -> bool:
    return not tools.problem.is_integer.all() and len(fixed_charges(tools.problem)) >= _FEWEST_CHARGES


def slope_scaling(context: Context) -> Steps[None]:
    """Descend to a fixed point of the slopes, shake the best slopes so far, and descend again."""
    scaler = _Scaler(context)
    yield Expected(scaler.first_step)
    best_slopes, best_value, misses = np.ones(len(scaler.charges)), np.inf, 0
    for number in itertools.count():
        bound, work = context.incumbents.bound, scaler.work
        if number < len(_CAUTIONS):
            job = scaler.descend(np.ones(len(best_slopes)), _CAUTIONS[number])
        else:
            job = scaler.descend(_shaken(best_slopes, context.tools.generator))
        slopes, value, point = yield from job
        context.hints.slope_scaled = point
        if value < best_value:
            best_slopes, best_value = slopes, value
        yield from scaler.finish(point, value)
        # Most of its gains come in the first few descents, which are too few and too long for the scheduler to count.
        misses = 0 if value < bound else min(misses + 1, _MOST_MISSES)
        yield Forgone(misses * (scaler.work - work))


def _shaken(slopes: Floats, generator: np.random.Generator) -> Floats:
    """Some move towards the typical slope, which brings back a charge that one small flow had priced out."""
    is_shaken = generator.random(len(slopes)) < generator.choice(_SHAKEN_SHARES)
    logarithms = np.log(slopes)
    pull = generator.random(len(slopes))
    moved = (1 - pull) * logarithms + pull * logarithms.mean() + generator.normal(0, _NOISE, len(slopes))
    return np.where(is_shaken, np.exp(moved), slopes)


class _Scaler:
    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._tools = context, context.problem, context.tools
        self.charges = fixed_charges(context.problem)
        self.work = 0  # In its LPs.
        self._flows = FlowProblem(context.problem, self.charges)
        self._use_simplex(self._flows.problem.row_count <= _MOST_SIMPLEX_ROWS)

    @property
    def first_step(self) -> int:
        """The simplex method solves the first LP in one step, of about two pivots for each row."""
        return 2 * self._flows.problem.row_count * self._flows.problem.size if self._is_exact else 0

    def _use_simplex(self, is_wanted: bool) -> None:
        simplex = self._tools.new_simplex(self._flows.problem) if is_wanted else None
        self._is_exact = simplex is not None
        self._lp_solver: LpSolver = simplex or HalpernSolver(self._flows.problem)

    def descend(self, slopes: Floats, caution: float = 0.0) -> Sliced[tuple[Floats, float, Floats]]:
        """Slopes are factors on the charges. Returns those of the cheapest rounding, its cost, and its LP point.

        Charges that no LP has used yet get the quantile `caution` of the slopes in use. At their own, which are far too
        low, each LP would flee to new ones.
        """
        best, stale = (slopes, np.inf, self._problem.lower), 0
        is_untried = np.ones(len(slopes), np.bool_)
        for _ in range(_MOST_ITERATIONS):
            point = yield from self._project(slopes)
            levels = (point - self._problem.lower)[self.charges]
            paid = np.ceil(levels - _UNUSED[self._is_exact])
            slopes = np.where(paid > 0, np.minimum(paid / np.maximum(levels, 1e-12), _STEEPEST), slopes)
            is_untried &= paid <= 0
            if caution and (paid > 0).any():
                slopes[is_untried] = np.quantile(slopes[paid > 0], caution)
            value = self._problem.objective(point) + float(self._problem.cost[self.charges] @ (paid - levels))
            if value < self._context.incumbents.cutoff:
                self._context.incumbents.offer(self._rounded_up(point))
            yield self._tools.passes(4) + 20 * self._problem.column_count + 100_000
            stale = stale + 1 if value >= best[1] - 1e-6 * abs(value) else 0
            if value < best[1]:
                best = (slopes, value, point)
            if stale >= _STALE_ITERATIONS:
                break
        return best

    def finish(self, point: Floats, value: float) -> Steps[None]:
        if value > self._context.incumbents.bound + _PROMISING * abs(value):
            yield Mark.END
            return
        yield from self._context.finisher.round(partial(self._guide, point))

    def _rounded_up(self, point: Floats) -> Floats:
        raised = point.copy()
        raised[self.charges] = np.ceil(point[self.charges] - _UNUSED[self._is_exact])
        return self._problem.tidied(raised)

    def _guide(self, point: Floats) -> orders.Guide:
        order = orders.largest_first(self._problem, point, self._tools.generator).order
        return orders.Guide(order, self._rounded_up(point))

    def _project(self, slopes: Floats) -> Sliced[Floats]:
        problem, tools = self._problem, self._tools
        cost = problem.cost.copy()
        cost[self.charges] *= slopes
        work_limit = tools.passes(_SIMPLEX_PASSES if self._is_exact else _PDHG_PASSES)
        objective = Objective(self._flows.costs(cost), self._flows.problem.curvature)
        outcome, work = yield from counted(tools.meter.project(self._lp_solver, objective, _TOLERANCE, work_limit))
        self.work += work
        point = self._flows.expand(self._lp_solver.primal())
        if self._is_exact and outcome is not Outcome.CONVERGED:
            self._use_simplex(False)
        return point
