"""Scylla alone on a `Model`: read its original problem, run the solver, and let SCIP check each point."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from scylla_scip.api.run import RunResult, options_in_force
from scylla_scip.api.standalone import Standalone, Task
from scylla_scip.core.errors import InputError
from scylla_scip.core.options import Options
from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import Candidate
from scylla_scip.core.statistics import Solution
from scylla_scip.planning.goals import Goals
from scylla_scip.plugin import faults, loading
from scylla_scip.plugin.heuristic import ScyllaHeur
from scylla_scip.scip.extraction import extract
from scylla_scip.scip.extraction.sources import LINEAR_KINDS, objective_sign
from scylla_scip.scip.lazy import handlers, stages
from scylla_scip.scip.model import diagnosis, host, starts
from scylla_scip.scip.model.points import CHECKED_IN_ANY_STAGE, PointReader
from scylla_scip.scip.subsolvers.copies import CURE, in_transformed_copy
from scylla_scip.scip.subsolvers.nonlinear import NlpCompletion
from scylla_scip.scip.subsolvers.presolve import can_presolve
from scylla_scip.scip.subsolvers.probing import ProbingRounder
from scylla_scip.search.delta import Delta


class ModelSearch:
    """It changes nothing in the model. Its clock starts as it is made."""

    def __init__(
        self, model: Any, heur: ScyllaHeur, options: Options, time_limit: float, goals: Goals = Goals()
    ) -> None:
        if reason := host.reason_to_step_aside(model):
            raise InputError(f"find cannot see the whole problem, as {reason}: use model.optimize()")
        self.model, self._plan, self._kinds = model, heur._plan, extract.original_kinds(model)
        self.own_handlers = diagnosis.own_handlers(model)
        self.is_linear = not self.own_handlers and self._kinds <= set(LINEAR_KINDS)
        self.near_miss: Floats | None = None  # With no solution: an integral point that breaks few rows.
        self._transforms = stages.can_transform(model, self._kinds)
        is_checkable = self._transforms or self._kinds <= {*CHECKED_IN_ANY_STAGE, *self.own_handlers}
        self._needs_copy = options.propagator == "scip" or not is_checkable
        if self.own_handlers and self._needs_copy:
            raise InputError(f"find needs a copy of this model, which would lack {self.own_handlers[0]!r}: {CURE}")
        loading.load_all(options, self._kinds)
        self.run = Standalone(heur, options, time_limit, objective_sign(model))
        self.run.goals = goals.with_limits_of(model)
        if options.verbosity:
            self.run.log = lambda text: host.log(model, text, seconds=self.run.seconds)

    @classmethod
    def of_prepared(
        cls, model: Any, heur: ScyllaHeur, is_verbose: bool = False, goals: Goals = Goals()
    ) -> "ModelSearch":
        """With the options and the time limit that the model's parameters hold."""
        heur._schedule["freq"] = model.getParam(f"heuristics/{heur.name}/freq")
        options = options_in_force(model, heur)
        options = replace(options, verbosity=max(options.verbosity, int(is_verbose)))
        return cls(model, heur, options, model.getParam("limits/time"), goals)

    @functools.cached_property
    def reader(self) -> PointReader:
        return PointReader(self.model)

    def interrupt(self) -> None:
        """Any thread may call it."""
        self.run.end("userinterrupt")

    def values(self) -> dict[str, float]:
        """Of the best solution, by name."""
        return {} if (point := self.run.best_point()) is None else self.reader.by_name(point)

    def objective_of(self, point: Floats) -> float | None:
        """None if it is no solution. SCIP cannot check a point that breaks an SOS constraint or the like here."""
        return _checked_objective(self.model, self.reader.fill(self.model.createOrigSol(), point))

    def search(self, listener: Callable[[Solution], None], concludes: bool = True) -> RunResult:
        """`listener` gets each new best, whose values `run.best_point` gives. `concludes` the diagnosis."""
        run, model = self.run, self.model

        def note(solution: Solution) -> None:
            listener(solution)
            if status := _limit_reached(model, run.solutions):
                run.end(status)

        run.listener, self._stored = note, starts.stored_starts(model)
        if self._transforms:
            with stages.transformed(model):
                self._search(model, lambda: self.reader)
        elif self._needs_copy:
            in_transformed_copy(model, lambda copy, ordered: self._search(copy, lambda: PointReader(copy, ordered)))
        else:
            self._search(model, lambda: self.reader)
        result = RunResult(run.final_status(), run.objective, run.seconds, solutions=run.solutions)
        result.bound = run.statistics.bound = run.bound
        if concludes:
            diagnosis.conclude(model, run.statistics, result.status, bool(run.solutions))
        result.count_projections(run.statistics)
        return result

    def _search(self, model: Any, new_reader: Callable[[], PointReader]) -> None:
        """`model` is the user's or a copy, and its reader has the variables in the order of the user's."""
        run, reader, is_copy = self.run, functools.cache(new_reader), model is not self.model
        incumbent, start = self._take_starts(model, reader)
        read = functools.partial(extract.extract, is_untouched=True) if is_copy else extract.extract_original
        try:
            with run.statistics._timing("extraction"):
                extraction = read(model, run.stop)
        except extract.Stopped:
            return
        run.statistics.unseen = diagnosis.unseen_kinds(model, extraction)
        separator = handlers.HandlerSeparator.of(model, extraction, faults.is_from_signal_handler)
        task = Task(
            extraction.problem,
            check=lambda point: _checked_objective(model, extraction.make_solution(None, point)),
            as_variables=lambda point: _read_and_free(model, extraction.make_solution(None, point), reader().point_of),
            may_presolve=extraction.is_complete and can_presolve(self.model, extraction.problem),
            is_faithful=extraction.is_faithful,
            separator=separator,
            scale=extraction.scale,
            known=self._known(model, extraction, incumbent and reader().fill(model.createOrigSol(), incumbent.point)),
            start=start and start._replace(reader=reader()).in_columns(model, extraction),
        )
        if run.options.factorize:
            task = task._replace(completion=NlpCompletion(model, extraction, lambda: run.time_limit - run.seconds))
        if run.options.propagator == "scip":
            task = task._replace(may_presolve=False, rounder=ProbingRounder(model, extraction, run.stop))
        try:
            with handlers.opened(separator):
                run.search(task)
        finally:
            if is_copy and run.solutions:  # The copy is about to go.
                point = run.best_point()
                run.best_point = lambda: point
        if not run.solutions and run.statistics.calls:
            rejected = handlers.last_rejected(separator, run.rejected)
            run.statistics.diagnosis = diagnosis.explain(model, extraction, rejected, run.nearest, is_alone=True)
            if run.nearest is not None and np.abs(run.nearest).max(initial=0.0) < model.infinity():
                self.near_miss = task.as_variables(run.nearest)

    def _take_starts(self, model: Any, reader: Callable[[], PointReader]) -> tuple[Any, starts.Start | None]:
        """The best stored solution that is feasible, and the start to repair."""
        own = [] if self._plan is None else [self._plan.match(self.reader)]
        stored, incumbent = self._stored, None
        for place, point in enumerate(starts.stored_points(self.model, self.reader) if stored else ()):
            if (objective := _checked_objective(model, reader().fill(model.createOrigSol(), point))) is not None:
                incumbent = Candidate(point, objective, starts.WHOLE)
                stored = [each for each in stored if place or each.source != starts.WHOLE]
                break
        start = next(iter(own + stored), None)
        self.run.statistics.start = start and start.report()
        if incumbent is not None:
            self.run.note_best(incumbent.objective, incumbent.finder, incumbent.point.copy)
        return incumbent, start

    def _known(self, model: Any, extraction: extract.Extraction, incumbent: Any) -> Delta:
        limits = [each for each in (self.model.getObjlimit(), self.run.objective) if each is not None]
        cutoffs = [extraction.scale.inward(each) for each in limits if abs(each) < model.infinity()]
        cutoff = min(cutoffs) if cutoffs and extraction.objective_is_exact else None
        if incumbent is None:
            return Delta(cutoff=cutoff)
        point = _read_and_free(model, incumbent, extraction.read_solution)
        return Delta(Candidate(point, np.nan, starts.WHOLE), cutoff)


def _read_and_free(model: Any, solution: Any, read: Callable[[Any], Any]) -> Any:
    try:
        return read(solution)
    finally:
        model.freeSol(solution)


def _checked_objective(model: Any, solution: Any) -> float | None:
    """None if it violates the original model. Frees the solution."""

    def objective(each: Any) -> float | None:
        value = model.getSolObjVal(each)
        is_feasible = not model.isInfinity(abs(value)) and model.checkSol(each, printreason=False, original=True)
        return value if is_feasible else None

    return _read_and_free(model, solution, objective)


def _limit_reached(model: Any, solutions: list[Solution]) -> str:
    """SCIP's status for the model's own limit that these solutions reach, if any."""
    for name, status in (("solutions", "sollimit"), ("bestsol", "bestsollimit")):
        if 0 <= model.getParam(f"limits/{name}") <= len(solutions):
            return status
    return ""
