"""Shares one worker's work among its techniques, by their results so far."""

import math
from dataclasses import dataclass

from scylla_scip.core.protocols import Concluding
from scylla_scip.core.statistics import TechniqueStatistics
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.protocol import Expected, Forgone, LongStep, Mark, Steps
from scylla_scip.search.technique import Technique

_SLICE_OVERHEAD = 10_000

_FADING = 3.0  # The work and gain at a share s of the run so far now have the weight s to this power.
_TURN_FADING = 0.3  # The weight of a technique's last turn in the estimate of its next.
_GAIN_EXPONENT = 0.85  # An exponent below 1 evens out the large early gains and the small late ones.
_BOOST = 8.0  # The technique that gains fastest adds this many times its share.
_NOTABLE_GAIN = 0.01  # A technique that would gain less over the whole run gets little of the boost.
_MOST_MISSES = 75  # Further attempts with no gain lower a share no more.


@dataclass(eq=False)
class _Runner:
    technique: Technique
    incumbents: Incumbents  # These belong to the problem that the technique runs on.
    steps: Steps[None]
    totals: TechniqueStatistics
    starts_at: int
    free_work: int
    usual_turn: float = 0.0  # It usually does so much work before another technique may run.
    is_untried: bool = True
    misses: int = 0  # Its attempts since it last bettered the incumbent.
    recent_work: float = 0.0
    recent_forgone: float = 0.0
    recent_gain: float = 0.0

    @property
    def rate(self) -> float:
        return self.recent_gain / (self.recent_work + 1e6)

    @property
    def load(self) -> float:
        """Its recent work, half way through its next turn. A long turn thus waits until the run is long enough."""
        return self.recent_work + self.recent_forgone + self.usual_turn / 2


