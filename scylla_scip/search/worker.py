"""One search of the whole problem, with a seed and a mix of techniques of its own. It lasts for the solve."""

import math
import uuid
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from scylla_scip.core.options import Options
from scylla_scip.core.presolve_map import PresolveMap
from scylla_scip.core.problem import Floats, Problem
from scylla_scip.core.protocols import Candidate, Services, Sliced
from scylla_scip.core.rows import Rows, with_rows
from scylla_scip.core.statistics import StartStatistics, Statistics
from scylla_scip.engines.presolve.presolver import Presolver
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.incumbents import Incumbents
from scylla_scip.heuristics.lazy.pool import RowPool
from scylla_scip.heuristics.meter import Meter
from scylla_scip.heuristics.tools import Tools
from scylla_scip.search.bounding import Bounding
from scylla_scip.search.delta import NO_NEWS, Allowance, Delta, NearMiss
from scylla_scip.search.outbox import Outbox, Verdict
from scylla_scip.search.roles import Role
from scylla_scip.search.scheduler import Scheduler, relative_gain
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.technique import Technique
from scylla_scip.search.techniques import START, TECHNIQUES, start_technique
from scylla_scip.structure.blocks import is_mostly_continuous
from scylla_scip.structure.lifting import lifted
from scylla_scip.structure.structure import Structure

PRESOLVE = "presolve"  # The finder of a point that presolve's reductions have made or bettered.
_PRESOLVE_PASSES = 150  # Presolve takes about so many passes over the problem.
_PASSES_BEFORE_PRESOLVE = 10  # It waits for the first dive, which on many models gives a solution sooner.
_MOST_SPOILT_POINTS = 5  # If so many points in a row violate the original problem, presolve has made an error.
_SAME_OBJECTIVE = 1e-9  # The client's objective of a point can differ from ours by this share.

_Result = TypeVar("_Result")


class Job(NamedTuple):
    """What all workers of a solve have in common. It can be pickled."""

    problem: Problem
    options: Options
    may_presolve: bool = False  # The problem has all of the model's constraints, so dual reductions are valid.
    bound_share: float = 0.025  # The dual bound gets this share of the first worker's work.
    techniques: tuple[Technique, ...] = TECHNIQUES


