"""Anneals a list of time-indexed tasks in runs of growing length, and turns the best schedules into points."""

import math
from typing import TYPE_CHECKING

import numpy as np

from scylla_scip.core.problem import Floats
from scylla_scip.core.protocols import SLICE_WORK, Sliced
from scylla_scip.engines.projects.project import Project
from scylla_scip.heuristics.context import Context
from scylla_scip.heuristics.orders import Guide, integers_by
from scylla_scip.heuristics.protocol import Forgone, Mark, Steps
from scylla_scip.structure.projects.detection import describe, find_project

if TYPE_CHECKING:
    from scylla_scip.engines.projects.list_search import ListSearch

_FIRST_RUN, _LENGTHENING, _LONGEST_RUN = 20_000_000, 1.5, 2e9  # The work of the runs grows by this factor.
_MOST_MISSES = 8  # A run is charged once more for each in a row that has not matched the incumbent, up to this.
_STAGES = 20  # A run lowers its temperature at least so many times.
_HOTTEST, _COOLING = (0.1, 0.2, 0.4), 0.25  # A run draws its first temperature here, and ends at this share of it.


def task_list(context: Context) -> Steps[None]:
    if (project := (yield from context.detected(find_project))) is None:
        return
    from scylla_scip.engines.projects.list_search import SET_UP_WORK, ListSearch, warm_up

    tools = context.tools
    tools.services.load_kernels(warm_up)
    tools.meter.note_structure(describe(project))
    runs, length = _Runs(context, project, ListSearch(project, tools.generator)), float(_FIRST_RUN)
    yield SET_UP_WORK * project.capacities.options.nnz
    incumbents, misses = context.incumbents, 0
    while True:
        yield from runs.run(int(length))
        is_leading = incumbents.incumbent is not None and incumbents.incumbent.finder == incumbents.finder
        misses = 0 if is_leading else min(misses + 1, _MOST_MISSES)
        # The scheduler lowers a share only after many failures, which would take too long with runs of this length.
        yield Forgone(int(misses * length))
        length = min(_LENGTHENING * length, _LONGEST_RUN)


class _Runs:
    def __init__(self, context: Context, project: Project, search: "ListSearch") -> None:
        self._context, self._project, self._search = context, project, search
        self._own_objective = math.inf  # An incumbent that is better than this came from another technique.

    def run(self, length: int) -> Steps[None]:
        """Each run goes on from where the last one ended, unless another technique has found a better point."""
        context, search = self._context, self._search
        self._take_up_incumbent()
        search.forget_best()
        hottest, offered_cost = context.tools.generator.choice(_HOTTEST), math.inf
        stages = max(_STAGES, length // SLICE_WORK)
        for stage in range(stages):
            job = search.anneal(hottest * _COOLING ** (stage / stages), length // stages)
            yield from context.tools.meter.phase("local search", job)
            if search.violation == 0 and search.cost < offered_cost:
                offered_cost = search.cost
                yield from self._offer()
        yield from self._repair()
        yield from context.tools.meter.end_round()

    def _take_up_incumbent(self) -> None:
        incumbents, project = self._context.incumbents, self._project
        if incumbents.best is not None and incumbents.best_objective < self._own_objective:
            self._own_objective = incumbents.best_objective
            chosen = np.flatnonzero(incumbents.best[project.columns] > 0.5)
            if len(chosen) == project.options.task[-1] + 1:  # The tolerance may allow an option that we ruled out.
                self._search.start_from(chosen)

    def _offer(self) -> Sliced[None]:
        incumbents, point = self._context.incumbents, self._point()
        objective = self._context.problem.objective(point)
        if objective <= incumbents.best_objective:
            if incumbents.offer(point):
                self._own_objective = objective
            yield self._context.tools.passes(2)

    def _point(self) -> Floats:
        """The unknown columns keep the incumbent's values."""
        point, best, unknown = self._search.point(), self._context.incumbents.best, self._project.unknown
        if best is not None:
            point[unknown] = best[unknown]
        return self._context.problem.tidied(point)

    def _repair(self) -> Steps[None]:
        """End the attempt. If the run's best schedule may gain but its point is infeasible, dive towards that point."""
        problem, project, point = self._context.problem, self._project, self._point()
        has_unknown_cost = problem.cost[project.unknown].any()
        if has_unknown_cost or problem.objective(point) <= self._context.incumbents.cutoff:
            key = self._context.tools.generator.random(len(point))
            key[project.columns] -= 1 + point[project.columns]
            yield from self._context.finisher.round(lambda: Guide(integers_by(problem, key), point))
            self._own_objective = self._context.incumbents.best_objective
        else:
            yield Mark.END
