"""A search of a model, and then those for alternatives or for the nearest plan, all within one time limit."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from scylla_scip.api.model_search import ModelSearch
from scylla_scip.client.result import RunResult
from scylla_scip.client.settings import Settings
from scylla_scip.core.errors import InputError
from scylla_scip.core.options import FIND_SECONDS, NO_LIMIT
from scylla_scip.core.problem import Floats
from scylla_scip.core.statistics import Solution
from scylla_scip.planning import nearest
from scylla_scip.planning.alternatives import History, find_alternatives
from scylla_scip.planning.goals import Goals
from scylla_scip.planning.variants import Plan, Variant
from scylla_scip.scip.model import diagnosis, starts
from scylla_scip.scip.model.points import PointReader

# The shares of the time limit that the main search leaves. A nearest plan that breaks nothing is a solution too.
_ALTERNATIVES_SHARE, _SOFT_SHARE, _NEAREST_SHARE = 0.4, 0.5, 0.1
_UNASKED_SECONDS = 2.0  # For the nearest plan after a quick proof of infeasibility, if no constraint is named soft.
_STALL_SHARE = 0.5  # A later search ends after this share of its time without a gain.


@dataclass(frozen=True)
class Nearest:
    """No solution. `broken` has the violation of each constraint that it breaks, the largest first."""

    objective: float
    broken: dict[str, float]
    values: dict[str, float] = field(repr=False)


class Planner:
    """It is the `planning.variants.Searcher` of the later searches."""

    def __init__(self, main: ModelSearch, alternatives: int = 0, soft: Any = None) -> None:
        self.main, self._model, self._run = main, main.model, main.run
        self.alternatives: list[Plan] = []
        self.nearest: Nearest | None = None
        self._count, self._soft = alternatives, None if soft is None else nearest.soft_places(self._model, soft)
        if main.own_handlers and (alternatives or self._soft):
            name = main.own_handlers[0]
            raise InputError(f"alternatives and soft need a copy of the model, which would lack its handler {name!r}")
        self._limit = self._deadline = min(self._run.time_limit, self._run.options.time_limit)
        self._side: ModelSearch | None = None
        if alternatives:
            self._run.spare_with_solution = _ALTERNATIVES_SHARE
        if self._soft:
            self._run.spare_without_solution = _SOFT_SHARE
        elif self._may_add_slacks(_NEAREST_SHARE * self._limit):
            self._run.spare_without_solution = _NEAREST_SHARE

    def plan(self, listener: Callable[[Solution], None]) -> RunResult:
        run, history = self._run, History()

        def note(solution: Solution) -> None:
            if self._count and (point := run.best_point()) is not None:
                history.add(Plan(solution.objective, point))
            listener(solution)

        result = self.main.search(note, concludes=False)
        is_asked = self._count if run.solutions else self._soft
        self._deadline = min(
            self._limit, run.seconds + max(run.seconds, FIND_SECONDS if is_asked else _UNASKED_SECONDS)
        )
        if run.objective is None and run.is_enabled:
            self._find_nearest()
        if history.plans and run.is_enabled:
            self.alternatives = find_alternatives(self._model, self.main.reader, history, self._count, self)[1:]
        result = replace(result, status=run.status(), objective=run.objective, time=run.seconds, bound=run.bound)
        if self.nearest is not None:
            diagnosis.name_nearest(run.statistics, list(self.nearest.broken))
        diagnosis.conclude(self._model, run.statistics, result.status, bool(run.solutions))
        return result

    def interrupt(self) -> None:
        """Any thread may call it."""
        for search in filter(None, (self.main, self._side)):
            search.interrupt()

    @property
    def seconds_left(self) -> float:
        return 0.0 if self._run.is_interrupted else self._deadline - self._run.seconds

    def search(self, variant: Variant, start: Floats | None, seconds: float) -> Floats | None:
        order, plan = np.argsort([each.getIndex() for each in variant.variables]), None
        if start is not None and len(start):
            padded = np.append(start, np.full(len(order) - len(start), np.nan))
            plan = starts.Plan(dict(zip(PointReader(variant.model).names, padded[order].tolist(), strict=True)))
        settings = Settings(self._run.options, start=plan).with_options(time_limit=NO_LIMIT, verbosity=0)
        self._side = side = ModelSearch(variant.model, settings, Goals(stall=_STALL_SHARE * seconds), seconds)
        side.run.time_limit = min(seconds, self.seconds_left)
        side.search(lambda solution: None)
        point, self._side = side.run.best_point(), None
        return None if point is None else point[np.argsort(order)]

    def submit(self, point: Floats) -> Plan | None:
        if (objective := self.main.objective_of(point)) is None:
            return None
        if self._run.is_better(objective):
            self._run.note_best(objective, "scylla", point.copy)
        return Plan(objective, point)

    def _may_add_slacks(self, seconds: float) -> bool:
        if self._soft is not None:
            return bool(self._soft)
        return not self.main.own_handlers and nearest.is_affordable(self._model, seconds)

    def _find_nearest(self) -> None:
        """With no time for a search, the main one's near miss serves, if every constraint may break."""
        main, points = self.main, []
        if main.near_miss is not None and main.is_linear and self._soft is None:
            points.append(main.near_miss)
        if self.seconds_left > 0 and self._may_add_slacks(self.seconds_left):
            found = nearest.find_nearest(self._model, self._soft, main.near_miss, self)
            points[:0] = [] if found is None else [found]
        if points and self._run.objective is None:
            plans = [
                Nearest(*nearest.assess(self._model, main.reader, each), main.reader.by_name(each)) for each in points
            ]
            self.nearest = min(plans, key=lambda plan: sum(plan.broken.values()))
