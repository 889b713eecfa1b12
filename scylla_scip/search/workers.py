"""Further threads, which walk and search neighbourhoods while the host's thread projects.

Each companion has a workshop of its own, and works in *shifts* that end at fixed counts of work. News goes out with the
order for a shift, and its report is read a fixed number of shifts later. So nothing depends on which thread is ahead,
and a seed and a thread count give the same run. No thread outlives a call.
"""

import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Statistics
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.pool import Pool
from scylla_scip.heuristics.workshop import Workshop
from scylla_scip.search.call import Candidate
from scylla_scip.search.portfolio import companion_techniques
from scylla_scip.search.scheduler import Scheduler

_SHIFT_SHARE = 0.03  # Of the work so far. Longer shifts delay solutions, and shorter ones mean more waiting.
_LEAST_SHIFT_PASSES, _LEAST_SHIFT_WORK = 10, 2_000_000
# How far a companion may run ahead or fall behind, in shifts. A sub-MIP takes one or two in a single step.
_LEAD, _LAG = 2, 2
_POLL_SECONDS = 0.01


class _News(NamedTuple):
    """What the host's thread knows. Nobody writes to these arrays."""

    incumbent: Candidate | None
    outer_bound: float
    withdrawals: int
    relaxed: Floats | None
    reluctance: Floats
    prospect: Floats | None
    near_miss: Floats | None
    near_miss_violations: float


class _Report(NamedTuple):
    best: Candidate | None  # If the shift bettered the cutoff.
    is_finished: bool
    withdrawals: int  # Those that it had heard of.


class Crew:
    """The companions of one call. The host's thread meets them whenever `is_due`, and dismisses them at the end."""

    def __init__(self, workshop: Workshop) -> None:
        self._workshop = workshop
        self._is_dismissed = threading.Event()
        self._companions = [_Companion(workshop, self._is_dismissed) for _ in range(workshop.companion_count)]
        self._first_work = self._next_meeting = workshop.work
        self._least_shift = max(workshop.passes(_LEAST_SHIFT_PASSES), _LEAST_SHIFT_WORK)
        self._shift_ends = deque([0])  # Of the shifts that the host's thread has yet to work itself.
        self._reports: deque[list[Future[_Report]]] = deque()

    @property
    def is_due(self) -> bool:
        return bool(self._companions) and self._workshop.work >= self._next_meeting

    def meet(self) -> Iterator[None]:
        """Read the reports that are due, and order the next shift. Yields while it waits."""
        if len(self._reports) > _LEAD + _LAG - 1:
            yield from self._read(self._reports.popleft())
        while len(self._shift_ends) <= _LEAD:
            self._order_shift()
        self._shift_ends.popleft()
        self._next_meeting = self._first_work + self._shift_ends[0]

    def catch_up(self) -> Iterator[None]:
        """Read the reports of all shifts that the host's thread has begun."""
        while len(self._reports) >= len(self._shift_ends):
            yield from self._read(self._reports.popleft())

    def dismiss(self) -> None:
        self._is_dismissed.set()
        for companion in self._companions:
            companion.executor.shutdown(cancel_futures=True)

    def _order_shift(self) -> None:
        last_end, news = self._shift_ends[-1], _news_of(self._workshop)
        end = last_end + max(self._least_shift, int(_SHIFT_SHARE * last_end))
        self._shift_ends.append(end)
        self._reports.append([each.executor.submit(each.work_shift, news, end) for each in self._companions])

    def _read(self, reports: list[Future[_Report]]) -> Iterator[None]:
        while wait(reports, _POLL_SECONDS).not_done:
            yield None
        pool = self._workshop.pool
        for best, is_finished, withdrawals in (report.result() for report in reports):
            if best is not None:
                pool.add(best)
            # Its proof may rest on a point that the host has rejected since.
            self._workshop.is_exhausted |= is_finished and withdrawals == pool.withdrawals


class _Companion:
    """After its construction, only its own thread touches it."""

    def __init__(self, leader: Workshop, is_dismissed: threading.Event) -> None:
        solver = leader.services.restricted_solver
        services = replace(leader.services, restricted_solver=solver and solver.twin(is_dismissed.is_set))
        seed = [int(leader.generator.integers(2**63))]
        # Its seconds overlap those of the host's thread, so they stay out of the statistics.
        self._workshop = Workshop(
            leader.problem,
            replace(leader.options, threads=1),
            services,
            Pool(leader.problem),
            Meter(Statistics()),
            seed,
        )
        self._workshop.longest_step = leader.longest_step
        self._workshop.stray, leader.stray = leader.stray, None
        self._scheduler = Scheduler(self._workshop, companion_techniques(self._workshop))
        self._is_dismissed = is_dismissed
        self._last_news: _News | None = None
        self.executor = ThreadPoolExecutor(1, thread_name_prefix="scylla-companion")

    def work_shift(self, news: _News, end: int) -> _Report:
        workshop = self._workshop
        self._hear(news, self._last_news)
        self._last_news = news
        while workshop.work < end and not workshop.is_finished and not self._is_dismissed.is_set():
            with np.errstate(all="ignore"):
                self._scheduler.step()
        best, workshop.pool.unjudged = workshop.pool.unjudged, None
        return _Report(best, workshop.is_finished, news.withdrawals)

    def _hear(self, news: _News, last: _News | None) -> None:
        workshop, pool = self._workshop, self._workshop.pool
        pool.outer_bound = news.outer_bound
        if last is not None and news.withdrawals > last.withdrawals:
            pool.withdraw()
            workshop.is_exhausted = False
        if news.incumbent and news.incumbent.objective < pool.best_objective:
            pool.keep(news.incumbent)
        workshop.relaxed, workshop.reluctance = news.relaxed, news.reluctance
        if last is None or news.prospect is not last.prospect:
            workshop.prospect = news.prospect
        if news.near_miss_violations < workshop.near_miss_violations:
            workshop.near_miss, workshop.near_miss_violations = news.near_miss, news.near_miss_violations


def _news_of(workshop: Workshop) -> _News:
    pool = workshop.pool
    hints = (workshop.relaxed, workshop.reluctance, workshop.prospect, workshop.near_miss)
    return _News(pool.incumbent, pool.outer_bound, pool.withdrawals, *hints, workshop.near_miss_violations)