class Worker:
    """One thread at a time uses it: `receive` news, `search` for a while, and `report`.

    Most techniques run in `_context`, which is replaced after presolve and after added rows. Those that stay in the
    original problem run in `_home`, which lasts for the solve. The two exchange a point once it is reported.
    """

    def __init__(self, job: Job, role: Role, services: Services, stop: StopSignal, statistics: Statistics) -> None:
        self.work = 0
        self.rounds = 0
        self._id = uuid.uuid4()
        self._job, self._role, self._services, self._stop = job, role, services, stop
        self._original = job.problem  # The client's rows are added to it.
        self._row_blocks = self._rejections = self._spoilt_points = 0
        self._may_presolve = job.may_presolve and job.problem.is_linear
        self._meter = Meter(statistics)
        self._accepted: Candidate | None = None  # The best solution that the client has found or accepted.
        self._pool = RowPool(job.problem, services.separator) if services.separator else None
        self._outbox = Outbox(services.sub_mip_solver if job.options.factorize else None, self._meter)
        self._cutoff = math.inf
        self._dual_bound = -math.inf
        self._client_lp: Floats | None = None
        self._sees_no_optimum = False
        self._unsent = NO_NEWS
        self._latest: Candidate | None = None  # The last point that went into a report.
        self._reported: set[float] = set()  # The objectives of all such points.
        self._followed_at_home: Candidate | None = None
        self._home = self._new_context(PresolveMap(job.problem))
        staying = [each for each in role.techniques(job.techniques, self._home.tools) if each.stays_in_original]
        self._scheduler = Scheduler(self._home, staying)
        self._enter(PresolveMap(job.problem))

    @property
    def is_repairing(self) -> bool:
        return any(each.name == START for each in self._scheduler.techniques)

    @property
    def is_exhausted(self) -> bool:
        has_ended = self._sees_no_optimum or self._context.is_exhausted or self._home.incumbents.is_exhausted
        return has_ended or self._dual_bound > self._context.incumbents.cutoff

    def begin_repair(self, start: Floats, report: StartStatistics) -> None:
        """Repair a start, which has NaN where it is unknown, beside the search. No technique is delayed after that."""
        self._job = self._job._replace(techniques=tuple(replace(each, delay=0) for each in self._job.techniques))
        self._enter(PresolveMap(self._original))
        self._scheduler.remove(START)
        self._scheduler.add(start_technique(start, report, self._scheduler.techniques, self._home.tools))

    def planned_work(self, allowance: Allowance) -> int:
        """The least work that the next `search` will take, if it starts with a long step."""
        is_presolve_next = self._is_time_to_presolve(allowance)
        return _PRESOLVE_PASSES * self._original.size if is_presolve_next else self._scheduler.planned_work

    def search(self, allowance: Allowance) -> None:
        """Search until the allowance ends or a long step is next. A lone worker also stops when it has a point."""
        end, last_round = self.work + allowance.work, self.rounds + allowance.rounds
        self._meter.longest_step = allowance.longest_step
        with np.errstate(all="ignore"):  # Overflow gives a point that fails the check for feasibility.
            if self._is_time_to_presolve(allowance):
                self.presolve()
            while self.work < end and self.rounds < last_round and not (self.is_exhausted or self._stop()):
                self._step()
                is_eager = self._unsent.solution is not None and not self._role.has_peers
                if is_eager or self.planned_work(allowance):
                    break

    def presolve(self) -> None:
        """Presolve a copy of the problem, unless that is done or impossible, and go on in the presolved one."""
        if not self._may_presolve:
            return
        presolver = Presolver(self._original)
        reduced = self._run_through(self._meter.phase(PRESOLVE, presolver.run()))
        if reduced is None and self._stop():  # Presolve is tried again if the search resumes.
            return
        self._may_presolve, self._sees_no_optimum, incumbents = False, presolver.has_ray, self._context.incumbents
        if reduced is None:
            incumbents.is_exhausted |= incumbents.best is None and self._accepted is None
        elif reduced.column_count == 0:
            incumbents.is_exhausted = incumbents.take_up(presolver.expand(np.zeros(0)), PRESOLVE) is None
        else:
            self._vet_waiting_point()
            self._enter(presolver.as_map(lifted(reduced) if is_mostly_continuous(reduced) else reduced))

    def report(self, is_last: bool = False) -> Delta:
        """Return what is new. The last report before a pause holds nothing back."""
        if is_last or self.is_exhausted:
            self._vet_waiting_point()
        report, self._unsent = self._unsent, NO_NEWS
        incumbents, hints = self._context.incumbents, self._context.hints
        report = report._replace(is_exhausted=self.is_exhausted, dual_bound=self._dual_bound)
        if math.isfinite(incumbents.to_beat - hints.lp_bound):
            report = report._replace(lp_gap=relative_gain(incumbents.to_beat, hints.lp_bound))
        if self._role.has_peers:
            report = report._replace(lp=hints.take_lp_point(), totals={self._id: self._meter.statistics._totals()})
        if self._role.has_peers and (member := self._context.population.unsent) is not None:
            report, self._context.population.unsent = report._replace(member=self._to_original(member)), None
        if (is_last or self._role.has_peers) and incumbents.best is None and (miss := hints.take_miss()) is not None:
            report = report._replace(near_miss=NearMiss(self._to_original(miss), hints.near_miss_violations))
        return report._replace(rejections=self._rejections)

    def receive(self, news: Delta) -> None:
        best = self._context.incumbents.best
        own_best = None if best is None or news.rows is None else self._to_original(best)
        if news.cutoff is not None:
            self._cutoff = news.cutoff
            self._apply_cutoff()
        if news.rejections is not None and news.rejections > self._rejections:
            self._rejections = news.rejections
            self._withdraw()
        if news.rows is not None and len(news.rows) > self._row_blocks:
            self._add_rows(news.rows, own_best)
        if news.solution is not None:
            self._accepted = news.solution
            self._follow(news.solution)
        self._receive_hints(news)

    @property
    def _to_beat(self) -> float:
        """The cutoff that will hold if the client accepts the last reported point."""
        return min(self._cutoff, self._latest.objective if self._latest else math.inf)

    def _apply_cutoff(self) -> None:
        self._context.incumbents.cutoff_from_client = self._cutoff

    def _follow(self, shared: Candidate) -> None:
        """Take up the shared incumbent. This worker's own points come back too, as copies and often late."""
        incumbents = self._context.incumbents
        if shared.objective not in self._reported or incumbents.best_objective > shared.objective:
            self._take_up(shared, is_peers=self._role.has_peers)

    def _receive_hints(self, news: Delta) -> None:
        hints = self._context.hints
        if news.client_lp is not None:
            self._client_lp, hints.host_relaxed = news.client_lp, self._map.image_of(news.client_lp)
        if news.lp is not None:
            hints.adopt_lp_point(news.lp)
        if news.member is not None and self._context.problem.is_feasible(image := self._map.from_original(news.member)):
            self._context.population.add(image)
        if news.near_miss is not None and news.near_miss.violations < hints.near_miss_violations:
            hints.adopt_miss(self._map.from_original(news.near_miss.point), news.near_miss.violations)

    def _step(self) -> None:
        rounds, is_home_in_use = self._meter.statistics.rounds, self._scheduler.has_staying_technique
        if is_home_in_use:
            self._update_home()
        self._step_search()
        self.rounds += self._meter.statistics.rounds - rounds
        if is_home_in_use:
            self._take_hints_from_home()
        if self._is_due(self._home.incumbents.unreported) or self._is_due(self._context.incumbents.unreported):
            self._vet_waiting_point()
        if self._pool and self._pool.is_due(self.work) and not self._scheduler.is_in_attempt:
            self._adopt_lazy_rows(self._pool)

    def _adopt_lazy_rows(self, pool: RowPool) -> None:
        self._vet_waiting_point()
        if not self.is_exhausted:
            self._enter(PresolveMap(pool.rebuilt(self._original, self.work)), keeps_schedule=True)
            self._context.hints.to_repair = pool.rejected

    def _step_search(self) -> None:
        work = self._scheduler.step()
        if not any(self._role.stream):  # One worker's LP bound serves all.
            work += self._bounding.step(work, self._context.incumbents.to_beat)
            self._dual_bound = max(self._dual_bound, self._bounding.dual_bound)
            self._sees_no_optimum |= self._bounding.sees_no_optimum
        self.work += work

    def _update_home(self) -> None:
        incumbents, accepted = self._home.incumbents, self._accepted
        incumbents.cutoff_from_client = min(self._to_beat, self._context.incumbents.to_beat)
        if accepted is not None and accepted is not self._followed_at_home:
            self._followed_at_home = accepted
            incumbents.take_up(accepted.point, accepted.finder)

    def _take_hints_from_home(self) -> None:
        hints = self._home.hints
        if (miss := hints.take_miss()) is not None:
            self._receive_hints(Delta(near_miss=NearMiss(miss, hints.near_miss_violations)))
        if (lp := hints.take_lp_point()) is not None:
            self._receive_hints(Delta(client_lp=lp.relaxed))

    def _is_due(self, waiting: Candidate | None) -> bool:
        if waiting is None:
            return False
        return waiting.finder == START or self._outbox.is_due(
            self._original, waiting.objective, self._to_beat, self.work
        )

    def _is_time_to_presolve(self, allowance: Allowance) -> bool:
        size = self._original.size
        if not self._may_presolve or allowance.longest_step < _PRESOLVE_PASSES * size:
            return False
        is_due = self._meter.work >= _PASSES_BEFORE_PRESOLVE * size or any(self._role.stream)
        return is_due and not (self._scheduler.is_in_attempt or self.is_exhausted)

    def _new_context(self, problem_map: PresolveMap) -> Context:
        job, role = self._job, self._role
        seed = [job.options.seed, self.work, *role.stream]
        tools = Tools(problem_map.problem, job.options, self._services, self._meter, seed, role.duties)
        return Context(tools, Incumbents(problem_map, self._pool), Structure.of(job.problem))

    def _enter(self, problem_map: PresolveMap, keeps_schedule: bool = False) -> None:
        """Go on in another form of the problem. The best solution and the statistics carry over."""
        self._map, self._context = problem_map, self._new_context(problem_map)
        if problem_map.is_identity:
            self._bounding = Bounding(self._context, self._job.bound_share)
        else:
            self._bounding.leave_search()
        self._apply_cutoff()
        self._receive_hints(Delta(client_lp=self._client_lp))
        techniques = None if keeps_schedule else self._role.techniques(self._job.techniques, self._context.tools)
        self._scheduler.move_to(self._context, techniques)
        for known in (self._accepted, self._latest):
            if known is not None:
                self._take_up(known)

    def _take_up(self, solution: Candidate, is_peers: bool = False) -> None:
        """Offer a solution to the search. If presolve or a new row cuts it off, the local search will repair it."""
        incumbents = self._context.incumbents
        take = incumbents.take_from_peer if is_peers else incumbents.take_up
        if (image := take(solution.point, solution.finder)) is not None:
            self._context.hints.to_repair = image

    def _add_rows(self, blocks: tuple[Rows, ...], own_best: Floats | None) -> None:
        """Presolve's dual reductions may not hold with more rows, so the search goes on in the original problem."""
        self._original = with_rows(self._original, blocks[self._row_blocks :])
        self._row_blocks, self._may_presolve = len(blocks), False
        self._scheduler.remove(START)
        self._home.incumbents.require(self._original)
        self._enter(PresolveMap(self._original), keeps_schedule=self._map.is_identity)
        if own_best is not None and not self._original.is_feasible(own_best):
            self._context.hints.to_repair = own_best

    def _withdraw(self) -> None:
        """Forget the points that beat the client's cutoff, and whatever was concluded from them."""
        if self._latest is not None and self._latest.objective < self._cutoff:
            self._scheduler.forget_gain(self._latest.finder)
        self._latest = None
        least = self._cutoff - _SAME_OBJECTIVE * max(1.0, abs(self._cutoff)) if self._cutoff < math.inf else math.inf
        if self._accepted is not None and self._accepted.objective < least:  # The client has taken it back.
            self._accepted = None
        for context in (self._context, self._home):
            context.incumbents.withdraw(self._cutoff, self._accepted)
        self._apply_cutoff()
        if self._spoilt_points >= _MOST_SPOILT_POINTS and not self._map.is_identity:
            self._enter(PresolveMap(self._original))

    def _vet_waiting_point(self) -> None:
        """Move the best point that has not been reported into the next report."""
        for incumbents in (self._home.incumbents, self._context.incumbents):
            waiting, incumbents.unreported = incumbents.unreported, None
            if waiting is not None and waiting.objective < self._to_beat:
                self._vet(self._original.tidied(incumbents.map.to_original(waiting.point)), waiting.finder)
                if incumbents is self._home.incumbents and self._latest is not None:
                    self._take_up(self._latest)

    def _vet(self, point: Floats, finder: str) -> None:
        found = Candidate(point, self._original.objective(point), finder)
        with np.errstate(all="ignore"):
            vetted = self._run_through(self._outbox.vet(self._original, found, self._to_beat, self.work))
        # If no time is left to polish the point, the client's check decides.
        found, verdict = vetted or (found, Verdict.FIT)
        if verdict is Verdict.FIT:
            self._spoilt_points, self._latest, self._unsent = 0, found, self._unsent._replace(solution=found)
            self._reported.add(found.objective)
        elif verdict is not Verdict.DOUBTFUL:
            self._spoilt_points += verdict is Verdict.INFEASIBLE
            self._withdraw()

    def _to_original(self, point: Floats) -> Floats:
        return self._original.tidied(self._map.to_original(point))

    def _run_through(self, job: Sliced[_Result]) -> _Result | None:
        """Run a job to its end and count its work. Return None if the stop signal comes first."""
        try:
            while True:
                self.work += next(job)
                if self._stop():
                    return None
        except StopIteration as end:
            return end.value
