"""Local search over the integers, in which the continuous variables follow each move at their best."""

import numpy as np

from scylla_scip.core.problem import Flags, Floats
from scylla_scip.core.protocols import Sliced, counted
from scylla_scip.engines.simplex.reoptimiser import Result
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.protocol import Steps
from scylla_scip.heuristics.reoptimising.anchor import Anchor, step_gains

_LONGEST_CHAIN = 3
_ALLOWANCE = 3.0  # A first step is followed up if it loses at most so many times a typical one.
_LOSS_STEP = 1.02
_MOST_WORK, _WORK_FADING = 25, 0.02  # For one LP, in typical ones.
_TIE = 1e-9
_RANKED_SHARE = 100  # One ranking chooses the first steps for one variable in so many.
_STIRRED = 0.1  # A variable whose gain has changed by this share is worth another try.

_Step = tuple[int, float]  # A position among the integers, and 1 or -1.


def flips(context: Context) -> Steps[None]:
    anchor = Anchor(context)
    yield from anchor.run(_Flipper(context, anchor).trial)


class _Flipper:
    """Its arrays are over the integer variables."""

    def __init__(self, context: Context, anchor: Anchor) -> None:
        self._anchor, self._lp, self._integers = anchor, anchor.lp, anchor.integers
        self._generator = context.tools.generator
        self._lower, self._upper = context.problem.lower[self._integers], context.problem.upper[self._integers]
        self._ages = np.ones(len(self._integers))  # Trials since each was last the first step.
        self._gains = np.zeros(len(self._integers))  # At the last ranking.
        self._queue: list[int] = []
        self._typical_loss, self._typical_work = 0.0, float(context.tools.passes(50))

    def trial(self) -> Sliced[None]:
        """One step that might gain, and if it does not, the steps that it makes attractive or necessary."""
        anchor, values = self._anchor, self._anchor.values.copy()
        is_moved, step = np.zeros(len(values), np.bool_), self._first_step(values)
        target = anchor.objective + _TIE * abs(anchor.objective)  # Ties let it cross plateaus.
        self._typical_loss = self._typical_loss or 1e-3 * abs(anchor.objective) + 1e-6
        allowance = _ALLOWANCE * self._typical_loss
        for _ in range(_LONGEST_CHAIN):
            result = yield from self._take(step, values, is_moved, target + allowance)
            if result is Result.OPTIMAL and self._lp.objective <= target:
                yield from anchor.keep()
                return
            if result is Result.INFEASIBLE:
                follower = self._remedy(values, is_moved)
            elif result is not Result.UNFINISHED and allowance > 0:
                follower, allowance = self._compensation(values, is_moved, self._lp.objective - target), 0.0
            else:
                break
            if follower is None:
                break
            step = follower
        yield from self._lp.revert()

    def _first_step(self, values: Floats) -> _Step:
        self._queue = self._queue or self._most_urgent()
        position, anchor = self._queue.pop(), self._anchor
        self._ages[position] = 0
        if anchor.gains[position] > 0:
            return position, -np.sign(anchor.reduced_costs[position])
        return position, 1.0 if values[position] < self._upper[position] else -1.0

    def _most_urgent(self) -> list[int]:
        """Those that have waited longest, or whose gain has changed. One with no gain may yet make room for another."""
        gains, is_free = self._anchor.gains, self._lower < self._upper
        count = min(1 + len(gains) // _RANKED_SHARE, int(is_free.sum()))
        self._ages += count + len(gains) * (np.abs(gains - self._gains) > _STIRRED * np.maximum(gains, self._gains))
        self._gains = gains
        urgency = self._ages * np.where(gains > 1e-7, 1.0, 0.05) * self._generator.uniform(1, 2, len(gains)) * is_free
        return np.argpartition(-urgency, count - 1)[:count].tolist()

    def _take(self, step: _Step, values: Floats, is_moved: Flags, cutoff: float) -> Sliced[Result]:
        position, direction = step
        values[position], is_moved[position] = values[position] + direction, True
        part = slice(position, position + 1)
        self._lp.set_bounds(self._integers[part], values[part], values[part])
        result, work = yield from counted(self._lp.solve(cutoff, int(_MOST_WORK * self._typical_work)))
        self._typical_work += _WORK_FADING * (work - self._typical_work)
        yield 8 * len(values) + 70_000
        return result

    def _remedy(self, values: Floats, is_moved: Flags) -> _Step | None:
        """The cheapest step against the row that makes the LP infeasible."""
        rates = self._lp.remedies(self._integers)
        able = np.flatnonzero((step_gains(-rates, values, self._lower, self._upper) > 1e-7) & ~is_moved)
        if len(able) == 0:
            return None
        directions, variables = np.sign(rates[able]), self._integers[able]
        known_gains = np.minimum(self._anchor.reduced_costs[able] * directions, 0)  # Mostly the big M's illusion.
        costs = self._lp.reduced_costs(variables) * directions - known_gains
        costs += 0.3 * self._typical_loss * self._generator.random(len(able))
        best = int(np.argmin(costs / np.sqrt(np.abs(rates[able]))))
        return int(able[best]), directions[best]

    def _compensation(self, values: Floats, is_moved: Flags, loss: float) -> _Step | None:
        """Of the steps that could make up for the loss, one whose gain the earlier steps have raised most."""
        self._typical_loss *= _LOSS_STEP if loss > self._typical_loss else 1 / _LOSS_STEP
        reduced_costs = self._lp.reduced_costs(self._integers)
        stirred = np.flatnonzero((reduced_costs != self._anchor.reduced_costs) & ~is_moved)
        gains = step_gains(reduced_costs[stirred], values[stirred], self._lower[stirred], self._upper[stirred])
        appeal = np.maximum(gains - 0.9 * self._anchor.gains[stirred], 1e-9) * (gains > loss)
        if not appeal.any():
            return None
        position = int(stirred[np.argmax(appeal * self._generator.uniform(0.3, 1, len(gains)))])
        return position, -np.sign(reduced_costs[position])
