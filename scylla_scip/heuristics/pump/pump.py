"""The pump: Algorithm 1.1, whose line numbers stand in the comments.

Mexi, Besançon, Bolusani, Chmiela, Hoen and Gleixner, "Scylla: a matrix-free fix-propagate-and-project heuristic for
mixed-integer optimization" (2023).
"""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Objective
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.pump.cycling import CycleBreaker
from scylla_scip.heuristics.pump.objective import blend, objective_weight

# Section 2.2's tolerance schedule.
_FIRST_TOLERANCE, _TOLERANCE_FACTOR, _LAST_TOLERANCE = 0.01, 0.98, 1e-8
_FIRST_SHUFFLED_ROUND = 10
# Line 10's iteration limit, in passes over the problem. Ours grows with each fresh start, up to a factor.
_PAPER_PASSES, _PASSES, _MOST_GROWTH = 10_000, 150, 5
# Rounds before a fresh start, which the paper does not have.
_ROUNDS, _ROUNDS_TO_IMPROVE = 100, 20


def pump(context: Context) -> Steps[None]:
    return _Pump(context).run()


class _Pump:
    def __init__(self, context: Context) -> None:
        self._context, self._tools = context, context.tools
        self._lp_solver = context.tools.new_lp_solver()
        self._is_paper = context.tools.options.algorithm == "paper"

    def run(self) -> Steps[None]:
        """Pump for ever, afresh after each success."""
        for start in itertools.count(1):
            yield from self._pump(self._work_limit(start))

    def _pump(self, work_limit: int) -> Steps[None]:
        tools, hints, incumbents = self._tools, self._context.hints, self._context.incumbents
        problem, options = tools.problem, tools.options
        cycles = CycleBreaker(problem, tools.generator)
        objective, tolerance = Objective.of(problem), _FIRST_TOLERANCE  # 3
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
            if is_feasible or self._is_spent(round_number):  # 13
                return
            weight = objective_weight(problem, options.alpha, round_number)
            rounded = cycles.perturb_if_cycling(rounded, relaxed, weight)  # 14
            objective = blend(problem, rounded, weight, options.distance)  # 15
            tolerance = max(_TOLERANCE_FACTOR * tolerance, _LAST_TOLERANCE)
            yield tools.passes(2) + 40 * problem.column_count + 200_000

    def _work_limit(self, start: int) -> int:
        if self._tools.options.lp_solver == "simplex":
            return 2**62
        return self._tools.passes(_PAPER_PASSES if self._is_paper else _PASSES * min(start, _MOST_GROWTH))

    def _is_spent(self, round_number: int) -> bool:
        """With an incumbent to beat, a pump that has forgotten the objective is of no use."""
        most_rounds = _ROUNDS if self._context.incumbents.best is None else _ROUNDS_TO_IMPROVE
        return not self._is_paper and round_number >= most_rounds

    def _fix_and_propagate(self, relaxed: Floats, round_number: int) -> Steps[Floats]:
        tools = self._tools
        problem, generator = tools.problem, tools.generator
        if not self._is_paper:
            rule = orders.WITH_LP[(round_number - 1) % len(orders.WITH_LP)]
            return (yield from self._context.finisher.round(partial(rule, problem, relaxed, generator)))
        with tools.meter.timing("rounding"):
            guide = orders.least_fractional(problem, relaxed, generator, shuffle=round_number >= _FIRST_SHUFFLED_ROUND)
        rounder = tools.services.rounder or tools.diver
        return (yield from attempt(tools.meter.phase("rounding", rounder.round(*guide))))
