"""The search of one solve, as its host drives it: a generator of ever better points, in short slices.

It starts on the host's problem, its *home*. Soon it presolves a copy and goes on there, whatever the host does.
"""

import math
from collections.abc import Generator, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Services, Sliced
from scylla_scip.core.scaling import normalised
from scylla_scip.core.statistics import StartStatistics, Statistics, StopReason
from scylla_scip.core.store import SolutionStore
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.start.repair import StartRepair
from scylla_scip.heuristics.tools import Tools
from scylla_scip.search.budget import Budget
from scylla_scip.search.outbox import Outbox, Verdict
from scylla_scip.search.presolving import Presolving
from scylla_scip.search.scheduler import Scheduler, relative_gain
from scylla_scip.search.techniques import TECHNIQUES, Technique, portfolio
from scylla_scip.search.workers import Workers, share_threads

_CHECK_PASSES = 40  # What the host's check of a point costs.
_MOST_SPOILT_POINTS = 5  # If so many in a row fail at home, presolve has bent the problem.

_PRESOLVE = "presolve"  # The finder of a point that its reductions have made or bettered.

_Result = TypeVar("_Result")
_Steps = Generator[Candidate | None, None, _Result]


class News(NamedTuple):
    """What the host knows, in its own problem's terms."""

    bound: float = math.inf  # The objective to beat: its incumbent's, or the user's limit.
    incumbent: Floats | None = None
    relaxed: Floats | None = None  # The solution of its root LP, cuts included.


