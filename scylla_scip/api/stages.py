"""The main search of a `find` that has ranked objectives or a cost of changes: one stage for each aim."""

from collections.abc import Callable

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.variant_search import VariantSearch
from scylla_scip.core.problem import Floats
from scylla_scip.planning.aims import next_stage
from scylla_scip.planning.goals import Goals
from scylla_scip.planning.questions import Request
from scylla_scip.planning.variants import Plan
from scylla_scip.scip.model.starts import WHOLE

_STALL_SHARE = 0.5  # A stage before the last passes its time on after this share of it without a gain.


class Stages:
    """The main run does not search. It keeps the clock, the statistics and the best plan."""

    def __init__(self, main: ModelSearch, request: Request) -> None:
        self._main, self._request, self._run = main, request, main.run
        self.variant = request.first_stage  # That of the latest stage.
        self.near_miss: Floats | None = None
        self._goals, self._run.goals = self._run.goals, Goals()  # A goal ends a stage, and not the run.
        self._first_bound: Callable[[], float | None] = lambda: None
        self._statuses: list[str] = []

    @property
    def bound(self) -> float | None:
        """On the first aim. A bound that includes the cost of changes would be none on the user's objective."""
        return self._first_bound() if self._request.change_costs is None else None

    def status(self) -> str:
        """The run is optimal if every stage is. Otherwise the last that is not tells why."""
        return self._run.ended_by or next((each for each in self._statuses[::-1] if each != "optimal"), "optimal")

    def plan_of(self, point: Floats) -> Plan | None:
        """None if it is no solution. The model's objective limit does not count, as the search has another aim."""
        if not self.variant.allows(point) or (own := self._main.checked_objective(point)) is None:
            return None
        objective = self._request.first_aim.at(point) if self._request.aims else own
        return Plan(objective, point, self._request.stated.sign * self.variant.objective(point))

    def search(self, end: float, submit: Callable[[Floats, str], object], on_stage: Callable[[], None]) -> None:
        """`submit` gets each stage's new best and its finder. `on_stage` is called as a later stage begins."""
        run, request, (incumbent, start) = self._run, self._request, self._main.first_points
        run.statistics.start, aims = start and start.report(), request.aims or [request.first_aim]
        if incumbent is not None:
            submit(incumbent, WHOLE)
        point = incumbent if start is None else start.point
        if point is not None and self.plan_of(point) is not None:  # Otherwise the repair sets the added columns.
            point = self.variant.completed(point)
        self._stage(point, 0, len(aims), end, submit)
        for rank, aim in enumerate(aims[1:], 1):
            if (best := run.best_point()) is None or run.ended_by or "unbounded" in self._statuses:
                return
            self.variant = next_stage(self.variant, best, aims[rank - 1].tolerance, aim, request.stated.sign)
            on_stage()
            self._stage(self.variant.completed(best), rank, len(aims), end, submit)

    def _stage(self, start: Floats | None, rank: int, count: int, end: float, submit: Callable[..., object]) -> None:
        """It gets an equal share of the time that is left, or all of it while it has no solution."""
        main, statistics = self._run, self._run.statistics
        search = VariantSearch(self._main, self._request.stated, self.variant, self._main.settings, end)
        run, seconds = search.run, (end - main.spare_with_solution - main.seconds) / (count - rank)
        run.spare_with_solution = main.spare_with_solution + (count - rank - 1) * max(seconds, 0.0)
        run.spare_without_solution = run.spare_with_solution if main.solutions else main.spare_without_solution
        run.goals = self._goals._replace(target=None if rank else self._goals.target)
        if rank < count - 1 and run.goals.stall is None:
            run.goals = run.goals._replace(stall=_STALL_SHARE * seconds)
        run.statistics, run.write_line, report = statistics, main.write_line, statistics.start
        if rank == 0:
            self._first_bound = lambda: run.bound
        self._statuses.append("userinterrupt")  # It stays if Ctrl-C ends the search.

        def note(point: Floats) -> None:
            submit(point, "scylla")
            if main.ended_by:  # By the user, or by the model's limit on solutions.
                run.end(main.ended_by)

        try:
            statistics.start = None if rank else report  # The report is on the user's start alone.
            search.search(start, note)
        finally:
            statistics.start = report
        is_refuted = main.solutions and run.status() in ("infeasible", "inforunbd")
        self._statuses[-1], self.near_miss = "finished" if is_refuted else run.status(), search.near_miss
