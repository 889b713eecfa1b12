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
from scylla_scip.heuristics.tools import Tools

_FEWEST_CHARGES = 10  # The technique runs only on a problem with at least so many fixed charges.
_MOST_SIMPLEX_ROWS = 3000  # An LP with up to so many rows goes to the simplex method, and a larger one to PDHG.
_SIMPLEX_PASSES = 20_000  # The work limit of one LP under the simplex method.
_PDHG_PASSES = 150  # The same under PDHG.
_TOLERANCE = 1e-4  # The tolerance of PDHG.
_SIMPLEX_ZERO = 1e-7  # In a point of the simplex method, a smaller value of a charge counts as zero.
_PDHG_ZERO = 1e-4  # The same in a point of PDHG.
_STEEPEST = 1e4  # The largest factor on the cost of a charge.
_MOST_ITERATIONS = 30  # A descent ends after so many LPs.
_STALE_ITERATIONS = 2  # It also ends after so many LPs in a row without a gain.
_FIRST_QUANTILES = (0.85, 0.5, 0.0)  # Each of these gets one descent from the true costs. See `descend`.
_PERTURBED_SHARES = (0.03, 0.1, 0.3, 1.0)  # Later descents perturb one of these shares of slopes.
_NOISE = 0.5  # The standard deviation of that perturbation, in the logarithm of a slope.
_MOST_MISSES = 4  # A descent is charged once more for each failed descent in a row, up to so many times.
_PROMISING_GAP = 0.02  # A rounded LP point within this relative gap of the incumbent gets a dive.


def has_fixed_charges(tools: Tools) -> bool:
    structure = tools.structure
    is_separable = not tools.problem.has_products
    return is_separable and structure.has_continuous and len(structure.fixed_charges) >= _FEWEST_CHARGES


def slope_scaling(context: Context) -> Steps[None]:
    """Iterate the slopes until they stop gaining (a *descent*), perturb the best slopes so far, and repeat."""
    scaler = _Scaler(context)
    yield Expected(scaler.first_step)
    best_slopes, best_value, misses = np.ones(len(scaler.charges)), np.inf, 0
    for number in itertools.count():
        to_beat, work = context.incumbents.to_beat, scaler.work
        if number < len(_FIRST_QUANTILES):
            job = scaler.descend(np.ones(len(best_slopes)), _FIRST_QUANTILES[number])
        else:
            job = scaler.descend(_perturbed(best_slopes, context.tools.generator))
        slopes, value, point = yield from job
        context.hints.slope_scaled = point
        if value < best_value:
            best_slopes, best_value = slopes, value
        yield from scaler.finish(point, value)
        # Most gains come in the first few descents, and the scheduler lowers a share only after many failures.
        misses = 0 if value < to_beat else min(misses + 1, _MOST_MISSES)
        yield Forgone(misses * (scaler.work - work))


def _perturbed(slopes: Floats, generator: np.random.Generator) -> Floats:
    """Move some slopes towards their mean, which brings back a charge that one small flow had priced out."""
    is_perturbed = generator.random(len(slopes)) < generator.choice(_PERTURBED_SHARES)
    logarithms = np.log(slopes)
    pull = generator.random(len(slopes))
    moved = (1 - pull) * logarithms + pull * logarithms.mean() + generator.normal(0, _NOISE, len(slopes))
    return np.where(is_perturbed, np.exp(moved), slopes)


class _Scaler:
    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._tools = context, context.problem, context.tools
        self.charges = context.tools.structure.fixed_charges
        self.work = 0  # The work of its LPs so far.
        self._flows = context.tools.structure.flow_problem
        self._use_simplex(self._flows.problem.row_count <= _MOST_SIMPLEX_ROWS)

    @property
    def first_step(self) -> int:
        """The simplex method solves the first LP in one step, of about two pivots for each row."""
        return 2 * self._flows.problem.row_count * self._flows.problem.size if self._is_simplex else 0

    def _use_simplex(self, is_wanted: bool) -> None:
        simplex = self._tools.new_simplex(self._flows.problem) if is_wanted else None
        self._is_simplex = simplex is not None
        self._zero = _SIMPLEX_ZERO if self._is_simplex else _PDHG_ZERO
        self._lp_solver: LpSolver = simplex or HalpernSolver(self._flows.problem)

    def descend(self, slopes: Floats, quantile: float = 0.0) -> Sliced[tuple[Floats, float, Floats]]:
        """Slopes are factors on the charges' costs. Returns the best slopes, their rounded cost, and their LP point.

        Unless `quantile` is zero, charges that no LP has used yet get that quantile of the slopes in use. Their own
        slopes are far too low, so each LP would otherwise move its flow to yet other unused arcs.
        """
        best, stale = (slopes, np.inf, self._problem.lower), 0
        is_untried = np.ones(len(slopes), np.bool_)
        for _ in range(_MOST_ITERATIONS):
            point = yield from self._solve_lp(slopes)
            levels = (point - self._problem.lower)[self.charges]
            paid = np.ceil(levels - self._zero)
            slopes = np.where(paid > 0, np.minimum(paid / np.maximum(levels, 1e-12), _STEEPEST), slopes)
            is_untried &= paid <= 0
            if quantile and (paid > 0).any():
                slopes[is_untried] = np.quantile(slopes[paid > 0], quantile)
            value = self._problem.objective(point) + float((self._problem.cost[self.charges] * (paid - levels)).sum())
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
        if value > self._context.incumbents.to_beat + _PROMISING_GAP * abs(value):
            yield Mark.END
            return
        yield from self._context.finisher.round(partial(self._guide, point))

    def _rounded_up(self, point: Floats) -> Floats:
        raised = point.copy()
        raised[self.charges] = np.ceil(point[self.charges] - self._zero)
        return self._problem.tidied(raised)

    def _guide(self, point: Floats) -> orders.Guide:
        order = orders.largest_first(self._problem, point, self._tools.generator).order
        return orders.Guide(order, self._rounded_up(point))

    def _solve_lp(self, slopes: Floats) -> Sliced[Floats]:
        problem, tools = self._problem, self._tools
        cost = problem.cost.copy()
        cost[self.charges] *= slopes
        work_limit = tools.passes(_SIMPLEX_PASSES if self._is_simplex else _PDHG_PASSES)
        objective = Objective(self._flows.costs(cost), self._flows.problem.curvature)
        outcome, work = yield from counted(tools.meter.project(self._lp_solver, objective, _TOLERANCE, work_limit))
        self.work += work
        point = self._flows.expand(self._lp_solver.primal())
        if self._is_simplex and outcome is not Outcome.CONVERGED:
            self._use_simplex(False)
        return point
