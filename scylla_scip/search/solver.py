"""The search as its clients see it: bring a problem, check the points, and say when to stop."""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack, nullcontext
from uuid import UUID

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate, Services
from scylla_scip.core.scaling import ObjectiveScale, normalised
from scylla_scip.core.statistics import StartStatistics, Statistics, StopReason
from scylla_scip.search.cores import with_thread_count
from scylla_scip.search.delta import NO_NEWS, Allowance, Delta
from scylla_scip.search.executors import InlineExecutor, Remote, Stepper, ThreadExecutor
from scylla_scip.search.roles import Role, assign_roles
from scylla_scip.search.scheduler import relative_gain
from scylla_scip.search.shared import SharedState
from scylla_scip.search.stop import StopSignal
from scylla_scip.search.worker import PRESOLVE, Job, Worker

_CHECK_PASSES = 40  # The client's check of a point costs this many passes.

# It gives each role a worker in a process, and ends those processes with its block. See `parallel.worker_process`.
InProcesses = Callable[[Job, list[Role], StopSignal], AbstractContextManager[list[Stepper]]]


class Client:
    """Whoever runs a solver. This base class accepts every point and sets no limit on the work."""

    def check(self, candidate: Candidate) -> bool:
        """Say whether the point is a solution. If not, the client may pass violated rows to `Solver.receive`."""
        return True

    def allowance(self) -> Allowance:
        """The solver asks every few milliseconds, and ends the run when no work is left."""
        return Allowance()

    def note_progress(self, work: int, gain: float = 0.0, lp_gap: float | None = None) -> None:
        """Gets the work since the last call, the relative gain of a new incumbent, and a worker's gap to its LP."""


