"""The main search of a model, and then the answers to the planner's other questions, all within one time limit."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.api.stages import Stages
from scylla_scip.api.variant_search import VariantSearch, model_size, seconds_to_set_up
from scylla_scip.client.result import RunResult
from scylla_scip.client.settings import Settings
from scylla_scip.core.errors import InputError
from scylla_scip.core.options import FIND_SECONDS
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution
from scylla_scip.planning import nearest
from scylla_scip.planning.alternatives import History, find_alternatives
from scylla_scip.planning.conflict import Conflict, find_conflict
from scylla_scip.planning.goals import Goals
from scylla_scip.planning.nearest import Nearest
from scylla_scip.planning.prices import find_prices
from scylla_scip.planning.questions import Questions, Request
from scylla_scip.planning.stated import StatedModel
from scylla_scip.planning.variants import Plan, Variant
from scylla_scip.scip.extraction.sources import objective_sign
from scylla_scip.scip.model import diagnosis
from scylla_scip.search.proof import is_gain

# The shares of the time limit that the main search leaves. A nearest plan that breaks nothing is a solution too.
_ALTERNATIVES_SHARE, _SOFT_SHARE, _NEAREST_SHARE = 0.4, 0.5, 0.1
_MOST_PRICES_SHARE, _PRICES_SECONDS, _PRICES_SECONDS_FOR_EACH = 0.3, 0.1, 2e-5  # Each variable and constraint.
_CONFLICT_SHARE = 0.5  # Of the time that is left after the proof.
_UNASKED_SECONDS = 2.0  # For the nearest plan after a quick proof of infeasibility, if no constraint is named soft.
_STALL_SHARE = 0.5  # A later search ends after this share of its time without a gain.


class Planner:
    """It is the `planning.variants.Searcher` of the later searches. Its answers are set as they are found."""

    def __init__(self, main: ModelSearch, questions: Questions) -> None:
        self.main, self._model, self._run = main, main.model, main.run
        self._questions = questions = questions.checked(has_start=main.settings.start is not None)
        self.alternatives: list[Plan] = []
        self.nearest: Nearest | None = None
        self.conflict: Conflict | None = None
        self._duals: Floats | None = None  # Of `request.stated.rows`.
        self._names_soft = bool(questions.soft and np.isfinite(self.request.weights).any())
        if main.own_handlers and (questions.alternatives or questions.changes_objective or self._names_soft):
            asked = "objectives, change_cost, alternatives and soft"
            raise InputError(f"{asked} need a copy of the model, which would lack its handler {main.own_handlers[0]!r}")
        self._stages = Stages(main, self.request) if questions.changes_objective else None
        self._history, self._sign = History(), objective_sign(self._model)
        self._limit = self._deadline = min(self._run.time_limit, self._run.options.time_limit)
        self._leave_time()

    @functools.cached_property
    def request(self) -> Request:
        """It is slow to make for a large model, and a plain run that finds a solution needs none."""
        start = self.main.first_points[1] if self._questions.change_cost is not None else None
        return Request(StatedModel(self._model, self.main.reader), self._questions, start and start.point)

    @property
    def bound(self) -> float | None:
        """Any thread may ask."""
        return (self._stages or self._run).bound

    def plan(self, listener: Callable[[Solution], None]) -> RunResult:
        """`listener` gets each new best, whose values `main.run.best_point` gives."""
        self._search_first(listener)
        if self._run.is_enabled and not self._run.solutions:
            self._find_conflict()
            self._find_nearest()
        if self._run.is_enabled and self._run.solutions:
            self.conflict = None  # On a badly scaled model, the nearest plan can turn out to be a solution.
            self._find_alternatives()
            self._find_prices()
        return self.conclude()

    def conclude(self) -> RunResult:
        """Sum up what is known by now."""
        run, statistics = self._run, self._run.statistics
        result = RunResult(self._status(), run.objective, run.seconds, solutions=run.solutions, bound=self.bound)
        result.count_projections(statistics)
        statistics.bound = result.bound
        if self.nearest is not None:
            diagnosis.name_nearest(statistics, list(self.nearest.broken))
        diagnosis.conclude(self._model, statistics, result.status, bool(run.solutions))
        if self.conflict is not None:
            diagnosis.name_conflict(statistics, *self.conflict)
        return result

    def objectives(self) -> list[float]:
        """The best plan's value of each ranked objective."""
        point = None if self._questions.objectives is None else self._run.best_point()
        return [] if point is None else [aim.at(point) for aim in self.request.aims]

    def changes(self) -> dict[str, tuple[float, float]]:
        costs, point = None if self._stages is None else self.request.change_costs, self._run.best_point()
        return {} if costs is None or point is None else costs.changes(point)

    def prices(self, by_name: bool = True) -> dict[Any, float] | None:
        """By each linear constraint's name, or else by the constraint."""
        if self._duals is None:
            return None
        stated = self.request.stated
        keys = stated.constraint_names if by_name else stated.constraints
        return {
            keys[place]: dual
            for place, dual in sorted(zip(stated.linear_places.tolist(), self._duals.tolist(), strict=True))
        }

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._run.is_interrupted else self._deadline - self._run.seconds

    def search(self, variant: Variant, start: Floats | None, seconds: float) -> Floats | None:
        settings = Settings(self._run.options, groups=self.main.settings.groups).with_options(verbosity=0)
        end = self._run.seconds + min(seconds, self.seconds_left)
        side = VariantSearch(self.main, self.request.stated, variant, settings, end)
        side.run.goals = Goals(stall=_STALL_SHARE * seconds)
        side.search(start)
        return side.best

    def submit(self, point: Floats, finder: str = "scylla") -> Plan | None:
        if self._stages is not None:
            plan = self._stages.plan_of(point)
        elif (objective := self.main.objective_of(point)) is not None:
            plan = Plan(objective, point, self._sign * objective)
        else:
            return None
        if plan is not None and is_gain(plan.cost, self._best_cost(), 1.0):
            self._run.note_best(plan.objective, finder, point.copy)
        return plan

    @property
    def _variant(self) -> Variant:
        """The one whose best solution is the best plan."""
        return self.request.first_stage if self._stages is None else self._stages.variant

    def _best_cost(self) -> float | None:
        if self._stages is None or (point := self._run.best_point()) is None:
            return None if self._run.objective is None else self._sign * self._run.objective
        return self._sign * self._stages.variant.objective(point)

    def _status(self) -> str:
        status = (self._stages or self._run).status()
        return "finished" if self._run.solutions and status == "infeasible" else status  # A later search refutes it.

    def _leave_time(self) -> None:
        """Tell the main search how many seconds to leave for the other questions."""
        run, limit, size = self._run, self._limit, model_size(self.main)
        seconds = min(_PRICES_SECONDS + _PRICES_SECONDS_FOR_EACH * size, _MOST_PRICES_SHARE * limit)
        self._prices_seconds = seconds if self._questions.prices else 0.0
        run.spare_with_solution = (
            self._prices_seconds + bool(self._questions.alternatives) * _ALTERNATIVES_SHARE * limit
        )
        if self._names_soft:
            run.spare_without_solution = _SOFT_SHARE * limit
        elif self._questions.soft is None and not self.main.own_handlers:
            is_affordable = 2 * seconds_to_set_up(self.main) <= _NEAREST_SHARE * limit
            run.spare_without_solution = _NEAREST_SHARE * limit if is_affordable else 0.0

    def _allow(self, seconds: float, share: float = 1.0) -> None:
        """The next answer gets as long as the run has taken, or these seconds if that is more, within the limit."""
        now, limit = self._run.seconds, self._limit - self._prices_seconds * bool(self._run.solutions)
        self._deadline = now + min(max(now, seconds), share * (limit - now))

    def _search_first(self, listener: Callable[[Solution], None]) -> None:
        def note(solution: Solution) -> None:
            self._remember_best()
            listener(solution)

        def forget_earlier_aims() -> None:
            self._history = History()
            self._remember_best()

        if self._stages is None:
            self.main.search(note, concludes=False)
        else:
            self.main.listen(note)
            self._stages.search(self._limit, self.submit, forget_earlier_aims)

    def _remember_best(self) -> None:
        run = self._run
        if self._questions.alternatives and (point := run.best_point()) is not None:
            self._history.add(Plan(run.solutions[-1].objective, point, self._best_cost() or 0.0))

    def _find_conflict(self) -> None:
        if self._status() == "infeasible":
            self._allow(FIND_SECONDS, _CONFLICT_SHARE)
            has_limit = self._stages is None and abs(self._model.getObjlimit()) < self._model.infinity()
            stated = StatedModel(self._model, self.main.reader)  # A handler may have added constraints by now.
            is_proven = not (has_limit or self.main.own_handlers)
            self.conflict = find_conflict(stated, self.request.frozen, is_proven, lambda: self.seconds_left)

    def _find_nearest(self) -> None:
        """With no time for a search, the main one's near miss serves, if it keeps all that must hold."""
        if self.main.own_handlers or not (self._names_soft or self._questions.soft is None):
            return
        self._allow(FIND_SECONDS if self._names_soft else _UNASKED_SECONDS)
        request, near_miss = self.request, (self._stages or self.main).near_miss
        stated, variant, weights = request.stated, request.first_stage, request.weights
        found = nearest.find_nearest(stated, variant, weights, near_miss, self) if self.seconds_left > 0 else None
        points = [] if found is None else [found]
        if near_miss is not None and self.main.is_linear and not self._names_soft:
            points.append(near_miss)
        if points and not self._run.solutions:
            point = min(points, key=functools.partial(nearest.violation, stated, weights))
            self.nearest = Nearest(request.first_aim.at(point), stated.broken(point), stated.reader.by_name(point))

    def _find_alternatives(self) -> None:
        if count := self._questions.alternatives:
            self._allow(FIND_SECONDS)
            self.alternatives = find_alternatives(self.request.stated, self._variant, self._history, count, self)[1:]

    def _find_prices(self) -> None:
        self._deadline, run = self._limit, self._run
        if not self._questions.prices or (plan := run.best_point()) is None:
            return

        def should_stop() -> bool:
            return self.seconds_left <= 0

        if should_stop() or (extraction := self.main.extraction(should_stop)) is None:
            return
        if prices := find_prices(self.request.stated, extraction, self.request.first_stage, plan, should_stop):
            self._duals = prices.duals
            if not run.ended_by:
                self.submit(prices.point)
