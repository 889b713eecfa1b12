"""Shares the work among the techniques, by their results so far."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from scylla_scip.search.workshop import Workshop
from scylla_scip.seams import Sliced
from scylla_scip.tune import T


@dataclass
class Technique:
    name: str
    job: Sliced[None]  # Never ends.
    share_before: float  # Of the work, before there is a solution.
    share_after: float
    delay: int = 0  # The work that others do before it starts.
    clock: float = 0.0  # Its work so far, each unit divided by its share at the time.
    recent_work: float = 0.0
    recent_gain: float = 0.0
    total_work: int = 0
    total_gain: float = 0.0


class Scheduler:
    """Always runs the technique whose clock is furthest behind. Success slows a clock down."""

    def __init__(self, workshop: Workshop, techniques: list[Technique]) -> None:
        self._workshop = workshop
        self.techniques = techniques
        self._current = techniques[0]
        self._now = 0.0

    def step(self) -> int:
        """Run one slice, and return its work."""
        workshop, pool = self._workshop, self._workshop.pool
        if not workshop.is_busy:
            self._current = min(filter(self._base_share, self.techniques), key=lambda technique: technique.clock)
            self._current.clock = self._now = max(self._now, self._current.clock)
        technique, bound = self._current, pool.bound
        work = next(technique.job) + 10_000
        workshop.work += work
        self._book(technique, work, _gain(bound, pool.bound))
        return work

    def _base_share(self, technique: Technique) -> float:
        if self._workshop.work < technique.delay:
            return 0.0
        return technique.share_after if self._workshop.pool.points else technique.share_before

    def _book(self, technique: Technique, work: int, gain: float) -> None:
        # The memory is a fixed part of the run so far, however long that is.
        fading = np.exp(-T("fade", 3.0) * work / self._workshop.work)
        for each in self.techniques:
            each.recent_work *= fading
            each.recent_gain *= fading
        technique.recent_work += work
        technique.recent_gain += gain
        technique.total_work += work
        technique.total_gain += gain
        rates = [each.recent_gain / (each.recent_work + 1e6) for each in self.techniques]
        merit = technique.recent_gain / (technique.recent_work + 1e6) / (max(rates) + T("floor", 0.02) / self._workshop.work)
        technique.clock += work / (max(self._base_share(technique), 0.1) * (1.0 + T("boost", 6.0) * merit))


def _gain(before: float, after: float) -> float:
    """The root evens out the large early steps and the small late ones. The first solution says little."""
    if before == after or np.isinf(before):
        return 0.0
    return float(((before - after) / max(abs(before), abs(after), 1e-9)) ** T("gexp", 0.5))
