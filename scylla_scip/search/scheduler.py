"""Shares the work among the techniques, by their results so far."""

import math
from dataclasses import dataclass

from scylla_scip.core.protocols import Sliced
from scylla_scip.heuristics.switches import uses
from scylla_scip.heuristics.workshop import Workshop

_SLICE_OVERHEAD = 10_000
_FADING = 3.0  # What happened at a share s of the run so far now weighs s to this power.
_BOOST = 6.0  # The technique that gains fastest adds this many times its share.
_NOTABLE_GAIN = 0.02  # Rates that would gain less over the whole run earn little.
_PATIENCE, _GREATEST_PENALTY = 15, 6  # So many attempts in vain halve a share.


@dataclass
class Technique:
    name: str
    job: Sliced[None]  # Never ends, and yields 0 at the end of each attempt.
    share_before: float  # Of the work, before there is a solution.
    share_after: float
    delay: int = 0  # The work that others do before it starts.
    clock: float = 0.0  # Its work so far, each unit divided by its share at the time.
    misses: int = 0  # Its attempts since it last bettered the incumbent.
    recent_work: float = 0.0
    recent_gain: float = 0.0

    @property
    def rate(self) -> float:
        return self.recent_gain / (self.recent_work + 1e6)


class Scheduler:
    """Always runs the technique whose clock is furthest behind. Success slows a clock down."""

    def __init__(self, workshop: Workshop, techniques: list[Technique]) -> None:
        self._workshop = workshop
        self._techniques = techniques
        self._current = techniques[0]
        self._now = 0.0
        self._adapts = uses("adaptation")

    def step(self) -> int:
        """Run one slice, and return its work."""
        workshop, pool = self._workshop, self._workshop.pool
        if not workshop.is_busy:
            self._current = min(filter(self._base_share, self._techniques), key=lambda technique: technique.clock)
            # One that starts late does not get to make up for the time before.
            self._current.clock = self._now = max(self._now, self._current.clock)
        technique, bound = self._current, pool.bound
        work = next(technique.job)
        technique.misses = technique.misses + (work == 0) if pool.incumbent and pool.bound == bound else 0
        work += _SLICE_OVERHEAD
        workshop.work += work
        self._remember(technique, work, _gain(bound, pool.bound))
        technique.clock += (work + workshop.rest) / self._share(technique)
        workshop.rest = 0
        return work

    def _base_share(self, technique: Technique) -> float:
        if self._workshop.work < technique.delay:
            return 0.0
        return technique.share_after if self._workshop.pool.incumbent else technique.share_before

    def _share(self, technique: Technique) -> float:
        base = max(self._base_share(technique), 0.1)  # It may have lost its share in the middle of an attempt.
        if not self._adapts:
            return base
        best_rate = max(each.rate for each in self._techniques) + _NOTABLE_GAIN / self._workshop.work
        return (
            base * (1 + _BOOST * technique.rate / best_rate) / min(1 + technique.misses / _PATIENCE, _GREATEST_PENALTY)
        )

    def _remember(self, technique: Technique, work: int, gain: float) -> None:
        fading = math.exp(-_FADING * work / self._workshop.work)
        for each in self._techniques:
            each.recent_work *= fading
            each.recent_gain *= fading
        technique.recent_work += work
        technique.recent_gain += gain


def _gain(before: float, after: float) -> float:
    """The root evens out the large early steps and the small late ones. The first solution says little."""
    if after >= before or math.isinf(before):
        return 0.0
    return math.sqrt((before - after) / max(abs(before), abs(after)))