class Solver:
    """Each run goes on where the last one stopped, until `close`. Objective values are those of the job's problem."""

    def __init__(
        self,
        job: Job,
        services: Services,
        statistics: Statistics,
        stop: StopSignal,
        in_processes: InProcesses | None = None,
        role: Role | None = None,
    ) -> None:
        """With a `role`, it runs that one worker for another solver, which has scaled the job already."""
        problem, self._scale = normalised(job.problem) if role is None else (job.problem, ObjectiveScale())
        self.job = job._replace(problem=problem, options=with_thread_count(job.options))
        self._services, self._statistics, self._stop = services, statistics, stop
        self._in_processes, self._processes, self._role = in_processes, ExitStack(), role
        self._shared, self._sent = SharedState(), NO_NEWS
        self._workers: list[Worker] = []
        self._local: InlineExecutor | ThreadExecutor | None = None
        self._remote: Remote | None = None
        self._booked: dict[UUID, Statistics] = {}  # The statistics include these totals of each sender.
        self._rejected: set[int] = set()  # The hashes of rejected points, each with its report's `rejections`.
        self._paid_work = self._solutions = self._revocations = 0
        if (problem.lower > problem.upper).any() or (problem.lhs > problem.rhs + problem.tolerance).any():
            self._shared.absorb(Delta(is_exhausted=True))
        if not problem.has_objective:
            self._shared.absorb(Delta(dual_bound=0.0))

    @property
    def is_exhausted(self) -> bool:
        """Whether the search sees nothing left to gain, or no optimum. That is a reason to ask SCIP, and no proof."""
        return self._shared.is_exhausted

    @property
    def dual_bound(self) -> float:
        """The safe dual bound on the job's problem with its added rows, or minus infinity."""
        return self._scale.outward(self._shared.dual_bound)

    @property
    def cutoff(self) -> float:
        """The objective to beat."""
        return self._scale.outward(self._shared.cutoff)

    @property
    def hints(self) -> Delta:
        return self._shared.known.hints()

    @property
    def nearest_point(self) -> Floats | None:
        """A recent point that violates few rows."""
        return None if self._shared.known.near_miss is None else self._shared.known.near_miss.point

    def receive(self, news: Delta) -> None:
        """Take the client's incumbent, cutoff, rows and hints. A higher `rejections` takes back an accepted point."""
        shared, problem = self._shared, self.job.problem
        cutoff = math.inf if news.cutoff is None else self._scale.inward(news.cutoff)
        if news.rejections is not None and news.rejections > self._revocations:
            self._revocations = news.rejections
            shared.revoke(cutoff)
        shared.lower_cutoff(cutoff)
        if news.solution is not None:
            point = problem.tidied(news.solution.point)
            incumbent = Candidate(point, problem.objective(point), PRESOLVE)
            if news.cutoff is None and problem.is_feasible(point):  # The client's objective may differ from ours.
                shared.lower_cutoff(incumbent.objective)
            shared.add_incumbent(incumbent)
        if news.rows is not None or news.client_lp is not None:
            shared.publish(Delta(rows=news.rows, client_lp=news.client_lp))
        shared.absorb(news.hints())

    def repair(self, start: Floats, report: StartStatistics, client: Client) -> None:
        """Complete, repair and improve a point that has NaN where it is unknown. Only the stop signal cuts it short."""
        first = self._first_worker()
        first.begin_repair(start, report)
        while first.is_repairing and not (self._stop() or first.is_exhausted):
            first.search(Allowance(work=1, longest_step=client.allowance().longest_step))
            self._deliver([progress := first.report()], client)
            if progress.solution is not None:
                self._first_worker()

    def presolve(self, client: Client) -> None:
        """Presolve now. Otherwise the search first tries the original problem for a while."""
        first = self._first_worker()
        first.presolve()
        self._deliver([first.report()], client)

    def run(self, client: Client) -> None:
        """Search until the stop signal, the allowance or exhaustion ends it. The client always gets the last points."""
        first_round = self._statistics.rounds
        try:
            while (allowance := self._next_allowance(client, first_round)) is not None:
                local, remote = self._local_executor(), self._remote
                self._send_news()
                reports = local.pause() if remote and remote.replaces_local_worker else local.advance(allowance)
                self._deliver(reports + (remote.advance(allowance) if remote else []), client)
        except BaseException:
            self._stop.set(StopReason.INTERRUPTED)
            raise
        finally:
            if self._local is not None:
                self._deliver(self._local.pause(), client)

    def close(self) -> None:
        """Free the local workers, and end their processes. A later run would start new ones."""
        self._workers, self._local = [], None
        self._processes.close()

    def attach(self, remote: Remote) -> None:
        """Add workers that search during runs and between them, until `detach`."""
        self._remote = remote
        remote.send(self._shared.known)

    def poll(self, client: Client, will_run_again: bool) -> None:
        """Exchange messages with the attached workers, without a run."""
        assert self._remote is not None
        if not will_run_again:
            self.close()
        self._deliver(self._remote.advance(Allowance()), client)
        self._send_news()

    def detach(self, client: Client) -> None:
        remote, self._remote = self._remote, None
        if remote is not None:
            self._deliver(remote.pause(), client)

    def _next_allowance(self, client: Client, first_round: int) -> Allowance | None:
        """Returns None if the run must end, and records the reason in the statistics."""
        options, allowance = self.job.options, client.allowance()
        rounds = math.inf if options.max_rounds < 0 else first_round + options.max_rounds - self._statistics.rounds
        if self.is_exhausted:
            self._stop.set(StopReason.EXHAUSTED)
        elif self.job.problem.column_count == 0:
            self._stop.set(StopReason.NO_VARIABLES)
        elif options.algorithm == "paper" and self._solutions:
            self._stop.set(StopReason.SOLUTION_FOUND)
        if self._stop() and self._stop.reason is not None:
            self._statistics._stop(self._stop.reason, self._stop.detail)
        elif rounds <= 0 or allowance.work <= 0:
            self._statistics._stop(StopReason.ROUND_LIMIT if rounds <= 0 else StopReason.WORK_LIMIT)
        else:
            return allowance._replace(rounds=rounds)
        return None

    def _first_worker(self) -> Worker:
        """Bring the first worker up to date, and return it. The workers must be paused."""
        self._local_executor()
        self._workers[0].receive(self._shared.known)
        return self._workers[0]

    def _local_executor(self) -> InlineExecutor | ThreadExecutor:
        if self._local is None:
            self._send_news()
            self._local, self._paid_work = self._new_executor(), 0
            self._local.send(self._shared.known)
        return self._local

    def _new_executor(self) -> InlineExecutor | ThreadExecutor:
        job, services, stop = self.job, self._services, self._stop
        roles = [self._role or Role()] if self._role or self._remote else assign_roles(job.problem, job.options)
        in_processes: list[Stepper] = []
        if self._in_processes and services.separator is None:  # A user's handler runs only in this process.
            apart = [role for role in roles if role.needs_process]
            in_processes = self._processes.enter_context(self._in_processes(job, apart, stop))
        self._workers = [
            Worker(job, role, services, stop, Statistics() if role.has_peers else self._statistics)
            for role in roles[: len(roles) - len(in_processes)]
        ]
        if len(roles) == 1:
            return InlineExecutor(self._workers[0])
        return ThreadExecutor(self._workers, in_processes, job.problem.size, stop)

    def _send_news(self) -> None:
        if (known := self._shared.known) is not self._sent:
            self._sent = known
            for executor in filter(None, (self._local, self._remote)):
                executor.send(known)

    def _deliver(self, reports: list[Delta], client: Client) -> None:
        """The user's handlers change the client's model, so no worker may call them meanwhile."""
        separator = self._services.separator
        with nullcontext() if separator is None else separator.paused():
            self._check_reports(reports, client)

    def _check_reports(self, reports: list[Delta], client: Client) -> None:
        """Have the client check the reported points, the best first, until it accepts one."""
        lp_gap = next((report.lp_gap for report in reports if report.lp_gap is not None), None)
        work = 0 if self._local is None else self._local.work - self._paid_work
        self._paid_work += work
        client.note_progress(work, lp_gap=lp_gap)
        for report in reports:
            self._book(report)
        points = [(report.solution, report.rejections) for report in reports if report.solution is not None]
        for found, rejections in sorted(points, key=lambda each: each[0].objective):
            if found.objective < self._shared.cutoff:
                self._offer(found, rejections, client)
        for report in reports:
            self._shared.absorb(report)

    def _book(self, report: Delta) -> None:
        for sender, totals in (report.totals or {}).items():
            self._statistics._add(totals, less=self._booked.get(sender))
            self._booked[sender] = totals

    def _offer(self, found: Candidate, rejections: int | None, client: Client) -> None:
        """A remote worker repeats its point until it hears of the rejection. The client checks it only once."""
        key = hash((found.point.tobytes(), rejections))
        if key not in self._rejected and not self._check(found, client):
            self._rejected.add(key)

    def _check(self, found: Candidate, client: Client) -> bool:
        shared, gain = self._shared, 0.0
        is_accepted = client.check(found._replace(objective=self._scale.outward(found.objective)))
        if is_accepted:
            gain = relative_gain(shared.cutoff, found.objective) if shared.cutoff < math.inf else 1.0
            self._statistics._note_gain(found.finder, relative_gain(shared.cutoff, found.objective))
            self._solutions += 1
            shared.publish(Delta(solution=found))
            shared.lower_cutoff(found.objective)
        else:
            shared.reject()
        client.note_progress(_CHECK_PASSES * self.job.problem.size, gain)
        return is_accepted