class Scheduler:
    """Runs the technique that has used the least of its share lately. A gain raises that share at once."""

    def __init__(self, context: Context, techniques: list[Technique]) -> None:
        """The techniques that stay in the original problem keep this first context."""
        self._context, self._original, self._meter = context, context, context.tools.meter
        self._runners: list[_Runner] = []
        self._turn_work = 0
        self._attempting: _Runner | None = None
        self._has_result = False
        self.planned_work = 0  # The work of the next step, if that is a long one.
        for technique in techniques:
            self.add(technique)

    @property
    def is_in_attempt(self) -> bool:
        return self._attempting is not None

    @property
    def techniques(self) -> list[Technique]:
        return [each.technique for each in self._runners]

    @property
    def has_staying_technique(self) -> bool:
        return any(each.technique.stays_in_original for each in self._runners)

    def add(self, technique: Technique) -> None:
        context = self._original if technique.stays_in_original else self._context
        totals = self._meter.statistics.techniques.setdefault(technique.name, TechniqueStatistics())
        steps, starts_at = technique.run(context), max(context.tools.passes(technique.delay), technique.least_delay)
        self._runners.append(_Runner(technique, context.incumbents, steps, totals, starts_at, technique.free_work))

    def remove(self, name: str) -> None:
        self._runners = [each for each in self._runners if each.technique.name != name]
        if self._attempting is not None and self._attempting.technique.name == name:
            self._attempting, self.planned_work = None, 0

    def move_to(self, context: Context, techniques: list[Technique] | None = None) -> None:
        """Restart the techniques on another form of the problem, except those that stay in the original one.

        They keep the shares that they have earned, unless new `techniques` replace them.
        """
        self._context = context
        moving = [each for each in self._runners if not each.technique.stays_in_original]
        if self._attempting in moving:
            self._attempting, self.planned_work = None, 0
        if techniques is None:
            for runner in moving:
                runner.incumbents, runner.steps = context.incumbents, runner.technique.run(context)
            return
        self._runners = [each for each in self._runners if each not in moving]
        for runner in self._runners:
            runner.starts_at -= self._meter.work
        self._meter.work = self._turn_work = 0  # The techniques size their steps by the work so far.
        for technique in techniques:
            if not technique.stays_in_original:
                self.add(technique)

    @property
    def recent_gain(self) -> float:
        """Roughly the relative gain of the last quarter of the run."""
        return sum(each.recent_gain for each in self._runners)

    def forget_gain(self, name: str) -> None:
        """The client has rejected a point of this technique, so its recent gain earns it no more work."""
        for runner in self._runners:
            if runner.technique.name == name:
                runner.recent_gain = 0.0

    def step(self) -> int:
        """Run one slice, and return its work. A sub-solver's result is taken in at once, so that no stop loses it."""
        runner = self._attempting or self._choose()
        work = self._run_slice(runner)
        while self._has_result:
            work += self._run_slice(runner)
        return work

    def _run_slice(self, runner: _Runner) -> int:
        incumbents, to_beat = runner.incumbents, runner.incumbents.to_beat
        incumbents.finder = runner.technique.name
        work = self._advance(runner) + (incumbents.pool.take_work() if incumbents.pool else 0)
        runner.totals.work += work
        if incumbents.best is None or incumbents.to_beat != to_beat:
            runner.misses = 0
        if runner.free_work > 0:
            runner.free_work -= work
        else:
            self._meter.work += work
            self._remember(runner, work, relative_gain(to_beat, incumbents.to_beat))
        return work

    def _choose(self) -> _Runner:
        for runner in self._runners:
            if runner.free_work > runner.usual_turn:
                return runner
        best_rate = max(each.rate for each in self._runners) + _NOTABLE_GAIN / (self._meter.work + 1)
        return min(filter(self._base_share, self._runners), key=lambda each: each.load / self._share(each, best_rate))

    def _advance(self, runner: _Runner) -> int:
        """Run to the end of a slice or of an attempt, and return the work done."""
        while True:
            step = next(runner.steps, None)
            self._has_result, self.planned_work = isinstance(step, Concluding), 0
            if step is None:
                self.remove(runner.technique.name)
                return _SLICE_OVERHEAD
            if isinstance(step, LongStep):
                self.planned_work = step.work
                return _SLICE_OVERHEAD
            if isinstance(step, Forgone):
                runner.recent_forgone += step.work
            elif isinstance(step, Expected):
                runner.usual_turn = step.work
                return _SLICE_OVERHEAD
            elif step is Mark.BEGIN:
                self._attempting = runner
            elif isinstance(step, Mark):
                self._attempting, runner.is_untried = None, False
                runner.misses += 1
                runner.totals.attempts += 1
                return self._add_to_turn(runner, _SLICE_OVERHEAD)
            else:
                return self._add_to_turn(runner, _SLICE_OVERHEAD + int(step))

    def _add_to_turn(self, runner: _Runner, work: int) -> int:
        self._turn_work += work
        if not self.is_in_attempt:
            runner.usual_turn += _TURN_FADING * (self._turn_work - runner.usual_turn)
            self._turn_work = 0
        return work

    def _base_share(self, runner: _Runner) -> float:
        if self._meter.work < runner.starts_at:
            return 0.0
        return runner.technique.share_before if self._context.incumbents.best is None else runner.technique.share_after

    def _share(self, runner: _Runner, best_rate: float) -> float:
        boost = 1 + _BOOST * runner.rate / best_rate
        penalty = 1 + min(runner.misses, _MOST_MISSES) / runner.technique.patience
        head_start = (
            runner.technique.head_start if runner.is_untried and self._context.incumbents.best is not None else 1
        )
        return head_start * self._base_share(runner) * boost / penalty

    def _remember(self, runner: _Runner, work: int, gain: float) -> None:
        fading = math.exp(-_FADING * work / self._meter.work)
        for each in self._runners:
            each.recent_work *= fading
            each.recent_forgone *= fading
            each.recent_gain *= fading
        runner.recent_work += work
        runner.recent_gain += gain**_GAIN_EXPONENT


def relative_gain(before: float, after: float) -> float:
    """Return the relative fall of the objective. A first solution says little, and counts as zero."""
    if after >= before or math.isinf(before):
        return 0.0
    return (before - after) / max(abs(before), abs(after))
