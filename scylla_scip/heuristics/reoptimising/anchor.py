"""The optimum of the LP with the incumbent's integers fixed. A *trial* starts there, and is kept or taken back."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.simplex.reoptimiser import SET_UP_PASSES, Reoptimiser, Result
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.heuristics.tools import Tools

_MOVE_PASSES = 1000  # For one stretch of the way to a new incumbent.
_BATCH_WORK, _BATCH_SHARE = 12_000_000, 0.01  # Trials count as one attempt up to so much, or that share of all work.


def can_reoptimise(tools: Tools) -> bool:
    problem = tools.problem
    has_room = tools.options.factorize and not tools.is_large
    has_choice = bool((problem.is_integer & (problem.lower < problem.upper)).any())
    return tools.is_plain_mip and has_room and has_choice and problem.row_count > 0 and not problem.is_integer.all()


class Anchor:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.lp = Reoptimiser(context.problem, context.tools.generator)
        self.integers = np.flatnonzero(context.problem.is_integer)
        self.objective = np.inf
        # Of the integers. A gain is the most that a unit step can save.
        self.values = self.reduced_costs = self.gains = np.zeros(len(self.integers))
        self._followed: Floats | None = None
        self._is_optimal = False

    def run(self, trial: Callable[[], Sliced[None]]) -> Steps[None]:
        """A technique that makes such trials for ever, and follows the incumbent between them."""
        tools = self._context.tools
        yield tools.passes(SET_UP_PASSES)
        while True:
            work = 0
            while work < max(_BATCH_WORK, _BATCH_SHARE * tools.meter.work) and (yield from self._follow()):
                work += (yield from counted(tools.meter.phase("neighbourhoods", trial())))[1]
            yield Forgone(0 if work else max(_BATCH_WORK, tools.passes(_MOVE_PASSES)))
            yield Mark.END

    def keep(self) -> Sliced[None]:
        """The LP is at an optimum with all integers fixed. Offer its point, and start later trials there."""
        problem, incumbents, integers = self._context.problem, self._context.incumbents, self.integers
        self.lp.keep()
        point, self.objective = problem.tidied(self.lp.point()), self.lp.objective
        self.values, self.reduced_costs = point[integers], self.lp.reduced_costs(integers)
        self.gains = step_gains(self.reduced_costs, self.values, problem.lower[integers], problem.upper[integers])
        if incumbents.offer(point) and incumbents.best is point:
            self._followed = point
        yield self._context.tools.passes(2) + 20 * problem.column_count

    def _fix(self, point: Floats, work_limit: int) -> Sliced[Result]:
        values = np.rint(point[self.integers])
        self.lp.set_bounds(self.integers, values, values)
        yield 10 * len(values)
        return (yield from self.lp.solve(np.inf, work_limit))

    def _follow(self) -> Sliced[bool]:
        """False if the LP has yet to reach the incumbent, or cannot."""
        best, tools = self._context.incumbents.best, self._context.tools
        if best is not None and best is not self._followed:
            result = yield from tools.meter.phase("completion", self._fix(best, tools.passes(_MOVE_PASSES)))
            self._followed = None if result is Result.UNFINISHED else best
            self._is_optimal = result is Result.OPTIMAL
            if self._is_optimal:
                yield from self.keep()
        return self._is_optimal


def step_gains(reduced_costs: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """The LP's value is convex in a fixed variable, so a step can save no more than its reduced cost."""
    return np.abs(reduced_costs) * np.where(reduced_costs > 0, values > lower, values < upper)