class Search:
    def __init__(
        self,
        problem: Problem,
        options: Options,
        statistics: Statistics,
        services: Services,
        budget: Budget,
        techniques: Sequence[Technique] = TECHNIQUES,
    ) -> None:
        self._home, self._scale = normalised(problem)
        self._options, self._statistics, self._services = options, statistics, services
        self._budget, self._techniques = budget, techniques
        self._meter = Meter(statistics)
        self._store = SolutionStore(self._home)
        self._outbox = Outbox(self._home, services.sub_mip_solver if options.factorize else None, self._meter)
        self._presolving = Presolving(services.presolver, self._home)
        self._has_no_optimum = False
        self._bound = math.inf  # The host's.
        self._hosts_lp: Floats | None = None
        self._offered: Candidate | None = None
        self._spoilt_points = 0
        self._enter(PresolveMap(self._home))

    def run(self) -> Iterator[Candidate | None]:
        """One call. Yields each better point for `judge`, and None between slices. It may be closed at any yield."""
        try:
            yield from self._run()
        finally:
            self._presolving.dismiss()

    def _run(self) -> _Steps[None]:
        first_round, reason = self._statistics.rounds, None
        while reason is None:
            if self._spoilt_points >= _MOST_SPOILT_POINTS and not self._space.is_identity:
                self._enter(PresolveMap(self._home))
            elif self._is_time_to_presolve() and self._reason_to_stop(first_round) is None:
                yield from self._presolve()
            yield from self._work(first_round)
            yield from self._hand_over()
            reason = self._reason_to_stop(first_round)  # Anew: a proof may have rested on a point just rejected.
        self._statistics._stop(reason)

    def run_from(self, start: Floats, report: StartStatistics) -> Iterator[Candidate | None]:
        """The first call, from a home point with NaN where it is unknown. No budget cuts its repair short."""
        self._techniques = [replace(each, delay=0) for each in self._techniques]
        self._enter(self._space)
        repair = StartRepair(self._context, start)
        for job in (repair.repair(report), repair.improve()):
            yield from self._paid(job)
            yield from self._hand_over()
        yield from self.run()

    def nearest_point(self) -> Floats | None:
        """A recent home point that violates few rows."""
        miss = self._context.hints.near_miss
        return None if miss is None else self._home.tidied(self._space.to_original(miss))

    def last_point(self) -> Candidate | None:
        """The point that was waiting for its batch when the host closed `run`, for `judge`."""
        return self._for_host(self._take_home())

    def judge(self, accepted: bool) -> None:
        """The host's verdict on the point that it has just been given."""
        assert self._offered is not None
        if not accepted:
            self.withdraw()
            return
        self._budget.note_solution(relative_gain(self._bound, self._offered.objective) if self._bound < math.inf else 1)
        self._store.accept(self._offered)
        self._set_bound(min(self._bound, self._offered.objective))

    def withdraw(self, bound: float | None = None) -> None:
        """Forget the points that beat the host's. Give its bound if it has taken back a verdict."""
        if bound is not None:
            self._set_bound(self._scale.inward(bound))
            self._store.accepted = None
        self._context.incumbents.withdraw()

    def hear(self, news: News) -> None:
        self._set_bound(min(self._bound, self._scale.inward(news.bound)))
        if news.relaxed is not None:
            self._set_hosts_lp(news.relaxed)
        if news.incumbent is not None:
            self._take_up_hosts(self._home.tidied(news.incumbent), sets_bound=math.isinf(news.bound))

    def _take_up_hosts(self, point: Floats, sets_bound: bool) -> None:
        """`sets_bound`: the host's objective is not quite ours, so it has given no bound."""
        found, accepted = Candidate(point, self._home.objective(point), _PRESOLVE), self._store.accepted
        if sets_bound and self._home.is_feasible(point):
            self._set_bound(min(self._bound, found.objective))
        if accepted is not None and accepted.objective <= min(found.objective, self._bound):
            self._store.add(found)
        else:
            self._store.accept(found)
            self._take_up_accepted()

    def _set_hosts_lp(self, point: Floats | None) -> None:
        self._hosts_lp = point
        self._context.hints.host_relaxed = None if point is None else self._space.image_of(point)

    def _set_bound(self, bound: float) -> None:
        self._bound = self._context.incumbents.outer_bound = bound

    def _enter(self, space: PresolveMap) -> None:
        """Go on in another problem. The store and the statistics carry over."""
        threads, self._worker_count = share_threads(space.problem, self._options, self._services)
        self._presolves_aside = self._presolving.is_to_come and self._worker_count > 0
        self._worker_count -= self._presolves_aside
        self._meter.work = 0  # The techniques size their steps by it.
        seed = [self._options.seed, self._budget.work]
        tools = Tools(space.problem, self._options, self._services, self._meter, seed, threads)
        self._space, self._context = space, Context(tools, Incumbents(space, self._store))
        self._set_hosts_lp(self._hosts_lp)
        chosen = portfolio(self._techniques, tools)
        self._on_workers = [each for each in chosen if each.on_workers and self._worker_count]
        self._scheduler = Scheduler(self._context, [each for each in chosen if each not in self._on_workers])
        self._set_bound(self._bound)
        self._take_up_accepted()

    def _take_up_accepted(self) -> None:
        """Its image may be better, and then goes back to the host. One that presolve has cut off is to be repaired."""
        if (accepted := self._store.accepted) is None:
            return
        if (image := self._context.incumbents.take_up(accepted.point, accepted.finder)) is not None:
            self._context.hints.to_repair = image

    def _is_time_to_presolve(self) -> bool:
        if not self._presolving.is_to_come or self._scheduler.is_in_attempt:
            return False
        return self._presolving.is_due(self._meter.work, self._scheduler.recent_gain, self._budget.longest_step)

    def _presolve(self) -> _Steps[None]:
        presolved = yield from self._paid(self._meter.phase("presolve", self._presolving.run()))
        space, incumbents = presolved.space, self._context.incumbents
        self._has_no_optimum = presolved.is_unbounded or (presolved.is_infeasible and incumbents.best is None)
        if space is not None and space.problem.column_count == 0:
            incumbents.is_proven = incumbents.take_up(space.to_original(np.zeros(0)), _PRESOLVE) is None
        elif space is not None or self._presolves_aside:  # Its thread becomes a worker.
            self._enter(space or self._space)

    def _work(self, first_round: int) -> _Steps[None]:
        """Until the call should end, or the space should change."""
        self._meter.longest_step = self._budget.longest_step
        if self._presolves_aside:
            self._presolving.start_aside(self._budget.longest_step)
        workers = Workers(self._context, self._on_workers, self._worker_count)
        try:
            while self._reason_to_stop(first_round) is None and not self._should_move():
                if workers.is_due:
                    yield from workers.meet()
                else:
                    self._step()
                if self._is_worth_a_check():
                    yield from self._hand_over()
                yield None
            if not self._context.is_finished:
                yield from workers.catch_up()
        finally:
            workers.dismiss()

    def _step(self) -> None:
        with np.errstate(all="ignore"):  # Overflow gives a point that fails the check for feasibility.
            self._budget.charge(self._scheduler.step())
        self._meter.longest_step = self._budget.longest_step
        bound, lp_bound = self._context.incumbents.bound, self._context.hints.lp_bound
        if math.isfinite(bound - lp_bound):
            self._budget.note_gap(relative_gain(bound, lp_bound))

    def _should_move(self) -> bool:
        return self._is_time_to_presolve() if self._space.is_identity else self._spoilt_points >= _MOST_SPOILT_POINTS

    def _reason_to_stop(self, first_round: int) -> StopReason | None:
        if self._home.column_count == 0:
            return StopReason.NO_VARIABLES
        if 0 <= self._options.max_rounds <= self._statistics.rounds - first_round:
            return StopReason.ROUND_LIMIT
        if self._options.algorithm == "paper" and self._budget.solutions:
            return StopReason.SOLUTION_FOUND
        if self._context.is_finished or self._has_no_optimum:
            return StopReason.NOTHING_BETTER
        return StopReason.WORK_LIMIT if self._budget.is_spent else None

    def _is_worth_a_check(self) -> bool:
        found = self._context.incumbents.unjudged
        return found is not None and self._outbox.is_due(found.objective, self._bound, self._budget.work)

    def _hand_over(self) -> _Steps[None]:
        if (found := self._take_home()) is None:
            return
        found, verdict = yield from self._paid(self._outbox.vet(found, self._bound, self._budget.work))
        self._context.incumbents.unjudged = None
        if verdict is Verdict.FIT:
            self._spoilt_points = 0
            yield self._for_host(found)
        elif verdict is not Verdict.DOUBTFUL:
            self._spoilt_points += verdict is Verdict.INFEASIBLE
            self.withdraw()

    def _take_home(self) -> Candidate | None:
        """The unjudged point, as the home problem's."""
        if (found := self._context.incumbents.unjudged) is None:
            return None
        point = self._home.tidied(self._space.to_original(found.point))
        return Candidate(point, self._home.objective(point), found.finder)

    def _for_host(self, found: Candidate | None) -> Candidate | None:
        self._offered, self._context.incumbents.unjudged = found, None
        if found is None:
            return None
        self._budget.charge(_CHECK_PASSES * self._home.size)
        return found._replace(objective=self._scale.outward(found.objective))

    def _paid(self, job: Sliced[_Result]) -> _Steps[_Result]:
        """Run a job that is no technique's."""
        try:
            while True:
                with np.errstate(all="ignore"):
                    self._budget.charge(next(job))
                yield None
        except StopIteration as end:
            return end.value
