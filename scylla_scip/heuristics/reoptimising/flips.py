"""Local search over the integers, in which the LP is solved again for the continuous variables after each move."""

import numpy as np

from scylla_scip.core.problem import Flags, Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.simplex.reoptimiser import Result
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.heuristics.reoptimising.incumbent_lp import IncumbentLp, step_gains

_LONGEST_CHAIN = 3  # A trial makes at most so many steps.
_ALLOWANCE = 3.0  # A first step is followed up if it loses at most so many times the typical loss.
_LOSS_STEP = 1.02  # The typical loss moves by this factor towards each loss seen, so it tracks their median.
_MOST_WORK = 25.0  # The work limit of one LP, as a multiple of the average work.
_WORK_FADING = 0.02  # The weight of the latest LP in that average.
_TIE = 1e-9  # A trial that loses less than this relative amount is kept.
_VARIABLES_PER_CANDIDATE = 100  # A ranking picks one candidate for a first step per so many integer variables.
_GAIN_CHANGE = 0.1  # A variable whose possible gain has changed by this share is tried again soon.


_Step = tuple[int, float]  # A position among the integers, and 1 or -1.


def flips(context: Context) -> Steps[None]:
    base = IncumbentLp(context)
    yield from base.run(_Flipper(context, base).trial)


class _Flipper:
    """Makes the trials. Its arrays are over the integer variables."""

    def __init__(self, context: Context, base: IncumbentLp) -> None:
        self._base, self._lp, self._integers = base, base.lp, base.integers
        self._generator = context.tools.generator
        self._lower, self._upper = context.problem.lower[self._integers], context.problem.upper[self._integers]
        self._ages = np.ones(len(self._integers))  # An age counts the trials since the variable last began one.
        self._gains = np.zeros(len(self._integers))  # The possible gains at the last ranking.
        self._queue: list[int] = []
        self._typical_loss, self._typical_work = 0.0, float(context.tools.passes(50))

    def trial(self) -> Sliced[None]:
        """Step one integer. If that loses or is infeasible, add further steps. Keep the chain only if it pays."""
        base, values = self._base, self._base.values.copy()
        is_moved, step = np.zeros(len(values), np.bool_), self._first_step(values)
        target = base.objective + _TIE * abs(base.objective)  # Ties let it cross plateaus.
        self._typical_loss = self._typical_loss or 1e-3 * abs(base.objective) + 1e-6
        allowance = _ALLOWANCE * self._typical_loss
        for _ in range(_LONGEST_CHAIN):
            result = yield from self._take(step, values, is_moved, target + allowance)
            if result is Result.OPTIMAL and self._lp.objective <= target:
                yield from base.keep()
                return
            if result is Result.INFEASIBLE:
                follower = self._step_to_feasibility(values, is_moved)
            elif result is not Result.UNFINISHED and allowance > 0:
                follower, allowance = self._compensating_step(values, is_moved, self._lp.objective - target), 0.0
            else:
                break
            if follower is None:
                break
            step = follower
        yield from self._lp.revert()

    def _first_step(self, values: Floats) -> _Step:
        self._queue = self._queue or self._best_candidates()
        position, base = self._queue.pop(), self._base
        self._ages[position] = 0
        if base.gains[position] > 0:
            return position, -np.sign(base.reduced_costs[position])
        return position, 1.0 if values[position] < self._upper[position] else -1.0

    def _best_candidates(self) -> list[int]:
        """Choose the variables that were tried longest ago, or whose possible gain has changed.

        One that promises no gain is tried too, but rarely: its step may allow another variable to gain.
        """
        gains, is_free = self._base.gains, self._lower < self._upper
        count = min(1 + len(gains) // _VARIABLES_PER_CANDIDATE, int(is_free.sum()))
        has_changed = np.abs(gains - self._gains) > _GAIN_CHANGE * np.maximum(gains, self._gains)
        self._ages += count + len(gains) * has_changed
        self._gains = gains
        scores = self._ages * np.where(gains > 1e-7, 1.0, 0.05) * self._generator.uniform(1, 2, len(gains)) * is_free
        return np.argpartition(-scores, count - 1)[:count].tolist()

    def _take(self, step: _Step, values: Floats, is_moved: Flags, cutoff: float) -> Sliced[Result]:
        position, direction = step
        values[position], is_moved[position] = values[position] + direction, True
        part = slice(position, position + 1)
        self._lp.set_bounds(self._integers[part], values[part], values[part])
        result, work = yield from counted(self._lp.solve(cutoff, int(_MOST_WORK * self._typical_work)))
        self._typical_work += _WORK_FADING * (work - self._typical_work)
        yield 8 * len(values) + 70_000
        return result

    def _step_to_feasibility(self, values: Floats, is_moved: Flags) -> _Step | None:
        """Find the cheapest step that reduces the violation in the LP's Farkas proof."""
        rates = self._lp.remedies(self._integers)
        candidates = np.flatnonzero((step_gains(-rates, values, self._lower, self._upper) > 1e-7) & ~is_moved)
        if len(candidates) == 0:
            return None
        directions, variables = np.sign(rates[candidates]), self._integers[candidates]
        # A gain that the reduced costs promised before this trial is mostly an artefact of a big M, so discount it.
        known_gains = np.minimum(self._base.reduced_costs[candidates] * directions, 0)
        costs = self._lp.reduced_costs(variables) * directions - known_gains
        costs += 0.3 * self._typical_loss * self._generator.random(len(candidates))
        best = int(np.argmin(costs / np.sqrt(np.abs(rates[candidates]))))
        return int(candidates[best]), directions[best]

    def _compensating_step(self, values: Floats, is_moved: Flags, loss: float) -> _Step | None:
        """Among the steps that could make up for the loss, find one whose gain the earlier steps have raised most."""
        self._typical_loss *= _LOSS_STEP if loss > self._typical_loss else 1 / _LOSS_STEP
        reduced_costs = self._lp.reduced_costs(self._integers)
        changed = np.flatnonzero((reduced_costs != self._base.reduced_costs) & ~is_moved)
        gains = step_gains(reduced_costs[changed], values[changed], self._lower[changed], self._upper[changed])
        scores = np.maximum(gains - 0.9 * self._base.gains[changed], 1e-9) * (gains > loss)
        if not scores.any():
            return None
        position = int(changed[np.argmax(scores * self._generator.uniform(0.3, 1, len(gains)))])
        return position, -np.sign(reduced_costs[position])
