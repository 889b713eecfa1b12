"""Scylla alone on a variant of the user's model, within the time of the run on the model itself."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.standalone import Original, Standalone
from scylla_scip.client.session import Task, allows_presolve
from scylla_scip.client.settings import Settings
from scylla_scip.core.options import NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.core.scaling import ObjectiveScale
from scylla_scip.core.statistics import StartStatistics
from scylla_scip.planning.edits import EditedProblem, edited_copy, holds_whole_model
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Variant
from scylla_scip.scip.extraction.extract import Extraction
from scylla_scip.scip.model import diagnosis, starts
from scylla_scip.scip.model.groups import over_columns
from scylla_scip.scip.subsolvers.verdict import Judge
from scylla_scip.search.proof import Verdict

# For each variable and constraint, these seconds go into steps that nothing can interrupt.
_SECONDS_TO_READ, _SECONDS_TO_EDIT, _SECONDS_TO_COPY = 3e-6, 2e-6, 8e-6
_COPY_SHARE = 0.1  # Of the time. A copy that is merely better than the edited problem may take so much.


def model_size(main: ModelSearch) -> int:
    return int(main.model.getNVars() + main.model.getNConss(transformed=False))


def seconds_to_set_up(main: ModelSearch) -> float:
    """About so long it takes to read the model's names and rows, and to make a variant."""
    return model_size(main) * (_SECONDS_TO_READ + (_SECONDS_TO_EDIT if main.is_linear else _SECONDS_TO_COPY))


class VariantSearch:
    """Its `run` shares the clock and the interrupts of the main one. Points here are over the user's variables."""

    def __init__(
        self, main: ModelSearch, stated: StatedModel, variant: Variant, settings: Settings, end: float
    ) -> None:
        """`end` is the time on that clock by which the search must be over."""
        self._main, self._stated, self._variant = main, stated, variant
        self._settings = settings.with_options(time_limit=NO_LIMIT)
        self.run = Standalone(self._settings, end, stated.sign, main.run)
        self.best: Floats | None = None
        self.near_miss: Floats | None = None

    def search(self, start: Floats | None, listener: Callable[[Floats], object] = lambda point: None) -> None:
        """`start` has NaN where it is unknown, and may leave out the last columns. `listener` gets each new best."""
        variant, count = self._variant, self._variant.variable_count

        def note(values: Floats) -> None:
            self.best = np.clip(values[:count], variant.lower[:count], variant.upper[:count])
            listener(self.best)

        if start is not None:
            start = np.pad(start, (0, variant.width - len(start)), constant_values=np.nan)
            self.run.statistics.start = self.run.statistics.start or StartStatistics("start", len(start))
        if self.run.stop() or (extraction := self._main.extraction(self.run.stop)) is None:
            return
        if self._needs_copy(extraction):
            self._search_copy(start, note)
        elif self._has_time(_SECONDS_TO_EDIT):
            self._search_problem(extraction, start, note)

    def _needs_copy(self, extraction: Extraction) -> bool:
        """A logical constraint's big-M may rest on a row that a slack relaxes. That only cuts off some points."""
        if not holds_whole_model(extraction) or self.run.options.propagator == "scip":
            return True
        is_affordable = _SECONDS_TO_COPY * model_size(self._main) < _COPY_SHARE * self.run.seconds_left()
        return self._variant.slacks is not None and not self._main.is_linear and is_affordable

    def _has_time(self, seconds_for_each: float) -> bool:
        """If not, the run ends as at its limit."""
        if not (has_time := seconds_for_each * model_size(self._main) < self.run.seconds_left()):
            self.run.end("timelimit")
        return has_time

    def _copy(self) -> tuple[Any, list[Any]] | None:
        return edited_copy(self._stated, self._variant, self.run.stop) if self._has_time(_SECONDS_TO_COPY) else None

    def _search_problem(self, extraction: Extraction, start: Floats | None, note: Callable[[Floats], None]) -> None:
        run, model, edited = self.run, self._main.model, EditedProblem(self._stated, extraction, self._variant)
        problem, columns = edited.problem, edited.columns
        # The bounds that extraction gives an indicator's slack hold only under the model's own objective.
        task = Task(problem, allows_presolve(model), ObjectiveScale(self._stated.sign), self._main.is_linear)
        original = Original(
            check=lambda point: self._checked(point[columns]),
            as_variables=lambda point: point[columns],
            ask=functools.partial(self._ask_scip, edited),
        )
        run.groups = over_columns(self._main.groups, self._stated.source_columns)
        run.listener = lambda solution: note(self._best_values())
        run.search(task, original, start=None if start is None else edited.point_of(start))
        if not run.solutions and run.statistics.calls:
            nearest, width = run.solver.nearest_point, extraction.problem.column_count
            rejected, nearest = (None if each is None else each[:width] for each in (run.last_rejected, nearest))
            run.statistics.diagnosis = diagnosis.explain(model, extraction, rejected, nearest, is_alone=True)
            if nearest is not None and np.abs(nearest).max(initial=0.0) < model.infinity():
                self.near_miss = nearest[self._stated.source_columns]

    def _checked(self, values: Floats) -> float | None:
        """The variant's objective, if SCIP accepts the point. One that may break constraints is no solution anyway."""
        variant, point = self._variant, values[: self._variant.variable_count]
        if variant.slacks is None and self._main.checked_objective(point) is None:
            return None
        return variant.objective(values)

    def _ask_scip(self, edited: EditedProblem, run: Standalone) -> Verdict:
        problem = edited.problem
        if (problem.lhs > problem.rhs + problem.tolerance).any():  # SCIP cannot copy a row whose sides cross.
            return Verdict("infeasible" if self._variant.slacks is None else "")
        if (copied := self._copy()) is None:
            return Verdict()
        judge = Judge(*copied, run.stop, run.seconds_left)
        verdict = judge.decide(run.objective, None)
        run.take_from(judge, self._checked)
        return verdict

    def _search_copy(self, start: Floats | None, note: Callable[[Floats], None]) -> None:
        if (copied := self._copy()) is None:
            return
        search = ModelSearch(copied[0], self._settings, run=self.run)
        order = np.argsort([each.getIndex() for each in copied[1]])  # The copy's reader has them in this order.
        columns = np.argsort(order)
        search.first_points = None, None if start is None else starts.Start("start", search.reader, start[order])
        search.search(lambda solution: note(self._best_values()[columns]), concludes=False)
        if search.near_miss is not None:
            self.near_miss = search.near_miss[columns[: self._variant.variable_count]]

    def _best_values(self) -> Floats:
        values = self.run.best_point()
        assert values is not None
        return values
