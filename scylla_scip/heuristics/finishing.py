"""The steps that turn a guide into a feasible point: dive, solve for the continuous variables, repair, 1-opt."""

from collections.abc import Callable

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Sliced
from scylla_scip.engines.propagation.agenda import new_agenda
from scylla_scip.heuristics.completion import complete
from scylla_scip.heuristics.hints import Hints
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.orders import ORDER_WORK, Guide
from scylla_scip.heuristics.protocol import Steps, attempt
from scylla_scip.heuristics.tools import Tools

_DIVE_CONFLICTS = 50  # A dive backjumps from so many conflicts, and repairs later ones by a random walk.
_REPAIR_PASSES = 20  # The length of one round of repair by local search.
_REPAIR_PROGRESS = 0.8  # Repair goes on while each round leaves less than this share of the violated rows.
_COMPLETION_PASSES = 500  # The least work limit of a completion, the LP of the continuous variables.
_LARGE_COMPLETION_PASSES = 50  # The same in a large problem, where only PDHG runs and it seldom converges.
_COMPLETION_SHARE = 0.08  # Completions together may take this share of all work.
_COMPLETION_BONUS = 0.5  # That share grows by this much times their rate of success.
_LONGEST_COMPLETION = 0.1  # One completion may take this share of all work, even if that overdraws theirs.
_HELPFUL_GAIN = 1e-3  # A completion is a success if it improves the incumbent by this relative amount.
_SUCCESS_FADING = 0.3  # The weight of the latest completion in the rate of success.


class Finisher:
    def __init__(self, tools: Tools, hints: Hints, incumbents: Incumbents) -> None:
        self._tools, self._hints, self._incumbents = tools, hints, incumbents
        self._problem, self._meter = tools.problem, tools.meter
        self._completion_work = 0
        self._completion_success = 0.5  # An exponential moving average.

    def round(self, new_guide: Callable[[], Guide]) -> Steps[Floats]:
        """Fix and propagate, and `finish` the point, as one attempt. Return the point as the dive left it."""
        return attempt(self._round(new_guide))

    def round_the_rest(self, guide: Guide) -> Sliced[Floats]:
        """Round inside the caller's attempt, and keep the fixings that the shared diver already has."""
        point, is_consistent = yield from self._meter.phase("rounding", self._dive(guide))
        yield from self.finish(point, is_consistent)
        return point

    def finish(self, point: Floats, is_consistent: bool) -> Sliced[None]:
        """Complete and repair an integral point, improve it by 1-opt, and offer what is feasible.

        `is_consistent` says that propagation found no conflict in its integer values.
        """
        problem, incumbents = self._problem, self._incumbents
        is_feasible = incumbents.offer(point)
        yield self._tools.passes(4)
        if not is_feasible and is_consistent:
            point = yield from self.complete(point)
        if (better := (yield from self._meter.phase("local search", self.repair(point)))) is not None:
            incumbents.offer(better)
            if is_feasible or (better != point)[problem.is_integer].any():
                yield from self.complete(better)

    def complete(self, point: Floats) -> Sliced[Floats]:
        """Solve for the continuous variables, unless completions have used up their share of the work."""
        tools, meter, incumbents = self._tools, self._meter, self._incumbents
        share = _COMPLETION_SHARE + _COMPLETION_BONUS * self._completion_success
        allowance = int(share * meter.work) - self._completion_work
        if not tools.structure.has_continuous or allowance < 0:
            return point
        work_before, to_beat = meter.work, incumbents.to_beat
        limits = (self._work_limit(allowance), tools.largest_sub_mip_size)
        # A first solution does not wait for a GPU to start. Besides, the repair mends a rough point more often.
        job = complete(self._problem, point, tools.sub_mip_solver, *limits, may_use_gpu=incumbents.best is not None)
        tools.make_room()
        completed = yield from meter.phase("completion", job)
        if completed is not None:
            incumbents.offer(completed)
        self._completion_work += meter.work - work_before
        has_helped = incumbents.to_beat < to_beat - _HELPFUL_GAIN * abs(incumbents.to_beat)
        self._completion_success += _SUCCESS_FADING * (has_helped - self._completion_success)
        return point if completed is None else completed

    def _work_limit(self, allowance: int) -> int:
        tools, meter = self._tools, self._meter
        least = tools.passes(_LARGE_COMPLETION_PASSES if tools.is_large else _COMPLETION_PASSES)
        wanted = max(least, allowance, int(_LONGEST_COMPLETION * meter.work))
        return int(min(wanted * (3 if self._incumbents.best is None else 1), 2 * meter.longest_step))

    def _round(self, new_guide: Callable[[], Guide]) -> Sliced[Floats]:
        problem, meter = self._problem, self._meter
        with meter.timing("rounding"):
            guide = new_guide()
        yield ORDER_WORK * problem.column_count
        if (rounder := self._tools.services.rounder) is None:
            yield from meter.phase("rounding", self._tools.diver.begin(self._incumbents.cutoff))
            return (yield from self.round_the_rest(guide))
        wanted = np.clip(np.nan_to_num(guide.wanted, posinf=0.0), problem.lower, problem.upper)
        point = yield from meter.phase("rounding", rounder.round(guide.order, wanted))
        yield from self.finish(point, is_consistent=True)
        return point

    def _dive(self, guide: Guide) -> Sliced[tuple[Floats, bool]]:
        diver, agenda = self._tools.diver, new_agenda(*guide)
        is_consistent = yield from diver.fix(agenda, _DIVE_CONFLICTS)
        if not is_consistent:
            yield from diver.force(agenda)
            is_consistent = diver.is_consistent
        return (yield from diver.settle(guide.wanted)), is_consistent

    def repair(self, point: Floats) -> Sliced[Floats | None]:
        """Run local search while the number of violated rows falls. Returns a feasible local optimum, or None."""
        repairer, fewest = self._tools.repairer(), np.inf
        yield from repairer.start(point, minds_cost=self._incumbents.best is not None)
        while repairer.fewest_violated < _REPAIR_PROGRESS * fewest or fewest == np.inf:
            fewest = repairer.fewest_violated
            if (yield from repairer.walk(self._tools.passes(_REPAIR_PASSES), stop_at_local_optimum=True)):
                return repairer.best()
        self._hints.note_miss(repairer.best(), repairer.fewest_violated)
        return None
