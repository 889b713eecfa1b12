"""Seeks a first solution where dives succeed, but leave the LP of the continuous variables infeasible.

The LP's Farkas proof shows which integer steps would reduce the infeasibility. One such step, the *remedy*, is fixed
first in the next dive, which keeps the other values as far as propagation allows.
"""

import itertools

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.engines.propagation.learning import SAVED_PHASES
from scylla_scip.engines.simplex.reoptimiser import Reoptimiser, Result
from scylla_scip.heuristics import orders
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.reoptimising.incumbent_lp import step_gains

_CONFLICTS = 300  # The most conflicts in one dive.
_FIRST_STEPS = 40  # The dives that follow from the first guide. Each later guide gets so many more.
_LP_PASSES = 3000  # The work limit of one LP.


def remedies(context: Context) -> Steps[None]:
    problem, generator = context.problem, context.tools.generator
    remedier = _Remedier(context)
    for number in itertools.count():
        relaxed = context.hints.relaxed
        if relaxed is None or number % 2:
            guide = orders.WITHOUT_LP[number // 2 % len(orders.WITHOUT_LP)](problem, generator)
        else:
            guide = orders.largest_first(problem, relaxed, generator)
        for _ in range(_FIRST_STEPS * (1 + number)):
            guide = yield from remedier.step(guide)


class _Remedier:
    def __init__(self, context: Context) -> None:
        self._context, self._problem, self._tools = context, context.problem, context.tools
        self._integers = context.tools.structure.integers
        self._moves = np.zeros(len(self._integers))  # How often each has been the remedy.
        self._lp: Reoptimiser | None = None

    def step(self, guide: Guide) -> Steps[Guide]:
        """Dive, solve the LP of the continuous variables, and return the guide for the next step."""
        meter = self._tools.meter
        guide, is_consistent = yield from attempt(meter.phase("rounding", self._dive(guide)))
        if not is_consistent:
            return guide
        self._lp = lp = self._lp or Reoptimiser(self._problem, self._tools.generator)
        lp.set_bounds(self._integers, guide.wanted[self._integers], guide.wanted[self._integers])
        result = yield from meter.phase("completion", lp.solve(np.inf, self._tools.passes(_LP_PASSES)))
        if result is Result.OPTIMAL:
            self._context.incumbents.offer(self._problem.tidied(lp.point()))
        yield self._tools.passes(2)
        return self._with_remedy(guide, lp.remedies(self._integers)) if result is Result.INFEASIBLE else guide

    def _dive(self, guide: Guide) -> Sliced[tuple[Guide, bool]]:
        diver, agenda = self._tools.diver, new_agenda(*guide)
        yield from diver.begin(self._context.incumbents.cutoff)
        is_consistent = yield from diver.fix(agenda, _CONFLICTS, phases=SAVED_PHASES)
        yield ORDER_WORK * self._problem.column_count
        guide = orders.after_conflicts(self._problem, agenda)
        return guide._replace(wanted=diver.bounds()[0]) if is_consistent else guide, is_consistent

    def _with_remedy(self, guide: Guide, rates: Floats) -> Guide:
        problem, integers, wanted = self._problem, self._integers, guide.wanted.copy()
        effects = step_gains(-rates, wanted[integers], problem.lower[integers], problem.upper[integers])
        scores = np.sqrt(effects) * self._tools.generator.random(len(rates)) / (1 + self._moves) ** 2
        position = int(np.argmax(scores))
        if effects[position] < 1e-7:
            return guide
        self._moves[position] += 1
        wanted[integers[position]] += np.sign(rates[position])
        return Guide(np.append(integers[position], guide.order).astype(np.uint32), wanted)
