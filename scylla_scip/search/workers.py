"""Further threads, which walk and search neighbourhoods while the host's thread projects.

Each worker has a context of its own, and works in *shifts* that end at fixed counts of work. News goes out with the
order for a shift, and its report is read a fixed number of shifts later. So nothing depends on which thread is ahead,
and a seed and a thread count give the same run. No thread outlives a call.
"""

import copy
import threading
from collections import deque
from collections.abc import Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Problem
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.statistics import Statistics
from scylla_scip.core.store import SolutionStore
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.hints import Hints
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.tools import Tools
from scylla_scip.search.scheduler import Scheduler
from scylla_scip.search.techniques import Technique

_NONZEROS_PER_THREAD = 750_000  # From here a thread does more good in the matrix products than as a worker.
_MOST_WORKERS = 7  # They take turns in the interpreter, so more would mostly wait.
_SHIFT_SHARE = 0.03  # Of the work so far. Longer shifts delay solutions, and shorter ones mean more waiting.
_LEAST_SHIFT_PASSES, _LEAST_SHIFT_WORK = 10, 2_000_000
# How far a worker may run ahead or fall behind, in shifts. A sub-MIP takes one or two in a single step.
_LEAD, _LAG = 2, 2
_POLL_SECONDS = 0.01


def share_threads(problem: Problem, options: Options, services: Services) -> tuple[int, int]:
    """How many threads project, the host's included, and how many workers search beside them."""
    if options.algorithm == "paper" or services.rounder is not None:
        return options.threads, 0
    projecting = min(max(problem.nonzero_count // _NONZEROS_PER_THREAD, 1), options.threads)
    return projecting, min(options.threads - projecting, _MOST_WORKERS)


class _News(NamedTuple):
    """What the host's thread knows."""

    incumbent: Candidate | None
    outer_bound: float
    withdrawals: int
    hints: Hints


class _Report(NamedTuple):
    best: Candidate | None  # If the shift bettered the cutoff.
    is_finished: bool
    withdrawals: int  # Those that it had heard of.
    effort: Statistics
    hints: Hints


class Workers:
    """The host's thread meets them whenever `is_due`, and dismisses them at the end of the call."""

    def __init__(self, leader: Context, techniques: list[Technique], count: int) -> None:
        self._leader, self._meter = leader, leader.tools.meter
        self._is_dismissed = threading.Event()
        self._workers = [_Worker(leader, techniques, self._is_dismissed) for _ in range(count)]
        self._first_work = self._next_meeting = self._meter.work
        self._least_shift = max(leader.tools.passes(_LEAST_SHIFT_PASSES), _LEAST_SHIFT_WORK)
        self._shift_ends = deque([0])  # Of the shifts that the host's thread has yet to work itself.
        self._reports: deque[list[Future[_Report]]] = deque()

    @property
    def is_due(self) -> bool:
        return bool(self._workers) and self._meter.work >= self._next_meeting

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
        for worker in self._workers:
            worker.executor.shutdown(cancel_futures=True)

    def _order_shift(self) -> None:
        incumbents, last_end = self._leader.incumbents, self._shift_ends[-1]
        news = _News(
            incumbents.incumbent, incumbents.outer_bound, incumbents.withdrawals, copy.copy(self._leader.hints)
        )
        end = last_end + max(self._least_shift, int(_SHIFT_SHARE * last_end))
        self._shift_ends.append(end)
        self._reports.append(
            [each.executor.submit(each.work_shift, news, self._first_work + end) for each in self._workers]
        )

    def _read(self, futures: list[Future[_Report]]) -> Iterator[None]:
        while wait(futures, _POLL_SECONDS).not_done:
            yield None
        incumbents = self._leader.incumbents
        for report in (future.result() for future in futures):
            self._meter.statistics._add(report.effort)
            self._leader.hints.take_nearer_miss(report.hints)
            if report.best is not None:
                incumbents.add(report.best)
            # Its proof may rest on a point that the host has rejected since.
            incumbents.is_proven |= report.is_finished and report.withdrawals == incumbents.withdrawals


class _Worker:
    """After its construction, only its own thread touches it."""

    def __init__(self, leader: Context, techniques: list[Technique], is_dismissed: threading.Event) -> None:
        lead, meter = leader.tools, Meter(Statistics())
        meter.work, meter.longest_step = lead.meter.work, lead.meter.longest_step  # Delays and sizes go by these.
        solver = lead.services.sub_mip_solver
        services = replace(lead.services, sub_mip_solver=solver and solver.twin(is_dismissed.is_set))
        tools = Tools(leader.problem, lead.options, services, meter, [int(lead.generator.integers(2**63))])
        self._context = Context(tools, Incumbents(PresolveMap(leader.problem), SolutionStore(leader.problem)))
        self._context.hints.to_repair, leader.hints.to_repair = leader.hints.to_repair, None
        self._scheduler = Scheduler(self._context, techniques)
        self._is_dismissed = is_dismissed
        self._withdrawals = leader.incumbents.withdrawals  # Those that it has heard of.
        self.executor = ThreadPoolExecutor(1, thread_name_prefix="scylla-worker")

    def work_shift(self, news: _News, end: int) -> _Report:
        context, meter = self._context, self._context.tools.meter
        self._hear(news)
        while meter.work < end and not context.is_finished and not self._is_dismissed.is_set():
            with np.errstate(all="ignore"):
                self._scheduler.step()
        best, context.incumbents.unjudged = context.incumbents.unjudged, None
        return _Report(
            best, context.is_finished, news.withdrawals, meter.statistics._take_effort(), copy.copy(context.hints)
        )

    def _hear(self, news: _News) -> None:
        incumbents = self._context.incumbents
        incumbents.outer_bound = news.outer_bound
        if news.withdrawals > self._withdrawals:
            self._withdrawals = news.withdrawals
            incumbents.withdraw()
        if news.incumbent and news.incumbent.objective < incumbents.best_objective:
            incumbents.keep(news.incumbent)
        self._context.hints.take_over(news.hints)
