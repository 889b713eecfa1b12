"""The LP with the incumbent's integers fixed. A *trial* changes some of them, and is kept or undone."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.simplex.reoptimiser import SET_UP_PASSES, Reoptimiser, Result
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.heuristics.tools import Tools

_FOLLOW_PASSES = 1000  # The work limit of one try to solve the LP for a new incumbent. The next try resumes it.
_ATTEMPT_WORK = 12_000_000  # Trials count as one attempt until they have taken so much work.
_ATTEMPT_SHARE = 0.01  # That amount is at least this share of all work.


def can_reoptimise(tools: Tools) -> bool:
    problem = tools.problem
    has_room = tools.options.factorize and not tools.is_large
    has_choice = bool((problem.is_integer & (problem.lower < problem.upper)).any())
    return tools.is_plain_mip and has_room and has_choice and problem.row_count > 0 and tools.structure.has_continuous


class IncumbentLp:
    def __init__(self, context: Context) -> None:
        self._context = context
        self.lp = Reoptimiser(context.problem, context.tools.generator)
        self.integers = context.tools.structure.integers
        self.objective = np.inf
        # These arrays are over the integer variables. A gain is the most that a unit step can save.
        self.values = self.reduced_costs = self.gains = np.zeros(len(self.integers))
        self._followed: Floats | None = None
        self._is_optimal = False

    def run(self, trial: Callable[[], Sliced[None]]) -> Steps[None]:
        """Make trials for ever, and move to each new incumbent between them."""
        tools = self._context.tools
        yield tools.passes(SET_UP_PASSES)
        while True:
            work = 0
            while work < max(_ATTEMPT_WORK, _ATTEMPT_SHARE * tools.meter.work) and (yield from self._follow()):
                work += (yield from counted(tools.meter.phase("neighbourhoods", trial())))[1]
            yield Forgone(0 if work else max(_ATTEMPT_WORK, tools.passes(_FOLLOW_PASSES)))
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
        """Solve the LP for the incumbent's integers, if they are new. Return whether it is at an optimum."""
        best, tools = self._context.incumbents.best, self._context.tools
        if best is not None and best is not self._followed:
            result = yield from tools.meter.phase("completion", self._fix(best, tools.passes(_FOLLOW_PASSES)))
            self._followed = None if result is Result.UNFINISHED else best
            self._is_optimal = result is Result.OPTIMAL
            if self._is_optimal:
                yield from self.keep()
        return self._is_optimal


def step_gains(reduced_costs: Floats, values: Floats, lower: Floats, upper: Floats) -> Floats:
    """The LP's value is convex in a fixed variable, so a step can save no more than its reduced cost."""
    return np.abs(reduced_costs) * np.where(reduced_costs > 0, values > lower, values < upper)
