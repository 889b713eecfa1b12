"""The pump: Algorithm 1.1, whose line numbers stand in the comments.

Mexi, Besançon, Bolusani, Chmiela, Hoen and Gleixner, "Scylla: a matrix-free fix-propagate-and-project heuristic for
mixed-integer optimization" (2023).
"""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.gradient import objective_near
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.pump.cycling import CycleBreaker
from scylla_scip.heuristics.pump.objective import blend, objective_weight

_FIRST_TOLERANCE = 0.01  # The LP tolerance of the first round, as in section 2.2 of the paper.
_TOLERANCE_FACTOR = 0.98  # Each round multiplies the tolerance by this.
_LAST_TOLERANCE = 1e-8  # It falls no further than this.
_FIRST_SHUFFLED_ROUND = 10  # Under `algorithm = paper`, a tenth of the order is shuffled from this round on.
_PAPER_PASSES = 10_000  # Under `algorithm = paper`, one projection (line 10) gets so many passes.
_PASSES = 150  # In the default search it gets so many, and each restart adds as many again.
_MOST_GROWTH = 5  # That limit grows to at most so many times its first value.
_ROUNDS = 100  # The pump restarts after so many rounds, which the paper does not do.
_ROUNDS_TO_IMPROVE = 20  # Once there is an incumbent, it restarts after so many.


def pump(context: Context) -> Steps[None]:
    return _Pump(context).run()


class _Pump:
    def __init__(self, context: Context) -> None:
        self._context, self._tools = context, context.tools
        self._lp_solver = context.tools.new_lp_solver()
        self._is_paper = context.tools.options.algorithm == "paper"

    def run(self) -> Steps[None]:
        """Pump for ever, with a restart after each feasible rounding."""
        for start in itertools.count(1):
            yield from self._pump(self._work_limit(start))

    def _pump(self, work_limit: int) -> Steps[None]:
        tools, hints, incumbents = self._tools, self._context.hints, self._context.incumbents
        problem, options = tools.problem, tools.options
        cycles = CycleBreaker(problem, tools.generator)
        objective, tolerance = objective_near(problem, self._lp_solver.primal()), _FIRST_TOLERANCE  # 3
        for round_number in itertools.count(1):  # 4
            yield from tools.meter.project(self._lp_solver, objective, tolerance, work_limit)  # 5 to 10
            relaxed = self._lp_solver.primal()
            if hints.relaxed is None:
                hints.note_relaxation(self._lp_solver)
            is_integral = np.abs(relaxed - np.rint(relaxed))[problem.is_integer].max(initial=0) <= problem.tolerance
            if is_integral and incumbents.offer(orders.rounded(problem, relaxed), "projection"):  # 11
                yield tools.passes(2)
            elif is_integral:
                tolerance /= 10
            rounded = yield from self._fix_and_propagate(relaxed, round_number)  # 12
            is_feasible = incumbents.offer(rounded)
            yield from tools.meter.end_round()
            if is_feasible or self._should_restart(round_number):  # 13
                return
            weight = objective_weight(problem, options.alpha, round_number)
            rounded = cycles.perturb_if_cycling(rounded, relaxed, weight)  # 14
            objective = blend(problem, rounded, weight, options.distance)  # 15
            tolerance = max(_TOLERANCE_FACTOR * tolerance, _LAST_TOLERANCE)
            yield tools.passes(2) + 40 * problem.column_count + 200_000

    def _work_limit(self, start: int) -> int:
        if self._tools.options.lp_solver == "simplex":
            return 2**62
        passes = _PASSES * min(start, _MOST_GROWTH)
        return self._tools.passes(_PAPER_PASSES if self._is_paper else passes)

    def _should_restart(self, round_number: int) -> bool:
        """With an incumbent it restarts sooner: late rounds give the objective too little weight to beat that."""
        most_rounds = _ROUNDS if self._context.incumbents.best is None else _ROUNDS_TO_IMPROVE
        return not self._is_paper and round_number >= most_rounds

    def _fix_and_propagate(self, relaxed: Floats, round_number: int) -> Steps[Floats]:
        tools = self._tools
        problem, generator = tools.problem, tools.generator
        if not self._is_paper:
            rule = orders.WITH_LP[(round_number - 1) % len(orders.WITH_LP)]
            return (yield from self._context.finisher.round(partial(rule, problem, relaxed, generator)))
        with tools.meter.timing("rounding"):
            shuffle = round_number >= _FIRST_SHUFFLED_ROUND
            guide = orders.least_fractional(problem, relaxed, generator, shuffle)
        rounder = tools.services.rounder or tools.diver
        return (yield from attempt(tools.meter.phase("rounding", rounder.round(*guide))))
