"""Scylla alone on a `Model`: read its original problem, run the solver, and let SCIP check each point."""

import contextlib
import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from pyscipopt import SCIP_STAGE

from scylla_scip.api.standalone import Original, Standalone
from scylla_scip.client import loading
from scylla_scip.client.result import RunResult
from scylla_scip.client.session import Task
from scylla_scip.client.settings import Settings
from scylla_scip.core.errors import InputError
from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.rows import Rows
from scylla_scip.core.statistics import Solution
from scylla_scip.planning.goals import Goals
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.extraction.sources import LINEAR_KINDS, objective_sign
from scylla_scip.scip.lazy import interception
from scylla_scip.scip.lazy.stand_in import Untransformed
from scylla_scip.scip.model import diagnosis, host, starts
from scylla_scip.scip.model.checking import Checker
from scylla_scip.scip.model.groups import over_columns
from scylla_scip.scip.model.points import PointReader, freed
from scylla_scip.scip.subsolvers.copies import CURE, in_transformed_copy, quiet_copy
from scylla_scip.scip.subsolvers.verdict import Judge
from scylla_scip.search.delta import Delta
from scylla_scip.search.proof import Verdict


class ModelSearch:
    """Its clock starts as it is made. The model gains only the rows that its own handlers add."""

    def __init__(
        self,
        model: Any,
        settings: Settings,
        goals: Goals = Goals(),
        time_limit: float | None = None,
        run: Standalone | None = None,
    ) -> None:
        """With no `time_limit`, the model's own counts. A `run` brings its own goals and limit."""
        if reason := host.reason_to_step_aside(model, is_alone=True):
            raise InputError(f"find cannot see the whole problem, as {reason}: use model.optimize()")
        self.model, self.settings, kinds = model, settings, extract.original_kinds(model)
        self.own_handlers = diagnosis.own_handlers(model)
        self.is_linear = not self.own_handlers and kinds <= set(LINEAR_KINDS)
        self.near_miss: Floats | None = None  # With no solution: an integral point that breaks few rows.
        if self.own_handlers and settings.options.propagator == "scip":
            raise InputError(f"find needs a copy of this model, which would lack {self.own_handlers[0]!r}: {CURE}")
        loading.load_all(settings.options, kinds)
        self.run = run or _new_run(model, settings, goals, time_limit)
        self._checker = Checker(model)
        self._extraction: Extraction | None = None
        self.groups = {} if settings.groups is None else settings.groups.match(self.reader)  # Over its variables.

    @functools.cached_property
    def reader(self) -> PointReader:
        return PointReader(self.model)

    def interrupt(self) -> None:
        """Any thread may call it."""
        self.run.end("userinterrupt")

    def values(self) -> dict[str, float]:
        """Of the best solution, by name."""
        return {} if (point := self.run.best_point()) is None else self.reader.by_name(point)

    @functools.cached_property
    def first_points(self) -> tuple[Floats | None, starts.Start | None]:
        """The best stored solution that is feasible, and the start to repair."""
        own = [] if self.settings.start is None else [self.settings.start.match(self.reader)]
        stored, incumbent = starts.stored_starts(self.model), None
        for place, point in enumerate(starts.stored_points(self.model, self.reader) if stored else ()):
            if self.checked_objective(point) is not None:
                incumbent, stored = point, [each for each in stored if place or each.source != starts.WHOLE]
                break
        return incumbent, next(iter(own + stored), None)

    def extraction(self, should_stop: Callable[[], bool]) -> Extraction | None:
        """Of the original problem, which is read only once. None if the reading was stopped."""
        if self._extraction is None:
            with contextlib.suppress(extract.Stopped), self.run.statistics._timing("extraction"):
                self._extraction = extract.extract_original(self.model, should_stop)
        return self._extraction

    def checked_objective(self, point: Floats) -> float | None:
        """None if the point violates the model."""
        return self._checker.objective_at(self.reader, point)

    def objective_of(self, point: Floats) -> float | None:
        """Like `checked_objective`, but also None if the point does not beat the model's objective limit."""
        objective, sign = self.checked_objective(point), objective_sign(self.model)
        return objective if objective is not None and sign * objective < sign * self.model.getObjlimit() else None

    def search(self, listener: Callable[[Solution], None], concludes: bool = True) -> RunResult:
        """`listener` gets each new best, whose values `run.best_point` gives. `concludes` the diagnosis."""
        run, model = self.run, self.model
        self.listen(listener)
        with self._checks_before_a_solve():
            incumbent, start = self.first_points
            run.statistics.start = run.statistics.start or (start and start.report())
            if incumbent is not None and (objective := self.checked_objective(incumbent)) is not None:
                run.note_best(objective, starts.WHOLE, incumbent.copy)
            if run.options.propagator == "scip":
                in_transformed_copy(model, functools.partial(self._search_copy, incumbent, start))
            elif (extraction := self.extraction(run.stop)) is not None:
                self._search(model, extraction, lambda: self.reader, incumbent, start)
        result = RunResult(run.status(), run.objective, run.seconds, solutions=run.solutions)
        result.bound = run.statistics.bound = run.bound
        if concludes:
            diagnosis.conclude(model, run.statistics, result.status, bool(run.solutions))
        result.count_projections(run.statistics)
        return result

    def listen(self, listener: Callable[[Solution], None]) -> None:
        """It gets each new best of the run, which the model's limits on solutions may end."""
        run, model = self.run, self.model

        def note(solution: Solution) -> None:
            listener(solution)
            if status := _limit_reached(model, run.solutions):
                run.end(status)

        run.listener = note

    @contextlib.contextmanager
    def _checks_before_a_solve(self) -> Iterator[None]:
        """A handler's check may expect transformed variables. PySCIPOpt can crash if we transform its model twice."""
        if self.own_handlers and self.model.getStage() == SCIP_STAGE.PROBLEM:
            with interception.swapped(), interception.diverted(Untransformed(self.model)):
                yield
        else:
            yield

    def _search_copy(self, incumbent: Floats | None, start: starts.Start | None, copy: Any, variables: Any) -> None:
        reader = PointReader(copy, variables)
        try:
            with self.run.statistics._timing("extraction"):
                extraction = extract.extract(copy, self.run.stop, is_untouched=True)
            self._search(copy, extraction, lambda: reader, incumbent, start)
        except extract.Stopped:
            return
        finally:  # The copy is about to be freed.
            point = self.run.best_point()
            self.run.best_point = lambda: point

    def _search(
        self,
        model: Any,
        extraction: Extraction,
        reader: Callable[[], PointReader],
        incumbent: Floats | None,
        start: starts.Start | None,
    ) -> None:
        """`model` is the user's or a copy. A reader of a large model is slow to make, and many runs need none."""
        run = self.run
        run.statistics.unseen = diagnosis.unseen_kinds(model, extraction)
        run.groups = over_columns(self.groups, extraction.columns_of(reader().pointers)) if self.groups else {}
        task = Task.of(model, extraction, run.options, run.stop)
        if self.model.getStage() != SCIP_STAGE.PROBLEM:  # The user's solve is under way or over, and takes no rows.
            task = task._replace(separator=None)
        original, known = self._original(model, extraction, reader), Delta(cutoff=self._cutoff(extraction))
        if incumbent is not None:
            with reader().as_solution(incumbent) as solution:
                known = known._replace(solution=Candidate(extraction.read_solution(solution), np.nan, starts.WHOLE))
        run.search(task, original, known, start and start._replace(reader=reader()).in_columns(model, extraction))
        if not run.solutions and run.statistics.calls:
            nearest = run.solver.nearest_point
            run.statistics.diagnosis = diagnosis.explain(model, extraction, run.last_rejected, nearest, is_alone=True)
            if nearest is not None and np.abs(nearest).max(initial=0.0) < model.infinity():
                self.near_miss = original.as_variables(nearest)

    def _original(self, model: Any, extraction: Extraction, reader: Callable[[], PointReader]) -> Original:
        checker = self._checker if model is self.model else Checker(model)

        def through_solution(read: Callable[[Any], Any], point: Floats) -> Any:
            with freed(model, extraction.make_solution(None, point)) as solution:
                return read(solution)

        return Original(
            check=functools.partial(through_solution, checker.objective),
            as_variables=functools.partial(through_solution, lambda solution: reader().point_of(solution)),
            ask=functools.partial(self._ask_scip, extraction),
        )

    def _ask_scip(self, extraction: Extraction, run: Standalone) -> Verdict:
        problem, stated = extraction.problem, extraction.source.columns()
        if (problem.lhs > problem.rhs + problem.tolerance).any() or (
            stated.lower > stated.upper + problem.tolerance
        ).any():
            return Verdict("infeasible")  # SCIP cannot copy a row whose sides cross.
        if (copied := quiet_copy(self.model, may_relax=bool(self.own_handlers))) is None:
            return Verdict()
        judge, limit = Judge(*copied, run.stop, run.seconds_left), self._objective_limit()
        if self.own_handlers:
            verdict = judge.decide_relaxed(run.objective, limit, functools.partial(self._objection, extraction))
        else:
            verdict = judge.decide(run.objective, limit)
        run.take_from(judge, self.objective_of)
        return verdict

    def _objection(self, extraction: Extraction, point: Floats) -> Rows | None:
        """The handlers' rows against a point. Both are over the variables in the order of their creation."""
        if (separator := self.run.task.separator) is None:
            return None
        columns = extraction.columns_of(self.reader.pointers)
        rows = separator.objection(point[np.argsort(columns)])
        return None if rows is None else rows._replace(matrix=rows.matrix[:, columns])

    def _objective_limit(self) -> float | None:
        return limit if abs(limit := self.model.getObjlimit()) < self.model.infinity() else None

    def _cutoff(self, extraction: Extraction) -> float | None:
        limits = [
            extraction.scale.inward(each) for each in (self._objective_limit(), self.run.objective) if each is not None
        ]
        return min(limits) if limits and extraction.objective_is_exact else None


def _new_run(model: Any, settings: Settings, goals: Goals, time_limit: float | None) -> Standalone:
    run = Standalone(
        settings, model.getParam("limits/time") if time_limit is None else time_limit, objective_sign(model)
    )
    run.goals, run.write_line = goals.with_limits_of(model), lambda text: host.log(model, text, seconds=run.seconds)
    run.cancellations.append(host.interrupt_test(model))
    return run


def _limit_reached(model: Any, solutions: list[Solution]) -> str:
    """SCIP's status for the model's own limit that these solutions reach, if any."""
    for name, status in (("solutions", "sollimit"), ("bestsol", "bestsollimit")):
        if 0 <= model.getParam(f"limits/{name}") <= len(solutions):
            return status
    return ""
