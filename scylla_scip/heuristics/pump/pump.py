"""The pump: Algorithm 1.1, whose line numbers stand in the comments.

Mexi, Besançon, Bolusani, Chmiela, Hoen and Gleixner, "Scylla: a matrix-free fix-propagate-and-project heuristic for
mixed-integer optimization" (2023).
"""

import itertools
from functools import partial

import numpy as np

from scylla_scip.core.problem import FEASIBILITY_TOLERANCE, Floats
from scylla_scip.core.protocols import Projector, Sliced
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.finishing import Finisher
from scylla_scip.heuristics.pump.cycling import CycleBreaker
from scylla_scip.heuristics.pump.objective import blend, objective_weight, original

# Section 2.2's tolerance schedule.
_FIRST_TOLERANCE, _TOLERANCE_FACTOR, _LAST_TOLERANCE = 0.01, 0.98, 1e-8
_FIRST_SHUFFLED_ROUND = 10
# Line 10's iteration limit, in passes over the problem.
_PAPER_PASSES, _PASSES = 10_000, 150
# Rounds before a fresh start, which the paper does not have.
_ROUNDS, _ROUNDS_TO_IMPROVE = 100, 20


class Pump:
    def __init__(self, finisher: Finisher, projector: Projector) -> None:
        self._finisher = finisher
        self._workshop = finisher.workshop
        self._projector = projector
        self._is_paper = finisher.workshop.options.algorithm == "paper"

    def run(self) -> Sliced[None]:
        """Pump for ever, afresh after each success."""
        for attempt in itertools.count():
            yield from self._pump(attempt)

    def _pump(self, attempt: int) -> Sliced[None]:
        workshop = self._workshop
        problem, options, pool = workshop.problem, workshop.options, workshop.pool
        cycles = CycleBreaker(problem, workshop.generator)
        work_limit = self._work_limit(attempt)
        objective, tolerance = original(problem), _FIRST_TOLERANCE  # 3
        for round_number in itertools.count(1):  # 4
            yield from workshop.meter.project(self._projector, objective, tolerance, work_limit)  # 5 to 10
            relaxed = self._projector.primal()
            if workshop.relaxed is None:
                workshop.note_relaxation(self._projector)
            is_integral = np.abs(relaxed - np.rint(relaxed))[problem.is_integer].max(initial=0) <= FEASIBILITY_TOLERANCE
            if is_integral and pool.offer(orders.rounded(problem, relaxed), "projection"):  # 11
                yield workshop.passes(2)
            elif is_integral:
                tolerance /= 10
            rounded = yield from self._fix_and_propagate(relaxed, round_number)  # 12
            is_feasible = pool.offer(rounded, "pump")
            yield from workshop.meter.end_round()
            if is_feasible or self._is_spent(round_number):  # 13
                return
            weight = objective_weight(problem, options.alpha, round_number)
            rounded = cycles.perturb_if_cycling(rounded, relaxed, weight)  # 14
            objective = blend(problem, rounded, weight, options.distance)  # 15
            tolerance = max(_TOLERANCE_FACTOR * tolerance, _LAST_TOLERANCE)
            yield workshop.passes(2) + 40 * problem.column_count + 200_000

    def _work_limit(self, attempt: int) -> int:
        workshop = self._workshop
        if workshop.options.lp_solver == "simplex":
            return 2**62
        return workshop.passes(_PAPER_PASSES if self._is_paper else _PASSES * min(1 + attempt, 5))

    def _is_spent(self, round_number: int) -> bool:
        """With an incumbent to beat, a pump that has forgotten the objective is of no use."""
        return not self._is_paper and round_number >= (_ROUNDS_TO_IMPROVE if self._workshop.pool.incumbent else _ROUNDS)

    def _fix_and_propagate(self, relaxed: Floats, round_number: int) -> Sliced[Floats]:
        workshop = self._workshop
        problem, generator = workshop.problem, workshop.generator
        if not self._is_paper:
            rule = orders.WITH_LP[(round_number - 1) % len(orders.WITH_LP)]
            return (yield from self._finisher.round(partial(rule, problem, relaxed, generator), "pump"))
        with workshop.meter.timing("rounding"):
            guide = orders.least_fractional(problem, relaxed, generator, shuffle=round_number >= _FIRST_SHUFFLED_ROUND)
        rounder = workshop.services.rounder or workshop.diver
        return (yield from workshop.meter.phase("rounding", rounder.round(*guide)))
